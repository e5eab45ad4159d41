//! The leading eigenpairs of one axis's correlation matrix, at a cost linear in its cells.

use std::f64::consts::PI;

use crate::base::error::Result;
use crate::base::memory;
use crate::problem::definition::diffusion::Covariance;
use crate::problem::random::band::{Band, dominant_eigenpairs};
use crate::problem::random::tridiagonal::Eigenpair;
use crate::problem::random::{add_scaled, dot};

const PURPOSE: &str = "the Karhunen-Loeve modes";

/// The `count` largest eigenpairs for `cells` points that are `step` correlation lengths apart. Each vector
/// starts positive and has the root of its value as length.
pub(crate) fn eigenpairs(covariance: Covariance, cells: usize, step: f64, count: usize) -> Result<Vec<Eigenpair>> {
    memory::require(PURPOSE, 8 * (cells * count) as u64)?;
    // Beyond this range the matrix is all ones, or the identity, to rounding.
    let step = step.clamp(1e-100, 1e100);
    let pairs = match covariance {
        _ if cells == 1 => vec![Eigenpair { value: 1.0, vector: vec![1.0] }],
        Covariance::SeparableExponential => (1..=count).map(|k| exponential(cells, step, k)).collect(),
        Covariance::Gaussian if step < BUMP_SPACING => long_gaussian(cells, |cell| cell as f64 * step, count)?,
        Covariance::Gaussian => short_gaussian(cells, step, count)?,
    };
    Ok(normalised(pairs, cells, count))
}

/// Points this many correlation lengths apart have a Gaussian correlation of 5e-22: as good as none.
const UNCORRELATED: f64 = 7.0;

/// [`eigenpairs`] for points with unequal `steps` from each to the next.
pub(crate) fn graded_eigenpairs(covariance: Covariance, steps: &[f64], count: usize) -> Result<Vec<Eigenpair>> {
    let cells = steps.len() + 1;
    memory::require(PURPOSE, Band::bytes(cells, 0, count))?;
    let pairs = match covariance {
        Covariance::SeparableExponential => {
            let decays: Vec<f64> = steps.iter().map(|step| (-step).exp()).collect();
            dominant_eigenpairs(cells, count, |vector| times_exponential(&decays, vector))
        }
        Covariance::Gaussian => {
            let mut positions = vec![0.0];
            steps.iter().for_each(|step| positions.push(positions[positions.len() - 1] + step.min(UNCORRELATED)));
            long_gaussian(cells, |cell| positions[cell], count)?
        }
    };
    Ok(normalised(pairs, cells, count))
}

/// Multiplies by the matrix whose entries are the products of the `decays` between two points.
fn times_exponential(decays: &[f64], vector: &mut [f64]) {
    let mut from_above = vec![0.0; vector.len()];
    for (point, decay) in decays.iter().enumerate().rev() {
        from_above[point] = decay * (vector[point + 1] + from_above[point + 1]);
    }
    for (point, decay) in decays.iter().enumerate() {
        vector[point + 1] += decay * vector[point];
    }
    add_scaled(vector, 1.0, &from_above);
}

fn normalised(mut pairs: Vec<Eigenpair>, cells: usize, count: usize) -> Vec<Eigenpair> {
    pairs.resize_with(count, || Eigenpair { value: 0.0, vector: vec![0.0; cells] });
    let mut ceiling = f64::INFINITY;
    for Eigenpair { value, vector } in &mut pairs {
        // Rounding may leave the smallest values negative or out of order.
        *value = value.clamp(0.0, ceiling);
        ceiling = *value;
        let squared = dot(vector, vector);
        let factor = if squared > 0.0 { (*value / squared).sqrt().copysign(vector[0]) } else { 0.0 };
        vector.iter_mut().for_each(|entry| *entry *= factor);
    }
    pairs
}

