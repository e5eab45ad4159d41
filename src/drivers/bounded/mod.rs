//! Bounded and sparse controls, by the semismooth Newton method.

mod bounds;
mod coarse;
mod newton;
mod search;

pub(crate) use bounds::Bounds;
pub(super) use newton::Newton;
