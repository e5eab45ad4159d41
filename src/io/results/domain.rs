//! The grid under a result's node arrays.

/// A box of cells, padded to three axes: an axis that is not there has one cell and one node.
pub(crate) struct Domain<'a> {
    pub dimension: usize,
    pub cells: [usize; 3],
    pub lower: [f64; 3],
    pub upper: [f64; 3],
    inside: &'a [bool],
}

fn padded<T: Copy>(values: &[T], rest: T) -> [T; 3] {
    [0, 1, 2].map(|axis| values.get(axis).copied().unwrap_or(rest))
}

impl<'a> Domain<'a> {
    /// `inside` flags the cells, in C order.
    pub fn new(cells: &[usize], lower: &[f64], upper: &[f64], inside: &'a [bool]) -> Self {
        let (lower, upper) = (padded(lower, 0.0), padded(upper, 1.0));
        Self { dimension: cells.len(), cells: padded(cells, 1), lower, upper, inside }
    }

    /// Nodes along each axis.
    pub fn nodes(&self) -> [usize; 3] {
        [0, 1, 2].map(|axis| self.cells[axis] + usize::from(axis < self.dimension))
    }

    /// A node's place in a node array.
    pub fn node(&self, [i, j, k]: [usize; 3]) -> usize {
        let [_, ny, nz] = self.nodes();
        (i * ny + j) * nz + k
    }

    pub fn is_inside(&self, [i, j, k]: [usize; 3]) -> bool {
        self.inside[(i * self.cells[1] + j) * self.cells[2] + k]
    }
}
