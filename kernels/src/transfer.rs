//! Interpolation between two levels. Restriction is its transpose.

use rayon::prelude::*;

use crate::buffer::Buffer;
use crate::halving::{Halving, Link, links};
use crate::lattice::{Kind, Lattice};
use crate::raw::Raw;
use crate::real::Real;
use crate::stencil::Stencil;

/// Fewer coarse nodes are not worth a thread.
const NODES_PER_JOB: usize = 512;

/// The interpolation P from a coarse lattice to a fine one.
///
/// A coarse node sits on a fine node that is kept. Its *children* are that node and, along each halved axis, the two
/// beside it; one that is kept too has the weight 0.
#[derive(Clone, Debug)]
pub struct Transfer<T: Real> {
    pub(crate) halving: Halving,
    /// Stored nodes of the fine and the coarse lattice.
    nodes: [usize; 2],
    /// Multilinear weights by coarse node, then child; 0 wherever either is not active.
    pub(crate) shared: Buffer<T>,
    /// Each lane's own weights, with the same zeros; empty if the lanes use `shared`.
    pub(crate) own: Buffer<T>,
}

impl<T: Real> Transfer<T> {
    /// The coarse lattice that results from a halving of `fine`.
    pub fn coarse_lattice(fine: &Lattice, halving: &Halving) -> Lattice {
        let (extent, children) = (halving.0.each_ref().map(|axis| axis.kept().len()), children(halving.halved()));
        let kind_at = |at: [usize; 3]| {
            let centre = halving.centre(at);
            let is_child = |offset: [isize; 3]| {
                (0..3).all(|axis| {
                    offset[axis] == 0 || halving.0[axis].drops(centre[axis].wrapping_add_signed(offset[axis]))
                })
            };
            let kind = |offset| fine.shifted(centre, offset).map_or(Kind::Void, |node| fine.kinds()[node]);
            // A node outside the region stays if it has children inside: without it, constants are lost there.
            let inherited = || {
                let has = |wanted: &Kind| children.iter().any(|&child| is_child(child) && kind(child) == *wanted);
                [Kind::Controlled, Kind::Free, Kind::Fixed].into_iter().find(has).unwrap_or(Kind::Void)
            };
            Some(kind([0; 3])).filter(|&own| own != Kind::Void).unwrap_or_else(inherited)
        };
        Lattice::new(fine.dim(), extent, &Lattice::positions(extent).map(kind_at).collect::<Vec<_>>())
    }

    /// Multilinear interpolation, cut off at Dirichlet nodes. `coarse` must come from [`Self::coarse_lattice`]
    /// and have an active node.
    pub fn multilinear(fine: &Lattice, coarse: &Lattice, halving: &Halving) -> Self {
        let count = children(halving.halved()).len();
        let mut transfer = Self {
            halving: halving.clone(),
            nodes: [fine.nodes(), coarse.nodes()],
            shared: Buffer::zeroed(coarse.nodes() * count),
            own: Buffer::default(),
        };
        transfer.check(fine, coarse);
        let (offsets, halved) = (children(halving.halved()), halving.halved());
        let links =
            halving.0.each_ref().map(|axis| (0..axis.nodes()).map(|at| axis.weighted_links(at)).collect::<Vec<_>>());
        // A controlled node holds the same correction in every sample, so only controlled parents may feed it.
        let controlled_factor = |child: [usize; 3]| {
            let (mut active, mut feeding, along) = (0.0, 0.0, [0, 1, 2].map(|axis| &links[axis][child[axis]]));
            for choice in Lattice::positions(along.map(Vec::len)) {
                let [a, b, c] = [0, 1, 2].map(|axis| along[axis][choice[axis]]);
                let (kind, weight) = (coarse.kinds()[coarse.node([a.0.0, b.0.0, c.0.0])], a.1 * b.1 * c.1);
                active += if kind.is_active() { weight } else { 0.0 };
                feeding += if kind == Kind::Controlled { weight } else { 0.0 };
            }
            active / feeding
        };
        let parents = transfer.shared.par_chunks_mut(count).with_min_len(NODES_PER_JOB).enumerate();
        parents.filter(|(parent, _)| coarse.kinds()[*parent].is_active()).for_each(|(parent, weights)| {
            let at = coarse.position(parent);
            let centre = halving.centre(at);
            let along = [0, 1, 2].map(|axis| {
                [-1, 0, 1].map(|step| {
                    let own = |(link, _): &&(Link, f64)| link.0 == at[axis] && (halved[axis] || step == 0);
                    let child = links[axis].get(centre[axis].wrapping_add_signed(step));
                    child.and_then(|links| links.iter().find(own)).map_or(0.0, |link| link.1)
                })
            });
            for (stored, &[a, b, c]) in weights.iter_mut().zip(&offsets) {
                let weight = along[0][(a + 1) as usize] * along[1][(b + 1) as usize] * along[2][(c + 1) as usize];
                let child = || [(0, a), (1, b), (2, c)].map(|(axis, step)| centre[axis].wrapping_add_signed(step));
                *stored = T::of(match (weight > 0.0).then(|| fine.kinds()[fine.node(child())]) {
                    Some(Kind::Free) => weight,
                    Some(Kind::Controlled) if coarse.kinds()[parent] == Kind::Controlled => {
                        weight * controlled_factor(child())
                    }
                    _ => 0.0,
                });
            }
        });
        transfer
    }

