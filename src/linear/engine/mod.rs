//! A linear system with its solver.

mod ladder;
mod refine;

use std::time::Instant;

use collective_mg_kernels::{Isa, Kronecker, Layout, Real, Vector};

use super::cycled::Cycled;
use super::judge::{Judge, Plain, Verdict};
use super::{Corrector, corrector_for};
use crate::discrete::{Coupling, Operators, Rhs, System, Units};
use crate::krylov::Gmres;
use crate::monitor::Monitor;
use crate::multigrid::{Grids, Hierarchy, Start, Tuning};
use crate::peers::Peers;
use crate::{Error, LevelInfo, Method, Precision, Problem, ResidualNorm, Result, Settings};
pub(crate) use refine::{ERROR_PER_TOLERANCE, Goal, Outcome, Task};

enum Inner {
    Single(Box<Cycled<f32>>),
    Double(Box<Cycled<f64>>),
    Other(Box<dyn Corrector>, Vector<f64>),
}

/// The system on the finest level.
struct Finest {
    isa: Isa,
    peers: Peers,
    operators: Operators,
    kronecker: Option<Kronecker<f64>>,
    coupling: Coupling,
}

impl Finest {
    fn system(&self, coupled: bool) -> System<'_> {
        let Self { isa, peers, operators, kronecker, coupling } = self;
        System { isa: *isa, peers, operators, kronecker: kronecker.as_ref(), coupling: coupled.then_some(coupling) }
    }
}

/// Owns a system and all that solving it takes, and rebuilds each part only after it has changed.
pub(crate) struct Engine {
    problem: Problem,
    settings: Settings,
    finest: Finest,
    tuning: Tuning,
    grids: Grids,
    inner: Inner,
    judge: Judge,
    /// Whether the solver has yet to follow a change of A, and of the coupling.
    stale: [bool; 2],
    /// Whether the last resort has been tried.
    exhausted: bool,
    /// Each time the solver strengthened itself, and why.
    pub fallbacks: Vec<String>,
}

fn cycled(finest: &Finest, tuning: Tuning, grids: &Grids) -> Inner {
    fn of<T: Real>(finest: &Finest, tuning: Tuning, grids: &Grids) -> Box<Cycled<T>> {
        Box::new(Cycled {
            hierarchy: Hierarchy::new(finest.isa, &finest.peers, tuning, grids),
            gmres: Gmres::default(),
        })
    }
    match tuning.precision {
        Precision::Single => Inner::Single(of(finest, tuning, grids)),
        Precision::Double => Inner::Double(of(finest, tuning, grids)),
    }
}

impl Engine {
    /// An engine for operators that hold their samples.
    pub fn new(
        problem: &Problem,
        settings: &Settings,
        (isa, peers): (Isa, &Peers),
        units: &Units,
        operators: Operators,
    ) -> Result<Self> {
        let tuning = Tuning::new(settings, &operators, problem, Tuning::is_rough(&operators, peers));
        let finest = Finest {
            isa,
            peers: peers.clone(),
            kronecker: operators.kronecker(),
            operators,
            coupling: Coupling::default(),
        };
        let plain = Plain { stiffness: units.stiffness, control_per_state: units.control_per_state() };
        let grids = Grids::new(&finest.operators.lattice, finest.operators.strength, tuning.coarsest_nodes);
        Self::assemble(
            problem,
            settings,
            finest,
            (tuning, grids),
            (settings.residual == ResidualNorm::Plain).then_some(plain),
        )
    }

    /// An engine like this one, for other operators.
    pub fn sibling(&self, operators: Operators) -> Result<Self> {
        let grids = match std::sync::Arc::ptr_eq(&operators.lattice, &self.finest.operators.lattice) {
            true => self.grids.clone(),
            false => Grids::new(&operators.lattice, operators.strength, self.tuning.coarsest_nodes),
        };
        let finest = Finest {
            peers: self.finest.peers.clone(),
            kronecker: None,
            operators,
            coupling: Coupling::default(),
            ..self.finest
        };
        Self::assemble(&self.problem, &self.settings, finest, (self.tuning, grids), self.judge.plain)
    }

