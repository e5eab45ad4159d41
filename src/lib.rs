//! Collective multigrid for PDE-constrained optimal control under uncertainty.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod api;
mod error;

pub use api::*;
pub use error::{Error, Result};
