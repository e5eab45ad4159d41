//! Newton's method on the threshold, with all else eliminated: Algorithm 3 of Ciaramella, Nobile and Vanzan,
//! "A multigrid solver for PDE-constrained optimization with uncertain inputs".

use super::Cvar;
use super::step::Step;
use crate::discrete::lanes::dot;
use crate::linear::Goal;
use crate::monitor::Monitor;
use crate::{Result, Status};

impl Cvar<'_> {
    /// Finds the threshold at which the tail's weight is within `slack` of what the level asks.
    pub(super) fn find_threshold(&mut self, slack: f64, monitor: &mut Monitor) -> Result<Step> {
        let step = self.search_threshold(slack, monitor);
        self.held = None;
        step
    }

    fn search_threshold(&mut self, slack: f64, monitor: &mut Monitor) -> Result<Step> {
        let (mut threshold, mut bracket) =
            (self.risk().weigh(&self.costs).threshold, [f64::NEG_INFINITY, f64::INFINITY]);
        for _ in 0..self.model.settings.max_newton_steps {
            self.held = Some(threshold);
            let (weighing, defect) = loop {
                let step = self.step(true, monitor)?;
                let weighing = self.risk().weigh(&self.costs);
                let defect = 1.0 - weighing.slopes.iter().sum::<f64>();
                match step {
                    Step::Ended(Status::Solved) => break (weighing, defect),
                    Step::Ended(_) => return Ok(step),
                    Step::Moved { length } if length > 0.9 && self.size < 1e-2 * defect.abs().clamp(slack, 1.0) => {
                        break (weighing, defect);
                    }
                    Step::Moved { .. } => {}
                }
            };
            if defect.abs() <= slack || bracket[1] - bracket[0] <= slack * self.smoothing {
                break;
            }
            bracket[usize::from(defect > 0.0)] = threshold;
            let bend: f64 = weighing.curvatures.iter().sum();
            let next = if bend > 0.0 {
                // The derivative takes one more solve: how the control follows the threshold.
                let probe = (-defect / bend).clamp(-self.smoothing, self.smoothing);
                let goal = Goal { loose: 1e-4, reduction: 1e-3, ..Goal::exact(self.model.settings.tolerance) };
                self.solve_model(&weighing, probe, goal, monitor)?;
                let (tail, control) = (&self.work.tail, self.x.fields().control);
                let change: Vec<f64> =
                    tail.x.fields().control.iter().zip(control).map(|(new, old)| new - old).collect();
                threshold - defect / (bend - dot(&tail.sensitivity[1], &change) / probe).clamp(1e-6 * bend, bend)
            } else {
                self.held = None;
                self.risk().weigh(&self.costs).threshold
            };
            // The defect rises with the threshold, so a bracket can take the place of a line search.
            let next =
                next.clamp(threshold - self.spread() - self.smoothing, threshold + self.spread() + self.smoothing);
            threshold = if next > bracket[0] && next < bracket[1] { next } else { 0.5 * (bracket[0] + bracket[1]) };
            if !threshold.is_finite() {
                break;
            }
        }
        Ok(Step::Moved { length: 1.0 })
    }
}
