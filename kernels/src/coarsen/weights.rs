//! Interpolation weights from each lane's own stencil.
//!
//! A fine node lies between coarse nodes along some axes. Its stencil is summed across the other axes, and the
//! node takes the value that satisfies this collapsed equation.

use crate::lattice::Kind;
use crate::raw::{Raw, RawStencil};
use crate::real::Real;
use crate::simd::lanes::{Kernel, Lanes};
use crate::transfer::{RawTransfer, child_strides};

/// Writes the weights of one slab's nodes that lie between coarse nodes along `between` axes.
#[derive(Clone, Copy)]
pub(super) struct Weights<'a, T> {
    pub transfer: RawTransfer<'a, T>,
    pub operator: RawStencil<T>,
    pub arms: &'a [[isize; 3]],
    /// The shortfall of the shared weights, and of the lanes' own.
    pub shortfalls: [Raw<T>; 2],
    pub between: usize,
    pub slab: usize,
}

/// The index of an offset among the 27.
#[inline(always)]
fn slot(offset: [isize; 3]) -> usize {
    (13 + offset[0] * 9 + offset[1] * 3 + offset[2]) as usize
}

impl<T: Real> Kernel<T> for Weights<'_, T> {
    #[inline(always)]
    unsafe fn run<V: Lanes<Real = T>>(self) {
        let (fine, axes) = (self.transfer.fine, &self.transfer.halving.0);
        let (origin, shape) = (fine.origin(), fine.shape());
        for row in 0..shape[1] {
            for column in 0..shape[2] {
                let stored = [self.slab, row, column];
                let node = fine.stored(stored);
                // SAFETY: the node is stored, and interior if it is active.
                unsafe {
                    if !fine.kinds()[node].is_active() {
                        for lane in 0..if self.between == 0 { self.operator.edges.width } else { 0 } {
                            *self.shortfalls[1].ptr.add(node * self.operator.edges.width + lane) = T::ONE;
                        }
                        continue;
                    }
                    let at = [stored[0] - origin[0], stored[1] - origin[1], stored[2] - origin[2]];
                    let odd = [0, 1, 2].map(|axis| isize::from(axes[axis].drops(at[axis])));
                    if odd.iter().sum::<isize>() as usize == self.between {
                        self.node::<V>(node, at, odd);
                    }
                }
            }
        }
    }
}

impl<T: Real> Weights<'_, T> {
    /// # Safety
    /// The node is active, and its neighbours with fewer odd axes are done.
    #[inline(always)]
    unsafe fn node<V: Lanes<Real = T>>(&self, node: usize, at: [usize; 3], odd: [isize; 3]) {
        let RawTransfer { fine, coarse, halving, children, shared, weights } = self.transfer;
        let strides = child_strides(halving.halved());
        // The neighbours along the odd axes that are in the region, with their slots.
        let (mut near, mut count) = ([([0isize; 3], 0usize, 0usize); 26], 0);
        // Next to a Dirichlet node the row sum is the coupling to it; along a Dirichlet side it is no part of
        // the collapsed equation.
        let mut keeps_row_sum = self.between == fine.dim();
        for a in -odd[0]..=odd[0] {
            for b in -odd[1]..=odd[1] {
                for c in -odd[2]..=odd[2] {
                    let other = node.wrapping_add_signed(fine.distance([a, b, c]));
                    if other != node && fine.kinds()[other] != Kind::Void && fine.kinds()[node] == Kind::Free {
                        keeps_row_sum |= fine.kinds()[other] == Kind::Fixed;
                        near[count] = ([a, b, c], other, slot([a, b, c]));
                        count += 1;
                    }
                }
            }
        }
        let near = &near[..count];
        let parents = [halving.0[0].links(at[0]), halving.0[1].links(at[1]), halving.0[2].links(at[2])];
        let mut collapsed = [V::zero(); 27];
        // SAFETY: the caller's promise; `Transfer::check` saw that all parents are stored.
        unsafe {
            for lane in (0..self.operator.edges.width).step_by(V::WIDTH) {
                for &(_, _, slot) in near {
                    collapsed[slot] = V::zero();
                }
                for (arm, offset) in self.arms.iter().enumerate().take(if count > 0 { usize::MAX } else { 0 }) {
                    let to = slot([offset[0] * odd[0], offset[1] * odd[1], offset[2] * odd[2]]);
                    let [(_, later), (_, earlier)] = self.operator.ends::<V>(node, arm, lane);
                    collapsed[to] = collapsed[to] + later;
                    collapsed[26 - to] = collapsed[26 - to] + earlier;
                }
                let row_sum = if keeps_row_sum && count > 0 {
                    self.operator.row_sum::<V>(node, lane).at_least(V::zero())
                } else {
                    V::zero()
                };
                let (mut total, mut shortfall) = (row_sum, row_sum);
                for &(_, other, slot) in near {
                    collapsed[slot] = collapsed[slot].at_least(V::zero());
                    total = total + collapsed[slot];
                    shortfall = collapsed[slot].times_plus(self.shortfalls[1].get(other, lane), shortfall);
                }
                // With nothing to go by, as on a coarse node or a controlled one, the shared weights serve.
                self.shortfalls[1].set(
                    node,
                    lane,
                    total.if_positive(shortfall / total, self.shortfalls[0].get(node, lane)),
                );
                for a in &parents[0].0[..parents[0].1] {
                    for b in &parents[1].0[..parents[1].1] {
                        for c in &parents[2].0[..parents[2].1] {
                            let index =
                                coarse.node([a.0, b.0, c.0]) * children + a.1 * strides[0] + b.1 * strides[1] + c.1;
                            let towards = [1 - a.1 as isize, 1 - b.1 as isize, 1 - c.1 as isize];
                            let mut sum = V::zero();
                            for &(offset, _, slot) in near {
                                if offset[0] * towards[0] >= 0
                                    && offset[1] * towards[1] >= 0
                                    && offset[2] * towards[2] >= 0
                                {
                                    let step =
                                        offset[0] * strides[0] as isize + offset[1] * strides[1] as isize + offset[2];
                                    sum = collapsed[slot]
                                        .times_plus(weights.get(index.wrapping_add_signed(step), lane), sum);
                                }
                            }
                            weights.set(index, lane, total.if_positive(sum / total, shared.get(index, lane)));
                        }
                    }
                }
            }
        }
    }
}