    fn assemble(
        problem: &Problem,
        settings: &Settings,
        finest: Finest,
        (tuning, grids): (Tuning, Grids),
        plain: Option<Plain>,
    ) -> Result<Self> {
        let inner = match settings.method {
            Method::Gmres | Method::Multigrid => cycled(&finest, tuning, &grids),
            method => Inner::Other(corrector_for(method, problem, settings)?, Vector::default()),
        };
        let mut judge = Judge::default();
        judge.plain = plain;
        let (problem, settings) = (problem.clone(), settings.clone());
        Ok(Self {
            problem,
            settings,
            finest,
            tuning,
            grids,
            inner,
            judge,
            stale: [true; 2],
            exhausted: false,
            fallbacks: Vec::new(),
        })
    }

    /// Follows a problem that has the same operators.
    pub fn adopt(&mut self, problem: &Problem) -> Result<()> {
        if self.settings.method == Method::Minres {
            self.inner = Inner::Other(corrector_for(Method::Minres, problem, &self.settings)?, Vector::default());
            self.stale = [true; 2];
        }
        self.problem = problem.clone();
        Ok(())
    }

    pub fn operators(&self) -> &Operators {
        &self.finest.operators
    }

    /// The operators, for a change of their samples.
    pub fn operators_mut(&mut self) -> &mut Operators {
        self.stale = [true; 2];
        &mut self.finest.operators
    }

    pub fn coupling(&self) -> &Coupling {
        &self.finest.coupling
    }

    pub fn set_coupling(&mut self, coupling: Coupling) {
        let changed = coupling.gate != self.finest.coupling.gate || coupling.weights != self.finest.coupling.weights;
        self.stale[1] |= self.finest.peers.any(changed);
        self.stale[1] |= matches!(self.inner, Inner::Other(..)) && coupling.low_rank.is_some();
        self.finest.coupling = coupling;
    }

    /// Changes the coupling, keeping what `change` leaves alone.
    pub fn change_coupling(&mut self, change: impl FnOnce(&mut Coupling)) {
        let mut coupling = Coupling { low_rank: self.finest.coupling.low_rank.take(), ..self.finest.coupling.clone() };
        change(&mut coupling);
        self.set_coupling(coupling);
    }

