//! The matrix G for which `G (x) A_0` is nearest to the Galerkin operator in the Frobenius norm (Ullmann's
//! preconditioner, as used by Winkler and Yücel): `G = I + sum_k tr(A_k A_0) / tr(A_0 A_0) G_k`.

use collective_mg_kernels::{Isa, Kind, Lattice, Stencil, dots};

use super::inverse::{Inverse, Workshop};
use crate::Result;
use crate::discrete::lanes::{for_each_node, sum_over_nodes};
use crate::krylov::{Preconditioned, noise};

/// G, acting on the lanes of each node.
pub(super) struct Ullmann {
    isa: Isa,
    lanes: usize,
    /// The entries above the diagonal.
    entries: Vec<(usize, usize, f64)>,
}

impl Preconditioned for Ullmann {
    fn apply(&mut self, x: &mut [f64], product: &mut [f64]) {
        for_each_node(product, self.lanes, |node, product| {
            let x = &x[node * self.lanes..][..self.lanes];
            product.copy_from_slice(x);
            for &(row, column, value) in &self.entries {
                product[row] += value * x[column];
                product[column] += value * x[row];
            }
        });
    }

    fn precondition(&mut self, residual: &[f64], change: &mut [f64]) {
        change.copy_from_slice(residual);
    }

    fn dot(&self, a: &[f64], b: &[f64]) -> f64 {
        dots(self.isa, a, &[b])[0]
    }
}

/// The trace of the product of two lanes, on the free nodes. The arms of `a` are the first arms of `b`.
fn trace(lattice: &Lattice, (a, a_lane): (&Stencil<f64>, usize), (b, b_lane): (&Stencil<f64>, usize)) -> f64 {
    let diagonal = |stencil: &Stencil<f64>, lane: usize, node: usize| {
        let leak = stencil.leak_at(node).map_or(0.0, |leak| leak[lane]);
        stencil.neighbours(lattice, node).fold(leak, |sum, (_, edge)| sum + edge[lane])
    };
    let free = |node: &usize| lattice.kinds()[*node] == Kind::Free;
    sum_over_nodes(lattice.nodes(), 1, |nodes, sum| {
        for node in nodes.filter(free) {
            let edges =
                a.neighbours(lattice, node).zip(b.neighbours(lattice, node)).filter(|((other, _), _)| free(other));
            sum[0] += edges.map(|((_, a), (_, b))| a[a_lane] * b[b_lane]).sum::<f64>();
            sum[0] += diagonal(a, a_lane, node) * diagonal(b, b_lane, node);
        }
    })[0]
}

impl Ullmann {
    /// The inverse of G, with the last term's lane of `mean` as `A_0`. `None` if nothing fluctuates.
    pub fn inverse(workshop: &Workshop, mean: &Stencil<f64>) -> Result<Option<Inverse<Self>>> {
        let operators = workshop.system.operators;
        let parts = operators.fluctuation.as_ref().and_then(|(stencil, problem)| Some((stencil, problem.chaos()?)));
        let Some((fluctuation, chaos)) = parts else { return Ok(None) };
        let (lattice, lanes, mean) = (&*operators.lattice, mean.width(), (mean, chaos.terms() - 1));
        let (square, mut entries) = (trace(lattice, mean, mean).max(f64::MIN_POSITIVE), Vec::new());
        for variable in 0..chaos.variables() {
            let factor = trace(lattice, (fluctuation, variable), mean) / square;
            entries.extend(
                chaos
                    .coupling(variable)
                    .iter()
                    .map(|&(row, column, value)| (row as usize, column as usize, factor * value)),
            );
        }
        let start = noise(&[Kind::Free], Kind::Free, lanes);
        workshop.invert("its matrix G", Self { isa: workshop.system.isa, lanes, entries }, start).map(Some)
    }
}
