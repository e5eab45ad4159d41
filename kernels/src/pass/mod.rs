//! Passes over a level: smoothing, transfers and products, fused into one trip through memory.

mod apply;
mod fluctuation;
pub(crate) mod measure;
mod prefetch;
mod prolong;
mod relax;
mod restrict;
mod rows;
pub(crate) mod split;
mod stages;
pub(crate) mod steps;
mod tiling;
