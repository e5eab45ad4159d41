//! The refinement loop: measure the true residual, judge it, correct.

use collective_mg_kernels::{Kind, Vector};

use super::ladder::{Patience, Progress, Watch};
use super::{Engine, Inner};
use crate::discrete::Rhs;
use crate::linear::Request;
use crate::linear::cycled::{Effort, Run};
use crate::linear::judge::Verdict;
use crate::linear::ties::Ties;
use crate::monitor::Monitor;
use crate::multigrid::Start;
use crate::{Error, Method, Result, Status};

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

impl Engine {
    /// Improves `x` until it meets the task's goal.
    pub fn solve(&mut self, task: Task, x: &mut Vector<f64>, monitor: &mut Monitor) -> Result<Outcome> {
        let Task { rhs, goal, .. } = task;
        let (coupled, first_tick, peers) = (!x.fields().adjoint.is_empty(), monitor.ticks, self.finest.peers.clone());
        let loaded = [rhs.state, rhs.adjoint, rhs.control].iter().any(|part| part.iter().any(|&value| value != 0.0));
        if !peers.any(task.lifted || loaded) {
            x.values_mut().fill(0.0);
        }
        self.judge.reference = 0.0;
        let ties = Ties::of(&self.system(coupled), x);
        // The factor on the stored residual, which keeps it within the range of f32.
        let mut scale = 1.0;
        let mut now = self.measure(rhs, x, scale, monitor);
        let initial = now.residual;
        let target = goal.tolerance.max(goal.loose.min(goal.reduction * initial));
        let mut start = if task.cold && self.settings.full_multigrid { Start::Coarse } else { Start::Zero };
        // The error that the last correction suggests is left, over ERROR_PER_TOLERANCE.
        let mut doubt = 0.0;
        let mut watch = Watch::new(initial, target);

        let status = loop {
            let used = monitor.ticks - first_tick;
            if now.residual <= target && (now.residual > goal.tolerance || doubt <= goal.tolerance) {
                break Status::Solved;
            } else if !now.residual.is_finite() {
                break Status::Breakdown;
            } else if monitor.cancelled {
                break Status::Cancelled;
            } else if used >= self.settings.max_iterations {
                break Status::MaxIterations;
            } else if watch.has_given_up() {
                break Status::Stagnated;
            }
            match self.prepare(coupled, monitor) {
                Err(Error::Cancelled) => break Status::Cancelled,
                Err(error) if self.exhausted => {
                    self.do_without_cholesky(&error);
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

            let allowed = if now.residual <= target { goal.tolerance } else { target };
            let (reduction, budget) =
                ((0.7 * target / norm).min(0.5 * allowed / doubt).min(0.5), self.settings.max_iterations - used);
            let patience = self.patience(coupled);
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
                doubt = change * gain.max(effort.reduction).min(1.0) / ERROR_PER_TOLERANCE;
            }
            let progress = Progress { steps, gain, expected: effort.reduction, residual: now.residual };
            let trouble = watch.note(progress, patience).filter(|_| steps < budget && !monitor.cancelled);
            if trouble.is_some_and(|trouble| !now.is_at_round_off() && self.climb(trouble, now.residual)) {
                // What a cycle adds without lowering the residual is mostly error, and hard to take out again.
                if task.cold && now.residual >= 0.9 * initial {
                    self.forget(x);
                }
                now = self.measure(rhs, x, scale, monitor);
                watch = Watch::new(now.residual, target);
            }
        };
        if status != Status::Solved && task.cold && (now.residual >= initial || now.residual.is_nan()) {
            self.forget(x);
            now = self.measure(rhs, x, scale, monitor);
        }
        self.note_levels(monitor);
        Ok(Outcome { status, iterations: monitor.ticks - first_tick, initial, residual: now.residual })
    }

    fn correct(
        &mut self,
        (verdict, reduction, budget): (&Verdict, f64, usize),
        (start, scale, patience): (Start, f64, Patience),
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
}
