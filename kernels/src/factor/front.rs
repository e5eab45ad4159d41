//! The dense matrix of one separator and its boundary.

use crate::raw::Raw;

/// The edges among some nodes, for one block of lanes. Row i holds the edges to the nodes after i, and then its row
/// sum as an edge to one further node, the *ground*. The reciprocal pivots follow the last row.
#[derive(Clone, Copy)]
pub(super) struct Front<T> {
    /// Its width is the block's.
    pub values: Raw<T>,
    /// The nodes, which is also the index of the ground.
    pub order: usize,
}

/// The entries before a row of a front.
#[inline(always)]
pub(super) fn row_start(order: usize, row: usize) -> usize {
    row * (2 * order + 1 - row) / 2
}

impl<T> Front<T> {
    /// Where the row's column 0 would be. Only its columns after the diagonal may be touched.
    #[inline(always)]
    pub fn row(self, row: usize) -> *mut T {
        let Raw { ptr, width } = self.values;
        ptr.wrapping_add(row_start(self.order, row) * width).wrapping_sub((row + 1) * width)
    }

    #[inline(always)]
    pub fn inverse(self, pivot: usize) -> *mut T {
        self.values.ptr.wrapping_add((row_start(self.order, self.order) + pivot) * self.values.width)
    }
}
