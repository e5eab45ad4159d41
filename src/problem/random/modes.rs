//! Karhunen-Loeve modes, kept as products of one vector per axis.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::tridiagonal::Eigenpair;
use super::{add_scaled, correlation};
use crate::Result;
use crate::problem::evaluation::{Tile, tiles};
use crate::problem::{Grid, KarhunenLoeve};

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
            let step = grid.spacing(axis) / correlation_length;
            correlation::eigenpairs(covariance, grid.cells[axis], step, count.min(most(axis)))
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

    /// Adds the modes, times `xi`, to a flat range of cells. Modes beyond `xi` are left out.
    ///
    /// Along a row, all modes that share a vector of the last axis merge into one term.
    pub(crate) fn add(&self, xi: &[f64], first_cell: usize, out: &mut [f64]) {
        let (across, along) = (&self.axes[..self.axes.len() - 1], &self.axes[self.axes.len() - 1]);
        let mut amplitudes = vec![0.0; along.len()];
        for Tile { rows, columns, values } in tiles(along[0].vector.len(), first_cell, out) {
            for (row, values) in rows.zip(values.chunks_exact_mut(columns.len())) {
                let cell = match across {
                    [_, middle] => [row / middle[0].vector.len(), row % middle[0].vector.len()],
                    _ => [row, 0],
                };
                amplitudes.fill(0.0);
                for (factor, xi) in self.factors.iter().zip(xi) {
                    let entries = across.iter().enumerate().map(|(axis, pairs)| pairs[factor[axis]].vector[cell[axis]]);
                    amplitudes[factor[across.len()]] += xi * entries.product::<f64>();
                }
                for (amplitude, pair) in amplitudes.iter().zip(along).filter(|(amplitude, _)| **amplitude != 0.0) {
                    add_scaled(values, self.deviation * amplitude, &pair.vector[columns.clone()]);
                }
            }
        }
    }

    pub(crate) fn resident_bytes(&self) -> usize {
        self.axes.iter().flatten().map(|pair| size_of_val(&pair.vector[..])).sum()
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
