//! Banded Cholesky factors of a small level's stencil, one in each lane.

use crate::raw::Raw;
use crate::simd::{Kernel, Lanes};
use crate::{Buffer, Isa, Kind, Lattice, Real, Stencil};

/// A pivot this far below its diagonal belongs to a basis function that depends on others, and is dropped.
const DEPENDENT: f64 = 1e-15;

/// The factors of a stencil on the free nodes.
#[derive(Clone, Debug)]
pub struct Band {
    isa: Isa,
    lanes: usize,
    stored_nodes: usize,
    /// The stored node of each row.
    nodes: Vec<usize>,
    /// Entries per row: the reciprocal pivot, then the multipliers of later rows.
    width: usize,
    factors: Buffer<f64>,
}

impl Band {
    /// Factors `stencil`, holding all nodes but the free ones at 0.
    pub fn factor(isa: Isa, lattice: &Lattice, stencil: &Stencil<f64>) -> Self {
        stencil.check(lattice);
        let nodes: Vec<usize> = (0..lattice.nodes()).filter(|&node| lattice.kinds()[node] == Kind::Free).collect();
        let row_of = |node: usize| nodes.binary_search(&node).ok();
        let spans = nodes.iter().enumerate().flat_map(|(row, &node)| {
            stencil.neighbours(lattice, node).filter_map(move |(other, _)| row_of(other)?.checked_sub(row))
        });
        let (width, lanes) = (spans.max().unwrap_or(0) + 1, stencil.width());
        let mut factors = Buffer::zeroed(nodes.len() * width * lanes);
        for (row, (entries, &node)) in factors.chunks_mut(width * lanes).zip(&nodes).enumerate() {
            let edges = stencil.neighbours(lattice, node).map(|(other, edge)| (row_of(other), edge));
            for (column, values) in edges.chain(stencil.leak_at(node).map(|leak| (None, leak))) {
                if let Some(offset) = column.map_or(Some(0), |column| column.checked_sub(row)) {
                    entries[offset * lanes..]
                        .iter_mut()
                        .zip(values)
                        .for_each(|(entry, value): (&mut f64, _)| *entry += value);
                }
            }
        }
        let kernel = Factor { factors: Raw::writing(&mut factors, 1), rows: nodes.len(), width, lanes };
        // SAFETY: `factors` has `rows * width * lanes` values.
        unsafe { f64::dispatch(isa, lanes, kernel) };
        Self { isa, lanes, stored_nodes: lattice.nodes(), nodes, width, factors }
    }

    /// Solves in place at the free nodes of a lane array.
    pub fn solve(&self, values: &mut [f64]) {
        assert_eq!(values.len(), self.stored_nodes * self.lanes);
        // SAFETY: the length is checked, and all rows are stored nodes.
        unsafe { f64::dispatch(self.isa, self.lanes, Solve { band: self, values: Raw::writing(values, 1) }) }
    }
}

/// Eliminates in terms of edges and row sums, which loses no digits however weakly a region is tied down.
struct Factor {
    factors: Raw<f64>,
    rows: usize,
    width: usize,
    lanes: usize,
}

impl Kernel<f64> for Factor {
    #[inline(always)]
    unsafe fn run<V: Lanes<Real = f64>>(self) {
        let Self { factors, rows, width, lanes } = self;
        for row in 0..rows {
            let later = width.min(rows - row);
            for lane in (0..lanes).step_by(V::WIDTH) {
                let start = row * width * lanes + lane;
                // SAFETY: all offsets are below `width`, in rows below `rows`.
                unsafe {
                    let leak = factors.load::<V>(start);
                    let (mut pivot, mut size) = (leak, leak.magnitude());
                    for offset in 1..later {
                        let edge = factors.load::<V>(start + offset * lanes);
                        (pivot, size) = (pivot + edge, size + edge.magnitude());
                    }
                    let inverse = (pivot - V::splat(DEPENDENT) * size).if_positive(V::splat(1.0) / pivot, V::zero());
                    factors.store(start, inverse);
                    for offset in 1..later {
                        let (share, target) =
                            (factors.load::<V>(start + offset * lanes) * inverse, start + offset * width * lanes);
                        factors.store(start + offset * lanes, share);
                        factors.store(target, share.times_plus(leak, factors.load(target)));
                        for beyond in 1..later - offset {
                            let edge = factors.load::<V>(start + (offset + beyond) * lanes);
                            factors.store(
                                target + beyond * lanes,
                                share.times_plus(edge, factors.load(target + beyond * lanes)),
                            );
                        }
                    }
                }
            }
        }
    }
}

struct Solve<'a> {
    band: &'a Band,
    values: Raw<f64>,
}

impl Kernel<f64> for Solve<'_> {
    #[inline(always)]
    unsafe fn run<V: Lanes<Real = f64>>(self) {
        let (Band { lanes, width, nodes, .. }, values) = (self.band, self.values);
        let factors = Raw::reading(&self.band.factors, 1);
        // SAFETY: all offsets are below `width`, and `values` covers every row's node.
        unsafe {
            for (row, &node) in nodes.iter().enumerate() {
                for lane in (0..*lanes).step_by(V::WIDTH) {
                    let (start, value) = (row * width * lanes + lane, values.load::<V>(node * lanes + lane));
                    for (offset, &other) in nodes[row..].iter().enumerate().take(*width).skip(1) {
                        let at = other * lanes + lane;
                        values.store(at, value.times_plus(factors.load(start + offset * lanes), values.load(at)));
                    }
                }
            }
            for (row, &node) in nodes.iter().enumerate().rev() {
                for lane in (0..*lanes).step_by(V::WIDTH) {
                    let start = row * width * lanes + lane;
                    let mut value = values.load::<V>(node * lanes + lane) * factors.load(start);
                    for (offset, &other) in nodes[row..].iter().enumerate().take(*width).skip(1).rev() {
                        value = factors
                            .load::<V>(start + offset * lanes)
                            .times_plus(values.load(other * lanes + lane), value);
                    }
                    values.store(node * lanes + lane, value);
                }
            }
        }
    }
}
