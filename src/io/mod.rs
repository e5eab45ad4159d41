//! Reading and writing files.

mod arrays;
pub(crate) mod text;

pub use arrays::{ArraySource, Order, read_array, write_npy};
