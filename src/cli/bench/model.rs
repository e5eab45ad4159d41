//! The model problem of the speed and memory suites.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::cli::summary::{count, grid};
use crate::{Diffusion, Field, Grid, KarhunenLoeve, Problem, ProblemBuilder, Result, Sampling};

pub(super) const COST: f64 = 1e-4;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Size {
    pub cells: Vec<usize>,
    pub samples: usize,
}

impl Size {
    pub fn new(cells: &[usize], samples: usize) -> Self {
        Self { cells: cells.into(), samples }
    }

    /// A distributed control on the unit box. The coefficient is left to the caller.
    pub fn builder(&self) -> Result<ProblemBuilder> {
        let sines: String = ["x", "y", "z"].iter().take(self.cells.len()).map(|x| format!(" * sin(pi*{x})")).collect();
        Ok(Problem::builder(Grid::new(&self.cells)).target(Field::formula(&format!("exp(x){sines}"))?).cost(COST))
    }

    /// With a smooth lognormal coefficient.
    pub fn problem(&self) -> Result<Problem> {
        self.builder()?.diffusion(smooth_diffusion()).sampling(Sampling::monte_carlo(self.samples, 1)).build()
    }
}

pub(super) fn smooth_diffusion() -> Diffusion {
    Diffusion::lognormal(KarhunenLoeve::new(0.5, 0.1_f64.sqrt(), 15))
}

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, N = {}", grid(&self.cells), count(self.samples))
    }
}
