//! Solves one linear system: iterative refinement in f64 around a corrector, which strengthens itself if it stalls.

mod corrector;
mod cycled;
mod engine;
mod judge;
mod ties;

pub(crate) use corrector::{Corrector, Request, add_change};
pub(crate) use engine::{ERROR_PER_TOLERANCE, Engine, Goal, Outcome, Task};

use crate::{Error, Method, Problem, Result, Settings};

/// The corrector of a method that does not run on the collective cycle.
fn corrector_for(method: Method, problem: &Problem, settings: &Settings) -> Result<Box<dyn Corrector>> {
    match method {
        Method::Minres => Ok(Box::new(crate::block::Minres::new(problem, settings)?)),
        #[cfg(feature = "cholesky")]
        Method::Cholesky => Ok(Box::new(crate::direct::Cholesky::default())),
        _ => {
            Err(Error::unsupported("solver.method", format!("\"{method}\" needs a build with the feature `{method}`")))
        }
    }
}
