//! Interpolation between two levels. Restriction is its transpose.

use crate::coarsen::Task;
use crate::raw::Raw;
use crate::{Buffer, Isa, Kind, Lattice, Real, Stencil};

/// The interpolation P from a coarse lattice to a fine one.
///
/// Coarse node I sits on fine node 2I along each halved axis, and has the fine nodes around that one as its
/// *children*. An odd cell count leaves a last coarse node beyond the box.
#[derive(Clone, Debug)]
pub struct Transfer<T: Real> {
    pub(crate) halved: [bool; 3],
    /// Stored nodes of the fine and the coarse lattice.
    nodes: [usize; 2],
    /// Multilinear weights by coarse node, then child; 0 wherever either is not active.
    pub(crate) shared: Buffer<T>,
    /// Each lane's own weights, with the same zeros; empty if the lanes use `shared`.
    pub(crate) own: Buffer<T>,
}

/// One parent of a fine node along one axis: its position, and the child's place among its three.
pub(crate) type Link = (usize, usize);

impl<T: Real> Transfer<T> {
    /// The coarse lattice that results from halving some axes of `fine`.
    pub fn coarse_lattice(fine: &Lattice, halved: [bool; 3]) -> Lattice {
        let extent = [0, 1, 2].map(|axis| match fine.extent()[axis] {
            nodes if !halved[axis] => nodes,
            // Two nodes become one, so that a thin axis never holds the others back.
            2 => 1,
            nodes => nodes / 2 + 1,
        });
        let children = children(halved);
        let kind_at = |at: [usize; 3]| {
            let centre = centre(at, halved);
            let kind = |offset| fine.shifted(centre, offset).map_or(Kind::Void, |node| fine.kinds()[node]);
            // A node outside the region stays if it has children inside: without it, constants are lost there.
            let inherited = || {
                let has = |wanted: &Kind| children.iter().any(|&child| kind(child) == *wanted);
                [Kind::Steered, Kind::Free, Kind::Fixed].into_iter().find(has).unwrap_or(Kind::Void)
            };
            Some(kind([0; 3])).filter(|&own| own != Kind::Void).unwrap_or_else(inherited)
        };
        Lattice::new(fine.dim(), extent, &Lattice::positions(extent).map(kind_at).collect::<Vec<_>>())
    }

    /// Multilinear interpolation, cut off at Dirichlet nodes. `coarse` must come from [`Self::coarse_lattice`]
    /// and have an active node.
    pub fn multilinear(fine: &Lattice, coarse: &Lattice, halved: [bool; 3]) -> Self {
        let count = children(halved).len();
        let mut transfer = Self {
            halved,
            nodes: [fine.nodes(), coarse.nodes()],
            shared: Buffer::zeroed(coarse.nodes() * count),
            own: Buffer::default(),
        };
        transfer.check(fine, coarse);
        let strides = child_strides(halved);
        let mut parents = Vec::with_capacity(8);
        for at in Lattice::positions(fine.extent()) {
            let kind = fine.kinds()[fine.node(at)];
            if !kind.is_active() {
                continue;
            }
            let along = |axis: usize| {
                let (links, count) = links(halved[axis], at[axis]);
                links.into_iter().take(count).filter(move |link| link.0 < coarse.extent()[axis])
            };
            parents.clear();
            for a in along(0) {
                for b in along(1) {
                    for c in along(2) {
                        let parent = coarse.node([a.0, b.0, c.0]);
                        parents.push((
                            coarse.kinds()[parent],
                            parent * count + a.1 * strides[0] + b.1 * strides[1] + c.1 * strides[2],
                        ));
                    }
                }
            }
            // A steered node holds the same correction in every sample, so only steered parents may feed it.
            let feeds = |parent: Kind| parent == Kind::Steered || parent == Kind::Free && kind == Kind::Free;
            let active = parents.iter().filter(|parent| parent.0.is_active()).count();
            let feeding = parents.iter().filter(|parent| feeds(parent.0)).count();
            let weight = T::of(active as f64 / (parents.len() * feeding.max(1)) as f64);
            for &(_, index) in parents.iter().filter(|parent| feeds(parent.0)) {
                transfer.shared[index] = weight;
            }
        }
        transfer
    }

    /// Whether each lane has weights of its own.
    pub fn is_per_sample(&self) -> bool {
        !self.own.is_empty()
    }

    /// Makes `product` the Galerkin product `P' S P`. With `adapt`, each lane first gets weights from its own stencil, which
    /// carry fluxes and not values across jumps (Dendy, "Black box multigrid"); without, the shared weights serve.
    pub fn galerkin(
        &mut self,
        isa: Isa,
        [fine, coarse]: [&Lattice; 2],
        stencil: &Stencil<T>,
        adapt: bool,
        product: &mut Stencil<T>,
    ) {
        product.reset(coarse, &Stencil::<T>::box_arms(coarse), stencil.width(), true);
        T::run_coarsen(Task { isa, fine, coarse, transfer: self, stencil, adapt, product });
    }

