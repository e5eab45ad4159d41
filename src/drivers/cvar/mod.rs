//! Risk-averse control: the smoothed conditional value at risk, by nonlinear elimination.

mod control;
mod risk;
mod step;
mod tail;
mod threshold;

pub(super) use control::{Cvar, Workspace};
pub(super) use risk::{Risk, Weighing};
