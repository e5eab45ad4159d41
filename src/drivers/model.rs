//! A discretised problem: its operators, its data and its solver.

use std::ops::Range;
use std::time::Instant;

use collective_mg_kernels::{Isa, Kind, LaneWeights};

use super::bounded::Bounds;
use crate::discrete::{Data, Mesh, Operators, Sampler, Units, footprint};
use crate::linear::Engine;
use crate::monitor::Monitor;
use crate::peers::Peers;
use crate::{Error, Problem, Result, Runtime, Settings, memory};

/// What a discretisation starts from, before any sample is loaded.
pub(crate) struct Setup {
    pub isa: Isa,
    pub mesh: Mesh,
    pub units: Units,
    pub operators: Operators,
}

pub(crate) struct Model {
    pub problem: Problem,
    pub settings: Settings,
    pub peers: Peers,
    pub mesh: Mesh,
    pub units: Units,
    /// The samples in this process.
    pub samples: Range<usize>,
    pub engine: Engine,
    pub data: Data,
    /// Present if the control has bounds or a 1-norm.
    pub bounds: Option<Bounds>,
}

fn instruction_set() -> Result<Isa> {
    let available = Isa::available();
    let Some(wanted) = std::env::var_os("CMG_SIMD").filter(|name| !name.is_empty()) else { return Ok(available[0]) };
    available.iter().copied().find(|isa| wanted.eq_ignore_ascii_case(isa.name())).ok_or_else(|| {
        let names: Vec<_> = available.iter().map(|isa| isa.name()).collect();
        Error::invalid("CMG_SIMD", format!("is {wanted:?}, but this processor offers {}", names.join(", ")))
    })
}

impl Setup {
    /// Checks the settings, and that there is memory to solve for `samples` samples at once. If one process
    /// fails, all do.
    pub fn new(problem: &Problem, settings: &Settings, samples: usize, peers: &Peers) -> Result<Self> {
        settings.validate()?;
        let fits = memory::require("the solve", footprint::least(problem, settings, samples));
        let isa = peers.agree(fits.and_then(|()| instruction_set()))?;
        let mesh = peers.agree(Mesh::new(problem))?;
        let units = Units::new(problem, &mesh, peers)?;
        let operators = Operators::new(problem, &mesh, &units)?;
        if !operators.support().contains(&1.0) {
            let cause = "it reaches no node that is free to move: every node of its cells or faces is a Dirichlet node; \
                         refine the grid, or give a Neumann control's faces a Neumann or Robin [[boundary]] entry";
            return Err(Error::invalid("control", cause));
        }
        if !(units.stiffness.is_normal() && units.volume.is_normal() && units.control_per_state().is_normal()) {
            return Err(Error::invalid(
                "grid",
                "the cells' sizes and the coefficient together are beyond the range of f64",
            ));
        }
        Ok(Self { isa, mesh, units, operators })
    }
}

impl Model {
    /// The processes that share a problem. The terms of a polynomial chaos are never split.
    pub fn peers_for(problem: &Problem, runtime: &Runtime) -> Peers {
        Peers::new(runtime.communicator.clone().filter(|_| problem.chaos().is_none()))
    }

    /// The operators of a problem. [`Self::load_data`] adds the rest.
    pub fn new(problem: &Problem, settings: &Settings, peers: Peers, monitor: &mut Monitor) -> Result<Self> {
        let (samples, began) = (peers.share(problem.samples()), Instant::now());
        let Setup { isa, mesh, units, mut operators } = Setup::new(problem, settings, samples.len(), &peers)?;
        monitor.spent("mesh", began);
        monitor.checkpoint()?;
        let began = Instant::now();
        peers.agree(operators.load_samples(problem, (&mesh, &units), samples.clone(), &monitor.interrupts()))?;
        monitor.spent("samples", began);
        let engine = Engine::new(problem, settings, (isa, &peers), &units, operators)?;
        let (problem, settings) = (problem.clone(), settings.clone());
        Ok(Self { problem, settings, peers, mesh, units, samples, engine, data: Data::default(), bounds: None })
    }