    /// Whether each lane has weights of its own.
    pub fn is_per_sample(&self) -> bool {
        !self.own.is_empty()
    }

    /// Calls `visit(coarse node, fine node, weight index)` for each non-zero weight.
    pub(crate) fn for_each_weight(&self, [fine, coarse]: [&Lattice; 2], mut visit: impl FnMut(usize, usize, usize)) {
        self.check(fine, coarse);
        let distances: Vec<_> = children(self.halving.halved()).into_iter().map(|child| fine.distance(child)).collect();
        for at in Lattice::positions(coarse.extent()) {
            let (parent, centre) = (coarse.node(at), fine.node(self.halving.centre(at)));
            for (index, &distance) in (parent * distances.len()..).zip(&distances) {
                if self.shared[index] != T::ZERO {
                    visit(parent, centre.wrapping_add_signed(distance), index);
                }
            }
        }
    }

    /// Makes `sums` the row sums of `P' diag(values) P`, taking P's rows to sum to 1. They have lanes if P has.
    pub fn restrict_diagonal(&self, lattices: [&Lattice; 2], values: &[T], sums: &mut Stencil<T>) {
        let weights = if self.is_per_sample() { &self.own } else { &self.shared };
        let (width, given) = (weights.len() / self.shared.len(), values.len() / self.nodes[0]);
        assert!(given == 1 || given == width);
        sums.reset(lattices[1], &[], width, true);
        let [fine, coarse] = lattices;
        self.check(fine, coarse);
        let distances: Vec<_> = children(self.halving.halved()).into_iter().map(|child| fine.distance(child)).collect();
        let parents = sums.row_sums.par_chunks_mut(width).with_min_len(NODES_PER_JOB).enumerate();
        parents.filter(|(parent, _)| coarse.kinds()[*parent].is_active()).for_each(|(parent, sums)| {
            let centre = fine.node(self.halving.centre(coarse.position(parent)));
            let indices = (parent * distances.len()..).zip(&distances);
            for (index, &distance) in indices.filter(|(index, _)| self.shared[*index] != T::ZERO) {
                let (terms, child) =
                    (sums.iter_mut().zip(&weights[index * width..]), centre.wrapping_add_signed(distance));
                if given == 1 {
                    terms.for_each(|(sum, &weight)| *sum = *sum + weight * values[child]);
                } else {
                    terms
                        .zip(&values[child * width..])
                        .for_each(|((sum, &weight), &value)| *sum = *sum + weight * value);
                }
            }
        });
    }

    /// The shared weights as `(fine node, coarse node, weight)`.
    pub fn entries(&self, lattices: [&Lattice; 2]) -> Vec<(usize, usize, T)> {
        let mut entries = Vec::new();
        self.for_each_weight(lattices, |parent, child, index| entries.push((child, parent, self.shared[index])));
        entries
    }

    /// Panics unless this transfer fits the lattices, and every parent of an active fine node is stored.
    pub(crate) fn check(&self, fine: &Lattice, coarse: &Lattice) {
        assert!(self.nodes == [fine.nodes(), coarse.nodes()] && fine.dim() == coarse.dim());
        for axis in 0..3 {
            let last_parent = self.halving.0[axis].last_parent();
            assert_eq!(self.halving.0[axis].nodes(), fine.extent()[axis]);
            assert!(coarse.extent()[axis] <= last_parent + 1);
            assert!(last_parent + coarse.origin()[axis] < coarse.shape()[axis]);
        }
    }

