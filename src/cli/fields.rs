//! A result's node arrays, a step at a time. A stationary result has one step.

use crate::base::error::Result;
use crate::problem::Problem;

/// ParaView tells image data from a rectilinear grid by the extension.
pub(crate) fn paraview_file(problem: &Problem) -> &'static str {
    if problem.grid().is_graded() { "solution.vtr" } else { "solution.vti" }
}

#[derive(Clone, Copy)]
pub(crate) struct Fields<'a> {
    pub problem: &'a Problem,
    /// Empty if the control is no field.
    pub control: &'a [f64],
    pub state_mean: &'a [f64],
    pub state_std: &'a [f64],
}

impl<'a> Fields<'a> {
    /// The mean target of a step, counted from 0; empty if there is none.
    pub fn target(&self, step: usize) -> Result<Vec<f64>> {
        if self.problem.has_target() { self.problem.mean_aim(step + 1) } else { Ok(Vec::new()) }
    }

    /// One step of an array.
    pub fn step(&self, values: &'a [f64], step: usize) -> &'a [f64] {
        let len = values.len() / self.problem.steps();
        &values[step * len..][..len]
    }

    /// The fields that the problem has, by name.
    pub fn at(&self, step: usize, target: &'a [f64]) -> Vec<(&'static str, &'a [f64])> {
        let [control, mean, std] =
            [self.control, self.state_mean, self.state_std].map(|values| self.step(values, step));
        let all = [("control", control), ("target", target), ("state_mean", mean), ("state_std", std)];
        all.into_iter().filter(|(_, values)| !values.is_empty()).collect()
    }
}
