//! Reading and writing files.

mod arrays;
mod problem_file;
pub(crate) mod text;

pub use arrays::{ArraySource, Order, read_array, write_npy};
pub use problem_file::{ProblemFile, Value};
