//! Orthonormal polynomials of total degree, and how multiplying by a variable couples them.

use std::collections::HashMap;

use crate::problem::definition::sampling::Distribution;
use crate::problem::random::gauss::{GaussRule, recurrence};

/// A Hermite or Legendre chaos. Terms go by degree: the constant, then each variable in turn, and so on.
pub(crate) struct Chaos {
    distribution: Distribution,
    /// Each term as the rising list of its variables, repeated by degree.
    terms: Vec<Vec<u16>>,
    couplings: Vec<Vec<(u32, u32, f64)>>,
    radius: f64,
}

impl Chaos {
    pub(crate) fn new(distribution: Distribution, variables: usize, degree: usize) -> Self {
        let mut terms: Vec<Vec<u16>> = vec![Vec::new()];
        let mut next = 0;
        while let Some(term) = terms.get(next).filter(|term| term.len() < degree).cloned() {
            terms.extend((term.last().copied().unwrap_or(0)..variables as u16).map(|k| [&term[..], &[k]].concat()));
            next += 1;
        }
        let index: HashMap<&[u16], u32> = terms.iter().map(Vec::as_slice).zip(0..).collect();
        let mut couplings = vec![Vec::new(); variables];
        for (term, column) in terms.iter().zip(0..) {
            let mut start = 0;
            for run in term.chunk_by(u16::eq) {
                let lower = [&term[..start], &term[start + 1..]].concat();
                couplings[usize::from(run[0])].push((index[&lower[..]], column, recurrence(distribution, run.len())));
                start += run.len();
            }
        }
        // Each coupling matrix is a direct sum of Jacobi matrices, the largest of size degree + 1.
        let radius = GaussRule::new(distribution, degree + 1).nodes[degree];
        Self { distribution, terms, couplings, radius }
    }

    pub(crate) fn terms(&self) -> usize {
        self.terms.len()
    }

    pub(crate) fn variables(&self) -> usize {
        self.couplings.len()
    }

    /// The entries (row, column, value) above the diagonal of the symmetric `G_k = E[xi_k psi_row psi_column]`,
    /// with `k` from 0. Its diagonal is 0.
    pub(crate) fn coupling(&self, k: usize) -> &[(u32, u32, f64)] {
        &self.couplings[k]
    }

    /// The largest eigenvalue of each `G_k`. Their spectra are symmetric about 0.
    pub(crate) fn radius(&self) -> f64 {
        self.radius
    }

    pub(crate) fn distribution(&self) -> Distribution {
        self.distribution
    }

    /// A variable's standard deviation: the factor between it and its orthonormal polynomial.
    pub(crate) fn deviation(&self) -> f64 {
        recurrence(self.distribution, 1)
    }

    pub(crate) fn multi_indices(&self) -> Vec<Vec<usize>> {
        let degrees = |term: &Vec<u16>| {
            let mut degrees = vec![0; self.variables()];
            term.iter().for_each(|&k| degrees[usize::from(k)] += 1);
            degrees
        };
        self.terms.iter().map(degrees).collect()
    }

    pub(crate) fn resident_bytes(&self) -> usize {
        let terms: usize = self.terms.iter().map(|term| size_of_val(term) + size_of_val(&term[..])).sum();
        terms + self.couplings.iter().map(|entries| size_of_val(&entries[..])).sum::<usize>()
    }
}
