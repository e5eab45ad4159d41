//! Sparse matrices and Gaussian elimination.

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The columns and values of each row.
#[derive(Clone)]
pub struct Sparse(pub Vec<Vec<(usize, f64)>>);

impl Sparse {
    pub fn zero(size: usize) -> Self {
        Self(vec![Vec::new(); size])
    }

    pub fn add(&mut self, row: usize, column: usize, value: f64) {
        match self.0[row].iter_mut().find(|entry| entry.0 == column) {
            Some(entry) => entry.1 += value,
            None if value != 0.0 => self.0[row].push((column, value)),
            None => {}
        }
    }

    pub fn get(&self, row: usize, column: usize) -> f64 {
        self.0[row].iter().find(|entry| entry.0 == column).map_or(0.0, |entry| entry.1)
    }

    pub fn times(&self, x: &[f64]) -> Vec<f64> {
        self.0.iter().map(|row| row.iter().map(|&(column, value)| value * x[column]).sum()).collect()
    }

    pub fn row_sums(&self) -> Vec<f64> {
        self.times(&vec![1.0; self.0.len()])
    }
}

/// The Cholesky factor of some rows and columns of a banded matrix.
pub struct Cholesky {
    unknowns: Vec<usize>,
    /// Each row of the factor, from its first entry to the diagonal.
    rows: Vec<Vec<f64>>,
}

impl Cholesky {
    pub fn new(matrix: &Sparse, unknowns: &[usize]) -> Self {
        let mut rows: Vec<Vec<f64>> = Vec::new();
        for (index, &node) in unknowns.iter().enumerate() {
            let first = matrix.0[node].iter().filter_map(|entry| unknowns.binary_search(&entry.0).ok()).min().unwrap();
            let mut row = Vec::new();
            for (above, &other) in rows[first..].iter().zip(&unknowns[first..]) {
                let (pivot, above) = above.split_last().unwrap();
                let known: f64 = row.iter().rev().zip(above.iter().rev()).map(|(a, b)| a * b).sum();
                row.push((matrix.get(node, other) - known) / pivot);
            }
            let pivot = matrix.get(node, node) - dot(&row, &row);
            assert!(pivot > 0.0, "row {index} is not positive definite");
            row.push(pivot.sqrt());
            rows.push(row);
        }
        Self { unknowns: unknowns.to_vec(), rows }
    }

    /// The solution at the unknowns, and 0 elsewhere.
    pub fn solve(&self, rhs: &[f64]) -> Vec<f64> {
        let mut x: Vec<f64> = self.unknowns.iter().map(|&node| rhs[node]).collect();
        for (index, row) in self.rows.iter().enumerate() {
            let (pivot, row) = row.split_last().unwrap();
            x[index] = (x[index] - dot(row, &x[index - row.len()..])) / pivot;
        }
        let mut solution = vec![0.0; rhs.len()];
        for (index, row) in self.rows.iter().enumerate().rev() {
            let (pivot, row) = row.split_last().unwrap();
            let value = x[index] / pivot;
            x[index - row.len()..].iter_mut().zip(row).for_each(|(x, entry)| *x -= entry * value);
            solution[self.unknowns[index]] = value;
        }
        solution
    }
}

/// Solves a dense system, with partial pivoting.
pub fn solve_dense(mut rows: Vec<Vec<f64>>, rhs: &[f64]) -> Vec<f64> {
    let size = rhs.len();
    rows.iter_mut().zip(rhs).for_each(|(row, &value)| row.push(value));
    for step in 0..size {
        let best = (step..size).max_by(|&a, &b| rows[a][step].abs().total_cmp(&rows[b][step].abs())).unwrap();
        rows.swap(step, best);
        let (pivot, below) = rows[step..].split_first_mut().unwrap();
        for row in below {
            let factor = row[step] / pivot[step];
            row[step..].iter_mut().zip(&pivot[step..]).for_each(|(entry, above)| *entry -= factor * above);
        }
    }
    let mut x = vec![0.0; size];
    for (index, row) in rows.iter().enumerate().rev() {
        x[index] = (row[size] - dot(&row[index + 1..size], &x[index + 1..])) / row[index];
    }
    x
}
