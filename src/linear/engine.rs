//! The refinement loop: measure the true residual, judge it, correct.

use std::time::Instant;

use collective_mg_kernels::{Isa, Kind, Kronecker, Layout, Real, Vector};

use super::cycled::{Cycled, Effort, Run};
use super::judge::{Judge, Plain, Verdict};
use super::ladder::{self, Rung};
use super::ties::Ties;
use super::{Corrector, Request, corrector_for};
use crate::discrete::{Coupling, Operators, Rhs, System, Units};
use crate::krylov::Gmres;
use crate::monitor::Monitor;
use crate::multigrid::{Grids, Hierarchy, Start, Tuning};
use crate::peers::Peers;
use crate::{Error, LevelInfo, Method, Precision, Problem, ResidualNorm, Result, Settings, Status};

/// How many tolerances the error may be, as estimated from the last correction, in a solved system.
pub(crate) const ERROR_PER_TOLERANCE: f64 = 100.0;

/// The relative residual to reach.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Goal {
    /// This is always enough.
    pub tolerance: f64,
    /// So is a residual that is below `loose`, and below the first one by the factor `reduction`.
    pub loose: f64,
    pub reduction: f64,
}

impl Goal {
    pub fn exact(tolerance: f64) -> Self {
        Self { tolerance, loose: 0.0, reduction: 0.0 }
    }
}

