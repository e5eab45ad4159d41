//! How a pass cuts its slabs into tiles, so that the slabs in flight stay in the cache.
//!
//! A thread takes one tile through all its slabs before the next. Each stage trails the one before by a row and a
//! column, as it does by a slab, so tiles overlap by that much for each stage.

use std::ops::Range;

use crate::lattice::Lattice;

/// Arrays with a value for each node and sample that a sweep touches, roughly.
pub(super) const ARRAYS: usize = 6;
/// What a thread should have in flight: about a core's own cache.
const TILE_BYTES: usize = 1 << 20;
/// The least rows and columns of a tile beyond its overlap, which is fetched twice.
const LEAST_SIDE: usize = 8;
/// Memory is slow to deliver shorter runs than this.
const LEAST_RUN_BYTES: usize = 4096;

/// The first stored row and column of a slab to work on, and their ends.
#[derive(Clone, Copy)]
pub(super) struct Tile {
    pub first: [usize; 2],
    pub end: [usize; 2],
}

impl Tile {
    pub fn whole(lattice: &Lattice) -> Self {
        Self { first: [0; 2], end: [lattice.shape()[1], lattice.shape()[2]] }
    }

    /// The number of rows and columns.
    #[inline(always)]
    pub fn size(self) -> [usize; 2] {
        [self.end[0] - self.first[0], self.end[1] - self.first[1]]
    }

    /// The positions along lattice axis 1 or 2 that can have active nodes.
    #[inline(always)]
    pub fn interior(self, lattice: &Lattice, axis: usize) -> Range<usize> {
        let all = lattice.interior(axis);
        all.start.max(self.first[axis - 1])..all.end.min(self.end[axis - 1])
    }

    /// The first node of each row in a slab.
    pub fn row_starts(self, lattice: &Lattice, slab: usize) -> impl Iterator<Item = usize> {
        (self.first[0]..self.end[0]).map(move |row| lattice.stored([slab, row, self.first[1]]))
    }
}

pub(super) struct Tiling {
    whole: Tile,
    /// The tiles across the rows and across the columns.
    counts: [usize; 2],
}

impl Tiling {
    /// The tiles for stages of these reaches, with `node_bytes` in each array.
    pub fn new(lattice: &Lattice, node_bytes: usize, reach: &[usize]) -> Self {
        let whole = Tile::whole(lattice);
        let ([rows, columns], in_flight) = (whole.size(), reach.iter().sum::<usize>() + 1);
        let (area, least) = (TILE_BYTES / (node_bytes * ARRAYS * in_flight), LEAST_SIDE + reach.len());
        let height = (area / columns).max(least).min(rows);
        let width = (area / height).max(least).max(LEAST_RUN_BYTES / node_bytes).min(columns);
        Self { whole, counts: [rows / height, columns / width] }
    }

    /// About so many tiles, if there are as many nodes.
    pub fn of_pieces(lattice: &Lattice, pieces: usize) -> Self {
        let whole = Tile::whole(lattice);
        let rows = pieces.min(whole.size()[0]);
        Self { whole, counts: [rows, pieces.div_ceil(rows).min(whole.size()[1])] }
    }

    pub fn count(&self) -> usize {
        self.counts[0] * self.counts[1]
    }

    /// A tile as a stage sees it.
    pub fn tile(&self, index: usize, stage: usize) -> Tile {
        let at = [index / self.counts[1], index % self.counts[1]];
        let [first, end] = [0, 1].map(|side| {
            [0, 1].map(|axis| match at[axis] + side {
                cut if cut == self.counts[axis] => self.whole.end[axis],
                cut => (cut * self.whole.end[axis] / self.counts[axis]).saturating_sub(stage),
            })
        });
        Tile { first, end }
    }
}