/// The matrix `rho^|i - j|` has a tridiagonal inverse, so its k-th vector is a sine whose frequency
/// solves a scalar equation (Kac, Murdock and Szego, "On the eigen-values of certain Hermitian forms").
fn exponential(cells: usize, step: f64, k: usize) -> Eigenpair {
    let (rho, gap) = ((-step).exp(), -(-step).exp_m1());
    let versine = |frequency: f64| 2.0 * (frequency / 2.0).sin().powi(2);
    // The phase of a cosine at the point before the first. Written so, no digits cancel as rho nears 1.
    let lag = |frequency: f64| (gap + rho * versine(frequency)).atan2(rho * frequency.sin());
    let is_low = |frequency: f64| (cells + 1) as f64 * frequency < (k - 1) as f64 * PI + 2.0 * lag(frequency);
    let (mut low, mut high) = (0.0, PI);
    let mut frequency = high / 2.0;
    while low < frequency && frequency < high {
        *(if is_low(frequency) { &mut low } else { &mut high }) = frequency;
        frequency = (low + high) / 2.0;
    }
    let phase = lag(frequency);
    Eigenpair {
        value: gap * (1.0 + rho) / (gap * gap + 2.0 * rho * versine(frequency)),
        vector: (1..=cells).map(|i| (i as f64 * frequency - phase).cos()).collect(),
    }
}

/// With few cells per correlation length the matrix is itself a narrow band. Its part off the diagonal
/// is scaled to 1, which keeps the vectors distinct as the matrix nears the identity.
fn short_gaussian(cells: usize, step: f64, count: usize) -> Result<Vec<Eigenpair>> {
    let width = ((6.5 / step) as usize + 1).min(cells - 1);
    memory::require(PURPOSE, Band::bytes(cells, width, count))?;
    let mut band = Band::zeros(cells, width);
    for row in 1..cells {
        let start = row.saturating_sub(width);
        for (entry, column) in band.row_mut(row, start).iter_mut().zip(start..row) {
            *entry = ((1.0 - ((row - column) as f64).powi(2)) * step * step).exp();
        }
    }
    let mut pairs = band.largest_eigenpairs(count);
    pairs.iter_mut().for_each(|pair| pair.value = 1.0 + (-step * step).exp() * pair.value);
    Ok(pairs)
}

/// In correlation lengths. The trapezoidal rule's relative error is then `2 exp(-4 pi^2)`, or 1e-17.
const BUMP_SPACING: f64 = 0.25;
/// The bumps that are above rounding at any one point.
const BUMPS: usize = 38;

/// A Gaussian is the convolution of two narrower ones. The trapezoidal rule for that integral gives
/// `C = B B'`, where the columns of `B` are bumps, four per correlation length. The band matrix `B' B`
/// has the same eigenvalues, and `B` maps its vectors to those of `C`.
fn long_gaussian(cells: usize, position: impl Fn(usize) -> f64, count: usize) -> Result<Vec<Eigenpair>> {
    let height = (2.0 * BUMP_SPACING / PI.sqrt()).sqrt();
    let row_of_b = |cell: usize| {
        let position = position(cell) / BUMP_SPACING;
        let distance = |bump: usize| (position.fract() + (BUMPS / 2 - 1) as f64 - bump as f64) * BUMP_SPACING;
        let values: [f64; BUMPS] = std::array::from_fn(|bump| height * (-2.0 * distance(bump).powi(2)).exp());
        (position as usize, values)
    };
    let size = row_of_b(cells - 1).0 + BUMPS;
    memory::require(PURPOSE, Band::bytes(size, BUMPS - 1, count))?;
    let mut band = Band::zeros(size, BUMPS - 1);
    for (first, values) in (0..cells).map(row_of_b) {
        for (bump, &value) in values.iter().enumerate() {
            add_scaled(band.row_mut(first + bump, first), value, &values);
        }
    }
    let small = band.largest_eigenpairs(count);
    let mut vectors: Vec<Vec<f64>> = small.iter().map(|_| Vec::with_capacity(cells)).collect();
    for (first, values) in (0..cells).map(row_of_b) {
        vectors.iter_mut().zip(&small).for_each(|(vector, pair)| vector.push(dot(&values, &pair.vector[first..])));
    }
    // The squared length is the eigenvalue, and resolves tiny ones better than the shifted inverse does.
    Ok(vectors.into_iter().map(|vector| Eigenpair { value: dot(&vector, &vector), vector }).collect())
}
