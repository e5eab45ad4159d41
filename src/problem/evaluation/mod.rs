//! Streams the values of fields and of the coefficient on ranges of cells or nodes.
//!
//! A value depends on its sample and position alone, to the bit, however the ranges are cut.

mod coefficient;
mod exponential;
mod field;
mod tiles;

pub(crate) use exponential::exponentiate;
pub(crate) use field::CHUNK;
pub(crate) use tiles::{Tile, tiles};
