//! Which nodes a coarse level keeps.

use crate::lattice::Lattice;

/// Weights along an axis are multiples of one over this. Products of three are then exact in f32, so interpolation
/// keeps constants to the bit.
const WEIGHT_STEPS: f64 = 256.0;

/// One parent of a fine node along one axis: its position, and the child's place among its three.
pub(crate) type Link = (usize, usize);

/// The nodes along one axis. Each is kept, or is dropped and interpolated from the two beside it.
///
/// If the last is dropped, a coarse node lies beyond the box.
#[derive(Clone, Debug, PartialEq)]
pub struct Thinning {
    /// For each fine position, twice its first parent's, plus 1 if it is dropped. A node beyond the box comes last.
    pub(crate) places: Vec<usize>,
    /// The fine position under each coarse one.
    centres: Vec<usize>,
    /// The first parent's weight at each fine position of the box.
    weights: Vec<f64>,
}

impl Thinning {
    /// `gaps` are the distances between the nodes. The first node must stay, and so must one of any two neighbours.
    pub fn new(gaps: &[f64], dropped: &[bool]) -> Self {
        assert!(dropped.len() == gaps.len() + 1 && !dropped[0] && dropped.windows(2).all(|pair| pair != [true; 2]));
        let (mut places, mut centres) = (Vec::new(), Vec::new());
        for (at, &is_dropped) in dropped.iter().chain(dropped[gaps.len()].then_some(&false)).enumerate() {
            centres.extend((!is_dropped).then_some(at));
            places.push(2 * (centres.len() - 1) + usize::from(is_dropped));
        }
        let weight = |at: usize| {
            let (before, after) = (gaps[at - 1], gaps[at.min(gaps.len() - 1)]);
            (WEIGHT_STEPS * after / (before + after)).round().clamp(1.0, WEIGHT_STEPS - 1.0) / WEIGHT_STEPS
        };
        let weights = (0..dropped.len()).map(|at| if dropped[at] { weight(at) } else { 1.0 }).collect();
        Self { places, centres, weights }
    }

    /// Of `nodes` equally spaced nodes, drops every other one or none.
    pub fn even(nodes: usize, halved: bool) -> Self {
        Self::new(&vec![1.0; nodes - 1], &(0..nodes).map(|at| halved && at % 2 == 1).collect::<Vec<_>>())
    }

    /// Whether any node is dropped.
    #[inline(always)]
    pub fn is_halved(&self) -> bool {
        self.centres.len() < self.places.len()
    }

    /// The fine position under each coarse node.
    pub fn kept(&self) -> &[usize] {
        // Two nodes become one, so that a thin axis never holds the others back.
        if self.nodes() == 2 && self.is_halved() { &self.centres[..1] } else { &self.centres }
    }

    /// The fine nodes in the box.
    pub(crate) fn nodes(&self) -> usize {
        self.weights.len()
    }

    /// Whether there is a node at this position, and it is dropped.
    #[inline(always)]
    pub(crate) fn drops(&self, at: usize) -> bool {
        matches!(self.places.get(at), Some(place) if place % 2 == 1)
    }

    /// The coarse position over a fine one, if that is kept.
    #[inline(always)]
    pub(crate) fn above(&self, at: usize) -> Option<usize> {
        self.places.get(at).filter(|&place| place % 2 == 0).map(|place| place / 2)
    }

    /// The highest position of any parent.
    pub(crate) fn last_parent(&self) -> usize {
        self.centres.len() - 1
    }

    /// The parents of a fine position, and how many they are.
    #[inline(always)]
    pub(crate) fn links(&self, at: usize) -> ([Link; 2], usize) {
        links(self.is_halved(), self.places[at])
    }

    /// The parents of a fine position that the coarse lattice has, with weights that sum to 1.
    pub(crate) fn weighted_links(&self, at: usize) -> Vec<(Link, f64)> {
        match self.links(at) {
            ([first, second], 2) if second.0 < self.kept().len() => {
                vec![(first, self.weights[at]), (second, 1.0 - self.weights[at])]
            }
            ([first, _], _) => vec![(first, 1.0)],
        }
    }
}

/// The parents of a node with this entry in [`Thinning::places`], and how many they are.
#[inline(always)]
pub(crate) fn links(halved: bool, place: usize) -> ([Link; 2], usize) {
    match place % 2 {
        0 => ([(place / 2, usize::from(halved)); 2], 1),
        _ => ([(place / 2, 2), (place / 2 + 1, 0)], 2),
    }
}

/// The way from a lattice to the next coarser one, along each lattice axis.
#[derive(Clone, Debug, PartialEq)]
pub struct Halving(pub [Thinning; 3]);

impl Halving {
    /// Drops every other node along some axes.
    pub fn even(fine: &Lattice, halved: [bool; 3]) -> Self {
        Self([0, 1, 2].map(|axis| Thinning::even(fine.extent()[axis], halved[axis])))
    }

    /// The axes along which any node is dropped.
    #[inline(always)]
    pub fn halved(&self) -> [bool; 3] {
        [self.0[0].is_halved(), self.0[1].is_halved(), self.0[2].is_halved()]
    }

    /// The fine position under a coarse one.
    #[inline(always)]
    pub(crate) fn centre(&self, at: [usize; 3]) -> [usize; 3] {
        [self.0[0].centres[at[0]], self.0[1].centres[at[1]], self.0[2].centres[at[2]]]
    }
}
