//! Decides whether a cell's Galerkin matrix `I + sum_k slope_k G_k` is positive definite.

use crate::problem::definition::sampling::Distribution;
use crate::problem::random::chaos::Chaos;
use crate::problem::random::{add_scaled, dot};

/// A smallest eigenvalue below this counts as 0.
const MARGIN: f64 = 1e-12;

/// Flipping a variable's sign is a similarity, so the matrix has the spectrum of `A = I - sum_k |slope_k| G_k`.
/// Its entries off the diagonal are not positive. Such a matrix is positive definite if and only if a
/// vector `v` with `A v > 0` is itself positive, so any such `v` settles the question.
pub(crate) struct DefinitenessTest<'a> {
    chaos: &'a Chaos,
    /// The latest `v`. It usually serves the next cell too.
    witness: Vec<f64>,
    image: Vec<f64>,
}

impl<'a> DefinitenessTest<'a> {
    pub(crate) fn new(chaos: &'a Chaos) -> Self {
        Self { chaos, witness: vec![0.0; chaos.terms()], image: vec![0.0; chaos.terms()] }
    }

    pub(crate) fn passes(&mut self, slopes: &[f64]) -> bool {
        let is_small = |size: f64| size * self.chaos.radius() < 1.0 - MARGIN;
        if self.chaos.distribution() == Distribution::Normal {
            // A rotation turns the sum into one normal variable, and keeps the total degree.
            return is_small(dot(slopes, slopes).sqrt());
        }
        if is_small(slopes.iter().map(|slope| slope.abs()).sum()) {
            return true;
        }
        apply(self.chaos, slopes, &self.witness, &mut self.image);
        (self.image.iter().all(|&value| value > 0.0) || self.find_witness(slopes))
            && self.witness.iter().all(|&value| value > 0.0)
    }

    /// Runs conjugate gradients on `A v = 1` until `A v > 0`. They fail only if `A` is not positive definite.
    fn find_witness(&mut self, slopes: &[f64]) -> bool {
        let terms = self.chaos.terms();
        self.witness.fill(0.0);
        let (mut residual, mut direction, mut squared) = (vec![1.0; terms], vec![1.0; terms], terms as f64);
        for _ in 0..4 * terms + 20 {
            apply(self.chaos, slopes, &direction, &mut self.image);
            let curvature = dot(&direction, &self.image);
            if curvature.is_nan() || curvature <= 0.0 {
                return false;
            }
            add_scaled(&mut self.witness, squared / curvature, &direction);
            add_scaled(&mut residual, -squared / curvature, &self.image);
            if residual.iter().all(|value| value.abs() < 0.25) {
                return true;
            }
            let before = std::mem::replace(&mut squared, dot(&residual, &residual));
            direction.iter_mut().zip(&residual).for_each(|(old, new)| *old = new + squared / before * *old);
        }
        false
    }
}

/// `image = (A - MARGIN) vector`.
fn apply(chaos: &Chaos, slopes: &[f64], vector: &[f64], image: &mut [f64]) {
    image.iter_mut().zip(vector).for_each(|(image, value)| *image = (1.0 - MARGIN) * value);
    for (k, slope) in slopes.iter().enumerate() {
        for &(row, column, value) in chaos.coupling(k) {
            let (row, column, entry) = (row as usize, column as usize, slope.abs() * value);
            image[row] -= entry * vector[column];
            image[column] -= entry * vector[row];
        }
    }
}
