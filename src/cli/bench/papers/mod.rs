//! The papers' experiments, with their published counts beside ours.

pub(super) mod bounded;
mod collective;
pub(super) mod cvar;
pub(super) mod galerkin;
pub(super) mod linear;
pub(super) mod preconditioners;

use super::table::Cell;

/// Stands for a figure that could not be read in our copy of the paper.
const UNREAD: f64 = f64::NAN;
/// Stands for a run that the paper reports as stopped by its limit on iterations.
const FAILED: f64 = f64::INFINITY;

/// A paper's figure as a cell.
fn published(figure: f64) -> Cell {
    if figure.is_nan() {
        Cell::Empty
    } else if figure == FAILED {
        Cell::Word(crate::Status::MaxIterations.name())
    } else if figure.fract() == 0.0 {
        Cell::Count(figure as usize)
    } else {
        Cell::Real(figure)
    }
}
