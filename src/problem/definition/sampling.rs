//! How the random variables are discretised.

use crate::base::choices::choices;

choices! {
    /// The distribution of each random variable. They are independent.
    Distribution {
        /// Standard normal.
        Normal = "normal",
        /// Uniform on [-1, 1].
        Uniform = "uniform",
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Rule {
    Gauss { points: usize },
    MonteCarlo { samples: usize, seed: u64 },
    Sobol { samples: usize, seed: u64 },
    Galerkin { degree: usize },
}

/// A rule for the random variables `xi1`, `xi2`, ..., which are standard normal by default.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct Sampling {
    pub(crate) rule: Rule,
    pub(crate) distribution: Distribution,
}

impl Sampling {
    /// The tensor Gauss rule with this many points per variable. The last variable runs fastest.
    pub fn gauss(points: usize) -> Self {
        Self::new(Rule::Gauss { points })
    }

    /// Pseudo-random samples. Sample j depends on the seed and j alone.
    pub fn monte_carlo(samples: usize, seed: u64) -> Self {
        Self::new(Rule::MonteCarlo { samples, seed })
    }

    /// Owen-scrambled Sobol points, best in powers of two. Sample j depends on the seed and j alone.
    pub fn sobol(samples: usize, seed: u64) -> Self {
        Self::new(Rule::Sobol { samples, seed })
    }

    /// Orthonormal polynomials up to this total degree, for data that are affine in the variables.
    pub fn galerkin(degree: usize) -> Self {
        Self::new(Rule::Galerkin { degree })
    }

    /// Chooses the variables' distribution.
    pub fn distribution(self, distribution: Distribution) -> Self {
        Self { distribution, ..self }
    }

    fn new(rule: Rule) -> Self {
        Self { rule, distribution: Distribution::Normal }
    }
}
