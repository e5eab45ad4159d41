//! An independent solver: finite elements assembled simplex by simplex, finite volumes face by face, and direct solves.

mod algebra;
mod assembly;
mod optimum;
mod volumes;

pub use algebra::{Sparse, dot};
pub use assembly::Assembly;
pub use optimum::{Reference, smoothed_cvar};