    pub fn system(&self, coupled: bool) -> System<'_> {
        self.finest.system(coupled)
    }

    pub fn layout(&self, coupled: bool) -> Layout {
        self.system(coupled).layout()
    }

    pub fn tuning(&self) -> Tuning {
        self.tuning
    }

    pub fn grids(&self) -> &Grids {
        &self.grids
    }

    pub fn levels(&self) -> Vec<LevelInfo> {
        self.grids.describe()
    }

    /// What runs, for the report.
    pub fn describe(&self) -> String {
        match &self.inner {
            Inner::Other(corrector, _) => corrector.describe(),
            _ => format!("{} with collective {}", self.settings.method, self.tuning.describe()),
        }
    }

    /// See [`Judge::demand`]. It is of the iterate that was last solved for or assessed.
    pub fn demand(&self) -> Vec<f64> {
        self.judge.demand()
    }

    /// The sum of the squares of the adjoints' loads, of that iterate.
    pub fn adjoint_load(&self) -> f64 {
        self.judge.adjoint_load()
    }

    /// The relative residual of an iterate.
    pub fn assess(&mut self, rhs: Rhs, x: &Vector<f64>, monitor: &mut Monitor) -> f64 {
        self.judge.reference = 0.0;
        self.measure(rhs, x, 1.0, monitor).residual
    }

    /// [`Self::assess`] for the same iterate, after a change of the gate and the control's right-hand side alone.
    pub fn reassess(&mut self, rhs: Rhs, x: &Vector<f64>) -> f64 {
        self.judge.judge(&self.finest.system(true), rhs, x, |_, _, _| ()).residual
    }

    fn measure(&mut self, rhs: Rhs, x: &Vector<f64>, scale: f64, monitor: &mut Monitor) -> Verdict {
        fn into<U: Real>(
            judge: &mut Judge,
            system: &System,
            (rhs, x, scale): (Rhs, &Vector<f64>, f64),
            residual: &mut Vector<U>,
        ) -> Verdict {
            residual.fit(x.layout());
            judge.measure(system, rhs, x, scale, residual);
            let parts = residual.fields_mut().into_array();
            judge.judge(system, rhs, x, |part, index, value| parts[part][index] = U::of(scale * value))
        }
        let (began, system) = (Instant::now(), self.finest.system(!x.fields().adjoint.is_empty()));
        let verdict = match &mut self.inner {
            Inner::Single(inner) => into(&mut self.judge, &system, (rhs, x, scale), inner.gmres.residual(x.layout())),
            Inner::Double(inner) => into(&mut self.judge, &system, (rhs, x, scale), inner.gmres.residual(x.layout())),
            Inner::Other(_, residual) => into(&mut self.judge, &system, (rhs, x, 1.0), residual),
        };
        monitor.spent("residual", began);
        verdict
    }

    /// Brings the solver up to date with the system.
    pub fn prepare(&mut self, coupled: bool, monitor: &mut Monitor) -> Result<()> {
        fn build<T: Real>(hierarchy: &mut Hierarchy<T>, system: &System, stale: [bool; 2]) {
            if stale[0] {
                hierarchy.set_stiffness(system.operators);
            }
            hierarchy.set_coupling(system);
        }
        if !(self.stale[0] || self.stale[1] && coupled) {
            return Ok(());
        }
        let (began, system) = (Instant::now(), self.finest.system(coupled));
        match &mut self.inner {
            Inner::Single(inner) => build(&mut inner.hierarchy, &system, self.stale),
            Inner::Double(inner) => build(&mut inner.hierarchy, &system, self.stale),
            Inner::Other(corrector, _) => corrector.prepare(&system, self.stale[0], monitor)?,
        }
        self.stale = [false, !coupled];
        monitor.spent("hierarchy", began);
        Ok(())
    }

    /// Replaces `x` by one cycle's solution for the right-hand side that it holds.
    pub fn cycle(&mut self, x: &mut Vector<f64>, monitor: &mut Monitor) -> Result<()> {
        fn run<T: Real>(inner: &mut Cycled<T>, x: &mut Vector<f64>) {
            let largest = x.values().iter().fold(f64::MIN_POSITIVE, |largest, value| largest.max(value.abs()));
            let unit = largest.log2().round().exp2();
            let rhs = inner.gmres.residual(x.layout());
            rhs.values_mut().iter_mut().zip(x.values()).for_each(|(to, from)| *to = T::of(from / unit));
            inner.gmres.extend(0, |v, z, _| inner.hierarchy.cycle(Start::Zero, z.fields_mut(), v.fields(), None));
            x.values_mut()
                .iter_mut()
                .zip(inner.gmres.directions()[0].values())
                .for_each(|(to, from)| *to = unit * from.to_f64());
        }
        self.prepare(true, monitor)?;
        match &mut self.inner {
            Inner::Single(inner) => run(inner, x),
            Inner::Double(inner) => run(inner, x),
            Inner::Other(..) => {
                return Err(Error::unsupported(
                    "solver.method",
                    format!("{} has no collective cycle", self.describe()),
                ));
            }
        }
        Ok(())
    }

    fn note_levels(&mut self, monitor: &mut Monitor) {
        let seconds = match &mut self.inner {
            Inner::Single(inner) => inner.hierarchy.take_seconds(),
            Inner::Double(inner) => inner.hierarchy.take_seconds(),
            Inner::Other(..) => return,
        };
        // Engines on coarser grids share the last levels.
        let levels = &mut monitor.profile.levels;
        if levels.len() < seconds.len() {
            levels.splice(0..0, vec![0.0; seconds.len() - levels.len()]);
        }
        levels.iter_mut().rev().zip(seconds.iter().rev()).for_each(|(sum, seconds)| *sum += seconds);
    }
}
