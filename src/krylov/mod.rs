//! Krylov methods. They see vectors only through [`Metric`] and the kernels' linear combinations.

mod gmres;
mod metric;

pub(crate) use gmres::{Gmres, Iterate};
pub(crate) use metric::Metric;
