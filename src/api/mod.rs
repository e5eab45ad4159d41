//! The solver's public face: settings in, solutions and reports out.

mod report;
mod runtime;
mod settings;
mod solution;

pub use report::*;
pub use runtime::*;
pub use settings::*;
pub use solution::*;
