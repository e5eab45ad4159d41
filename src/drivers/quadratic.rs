//! A linear-quadratic problem on one engine: the whole problem, or one step of an outer method.

use collective_mg_kernels::{LaneWeights, Vector};

use crate::Result;
use crate::discrete::lanes::dot;
use crate::discrete::{Coupling, Data, LowRank, Rhs};
use crate::linear::{Engine, Goal, Outcome, Task};
use crate::monitor::{Monitor, Work};

pub(super) struct Quadratic<'a> {
    pub engine: &'a mut Engine,
    pub data: &'a Data,
    pub x: &'a mut Vector<f64>,
    /// Whether `x` knows nothing of the solution.
    pub cold: bool,
    /// The factors d at a cost of 1.
    shares: Vec<f64>,
    pub cost: f64,
    /// What the control's rows have on their right where the control is free; empty for 0.
    pub shift: Vec<f64>,
    /// The right-hand side of the control's rows; empty for 0.
    held: Vec<f64>,
}

impl<'a> Quadratic<'a> {
    /// A problem whose control is free. `weights` are those at a cost of 1.
    pub fn new(
        (engine, data): (&'a mut Engine, &'a Data),
        x: &'a mut Vector<f64>,
        weights: LaneWeights<f64>,
        cost: f64,
        cold: bool,
    ) -> Self {
        let (shares, gate) = (weights.adjoint.clone(), engine.operators().support());
        let adjoint = shares.iter().map(|share| share / cost).collect();
        engine.set_coupling(Coupling { weights: LaneWeights { adjoint, ..weights }, gate, low_rank: None });
        x.fit(engine.layout(true));
        Self { engine, data, x, cold, shares, cost, shift: Vec::new(), held: Vec::new() }
    }

    /// The lanes' factors at a cost of 1.
    pub fn weights(&self) -> LaneWeights<f64> {
        LaneWeights { adjoint: self.shares.clone(), ..self.engine.coupling().weights.clone() }
    }

    pub fn set_cost(&mut self, cost: f64) {
        self.cost = cost;
        self.engine.change_coupling(|coupling| {
            coupling.weights.adjoint = self.shares.iter().map(|share| share / cost).collect()
        });
    }

    /// Adds a low-rank term on the control's distance from `centre`.
    pub fn add_low_rank(&mut self, low_rank: LowRank, centre: &[f64]) {
        self.shift = low_rank.times(centre, self.engine.system(true).peers);
        self.held.clone_from(&self.shift);
        self.engine.change_coupling(|coupling| coupling.low_rank = Some(low_rank));
    }

    /// Adds to the demand on the control, if there is a low-rank term.
    pub fn add_shift(&mut self, change: &[f64]) {
        self.shift.iter_mut().zip(change).for_each(|(shift, change)| *shift += change);
        self.held.clone_from(&self.shift);
    }

    /// Says where the control is free. `values` are its value elsewhere, and there what is added to its demand.
    pub fn set_rows(&mut self, gate: Vec<f64>, mut values: Vec<f64>) {
        values.iter_mut().zip(&gate).zip(&self.shift).for_each(|((value, gate), shift)| *value += gate * shift);
        self.held = values;
        self.engine.change_coupling(|coupling| coupling.gate = gate);
    }

    /// Forgets the iterate.
    pub fn chill(&mut self) {
        self.x.values_mut().fill(0.0);
        self.cold = true;
    }

    pub fn control(&self) -> &[f64] {
        self.x.fields().control
    }

    /// Puts the Dirichlet values, and with `holding` the held controls, into the iterate.
    fn impose(&mut self, holding: bool) {
        let (x, coupling, operators) = (self.x.fields_mut(), self.engine.coupling(), self.engine.operators());
        let (lanes, width) = (operators.lanes(), x.control.len() / coupling.gate.len());
        for (at, (u, held)) in x.control.iter_mut().zip(&self.held).enumerate().filter(|_| holding) {
            *u = if coupling.gate[at / width] == 0.0 { *held } else { *u };
        }
        let steering =
            |node: usize, lane: usize| coupling.weights.control[lane] * x.control[node * width + lane % width];
        self.data.impose(operators, x.state, steering, !self.cold);
        if !x.mean.is_empty() {
            let nodes = operators.dirichlet_nodes();
            let mut means: Vec<_> =
                nodes.iter().map(|node| dot(&coupling.weights.mean, &x.state[node * lanes..])).collect();
            self.engine.system(true).peers.sum(&mut means);
            nodes.into_iter().zip(means).for_each(|(node, mean)| x.mean[node] = mean);
        }
    }

    pub fn solve(&mut self, goal: Goal, monitor: &mut Monitor) -> Result<Outcome> {
        self.impose(true);
        let task = Task { rhs: rhs(self.data, &self.held), lifted: self.data.is_lifted(), cold: self.cold, goal };
        self.cold = false;
        self.engine.solve(task, self.x, monitor)
    }

    /// Solves for the states and adjoints of a given control, which stays held.
    pub fn follow(&mut self, control: Vec<f64>, goal: Goal, monitor: &mut Monitor) -> Result<Outcome> {
        self.set_rows(vec![0.0; self.engine.coupling().gate.len()], control);
        monitor.counting(Work::Forward, |monitor| self.solve(goal, monitor))
    }

    /// The residual of the iterate as it is.
    pub fn assess(&mut self, monitor: &mut Monitor) -> f64 {
        self.impose(false);
        self.engine.assess(rhs(self.data, &self.held), self.x, monitor)
    }

    /// The residual of the iterate that was last solved for or assessed, after [`Self::set_rows`].
    pub fn reassess(&mut self) -> f64 {
        self.engine.reassess(rhs(self.data, &self.held), self.x)
    }

    /// What the samples ask of the control, times the cost, for that iterate.
    pub fn pull(&self) -> Vec<f64> {
        let demand = self.engine.demand().into_iter().enumerate();
        demand.map(|(node, demand)| self.cost * (demand + self.shift.get(node).unwrap_or(&0.0))).collect()
    }
}

fn rhs<'a>(data: &'a Data, control: &'a [f64]) -> Rhs<'a> {
    Rhs { state: &data.forcing, adjoint: &data.tracking, control }
}
