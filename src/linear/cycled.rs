//! Corrections by the collective cycle, alone or inside flexible GMRES, in one precision.

use std::time::Instant;

use collective_mg_kernels::{Fields, Real, Vector, accumulate};

use super::Request;
use crate::discrete::System;
use crate::krylov::{Gmres, Iterate};
use crate::memory;
use crate::monitor::Monitor;
use crate::multigrid::{Hierarchy, Start};

/// A basis that has gained this much in 1, 2, ... steps costs more time and memory to keep than a restart loses.
const QUICK_GAINS: [f64; 6] = [2e-3, 2e-3, 2e-3, 1e-2, 2e-2, 2e-2];
/// The steps whose memory was checked before the solve.
const FEW_STEPS: usize = 4;

/// How to run one correction.
#[derive(Clone, Copy)]
pub(super) struct Run {
    /// Whether GMRES combines the cycles.
    pub accelerated: bool,
    pub start: Start,
    pub restart: usize,
    /// The stored residual's norm, and its factor over the true one.
    pub norm: f64,
    pub scale: f64,
    pub patience: Patience,
}

/// How many steps to wait, and the worst factor per step to put up with.
#[derive(Clone, Copy)]
pub(super) struct Patience {
    pub steps: usize,
    pub rate: f64,
}

impl Patience {
    pub fn is_spent(self, steps: usize, reduction: f64) -> bool {
        steps >= self.steps && reduction > self.rate.powi(steps as i32)
    }
}

/// What one correction did.
#[derive(Clone, Copy)]
pub(super) struct Effort {
    /// The squared norms of the change's parts.
    pub change: [f64; 4],
    /// The factor on the residual that the method expects.
    pub reduction: f64,
}

pub(super) struct Cycled<T: Real> {
    pub hierarchy: Hierarchy<T>,
    pub gmres: Gmres<T>,
}

fn precondition<T: Real>(
    hierarchy: &mut Hierarchy<T>,
    system: &System,
    start: Start,
    v: &Vector<T>,
    z: &mut Vector<T>,
    defect: &mut Vector<T>,
) {
    hierarchy.cycle(start, z.fields_mut(), v.fields(), Some(defect.fields_mut()));
    system.add_low_rank(z.fields().control, defect.fields_mut().control);
}

impl<T: Real> Cycled<T> {
    /// Improves `x` by the solution for the residual that [`Gmres::residual`] holds.
    pub fn correct(&mut self, request: &Request, run: Run, x: &mut Vector<f64>, monitor: &mut Monitor) -> Effort {
        // Beyond this the working precision no longer tracks the true residual.
        let wanted = request.reduction.max(100.0 * T::EPSILON);
        let (factors, reduction) = match run.accelerated {
            true => self.minimise(request, run, wanted, monitor),
            false => self.repeat(request, run, wanted.max(1e3 * T::EPSILON), monitor),
        };
        let began = Instant::now();
        let mut change = [0.0; 4];
        if factors.iter().all(|factor| factor.is_finite()) {
            for (part, values) in x.fields_mut().into_array().into_iter().enumerate() {
                let directions =
                    self.gmres.directions().iter().map(|direction| Fields::into_array(direction.fields())[part]);
                let terms: Vec<_> = factors.iter().map(|factor| factor / run.scale).zip(directions).collect();
                change[part] = accumulate(request.system.isa, values, &terms);
            }
        }
        monitor.spent("update", began);
        Effort { change, reduction }
    }

    fn minimise(&mut self, request: &Request, run: Run, wanted: f64, monitor: &mut Monitor) -> (Vec<f64>, f64) {
        let (system, mut iterate) = (request.system, Iterate::new(run.norm));
        let step_bytes = 2 * (system.layout().values() * size_of::<T>()) as u64;
        loop {
            let (step, began) = (iterate.steps(), Instant::now());
            let start = if step == 0 { run.start } else { Start::Zero };
            self.gmres.extend(step, |v, z, defect| precondition(&mut self.hierarchy, system, start, v, z, defect));
            monitor.spent("cycles", began);
            let (began, before, grows) = (Instant::now(), iterate.reduction(), step + 1 >= self.gmres.capacity());
            let goes_on = self.gmres.orthogonalise(&mut iterate, &request.metric, |steps, reduction| {
                let cancelled = monitor.iterate(request.residual * reduction);
                let nearly_there = reduction * (reduction / before) <= request.reduction;
                let quick = QUICK_GAINS.get(steps - 1).is_some_and(|&gain| reduction <= gain)
                    && !nearly_there
                    && T::EPSILON > f64::EPSILON;
                let slow = run.patience.is_spent(steps, reduction);
                let done =
                    cancelled || reduction <= wanted || quick || slow || steps >= run.restart.min(request.budget);
                let lacks_room = || system.peers.any(grows && memory::require("", 2 * step_bytes).is_err());
                !(done || steps >= FEW_STEPS && lacks_room())
            });
            monitor.spent("orthogonalisation", began);
            if !goes_on {
                return (iterate.factors(), iterate.reduction());
            }
        }
    }

    /// Plain cycles. Their result is dropped if it is worse than none.
    fn repeat(&mut self, request: &Request, run: Run, wanted: f64, monitor: &mut Monitor) -> (Vec<f64>, f64) {
        let (mut reduction, began) = (1.0, Instant::now());
        for step in 0..run.restart.max(10).min(request.budget) {
            let start = if step == 0 { run.start } else { Start::Given };
            let defect = self
                .gmres
                .extend(0, |v, z, defect| precondition(&mut self.hierarchy, request.system, start, v, z, defect));
            reduction = request.metric.dots(defect.fields(), &[defect.fields()])[0].sqrt() / run.norm;
            let slow = run.patience.is_spent(step + 1, reduction);
            if monitor.iterate(request.residual * reduction) || slow || !(wanted..1e8).contains(&reduction) {
                break;
            }
        }
        monitor.spent("cycles", began);
        if reduction < 1.0 { (vec![1.0], reduction) } else { (Vec::new(), 1.0) }
    }
}
