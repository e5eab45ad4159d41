//! The two methods that do not use the collective cycle, held against the one that does.

#![cfg(feature = "files")]

mod answers;
mod cholesky;
mod counts;
mod factors;
mod refusals;
mod running;
mod support;
