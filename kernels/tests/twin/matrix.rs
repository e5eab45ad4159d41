//! Explicit matrices, and Gaussian elimination.

use std::collections::BTreeMap;

use collective_mg_kernels::{Lattice, Real, Stencil};

/// The entries of each row, by column.
#[derive(Clone)]
pub struct Matrix(pub Vec<BTreeMap<usize, f64>>);

impl Matrix {
    pub fn zero(rows: usize) -> Self {
        Self(vec![BTreeMap::new(); rows])
    }

    /// One lane of a stencil, over the stored nodes.
    pub fn of_stencil<T: Real>(lattice: &Lattice, stencil: &Stencil<T>, lane: usize) -> Self {
        let (mut matrix, lane) = (Self::zero(lattice.nodes()), lane % stencil.width());
        for at in Lattice::positions(lattice.extent()) {
            let node = lattice.node(at);
            matrix.add(node, node, stencil.row_sum_at(node).map_or(0.0, |row_sums| row_sums[lane].to_f64()));
            for (arm, &offset) in stencil.arms().iter().enumerate() {
                let Some(other) = lattice.shifted(at, offset) else { continue };
                let edge = stencil.edge(node, arm)[lane].to_f64();
                for (from, to) in [(node, other), (other, node)] {
                    matrix.add(from, from, edge);
                    matrix.add(from, to, -edge);
                }
            }
        }
        matrix
    }

    pub fn add(&mut self, row: usize, column: usize, value: f64) {
        if value != 0.0 {
            *self.0[row].entry(column).or_default() += value;
        }
    }

    pub fn get(&self, row: usize, column: usize) -> f64 {
        self.0[row].get(&column).copied().unwrap_or(0.0)
    }

    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> + '_ {
        self.0[row].iter().map(|(&column, &value)| (column, value))
    }

    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> + '_ {
        (0..self.0.len()).flat_map(|row| self.row(row).map(move |(column, value)| (row, column, value)))
    }

    pub fn row_times(&self, row: usize, x: &[f64]) -> f64 {
        self.row(row).map(|(column, value)| value * x[column]).sum()
    }

    pub fn times(&self, x: &[f64]) -> Vec<f64> {
        (0..self.0.len()).map(|row| self.row_times(row, x)).collect()
    }

    /// `P' self P`, where P has `columns` columns.
    pub fn projected(&self, interpolation: &Self, columns: usize) -> Self {
        let mut product = Self::zero(columns);
        for (row, column, value) in self.entries() {
            for (left, left_weight) in interpolation.row(row) {
                for (right, right_weight) in interpolation.row(column) {
                    product.add(left, right, left_weight * value * right_weight);
                }
            }
        }
        product
    }

    /// The dense block of these rows and columns.
    pub fn block(&self, indices: &[usize]) -> Vec<Vec<f64>> {
        indices.iter().map(|&row| indices.iter().map(|&column| self.get(row, column)).collect()).collect()
    }
}

pub fn solve(mut rows: Vec<Vec<f64>>, mut rhs: Vec<f64>) -> Vec<f64> {
    let size = rhs.len();
    for step in 0..size {
        let best = (step..size).max_by(|&a, &b| rows[a][step].abs().total_cmp(&rows[b][step].abs())).unwrap();
        rows.swap(step, best);
        rhs.swap(step, best);
        let pivot = rows[step].clone();
        for row in step + 1..size {
            let factor = rows[row][step] / pivot[step];
            if factor != 0.0 {
                rows[row].iter_mut().zip(&pivot).for_each(|(entry, above)| *entry -= factor * above);
                rhs[row] -= factor * rhs[step];
            }
        }
    }
    for row in (0..size).rev() {
        let known: f64 = (row + 1..size).map(|column| rows[row][column] * rhs[column]).sum();
        rhs[row] = (rhs[row] - known) / rows[row][row];
    }
    rhs
}
