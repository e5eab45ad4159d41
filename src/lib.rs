//! Collective multigrid for PDE-constrained optimal control under uncertainty.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

// The layers, lowest first. Each imports only from those before it; `tests/layers` sees to that.
mod base;

mod records;

mod runtime;

mod program;

mod problem;

mod discrete;

mod krylov;

mod factors;

mod multigrid;

mod state;

mod policy;

mod coupled;

mod linear;

mod transient;

#[cfg(feature = "low-rank")]
mod tensor;

mod drivers;

mod api;

#[cfg(feature = "files")]
pub mod io;

#[cfg(feature = "cli")]
mod plot;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;

pub use api::*;
pub use base::error::{Error, Result};
pub use base::memory::peak_memory_bytes;
#[cfg(feature = "cli")]
pub use cli::presentation::Presentation;
pub use problem::*;
pub use records::answer::*;
pub use records::devices::*;
pub use records::report::*;
pub use records::settings::*;
pub use records::solution::*;
pub use runtime::context::*;

/// Runs the guide's code as tests.
#[cfg(doctest)]
#[doc = include_str!("../docs/rust.md")]
struct Guide;
