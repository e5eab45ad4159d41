//! The two methods that do not use the collective cycle, held against the one that does.

#![cfg(feature = "files")]

mod answers;
#[cfg(feature = "cholesky")]
mod cholesky;
mod counts;
mod refusals;
mod running;
mod support;
