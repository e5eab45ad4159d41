//! The solver's public face: settings in, solutions and reports out.

mod plan;
mod report;
mod runtime;
mod settings;
mod solution;
mod solver;
mod system;

pub use plan::*;
pub use report::*;
pub use runtime::*;
pub use settings::*;
pub use solution::*;
pub use solver::*;
pub use system::*;
