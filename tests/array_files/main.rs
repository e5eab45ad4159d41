//! Array files, read through the public interface.

#![cfg(feature = "files")]

mod binary;
mod eclipse;
mod fuzz;
mod gslib;
mod lists;
mod support;
mod tables;
