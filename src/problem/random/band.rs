//! The largest eigenpairs of a symmetric band matrix, by Lanczos's method on a shifted inverse.
//!
//! The inverse spreads the top of the spectrum, where a short correlation length crowds the eigenvalues.

use crate::problem::random::tridiagonal::Eigenpair;
use crate::problem::random::{add_scaled, dot, mix, tridiagonal, unit_interval};

/// The lower half of a symmetric band matrix, row by row.
pub(crate) struct Band {
    size: usize,
    /// The number of diagonals below the main one.
    width: usize,
    entries: Vec<f64>,
}

impl Band {
    pub(crate) fn zeros(size: usize, width: usize) -> Self {
        Self { size, width, entries: vec![0.0; size * (width + 1)] }
    }

    /// The memory that a matrix and the search for `count` of its eigenpairs need, about.
    pub(crate) fn bytes(size: usize, width: usize, count: usize) -> u64 {
        8 * size as u64 * (width + 1 + count + 2 * first_steps(count).min(size)) as u64
    }

    /// The first column of a row's band.
    fn start(&self, row: usize) -> usize {
        row.saturating_sub(self.width)
    }

    /// A row's entries from column `from` to the diagonal.
    fn row(&self, row: usize, from: usize) -> &[f64] {
        &self.entries[(row + 1) * self.width + from..(row + 1) * (self.width + 1)]
    }

    pub(crate) fn row_mut(&mut self, row: usize, from: usize) -> &mut [f64] {
        &mut self.entries[(row + 1) * self.width + from..(row + 1) * (self.width + 1)]
    }

    /// The `count` largest eigenpairs, or all if there are fewer, by falling value. No entry may be negative.
    pub(crate) fn largest_eigenpairs(mut self, count: usize) -> Vec<Eigenpair> {
        let shift = self.bound();
        self.factor_shifted(shift);
        let mut pairs = dominant_eigenpairs(self.size, count, |vector| self.solve_factored(vector));
        pairs.iter_mut().for_each(|pair| pair.value = shift - 1.0 / pair.value);
        pairs
    }

    /// A little above the largest row sum, and so above every eigenvalue.
    fn bound(&self) -> f64 {
        let mut sums = vec![0.0; self.size];
        for row in 0..self.size {
            let entries = self.row(row, self.start(row));
            add_scaled(&mut sums[self.start(row)..row], 1.0, entries);
            sums[row] += entries.iter().sum::<f64>();
        }
        // The slack is of the size of the gaps between the top eigenvalues; less would only cost accuracy.
        let slack = (self.size as f64).powi(-2).max(1e-13);
        sums.into_iter().fold(0.0, f64::max) * (1.0 + slack)
    }

    /// Replaces the matrix `A` by the Cholesky factor of `shift - A`.
    fn factor_shifted(&mut self, shift: f64) {
        for row in 0..self.size {
            let start = self.start(row);
            for column in start..=row {
                let done = column - start;
                let (own, other) = (self.row(row, start), self.row(column, start));
                let rest = -own[done] - dot(&own[..done], &other[..done]);
                self.row_mut(row, start)[done] = if column == row { (shift + rest).sqrt() } else { rest / other[done] };
            }
        }
    }

    fn solve_factored(&self, vector: &mut [f64]) {
        for row in 0..self.size {
            let (start, entries) = (self.start(row), self.row(row, self.start(row)));
            vector[row] = (vector[row] - dot(entries, &vector[start..row])) / entries[row - start];
        }
        for row in (0..self.size).rev() {
            let (start, entries) = (self.start(row), self.row(row, self.start(row)));
            vector[row] /= entries[row - start];
            let solved = vector[row];
            add_scaled(&mut vector[start..row], -solved, entries);
        }
    }
}

/// The `count` largest eigenpairs of a positive definite matrix, by falling value. `multiply` works in place.
pub(crate) fn dominant_eigenpairs(size: usize, count: usize, multiply: impl Fn(&mut [f64])) -> Vec<Eigenpair> {
    let mut lanczos = Lanczos::default();
    let mut steps = first_steps(count);
    loop {
        lanczos.extend(size, &multiply, steps.min(size));
        let last = lanczos.diagonal.len() - 1;
        let mut pairs = tridiagonal::eigenpairs(&lanczos.diagonal, &lanczos.beside[..last]);
        pairs.truncate(count);
        let converged = |pair: &Eigenpair| (lanczos.beside[last] * pair.vector[last]).abs() <= 1e-15 * pair.value;
        if steps >= size || pairs.iter().all(converged) {
            let expand = |pair: Eigenpair| {
                let mut vector = vec![0.0; size];
                pair.vector.iter().zip(&lanczos.basis).for_each(|(&weight, v)| add_scaled(&mut vector, weight, v));
                Eigenpair { vector, ..pair }
            };
            return pairs.into_iter().map(expand).collect();
        }
        steps += steps / 2;
    }
}

fn first_steps(count: usize) -> usize {
    2 * count + 30
}

/// An orthonormal Krylov basis, and the tridiagonal matrix of the operator in it.
#[derive(Default)]
struct Lanczos {
    basis: Vec<Vec<f64>>,
    diagonal: Vec<f64>,
    beside: Vec<f64>,
    /// The next basis vector, unless the space so far is invariant.
    next: Option<Vec<f64>>,
}

impl Lanczos {
    fn extend(&mut self, size: usize, multiply: &impl Fn(&mut [f64]), steps: usize) {
        while self.basis.len() < steps {
            let vector = self.next.take().unwrap_or_else(|| {
                let key = mix(self.basis.len() as u64);
                let mut fresh: Vec<f64> = (0..size).map(|i| unit_interval(mix(key ^ i as u64)) - 0.5).collect();
                self.orthonormalise(&mut fresh);
                fresh
            });
            let mut image = vector.clone();
            multiply(&mut image);
            let length = dot(&image, &image).sqrt();
            self.diagonal.push(dot(&vector, &image));
            self.basis.push(vector);
            let remainder = self.orthonormalise(&mut image);
            self.next = (remainder > 8.0 * f64::EPSILON * length).then_some(image);
            self.beside.push(if self.next.is_some() { remainder } else { 0.0 });
        }
    }

    /// Returns the length that is left after two passes of Gram-Schmidt.
    fn orthonormalise(&self, vector: &mut [f64]) -> f64 {
        for known in self.basis.iter().rev().chain(&self.basis) {
            add_scaled(vector, -dot(known, vector), known);
        }
        let length = dot(vector, vector).sqrt();
        vector.iter_mut().for_each(|value| *value /= length);
        length
    }
}
