//! The nodes of one level and what each carries.

use std::ops::Range;

/// What a node carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Nothing: it is outside the region.
    Void,
    /// A given Dirichlet value, which corrections leave alone.
    Fixed,
    /// States and adjoints.
    Free,
    /// A Dirichlet control, which is added to every sample's state. The adjoints are 0.
    Controlled,
}

impl Kind {
    /// Whether the node has unknowns.
    #[inline(always)]
    pub fn is_active(self) -> bool {
        matches!(self, Self::Free | Self::Controlled)
    }
}

/// A box of nodes in C order, always with three axes: 2D problems use axes 0 and 2, and 1D problems axis 0.
///
/// No node of the outermost stored layer is active, so kernels reach neighbours without a bounds check.
/// Where a side has active nodes, a layer of void nodes is stored beyond it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Lattice {
    dim: usize,
    extent: [usize; 3],
    origin: [usize; 3],
    shape: [usize; 3],
    kinds: Vec<Kind>,
    controlled: bool,
    active_box: Option<[Range<usize>; 3]>,
}

impl Lattice {
    /// The lattice axes that the axes of a `dim`-dimensional problem map to.
    #[inline]
    pub fn axes_of(dim: usize) -> &'static [usize] {
        [&[0][..], &[0, 2], &[0, 1, 2]][dim - 1]
    }

    /// A lattice of `extent` nodes along each lattice axis, with their `kinds` in C order.
    pub fn new(dim: usize, extent: [usize; 3], kinds: &[Kind]) -> Self {
        assert_eq!(kinds.len(), extent.iter().product::<usize>());
        let axes = Self::axes_of(dim);
        assert!((0..3).all(|axis| extent[axis] == 1 || axes.contains(&axis)));
        let (mut low, mut high, mut active) = ([usize::MAX; 3], [0; 3], 0);
        for ([slab, row, _], line) in Self::positions([extent[0], extent[1], 1]).zip(kinds.chunks(extent[2].max(1))) {
            let is_active = |kind: &Kind| kind.is_active();
            if let Some((first, last)) = line.iter().position(is_active).zip(line.iter().rposition(is_active)) {
                low = [low[0].min(slab), low[1].min(row), low[2].min(first)];
                high = [slab + 1, high[1].max(row + 1), high[2].max(last + 1)];
                active += line.iter().filter(|kind| kind.is_active()).count();
            }
        }
        let origin = [0, 1, 2].map(|axis| usize::from(axes.contains(&axis) && low[axis] == 0));
        let beyond = [0, 1, 2].map(|axis| usize::from(axes.contains(&axis) && high[axis] == extent[axis]));
        let bounds = [0, 1, 2].map(|axis| low[axis]..high[axis]);
        let fills = bounds.iter().map(|along| along.len()).product::<usize>() == active && !kinds.contains(&Kind::Void);
        let active_box = fills.then_some(bounds);
        let shape = [0, 1, 2].map(|axis| origin[axis] + extent[axis] + beyond[axis]);
        let (stored, controlled) = (vec![Kind::Void; shape.iter().product()], kinds.contains(&Kind::Controlled));
        let mut lattice = Self { dim, extent, origin, shape, kinds: stored, controlled, active_box };
        for (at, line) in Self::positions([extent[0], extent[1], 1]).zip(kinds.chunks(extent[2].max(1))) {
            let first = lattice.node(at);
            lattice.kinds[first..][..line.len()].copy_from_slice(line);
        }
        lattice
    }

    /// Every position in a box, in C order.
    #[inline]
    pub fn positions(extent: [usize; 3]) -> impl Iterator<Item = [usize; 3]> + Clone {
        // Three scalars stay in registers, which an array that is indexed by axis does not.
        let (mut slab, mut row, mut column) = (0, 0, 0);
        (0..extent.iter().product()).map(move |_: usize| {
            let at = [slab, row, column];
            (slab, row, column) = match (row + 1 < extent[1], column + 1 < extent[2]) {
                (_, true) => (slab, row, column + 1),
                (true, false) => (slab, row + 1, 0),
                (false, false) => (slab + 1, 0, 0),
            };
            at
        })
    }

    /// The problem's dimension.
    #[inline]
    pub fn dim(&self) -> usize {
        self.dim
    }

    /// The lattice axes in use.
    #[inline]
    pub fn axes(&self) -> &'static [usize] {
        Self::axes_of(self.dim)
    }

    /// Nodes of the box along each lattice axis.
    #[inline]
    pub fn extent(&self) -> [usize; 3] {
        self.extent
    }

    /// The number of stored nodes.
    #[inline]
    pub fn nodes(&self) -> usize {
        self.kinds.len()
    }

    /// The kind of each stored node.
    #[inline]
    pub fn kinds(&self) -> &[Kind] {
        &self.kinds
    }

    /// Whether any node has a Dirichlet control.
    #[inline]
    pub fn has_dirichlet_control(&self) -> bool {
        self.controlled
    }

    /// The positions of the active nodes along each axis, if they fill a box and all others are fixed.
    pub fn active_box(&self) -> Option<&[Range<usize>; 3]> {
        self.active_box.as_ref()
    }

    /// The position in the box of a stored node that lies in it.
    #[inline]
    pub fn position(&self, node: usize) -> [usize; 3] {
        let (line, column) = (node / self.shape[2], node % self.shape[2]);
        [line / self.shape[1] - self.origin[0], line % self.shape[1] - self.origin[1], column - self.origin[2]]
    }

    /// The number of nodes of one kind.
    pub fn count(&self, kind: Kind) -> usize {
        self.kinds.iter().filter(|&&other| other == kind).count()
    }

    /// The stored node at a position of the box.
    #[inline]
    pub fn node(&self, at: [usize; 3]) -> usize {
        self.stored([at[0] + self.origin[0], at[1] + self.origin[1], at[2] + self.origin[2]])
    }

    /// The stored node at `at + offset`, if that is in the box.
    #[inline]
    pub fn shifted(&self, at: [usize; 3], offset: [isize; 3]) -> Option<usize> {
        let to = [0, 1, 2].map(|axis| at[axis].wrapping_add_signed(offset[axis]));
        (0..3).all(|axis| to[axis] < self.extent[axis]).then(|| self.node(to))
    }

    /// The stored index of each node of the box, in C order.
    pub fn box_nodes(&self) -> impl Iterator<Item = usize> + Clone + '_ {
        Self::positions(self.extent).map(|at| self.node(at))
    }

    /// How far apart in storage two nodes at this offset are.
    #[inline]
    pub fn distance(&self, offset: [isize; 3]) -> isize {
        (offset[0] * self.shape[1] as isize + offset[1]) * self.shape[2] as isize + offset[2]
    }

    /// Stored nodes per index of axis 0. Such a *slab* is the unit of parallel work.
    #[inline]
    pub fn slab_nodes(&self) -> usize {
        self.shape[1] * self.shape[2]
    }

    /// The stored position of the box's first node.
    #[inline]
    pub fn origin(&self) -> [usize; 3] {
        self.origin
    }

    #[inline]
    pub(crate) fn shape(&self) -> [usize; 3] {
        self.shape
    }

    #[inline(always)]
    pub(crate) fn stored(&self, at: [usize; 3]) -> usize {
        (at[0] * self.shape[1] + at[1]) * self.shape[2] + at[2]
    }

    /// The stored positions along an axis that can be active.
    #[inline(always)]
    pub(crate) fn interior(&self, axis: usize) -> Range<usize> {
        if axis > 0 && self.shape[axis] == 1 { 0..1 } else { 1..self.shape[axis] - 1 }
    }
}
