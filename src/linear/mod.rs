//! Solves one linear system: iterative refinement in f64 around a corrector, which strengthens itself if it stalls.

mod corrector;
mod cycled;
mod engine;
mod judge;
mod ladder;
mod ties;

pub(crate) use corrector::{Corrector, Request};
pub(crate) use engine::{ERROR_PER_TOLERANCE, Engine, Goal, Outcome, Task};

use crate::{Error, Method, Problem, Result, Settings};

/// The corrector of a method that does not run on the collective cycle.
fn corrector_for(method: Method, _problem: &Problem, _settings: &Settings) -> Result<Box<dyn Corrector>> {
    Err(Error::unsupported("solver.method", format!("\"{method}\" is not part of this build")))
}
