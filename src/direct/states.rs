//! Solves with A to rounding error: by its factors or, under stochastic Galerkin, by iterating with its mean's.

use collective_mg_kernels::{Buffer, Fields, Kind, Operator, Pass, Step, dots};

use super::factors::Factors;
use crate::discrete::System;
use crate::krylov::{Chebyshev, Preconditioned, noise};
use crate::{Error, Result};

pub(super) struct States {
    factors: Factors,
    /// The iteration on coupled lanes, and room for its right-hand side.
    galerkin: Option<(Chebyshev, Buffer<f64>)>,
}

struct MeanBased<'a>(Operator<'a, f64>, &'a mut Factors);

impl Preconditioned for MeanBased<'_> {
    fn apply(&mut self, x: &mut [f64], product: &mut [f64]) {
        Pass { product: Some(Fields::of_states(product)), ..Pass::new(self.0, Fields::of_states(x)) }
            .run(&[Step::Apply]);
    }

    fn precondition(&mut self, residual: &[f64], change: &mut [f64]) {
        change.copy_from_slice(residual);
        self.1.solve(change);
    }

    fn dot(&self, a: &[f64], b: &[f64]) -> f64 {
        dots(self.0.isa, a, &[b])[0]
    }
}

impl States {
    pub fn new(earlier: Option<Self>, system: &System, interrupts: &(dyn Fn() -> bool + Sync)) -> Result<Self> {
        let (operators, operator) = (system.operators, system.operator().uncoupled());
        let live = operators.live.iter().rposition(|&live| live != 0.0).map_or(0, |last| last + 1);
        let distinct = if operator.fluctuation.is_some() { 1 } else { live };
        let matrix = (&operators.lattice, &operators.stiffness);
        let mut factors = Factors::new(earlier.map(|states| states.factors), matrix, [distinct, live], interrupts)?;
        if operator.fluctuation.is_none() {
            return Ok(Self { factors, galerkin: None });
        }
        let mut start = noise(operator.lattice.kinds(), Kind::Free, operator.lanes());
        start.chunks_mut(operator.lanes()).for_each(|lanes| lanes[live..].fill(0.0));
        let rhs = Buffer::zeroed(start.len());
        let chebyshev = Chebyshev::fit(system.isa, &mut MeanBased(operator, &mut factors), start);
        let chebyshev =
            chebyshev.ok_or_else(|| Error::invalid("diffusion", "the Galerkin operator is not positive definite"))?;
        Ok(Self { factors, galerkin: Some((chebyshev, rhs)) })
    }

    /// Solves in place.
    pub fn solve(&mut self, system: &System, values: &mut [f64]) {
        let Some((chebyshev, rhs)) = &mut self.galerkin else { return self.factors.solve(values) };
        rhs.copy_from_slice(values);
        chebyshev.solve(
            &mut MeanBased(system.operator().uncoupled(), &mut self.factors),
            chebyshev.steps(1e-14),
            rhs,
            values,
        );
    }

    pub fn is_galerkin(&self) -> bool {
        self.galerkin.is_some()
    }
}
