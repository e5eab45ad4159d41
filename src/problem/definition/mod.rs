//! The parts from which a problem is put together, one per table of a problem file.

mod boundary;
mod control;
mod diffusion;
mod field;
mod grid;
mod objective;
mod sampling;

pub use boundary::*;
pub use control::*;
pub use diffusion::*;
pub use field::*;
pub use grid::*;
pub use objective::*;
pub use sampling::*;