/// One linear solve. The iterate's layout says whether it is coupled, or of the state equations alone.
#[derive(Clone, Copy)]
pub(crate) struct Task<'a> {
    pub rhs: Rhs<'a>,
    /// Whether the iterate holds Dirichlet values, which drive it too.
    pub lifted: bool,
    /// Whether the iterate knows nothing of the solution.
    pub cold: bool,
    pub goal: Goal,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Outcome {
    pub status: Status,
    pub iterations: usize,
    /// The relative residual before and after.
    pub initial: f64,
    pub residual: f64,
}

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

    /// Improves `x` until it meets the task's goal.
    pub fn solve(&mut self, task: Task, x: &mut Vector<f64>, monitor: &mut Monitor) -> Result<Outcome> {
        let Task { rhs, goal, .. } = task;
        let (coupled, first_tick, peers) = (!x.fields().adjoint.is_empty(), monitor.ticks, self.finest.peers.clone());
        if !peers.any(
            task.lifted
                || [rhs.state, rhs.adjoint, rhs.control].iter().any(|part| part.iter().any(|&value| value != 0.0)),
        ) {
            x.values_mut().fill(0.0);
        }
        self.judge.reference = 0.0;
        let ties = Ties::of(&self.system(coupled), x);
        let mut scale = 1.0;
        let mut now = self.measure(rhs, x, scale, monitor);
        let initial = now.residual;
        let target = goal.tolerance.max(goal.loose.min(goal.reduction * initial));
        let mut start = if task.cold && self.settings.full_multigrid { Start::Coarse } else { Start::Zero };
        // The error that the last correction suggests is left.
        let mut doubt = 0.0;
        // Corrections in a row that gained nothing, and the iteration and residual at which progress was last checked.
        let (mut stalls, mut anchor) = (0, (0, initial));

        let status = loop {
            let used = monitor.ticks - first_tick;
            if now.residual <= target
                && (now.residual > goal.tolerance || doubt <= ERROR_PER_TOLERANCE * goal.tolerance)
            {
                break Status::Solved;
            } else if !now.residual.is_finite() {
                break Status::Breakdown;
            } else if monitor.cancelled {
                break Status::Cancelled;
            } else if used >= self.settings.max_iterations {
                break Status::MaxIterations;
            } else if stalls >= 2 {
                break Status::Stagnated;
            }
            match self.prepare(coupled, monitor) {
                Err(Error::Cancelled) => break Status::Cancelled,
                Err(error) if self.exhausted => {
                    self.fallbacks.push(format!("sparse Cholesky could not run: {error}"));
                    self.retune(self.tuning);
                    now = self.measure(rhs, x, scale, monitor);
                    continue;
                }
                other => other?,
            }
            let norm = now.norm_as(&now);
            let ideal = self.judge.metric(&self.system(coupled), &now).1 / norm;
            if !(1e-6..1e6).contains(&(scale / ideal)) && matches!(self.inner, Inner::Single(_)) {
                scale = ideal;
                now = self.measure(rhs, x, scale, monitor);
            }

            let (rung, mut patience) = ladder::next(self.tuning, &self.settings, &self.finest.operators);
            let climbs = self.settings.fallback && !self.exhausted && !matches!(self.inner, Inner::Other(..));
            if !climbs {
                patience = (self.tuning.restart.max(30), 0.995);
            }
            // The cycle does not see a low-rank term, so GMRES needs steps for it.
            patience.0 += if coupled && self.finest.coupling.low_rank.is_some() { 20 } else { 0 };
            let reduction = (0.7 * target / norm)
                .min(0.5 * ERROR_PER_TOLERANCE * if now.residual <= target { goal.tolerance } else { target } / doubt)
                .min(0.5);
            let budget = self.settings.max_iterations - used;
            let effort = self.correct((&now, reduction, budget), (start, scale, patience), x, monitor);
            ties.restore(&self.system(coupled), x);
            start = Start::Zero;

            let (before, steps) = (now, monitor.ticks - first_tick - used);
            scale = ideal / effort.reduction.clamp(1e-8, 1.0);
            now = self.measure(rhs, x, scale, monitor);
            monitor.confirm(now.residual);
            let gain = (now.norm_as(&before) / norm).min(now.residual / before.residual);
            if self.judge.plain.is_none() {
                let change = (peers.total(effort.change[0]) / now.sizes[0]).max(effort.change[2] / now.sizes[1]).sqrt();
                doubt = change * gain.max(effort.reduction.min(1.0)).min(1.0);
            }

            let mut slow =
                steps >= patience.0.min(self.tuning.restart) && effort.reduction > patience.1.powi(steps as i32);
            // Restarts can hide slow progress from GMRES's own estimates.
            let since = used + steps - anchor.0;
            if since >= 2 * patience.0 {
                slow |= now.residual > anchor.1 * patience.1.powi(since as i32);
                anchor = (used + steps, now.residual);
            }
            let stuck = !(gain < 0.7 || gain < effort.reduction.sqrt() && gain < 0.999) && steps < budget;
            let at_round_off = now.backward <= 4.0 * f64::EPSILON;
            stalls = if stuck || slow && !climbs { stalls + 1 } else { 0 };
            if climbs && (slow || stuck) && !at_round_off && !monitor.cancelled {
                let precise = ladder::precise(self.tuning, &self.settings);
                let (rung, cause) = match stuck && !slow && precise != self.tuning {
                    true => (Rung::Retune(precise), "rounding errors stalled the residual".into()),
                    false => (
                        rung,
                        format!(
                            "the residual fell by a factor of only {:.2} per iteration",
                            gain.powf(1.0 / steps.max(1) as f64)
                        ),
                    ),
                };
                self.climb(rung, &format!("{cause} at {:.1e}", now.residual));
                (stalls, now, anchor) = (0, self.measure(rhs, x, scale, monitor), (used + steps, now.residual));
            }
        };
        if status != Status::Solved && task.cold && !(now.residual < initial) && monitor.ticks > first_tick {
            self.forget(x);
            now = self.measure(rhs, x, scale, monitor);
        }
        self.note_levels(monitor);
        Ok(Outcome { status, iterations: monitor.ticks - first_tick, initial, residual: now.residual })
    }

    fn correct(
        &mut self,
        (verdict, reduction, budget): (&Verdict, f64, usize),
        (start, scale, patience): (Start, f64, (usize, f64)),
        x: &mut Vector<f64>,
        monitor: &mut Monitor,
    ) -> Effort {
        let system = self.finest.system(!x.fields().adjoint.is_empty());
        let (metric, unit) = self.judge.metric(&system, verdict);
        let request = Request { system: &system, metric, reduction, budget, residual: verdict.residual };
        let (accelerated, norm) = (self.settings.method == Method::Gmres, scale * verdict.norm_as(verdict) / unit);
        let run = Run { accelerated, start, restart: self.tuning.restart, norm, scale, patience };
        match &mut self.inner {
            Inner::Single(inner) => inner.correct(&request, run, x, monitor),
            Inner::Double(inner) => inner.correct(&request, run, x, monitor),
            Inner::Other(corrector, residual) => {
                Effort { change: corrector.correct(&request, residual, x, monitor), reduction }
            }
        }
    }

    /// Takes back an iterate that is worse than none. Dirichlet values and held controls stay.
    fn forget(&self, x: &mut Vector<f64>) {
        let (kinds, gate) = (self.finest.operators.lattice.kinds(), &self.finest.coupling.gate);
        for (part, values) in
            x.fields_mut().into_array().into_iter().enumerate().filter(|(_, values)| !values.is_empty())
        {
            let lost = |node: usize| kinds[node] == Kind::Free && (part != 2 || gate[node] != 0.0);
            values
                .chunks_mut(values.len() / kinds.len())
                .enumerate()
                .filter(|(node, _)| lost(*node))
                .for_each(|(_, values)| values.fill(0.0));
        }
    }

    fn retune(&mut self, tuning: Tuning) {
        if tuning.coarsest_nodes != self.tuning.coarsest_nodes {
            self.grids =
                Grids::new(&self.finest.operators.lattice, self.finest.operators.strength, tuning.coarsest_nodes);
        }
        (self.inner, self.tuning, self.stale) = (cycled(&self.finest, tuning, &self.grids), tuning, [true; 2]);
    }

    fn climb(&mut self, rung: Rung, cause: &str) {
        let change = match rung {
            Rung::Retune(tuning) => {
                self.retune(tuning);
                format!("switched to {}", tuning.describe())
            }
            Rung::Cholesky => {
                self.exhausted = true;
                match corrector_for(Method::Cholesky, &self.problem, &self.settings) {
                    Ok(corrector) => {
                        (self.inner, self.stale) = (Inner::Other(corrector, Vector::default()), [true; 2]);
                        "switched to sparse Cholesky".into()
                    }
                    Err(error) => format!("sparse Cholesky could not run: {error}"),
                }
            }
        };
        self.fallbacks.push(format!("{cause}; {change}"));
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
