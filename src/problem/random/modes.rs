//! Karhunen-Loeve modes, kept as products of one vector per axis.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::base::error::Result;
use crate::problem::definition::diffusion::KarhunenLoeve;
use crate::problem::definition::grid::Grid;
use crate::problem::evaluation::tiles::{Tile, tiles};
use crate::problem::random::tridiagonal::Eigenpair;
use crate::problem::random::{add_scaled, correlation};

pub(crate) struct Modes {
    /// The eigenpairs in use on each axis. A vector's length is the root of its value.
    axes: Vec<Vec<Eigenpair>>,
    /// Each mode's eigenpair on each axis.
    factors: Vec<[usize; 3]>,
    deviation: f64,
}

impl Modes {
    pub(crate) fn new(grid: &Grid, expansion: &KarhunenLoeve) -> Result<Self> {
        let KarhunenLoeve { covariance, correlation_length, modes, variance, .. } = *expansion;
        let most = |axis: usize| modes.min(grid.cells[axis]);
        let solve = |axis: usize, count: usize| {
            let count = count.min(most(axis));
            let Some(widths) = grid.graded_widths(axis) else {
                return correlation::eigenpairs(
                    covariance,
                    grid.cells[axis],
                    grid.spacing(axis) / correlation_length,
                    count,
                );
            };
            let steps: Vec<f64> =
                widths.windows(2).map(|pair| (pair[0] + pair[1]) / 2.0 / correlation_length).collect();
            correlation::graded_eigenpairs(covariance, &steps, count)
        };
        let guess = 2 * (modes as f64).powf(1.0 / grid.dim() as f64) as usize + 2;
        let mut axes = (0..grid.dim()).map(|axis| solve(axis, guess)).collect::<Result<Vec<_>>>()?;
        loop {
            let factors = strongest(&axes, modes);
            let used = |axis: usize| factors.iter().map(|factor| factor[axis] + 1).max().unwrap_or(0);
            // An axis whose last eigenpair was taken may have more to offer.
            match (0..grid.dim()).find(|&axis| used(axis) == axes[axis].len() && used(axis) < most(axis)) {
                Some(axis) => axes[axis] = solve(axis, 2 * used(axis))?,
                None => {
                    axes.iter_mut().enumerate().for_each(|(axis, pairs)| pairs.truncate(used(axis)));
                    return Ok(Self { axes, factors, deviation: variance.sqrt() });
                }
            }
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.factors.len()
    }

    /// The share of the field's variance that the modes have. All eigenvalues of an axis sum to its number of cells.
    pub(crate) fn variance_kept(&self) -> f64 {
        let share = |pair: &Eigenpair| pair.value / pair.vector.len() as f64;
        let of_mode = |factor: &[usize; 3]| self.axes.iter().zip(factor).map(|(pairs, &k)| share(&pairs[k])).product();
        self.factors.iter().map::<f64, _>(of_mode).sum::<f64>().min(1.0)
    }

    /// Adds the modes, times `xi`, to a flat range of cells. Modes beyond `xi` are left out.
    ///
    /// Along a row, all modes that share a vector of the last axis merge into one term.
    pub(crate) fn add(&self, xi: &[f64], first_cell: usize, out: &mut [f64]) {
        let (across, along) = (&self.axes[..self.axes.len() - 1], &self.axes[self.axes.len() - 1]);
        let vectors_across = |factor: &[usize; 3]| {
            [0, 1].map(|axis| across.get(axis).map_or(&[1.0][..], |pairs| &pairs[factor[axis]].vector))
        };
        let terms: Vec<_> = (self.factors.iter().zip(xi).filter(|(_, xi)| **xi != 0.0))
            .map(|(factor, xi)| (factor[across.len()], self.deviation * xi, vectors_across(factor)))
            .collect();
        let rows_per_plane = vectors_across(&[0; 3])[1].len();
        let mut amplitudes = vec![0.0; along.len()];
        for Tile { rows, columns, values } in tiles(along[0].vector.len(), first_cell, out) {
            for (row, values) in rows.zip(values.chunks_exact_mut(columns.len())) {
                let (i, j) = (row / rows_per_plane, row % rows_per_plane);
                amplitudes.fill(0.0);
                for (merged, weight, [first, second]) in &terms {
                    amplitudes[*merged] += weight * first[i] * second[j];
                }
                add_combination(values, &amplitudes, along, columns.start);
            }
        }
    }

    pub(crate) fn resident_bytes(&self) -> usize {
        self.axes.iter().flatten().map(|pair| size_of_val(&pair.vector[..])).sum()
    }
}

/// Adds the vectors, from entry `start` on, times their amplitudes. Four at a time save loads and stores.
fn add_combination(values: &mut [f64], amplitudes: &[f64], pairs: &[Eigenpair], start: usize) {
    let ((blocks, last_amplitudes), (block_pairs, last_pairs)) = (amplitudes.as_chunks::<4>(), pairs.as_chunks::<4>());
    for (&[p, q, r, s], [a, b, c, d]) in blocks.iter().zip(block_pairs) {
        let entries = a.vector[start..].iter().zip(&b.vector[start..]).zip(&c.vector[start..]).zip(&d.vector[start..]);
        for (value, (((a, b), c), d)) in values.iter_mut().zip(entries) {
            *value += (p * a + q * b) + (r * c + s * d);
        }
    }
    for (&amplitude, pair) in last_amplitudes.iter().zip(last_pairs) {
        add_scaled(values, amplitude, &pair.vector[start..]);
    }
}

/// The `count` largest products of one eigenvalue per axis. Those that agree to 12 digits of the largest
/// go in C order. A product comes after all with lower indices, so a search from the corner finds them.
fn strongest(axes: &[Vec<Eigenpair>], count: usize) -> Vec<[usize; 3]> {
    let product = |index: [usize; 3]| axes.iter().zip(index).map(|(pairs, k)| pairs[k].value).product::<f64>();
    let ranked = |index| ((product(index) / product([0; 3]) * 1e12).round_ties_even() as u64, Reverse(index));
    let mut frontier = BinaryHeap::from([ranked([0; 3])]);
    let mut found = Vec::new();
    while let Some((_, Reverse(index))) = frontier.pop().filter(|_| found.len() < count) {
        found.push(index);
        // Raising only the last raised axis or a later one reaches each index once.
        for axis in index.iter().rposition(|&k| k > 0).unwrap_or(0)..axes.len() {
            let mut next = index;
            next[axis] += 1;
            if next[axis] < axes[axis].len() {
                frontier.push(ranked(next));
            }
        }
    }
    found
}
