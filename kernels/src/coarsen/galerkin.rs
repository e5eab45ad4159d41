//! The Galerkin product of a stencil: apply it to each coarse basis function, then test with the neighbours'.

use crate::lattice::Lattice;
use crate::raw::{Raw, RawStencil};
use crate::real::Real;
use crate::simd::lanes::{Kernel, Lanes};
use crate::transfer::{RawTransfer, children};

/// Fine nodes around a coarse one that its basis function's image can reach.
const WINDOW: usize = 125;

fn place(offset: [isize; 3]) -> isize {
    offset[0] * 25 + offset[1] * 5 + offset[2]
}

/// Index arithmetic that is the same at every coarse node.
pub(super) struct Tables {
    /// Each child's distance in the fine lattice, and its place in the window.
    children: Vec<(isize, usize)>,
    /// How far each fine arm moves in the window.
    arms: Vec<usize>,
    /// The places that the image reaches.
    reached: Vec<usize>,
    /// One for each coarse arm.
    neighbours: Vec<Neighbour>,
}

struct Neighbour {
    distance: usize,
    /// A bit for each axis along which it comes earlier. Along the others it comes later, or makes no step.
    earlier: usize,
    /// The reached places of its children, by their index. There is a list for each set of axes, as bits, along which
    /// a dropped node lies in between.
    overlaps: [Vec<(usize, usize)>; 8],
}

impl Tables {
    pub fn new(
        fine: &Lattice,
        coarse: &Lattice,
        halved: [bool; 3],
        fine_arms: &[[isize; 3]],
        coarse_arms: &[[isize; 3]],
    ) -> Self {
        let (offsets, middle) = (children(halved), place([2; 3]));
        let children: Vec<_> =
            offsets.iter().map(|&child| (fine.distance(child), (middle + place(child)) as usize)).collect();
        let arms: Vec<_> = fine_arms.iter().map(|&arm| place(arm) as usize).collect();
        let mut reached: Vec<_> = children.iter().map(|child| child.1).collect();
        reached.extend(children.iter().flat_map(|child| arms.iter().flat_map(|arm| [child.1 + arm, child.1 - arm])));
        reached.sort_unstable();
        reached.dedup();
        let overlap = |arm: &[isize; 3], apart: usize| {
            let shifted =
                offsets.iter().map(|child| [0, 1, 2].map(|axis| (arm[axis] << (apart >> axis & 1)) + child[axis]));
            let inside = shifted.enumerate().filter(|(_, offset)| offset.iter().all(|part| part.abs() <= 2));
            let places = inside.map(|(index, offset)| ((middle + place(offset)) as usize, index));
            places.filter(|entry| reached.binary_search(&entry.0).is_ok()).collect()
        };
        let neighbour = |arm: &[isize; 3]| Neighbour {
            distance: coarse.distance(*arm) as usize,
            earlier: (0..3).map(|axis| usize::from(arm[axis] < 0) << axis).sum(),
            overlaps: std::array::from_fn(|apart| overlap(arm, apart)),
        };
        Self { neighbours: coarse_arms.iter().map(neighbour).collect(), children, arms, reached }
    }
}

/// Writes the edges and row sums of one coarse slab.
#[derive(Clone, Copy)]
pub(super) struct Galerkin<'a, T> {
    pub transfer: RawTransfer<'a, T>,
    pub operator: RawStencil<T>,
    pub tables: &'a Tables,
    pub shortfall: Raw<T>,
    pub edges: Raw<T>,
    pub row_sums: Raw<T>,
    pub adapt: bool,
    pub slab: usize,
}

impl<T: Real> Kernel<T> for Galerkin<'_, T> {
    #[inline(always)]
    unsafe fn run<V: Lanes<Real = T>>(self) {
        let (coarse, origin) = (self.transfer.coarse, self.transfer.coarse.origin());
        let mut image = [V::zero(); WINDOW];
        for row in coarse.interior(1) {
            for column in coarse.interior(2) {
                let node = coarse.stored([self.slab, row, column]);
                if coarse.kinds()[node].is_active() {
                    let at = [self.slab - origin[0], row - origin[1], column - origin[2]];
                    let (centre, mut dropped) = (self.transfer.halving.centre(at), [0; 2]);
                    for (axis, along) in self.transfer.halving.0.iter().enumerate() {
                        dropped[0] |= usize::from(along.drops(centre[axis].wrapping_sub(1))) << axis;
                        dropped[1] |= usize::from(along.drops(centre[axis] + 1)) << axis;
                    }
                    let middle = self.transfer.fine.node(centre);
                    for lane in (0..self.edges.width).step_by(V::WIDTH) {
                        // SAFETY: the node is active, and in this slab.
                        unsafe { self.node(node, middle, dropped, lane, &mut image) };
                    }
                }
            }
        }
    }
}

impl<T: Real> Galerkin<'_, T> {
    /// `dropped` has a bit for each axis along which the fine node before `middle` is dropped, and the one after.
    ///
    /// # Safety
    /// The coarse node is active, and `middle` is the fine index under it.
    #[inline(always)]
    unsafe fn node<V: Lanes<Real = T>>(
        &self,
        node: usize,
        middle: usize,
        dropped: [usize; 2],
        lane: usize,
        image: &mut [V; WINDOW],
    ) {
        let (RawTransfer { children, shared, weights, .. }, tables) = (self.transfer, self.tables);
        let (mut row_sum, mut support) = (V::zero(), V::zero());
        // SAFETY: a child with a shared weight is active, so its neighbours are stored; so are those of the coarse
        // node. The tables' places lie in the window by construction.
        unsafe {
            for &place in &tables.reached {
                *image.get_unchecked_mut(place) = V::zero();
            }
            for (index, &(distance, place)) in (node * children..).zip(&tables.children) {
                if *shared.ptr.add(index) == T::ZERO {
                    continue;
                }
                let (child, weight) = (middle.wrapping_add_signed(distance), weights.get::<V>(index, lane));
                let shortfall = self.shortfall.get::<V>(child, lane);
                let mut diagonal = self.operator.row_sum::<V>(child, lane);
                // The stencil times the interpolated constant.
                let mut constant = diagonal * (V::splat(T::ONE) - shortfall);
                for (arm, &step) in tables.arms.iter().enumerate() {
                    let [later, earlier] = self.operator.ends::<V>(child, arm, lane);
                    for ((other, edge), to) in [(later, place + step), (earlier, place - step)] {
                        diagonal = diagonal + edge;
                        constant = edge.times_plus(self.shortfall.get::<V>(other, lane) - shortfall, constant);
                        *image.get_unchecked_mut(to) = edge.times_plus(weight, *image.get_unchecked(to));
                    }
                }
                // The image is kept negated, as edges are.
                *image.get_unchecked_mut(place) = *image.get_unchecked(place) - diagonal * weight;
                row_sum = weight.times_plus(constant, row_sum);
                support = support + weight;
            }
            for (arm, Neighbour { distance, earlier, overlaps }) in tables.neighbours.iter().enumerate() {
                let mut edge = V::zero();
                for &(place, child) in &overlaps[(dropped[0] & earlier | dropped[1] & !earlier) % 8] {
                    edge = image
                        .get_unchecked(place)
                        .times_plus(weights.get((node + distance) * children + child, lane), edge);
                }
                self.edges.set(node * tables.neighbours.len() + arm, lane, edge);
            }
            // A node beyond the region may get no weight from the operator; an identity row keeps it harmless.
            self.row_sums.set(
                node,
                lane,
                if self.adapt { support.if_positive(row_sum, V::splat(T::ONE)) } else { row_sum },
            );
        }
    }
}