    pub(crate) fn view<'a>(&'a self, fine: &'a Lattice, coarse: &'a Lattice, lanes: usize) -> RawTransfer<'a, T> {
        assert!(self.own.is_empty() || self.own.len() == self.shared.len() * lanes);
        let weights = if self.own.is_empty() { &self.shared } else { &self.own };
        self.view_with(fine, coarse, Raw::reading(weights, self.shared.len()))
    }

    pub(crate) fn view_with<'a>(
        &'a self,
        fine: &'a Lattice,
        coarse: &'a Lattice,
        weights: Raw<T>,
    ) -> RawTransfer<'a, T> {
        self.check(fine, coarse);
        RawTransfer {
            fine,
            coarse,
            halving: &self.halving,
            children: self.shared.len() / coarse.nodes(),
            shared: Raw::reading(&self.shared, self.shared.len()),
            weights,
        }
    }
}

/// The offsets of a coarse node's children, in the order of their weights.
pub(crate) fn children(halved: [bool; 3]) -> Vec<[isize; 3]> {
    let places = Lattice::positions(halved.map(|halved| if halved { 3 } else { 1 }));
    places.map(|at| [0, 1, 2].map(|axis| at[axis] as isize - isize::from(halved[axis]))).collect()
}

/// How far apart the weights of neighbouring children are along each axis.
#[inline(always)]
pub(crate) fn child_strides(halved: [bool; 3]) -> [usize; 3] {
    let second = 1 + 2 * usize::from(halved[2]);
    [second * (1 + 2 * usize::from(halved[1])), second, 1]
}

/// An unchecked view of a [`Transfer`].
#[derive(Clone, Copy)]
pub(crate) struct RawTransfer<'a, T> {
    pub fine: &'a Lattice,
    pub coarse: &'a Lattice,
    pub halving: &'a Halving,
    pub children: usize,
    pub shared: Raw<T>,
    /// The weights of the states and adjoints.
    pub weights: Raw<T>,
}

/// The parents of one row's nodes, for its kept and its dropped positions, as offsets from the first parent's column.
pub(crate) struct Parents<'a> {
    /// Coarse nodes, and their weights' indices.
    offsets: [[(usize, usize); 8]; 2],
    counts: [usize; 2],
    places: &'a [usize],
    children: usize,
    origin: usize,
}

impl<'a, T> RawTransfer<'a, T> {
    /// The parents of an interior row. `sides` says which of its two parent slabs count, if it has two.
    #[inline(always)]
    pub fn parents(&self, slab: usize, row: usize, sides: [bool; 2]) -> Parents<'a> {
        let (origin, halved) = (self.fine.origin(), self.halving.halved());
        let strides = child_strides(halved);
        let (slabs, slab_count) = self.halving.0[0].links(slab - origin[0]);
        let (rows, row_count) = self.halving.0[1].links(row - origin[1]);
        let mut parents = Parents {
            offsets: [[(0, 0); 8]; 2],
            counts: [0; 2],
            places: &self.halving.0[2].places,
            children: self.children,
            origin: origin[2],
        };
        for (a, wanted) in slabs[..slab_count].iter().zip(sides) {
            for b in &rows[..if wanted || slab_count == 1 { row_count } else { 0 }] {
                for parity in 0..=usize::from(halved[2]) {
                    let (columns, column_count) = links(halved[2], parity);
                    for c in &columns[..column_count] {
                        let node = self.coarse.node([a.0, b.0, c.0]);
                        let weight = node * self.children + a.1 * strides[0] + b.1 * strides[1] + c.1;
                        parents.offsets[parity][parents.counts[parity]] = (node, weight);
                        parents.counts[parity] += 1;
                    }
                }
            }
        }
        parents
    }
}

impl Parents<'_> {
    /// The parents of the node in a stored column, and what to add to their nodes and their weights' indices.
    #[inline(always)]
    pub fn at(&self, column: usize) -> (&[(usize, usize)], usize, usize) {
        let place = self.places[column - self.origin];
        let (parity, shift) = (place % 2, place / 2);
        (&self.offsets[parity][..self.counts[parity]], shift, shift * self.children)
    }
}
