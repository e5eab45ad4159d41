//! The general optimality system, which serves every driver.

use collective_mg_kernels::{self as kernels, Fluctuation, Isa, Kronecker, LaneWeights, Layout, Operator};

use super::Operators;
use super::lanes::dot;
use crate::peers::Peers;

/// What the drivers change. [`Operator`] has the equations.
#[derive(Clone, Debug, Default)]
pub(crate) struct Coupling {
    pub weights: LaneWeights<f64>,
    /// 1 where the control is free to move, else 0.
    pub gate: Vec<f64>,
    /// A further term in the control's rows, which the cycle leaves to the Krylov method.
    pub low_rank: Option<LowRank>,
}

/// The matrix `sum_k weights[k] columns[k] probes[k]'`, with a term for some of this process's samples.
#[derive(Clone, Debug, Default)]
pub(crate) struct LowRank {
    pub weights: Vec<f64>,
    pub columns: Vec<Vec<f64>>,
    pub probes: Vec<Vec<f64>>,
    /// The size of the terms that rounding disturbs in each row.
    pub noise: Vec<f64>,
}

impl LowRank {
    pub fn times(&self, control: &[f64], peers: &Peers) -> Vec<f64> {
        let mut product = vec![0.0; control.len()];
        for ((weight, column), probe) in self.weights.iter().zip(&self.columns).zip(&self.probes) {
            let factor = weight * dot(probe, control);
            product.iter_mut().zip(column).for_each(|(sum, value)| *sum += factor * value);
        }
        peers.sum(&mut product);
        product
    }
}

/// A right-hand side. Each part is empty for 0; the first two may have one value a node or lanes.
#[derive(Clone, Copy, Default)]
pub(crate) struct Rhs<'a> {
    pub state: &'a [f64],
    pub adjoint: &'a [f64],
    pub control: &'a [f64],
}

/// One linear system on the finest level.
#[derive(Clone, Copy)]
pub(crate) struct System<'a> {
    pub isa: Isa,
    pub peers: &'a Peers,
    pub operators: &'a Operators,
    pub kronecker: Option<&'a Kronecker<f64>>,
    /// `None` for the state equations alone.
    pub coupling: Option<&'a Coupling>,
}

impl<'a> System<'a> {
    /// The system without its low-rank term.
    pub fn operator(&self) -> Operator<'a, f64> {
        let operators = self.operators;
        Operator {
            isa: self.isa,
            lattice: &operators.lattice,
            stiffness: &operators.stiffness,
            fluctuation: operators
                .fluctuation
                .as_ref()
                .zip(self.kronecker)
                .map(|((stencil, _), couplings)| Fluctuation { stencil, couplings }),
            coupling: self.coupling.map(|coupling| kernels::Coupling {
                mass: &operators.mass,
                load: &operators.load,
                gate: &coupling.gate,
                mean_gate: None,
                weights: &coupling.weights,
            }),
        }
    }

    pub fn layout(&self) -> Layout {
        self.operator().layout()
    }

    /// Adds the low-rank term's product with `control` to the control's rows, in any precision.
    pub fn add_low_rank<T: kernels::Real>(&self, control: &[T], rows: &mut [T]) {
        if let Some(Coupling { low_rank: Some(low_rank), gate, .. }) = self.coupling {
            let product = low_rank.times(&control.iter().map(|value| value.to_f64()).collect::<Vec<_>>(), self.peers);
            for ((row, term), gate) in rows.iter_mut().zip(product).zip(gate) {
                *row = *row + T::of(gate * term);
            }
        }
    }
}