    /// Reads the target, the loads and the bounds, and chooses the unit of state to suit them.
    pub fn load_data(&mut self) -> Result<()> {
        let Self { problem, mesh, units, data, peers, .. } = self;
        let (operators, sampler) = (self.engine.operators(), Sampler { problem, mesh, samples: self.samples.clone() });
        peers.agree(data.load(&sampler, operators, units))?;
        self.bounds = Bounds::new(problem, mesh, operators)?;
        let forced = self.bounds.as_ref().map_or(0.0, Bounds::least_size) / units.control_per_state();
        let reach = if operators.lattice.is_steered() { 1.0 } else { operators.lowest_eigenvalue() };
        units.choose_state(peers.largest(data.size(operators)).max(forced / reach))?;
        data.divide(units.state);
        self.bounds.iter_mut().for_each(|bounds| bounds.scale(units));
        if !(1e-100..1e100).contains(&self.cost()) {
            let cause =
                format!("{:e} is out of all proportion to the coefficient and the grid", self.problem.control().cost);
            return Err(Error::invalid("control.cost", cause));
        }
        self.engine.adopt(&self.problem)
    }

    /// The scaled cost of the control.
    pub fn cost(&self) -> f64 {
        self.units.cost(self.problem.control().cost)
    }

    /// This process's part of per-sample values, by lane.
    pub fn by_lane(&self, values: &[f64]) -> Vec<f64> {
        let mut lanes = values[self.samples.clone()].to_vec();
        lanes.resize(self.engine.operators().lanes(), 0.0);
        lanes
    }

    /// Per-sample values from every process's lanes.
    pub fn by_sample(&self, mut lanes: Vec<f64>) -> Vec<f64> {
        lanes.truncate(self.samples.len());
        self.peers.gather(lanes, self.problem.samples(), 1)
    }

    /// Each lane's weight in the state's mean.
    pub fn mean_weights(&self) -> Vec<f64> {
        let mut weights = self.by_lane(self.problem.weights());
        if self.problem.chaos().is_some() {
            weights[1..].fill(0.0);
        }
        weights
    }

    /// The lanes' factors in the risk-neutral problem at a cost of 1.
    pub fn lane_weights(&self) -> LaneWeights<f64> {
        let (live, gamma) = (&self.engine.operators().live, self.problem.variance_weight());
        let times = |factor: f64| live.iter().map(|live| factor * live).collect::<Vec<_>>();
        let mut weights = LaneWeights {
            mass: times(1.0 + gamma),
            adjoint: self.mean_weights(),
            control: times(1.0),
            ..Default::default()
        };
        if self.problem.chaos().is_some() {
            // The first term is the mean, and the others are the deviation from it.
            weights.mass[0] = 1.0;
            weights.lanewise = self.problem.control().stochastic;
            let coupled = if weights.lanewise { &weights.control } else { &weights.adjoint }.clone();
            (weights.adjoint, weights.control) = (coupled.clone(), coupled);
        } else if gamma != 0.0 {
            (weights.variance, weights.mean) = (times(gamma), self.mean_weights());
        }
        weights
    }

    /// A user's control, scaled and by stored node.
    pub fn import_control(&self, control: &[f64]) -> Result<Vec<f64>> {
        let stored = self.mesh.import_control(control, self.engine.operators())?;
        Ok(stored.into_iter().map(|value| value / self.units.state / self.units.control_per_state()).collect())
    }

    pub fn unknowns(problem: &Problem, operators: &Operators) -> usize {
        let copies = if problem.control().stochastic { problem.samples() } else { 1 };
        2 * problem.samples() * operators.lattice.count(Kind::Free)
            + copies * operators.support().iter().sum::<f64>() as usize
    }
}
