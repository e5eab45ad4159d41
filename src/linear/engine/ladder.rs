//! How a solver notices that it stalls, and strengthens itself. It changes only what the settings leave open.

use collective_mg_kernels::Vector;

use super::{Engine, Inner, cycled};
use crate::linear::corrector_for;
pub(super) use crate::linear::cycled::Patience;
use crate::multigrid::inverse::steps;
use crate::multigrid::{Grids, Tuning};
use crate::{CoarseMass, Cycle, Error, Interpolation, Method, Precision};

/// The restart length of a strengthened solver, if the memory allows it.
const LONG_RESTART: usize = 100;

/// What one correction achieved.
#[derive(Clone, Copy)]
pub(super) struct Progress {
    pub steps: usize,
    /// The factor on the true residual, and the one that the method expected.
    pub gain: f64,
    pub expected: f64,
    pub residual: f64,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Trouble {
    /// The residual falls by only this factor per iteration.
    Slow(f64),
    /// The true residual does not follow the method's own.
    Rounding,
}

/// Follows the progress of one solver on one system.
pub(super) struct Watch {
    target: f64,
    /// The residual when progress was last checked, and the steps since.
    anchor: (f64, usize),
    /// Troubles in a row.
    stalls: usize,
}

impl Watch {
    pub fn new(residual: f64, target: f64) -> Self {
        Self { target, anchor: (residual, 0), stalls: 0 }
    }

    pub fn has_given_up(&self) -> bool {
        self.stalls >= 2
    }

    pub fn note(
        &mut self,
        Progress { steps, gain, expected, residual }: Progress,
        patience: Patience,
    ) -> Option<Trouble> {
        let rate = |factor: f64, steps: usize| factor.powf(1.0 / steps.max(1) as f64);
        let mut slow = patience.is_spent(steps, expected).then(|| rate(expected, steps));
        // Restarts can hide slow progress from the method's own estimates.
        self.anchor.1 += steps;
        if self.anchor.1 >= 2 * patience.steps {
            let (factor, steps) = (residual / self.anchor.0, self.anchor.1);
            slow = slow.or(patience.is_spent(steps, factor).then(|| rate(factor, steps)));
            self.anchor = (residual, 0);
        }
        // Near the end it is quicker to go on.
        let slow = slow.filter(|rate| residual * rate.powi(2 * patience.steps as i32) > self.target || *rate >= 1.0);
        let moves = gain < 0.7 || gain < expected.sqrt() && gain < 0.999;
        let trouble = slow.map(Trouble::Slow).or((!moves).then_some(Trouble::Rounding));
        self.stalls = if trouble.is_some() { self.stalls + 1 } else { 0 };
        trouble
    }
}

impl Engine {
    fn may_climb(&self) -> bool {
        self.settings.fallback && !self.exhausted && !matches!(self.inner, Inner::Other(..))
    }

    /// The next tuning, if there is one before sparse Cholesky, and the patience before that step.
    fn next_rung(&self) -> (Option<Tuning>, Patience) {
        let (tuning, settings, operators) = (self.tuning, &self.settings, &self.finest.operators);
        let adapted = Tuning { interpolation: Interpolation::Operator, coarse_mass: CoarseMass::Lumped, ..tuning };
        let shared = Tuning { interpolation: settings.interpolation.unwrap_or(Interpolation::Shared), ..tuning };
        let large = tuning.coarsest_nodes.max(Tuning::large_coarsest(operators) / steps(tuning.spread));
        let stronger = Tuning {
            cycle: settings.cycle.unwrap_or(Cycle::W),
            sweeps: [
                settings.pre_sweeps.unwrap_or(tuning.sweeps[0].max(3)),
                settings.post_sweeps.unwrap_or(tuning.sweeps[1].max(3)),
            ],
            coarsest_nodes: settings.coarsest_nodes.unwrap_or(large),
            restart: settings.restart.unwrap_or(LONG_RESTART),
            ..tuning
        };
        if tuning.interpolation == Interpolation::Shared && Tuning::may_adapt(settings, operators) && stronger != tuning
        {
            (Some(adapted), Patience { steps: 8, rate: 0.6 })
        } else if stronger != tuning {
            (Some(stronger), Patience { steps: 25, rate: 0.88 })
        } else if shared != tuning && self.is_control_cheap() {
            // Samples with bases of their own disagree about a control that dominates the coarse levels.
            (Some(shared), Patience { steps: 50, rate: 0.94 })
        } else {
            (None, Patience { steps: 90, rate: 0.95 })
        }
    }

    /// Whether several samples share a control that can do far more than the smoothest modes need.
    fn is_control_cheap(&self) -> bool {
        let inverse_cost = self.finest.peers.total(self.finest.coupling.weights.adjoint.iter().sum());
        self.problem.samples() > 1 && inverse_cost > 1e4 * self.finest.operators.lowest_eigenvalue().powi(2)
    }

    pub(super) fn patience(&self, coupled: bool) -> Patience {
        let patience = if self.may_climb() {
            self.next_rung().1
        } else {
            Patience { steps: self.tuning.restart.max(50), rate: 0.995 }
        };
        // The cycle does not see a low-rank term, so GMRES needs steps for it.
        let more = if coupled && self.finest.coupling.low_rank.is_some() { 20 } else { 0 };
        Patience { steps: patience.steps + more, ..patience }
    }

    /// Strengthens the solver, if it can.
    pub(super) fn climb(&mut self, trouble: Trouble, residual: f64) -> bool {
        if !self.may_climb() {
            return false;
        }
        let precise = Tuning { precision: self.settings.precision.unwrap_or(Precision::Double), ..self.tuning };
        let next =
            if trouble == Trouble::Rounding && precise != self.tuning { Some(precise) } else { self.next_rung().0 };
        let cause = match trouble {
            Trouble::Slow(rate) => {
                format!("at {residual:.1e} the residual changed by a factor of {rate:.2} per iteration")
            }
            Trouble::Rounding => format!("at {residual:.1e} rounding errors held the residual back"),
        };
        let change = next.map_or("sparse Cholesky".into(), |tuning| tuning.describe());
        self.fallbacks.push(format!("{cause}; switched to {change}"));
        self.exhausted = next.is_none();
        match next.ok_or_else(|| corrector_for(Method::Cholesky, &self.problem, &self.settings)) {
            Ok(tuning) => self.retune(tuning),
            Err(Ok(corrector)) => (self.inner, self.stale) = (Inner::Other(corrector, Vector::default()), [true; 2]),
            Err(Err(error)) => self.do_without_cholesky(&error),
        }
        true
    }

    /// Goes on with the cycle, in the best precision.
    pub(super) fn do_without_cholesky(&mut self, error: &Error) {
        let tuning = Tuning { precision: self.settings.precision.unwrap_or(Precision::Double), ..self.tuning };
        self.fallbacks.push(format!("sparse Cholesky could not run ({error}); switched to {}", tuning.describe()));
        self.retune(tuning);
    }

    fn retune(&mut self, tuning: Tuning) {
        if tuning.coarsest_nodes != self.tuning.coarsest_nodes {
            self.grids =
                Grids::new(&self.finest.operators.lattice, self.finest.operators.strength, tuning.coarsest_nodes);
        }
        (self.inner, self.tuning, self.stale) = (cycled(&self.finest, tuning, &self.grids), tuning, [true; 2]);
    }
}
