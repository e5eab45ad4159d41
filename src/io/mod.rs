//! Reading and writing files.

mod arrays;
mod problem_file;
#[cfg(feature = "cli")]
pub(crate) mod results;
pub(crate) mod text;

pub use arrays::{ArraySource, Order, read_array, write_npy};
pub(crate) use arrays::{Loading, load_array};
#[doc(hidden)]
pub use problem_file::Draft;
pub use problem_file::{ProblemFile, Value};
