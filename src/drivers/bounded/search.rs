//! The line search of the semismooth Newton method.
//!
//! The states are affine in the control, and so is the demand on it. Two arrays of the grid's size therefore
//! describe a whole step, and searching along it takes no solve.

use super::Bounds;
use crate::LineSearch;

/// A control and the demand that its states make, at the nodes of [`Bounds`].
pub(super) struct Pair {
    pub control: Vec<f64>,
    pub demand: Vec<f64>,
}

/// The share of the step between two pairs to take. `areas` weigh the nodes. With `primal`, the demand is a short
/// gradient step from the control.
pub(super) fn step_length(
    (rule, primal): (LineSearch, bool),
    bounds: &Bounds,
    cost: f64,
    areas: &[f64],
    [from, to]: [&Pair; 2],
) -> f64 {
    let sum = |length: f64, term: &dyn Fn(f64, f64) -> f64| -> f64 {
        let at = |index: usize| {
            let change = to.demand[index] - from.demand[index];
            let control = from.control[index] + length * (to.control[index] - from.control[index]);
            areas[index] * term(control - bounds.project(index, from.demand[index] + length * change, cost).0, change)
        };
        (0..areas.len()).map(at).sum()
    };
    if rule == LineSearch::Residual {
        let norm = |length: f64| sum(length, &|defect, _| defect * defect).sqrt();
        let (first, mut lengths) = (norm(0.0), (0..30).map(|halvings| 0.5f64.powi(halvings)));
        return lengths.find(|&length| norm(length) <= (1.0 - 1e-4 * length) * first).unwrap_or(0.0);
    }
    // The derivative of the dual objective, or of the primal one's forward-backward envelope. Both are convex.
    let sign = if primal { 1.0 } else { -1.0 };
    let slope = |length: f64| sum(length, &|defect, change| sign * defect * change);
    let (first, last) = (slope(0.0), slope(1.0));
    if first >= 0.0 {
        return 0.0;
    }
    crate::drivers::statistics::rising_root(slope, [(0.0, first), (1.0, last)], -0.02 * first)
}
