//! The collective multigrid method: levels, coarsening, the coarsest solve and the cycle.

mod coarsest;
mod cycle;
mod dense;
pub(crate) mod elimination;
mod grids;
mod hierarchy;
pub(crate) mod inverse;
mod tuning;

pub(crate) use cycle::Start;
pub(crate) use grids::Grids;
pub(crate) use hierarchy::Hierarchy;
pub(crate) use tuning::Tuning;