    /// Calls `visit(coarse node, fine node, weight index)` for each non-zero weight.
    pub(crate) fn for_each_weight(&self, [fine, coarse]: [&Lattice; 2], mut visit: impl FnMut(usize, usize, usize)) {
        self.check(fine, coarse);
        let distances: Vec<_> = children(self.halved).into_iter().map(|child| fine.distance(child)).collect();
        for at in Lattice::positions(coarse.extent()) {
            let (parent, centre) = (coarse.node(at), fine.node(centre(at, self.halved)));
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
        self.for_each_weight(lattices, |parent, child, index| {
            let terms = sums.leak[parent * width..][..width].iter_mut().zip(&weights[index * width..]);
            if given == 1 {
                terms.for_each(|(sum, &weight)| *sum = *sum + weight * values[child]);
            } else {
                terms.zip(&values[child * width..]).for_each(|((sum, &weight), &value)| *sum = *sum + weight * value);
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
            let last = fine.extent()[axis] - 1;
            let last_parent = if self.halved[axis] { last.div_ceil(2) } else { last };
            assert!(coarse.extent()[axis] <= last_parent + 1);
            assert!(last_parent + coarse.origin()[axis] < coarse.shape()[axis]);
        }
    }

    pub(crate) fn view<'a>(&self, fine: &'a Lattice, coarse: &'a Lattice, lanes: usize) -> RawTransfer<'a, T> {
        self.check(fine, coarse);
        assert!(self.own.is_empty() || self.own.len() == self.shared.len() * lanes);
        let shared = Raw::reading(&self.shared, self.shared.len());
        RawTransfer {
            fine,
            coarse,
            halved: self.halved,
            children: self.shared.len() / coarse.nodes(),
            shared,
            weights: if self.own.is_empty() { shared } else { Raw::reading(&self.own, self.shared.len()) },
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

/// The fine position under a coarse one.
#[inline(always)]
pub(crate) fn centre(at: [usize; 3], halved: [bool; 3]) -> [usize; 3] {
    [at[0] << u8::from(halved[0]), at[1] << u8::from(halved[1]), at[2] << u8::from(halved[2])]
}

/// The parents of a fine position along one axis, and how many they are.
#[inline(always)]
pub(crate) fn links(halved: bool, at: usize) -> ([Link; 2], usize) {
    match (halved, at % 2) {
        (false, _) => ([(at, 0); 2], 1),
        (true, 0) => ([(at / 2, 1); 2], 1),
        (true, _) => ([(at / 2, 2), (at / 2 + 1, 0)], 2),
    }
}

/// An unchecked view of a [`Transfer`].
#[derive(Clone, Copy)]
pub(crate) struct RawTransfer<'a, T> {
    pub fine: &'a Lattice,
    pub coarse: &'a Lattice,
    pub halved: [bool; 3],
    pub children: usize,
    pub shared: Raw<T>,
    /// The weights of the states and adjoints.
    pub weights: Raw<T>,
}

/// The parents of one row's nodes, for its even and its odd positions, as offsets from the first parent's column.
pub(crate) struct Parents {
    /// Coarse nodes, and their weights' indices.
    offsets: [[(usize, usize); 8]; 2],
    counts: [usize; 2],
    halved: usize,
    children: usize,
    origin: usize,
}

impl<T> RawTransfer<'_, T> {
    /// The parents of an interior row. `sides` says which of its two parent slabs count, if it has two.
    #[inline(always)]
    pub fn parents(&self, slab: usize, row: usize, sides: [bool; 2]) -> Parents {
        let (origin, strides) = (self.fine.origin(), child_strides(self.halved));
        let (slabs, slab_count) = links(self.halved[0], slab - origin[0]);
        let (rows, row_count) = links(self.halved[1], row - origin[1]);
        let mut parents = Parents {
            offsets: [[(0, 0); 8]; 2],
            counts: [0; 2],
            halved: usize::from(self.halved[2]),
            children: self.children,
            origin: origin[2],
        };
        for (a, wanted) in slabs[..slab_count].iter().zip(sides) {
            for b in &rows[..if wanted || slab_count == 1 { row_count } else { 0 }] {
                for parity in 0..=parents.halved {
                    let (columns, column_count) = links(self.halved[2], parity);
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

impl Parents {
    /// The parents of the node in a stored column, and what to add to their nodes and their weights' indices.
    #[inline(always)]
    pub fn at(&self, column: usize) -> (&[(usize, usize)], usize, usize) {
        let at = column - self.origin;
        let (parity, shift) = (at & self.halved & 1, at >> self.halved);
        (&self.offsets[parity][..self.counts[parity]], shift, shift * self.children)
    }
}
