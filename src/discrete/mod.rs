//! From a problem to stencils and right-hand sides, scaled so that units do not matter.

mod data;
pub(crate) mod footprint;
pub(crate) mod lanes;
mod mass;
mod mesh;
mod operators;
mod stiffness;
mod system;
mod units;

pub(crate) use data::{Data, Sampler};
pub(crate) use mass::of_region as mass_of_region;
pub(crate) use mesh::Mesh;
pub(crate) use operators::Operators;
pub(crate) use system::{Coupling, LowRank, Rhs, System};
pub(crate) use units::Units;
