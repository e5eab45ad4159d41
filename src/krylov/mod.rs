//! Krylov methods. They see vectors only through [`Metric`] and the kernels' linear combinations.

#[cfg(feature = "cholesky")]
mod cg;
mod chebyshev;
mod gmres;
mod lanczos;
mod metric;
mod minres;

#[cfg(feature = "cholesky")]
pub(crate) use cg::{Weighted, conjugate_gradients};
pub(crate) use chebyshev::Chebyshev;
pub(crate) use gmres::{Gmres, Iterate};
pub(crate) use lanczos::{Preconditioned, noise};
pub(crate) use metric::Metric;
pub(crate) use minres::{Indefinite, Symmetric, minres};
