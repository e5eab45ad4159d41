//! An independent solver: finite elements assembled simplex by simplex, and direct solves.

mod algebra;
mod assembly;
mod optimum;

pub use algebra::{Sparse, dot};
pub use assembly::Assembly;
pub use optimum::{Reference, smoothed_cvar};
