//! The outer methods, which turn a problem into linear systems: linear-quadratic, semismooth Newton and CVaR.

mod bounded;
mod cvar;
mod evaluation;
mod forward;
mod gradient;
mod inner;
mod model;
mod quadratic;
mod results;
mod run;
mod statistics;

pub(crate) use bounded::Bounds;
pub(crate) use evaluation::evaluate;
pub(crate) use inner::Inner;
pub(crate) use model::{Model, Setup};
pub(crate) use run::Run;
