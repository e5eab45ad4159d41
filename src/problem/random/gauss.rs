//! Gauss rules, from the recurrence of the distribution's orthonormal polynomials.

use crate::problem::definition::sampling::Distribution;
use crate::problem::random::tridiagonal;

/// `b_n` in `x psi_n = b_(n+1) psi_(n+1) + b_n psi_(n-1)`, for Hermite or Legendre polynomials.
pub(crate) fn recurrence(distribution: Distribution, n: usize) -> f64 {
    let n = n as f64;
    match distribution {
        Distribution::Normal => n.sqrt(),
        Distribution::Uniform => n / (4.0 * n * n - 1.0).abs().sqrt(),
    }
}

/// Rising nodes, and weights that sum to 1.
pub(crate) struct GaussRule {
    pub(crate) nodes: Vec<f64>,
    pub(crate) weights: Vec<f64>,
}

impl GaussRule {
    pub(crate) fn new(distribution: Distribution, points: usize) -> Self {
        let couplings: Vec<f64> = (1..points).map(|n| recurrence(distribution, n)).collect();
        let falling = tridiagonal::eigenpairs(&vec![0.0; points], &couplings);
        // Averaging with the mirror image makes the rule symmetric to the bit.
        let nodes: Vec<f64> = falling.iter().rev().zip(&falling).map(|(a, b)| (a.value - b.value) / 2.0).collect();
        // Christoffel's formula keeps tiny weights accurate, which eigenvectors would not.
        let weight = |&x: &f64| {
            let (mut before, mut psi, mut squares) = (0.0, 1.0, 1.0);
            for (n, coupling) in couplings.iter().enumerate() {
                (before, psi) = (psi, (x * psi - recurrence(distribution, n) * before) / coupling);
                squares += psi * psi;
            }
            1.0 / squares
        };
        let sum: f64 = nodes.iter().map(weight).sum();
        Self { weights: nodes.iter().map(|x| weight(x) / sum).collect(), nodes }
    }
}
