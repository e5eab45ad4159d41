//! The description of an optimal control problem.

pub(crate) mod array;

pub use array::Array;
