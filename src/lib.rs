//! Collective multigrid for PDE-constrained optimal control under uncertainty.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod api;
mod block;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
#[cfg(feature = "cholesky")]
mod direct;
mod discrete;
mod drivers;
mod error;
#[cfg(feature = "files")]
pub mod io;
mod krylov;
mod linear;
mod memory;
mod monitor;
mod multigrid;
mod peers;
#[cfg(feature = "cli")]
mod plot;
mod problem;

pub use api::*;
pub use error::{Error, Result};
pub use memory::peak_memory_bytes;
pub use problem::*;

/// Runs the guide's code as tests.
#[cfg(doctest)]
#[doc = include_str!("../docs/rust.md")]
struct Guide;
