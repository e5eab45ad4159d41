//! The outer methods, which turn a problem into linear systems: linear-quadratic, semismooth Newton, CVaR and
//! actuators.

pub(crate) mod actuators;
pub(crate) mod answer;
pub(crate) mod application;
pub(crate) mod batches;
pub(crate) mod bounded;
mod breaches;
pub(crate) mod cost;
pub(crate) mod curvature;
pub(crate) mod cvar;
pub(crate) mod diagnosis;
pub(crate) mod driver;
pub(crate) mod evaluation;
pub(crate) mod evolving;
#[cfg(feature = "low-rank")]
pub(crate) mod factored;
pub(crate) mod forward;
pub(crate) mod general;
pub(crate) mod gradient;
pub(crate) mod marches;
pub(crate) mod model;
pub(crate) mod moments;
pub(crate) mod plant;
pub(crate) mod proof;
pub(crate) mod quadratic;
pub(crate) mod results;
pub(crate) mod review;
pub(crate) mod run;
pub(crate) mod salvage;
pub(crate) mod sensors;
pub(crate) mod solve;
pub(crate) mod standstill;
pub(crate) mod stationary;
pub(crate) mod statistics;
pub(crate) mod stream;
pub(crate) mod subproblem;
