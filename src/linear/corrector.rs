//! What the refinement loop asks of a linear solver.

use collective_mg_kernels::{Isa, Vector, accumulate};

use crate::Result;
use crate::discrete::System;
use crate::krylov::Metric;
use crate::monitor::Monitor;

/// One correction.
pub(crate) struct Request<'a> {
    pub system: &'a System<'a>,
    /// The norm in which to reduce the residual.
    pub metric: Metric<'a>,
    /// The factor wanted on that norm.
    pub reduction: f64,
    /// The most iterations.
    pub budget: usize,
    /// The relative residual now.
    pub residual: f64,
}

/// A solver that works in f64.
pub(crate) trait Corrector: Send + Sync {
    /// Follows a change of the system's coupling or, with `stiffness`, of A too. It comes before the first `correct`.
    fn prepare(&mut self, system: &System, stiffness: bool, monitor: &mut Monitor) -> Result<()>;

    /// Adds to `x` an approximate solution of `K dx = residual`, and returns the squared norms of its four parts.
    fn correct(
        &mut self,
        request: &Request,
        residual: &Vector<f64>,
        x: &mut Vector<f64>,
        monitor: &mut Monitor,
    ) -> [f64; 4];

    /// A few words for the report.
    fn describe(&self) -> String;
}

/// Adds `change` to `x`, and returns the squared norms of its parts.
pub(crate) fn add_change(isa: Isa, x: &mut Vector<f64>, change: &Vector<f64>) -> [f64; 4] {
    let (parts, changes) = (x.fields_mut().into_array(), change.fields().into_array());
    std::array::from_fn(|part| accumulate(isa, parts[part], &[(1.0, changes[part])]))
}
