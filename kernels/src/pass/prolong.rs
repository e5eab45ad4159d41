//! Adds the interpolated coarse correction.

use crate::lattice::Kind;
use crate::pass::relax::Colour;
use crate::pass::rows::System;
use crate::raw::Raw;
use crate::real::Real;
use crate::simd::lanes::{Kernel, Lanes};
use crate::transfer::RawTransfer;
use crate::vector::Fields;

/// Writes one slab of `x += P coarse`.
#[derive(Clone, Copy)]
pub(super) struct Prolong<'a, T, const COUPLED: bool> {
    pub system: System<'a, T>,
    pub transfer: RawTransfer<'a, T>,
    pub x: Fields<Raw<T>>,
    pub coarse: Fields<Raw<T>>,
    pub colour: Colour,
    pub slab: usize,
}

impl<T: Real, const COUPLED: bool> Kernel<T> for Prolong<'_, T, COUPLED> {
    #[inline(always)]
    unsafe fn run<V: Lanes<Real = T>>(self) {
        let (system, fine, lanes) = (&self.system, self.transfer.fine, self.system.lanes);
        for row in system.rows() {
            let parents = self.transfer.parents(self.slab, row, [true; 2]);
            for column in self.colour.columns(self.slab, row, system.columns()) {
                let node = fine.stored([self.slab, row, column]);
                // SAFETY: the node is interior, only it is written, and `Transfer::check` saw that its parents are stored.
                unsafe {
                    let kind = *fine.kinds().get_unchecked(node);
                    let moves = COUPLED && *system.mask.ptr.add(node) != T::ZERO;
                    if !(kind == Kind::Free || kind == Kind::Controlled && moves) {
                        continue;
                    }
                    let (parents, shift, weight_shift) = parents.at(column);
                    let mut lane = 0;
                    while lane < lanes {
                        let at = system.at(node, lane);
                        let mut y = self.x.state.load::<V>(at);
                        let mut p = if COUPLED { self.x.adjoint.load(at) } else { V::zero() };
                        for &(parent, weight) in parents {
                            let weight = self.transfer.weights.get::<V>(weight + weight_shift, lane);
                            let from = (parent + shift) * lanes + lane;
                            y = weight.times_plus(self.coarse.state.load(from), y);
                            if COUPLED {
                                p = weight.times_plus(self.coarse.adjoint.load(from), p);
                            }
                        }
                        self.x.state.store(at, y);
                        if COUPLED {
                            self.x.adjoint.store(at, p);
                        }
                        lane += V::WIDTH;
                    }
                    for (wanted, to, from) in
                        [(moves, self.x.control, self.coarse.control), (COUPLED, self.x.mean, self.coarse.mean)]
                    {
                        for lane in 0..if wanted { to.width } else { 0 } {
                            let mut value = *to.ptr.add(node * to.width + lane);
                            for &(parent, weight) in parents {
                                let weight = *self.transfer.shared.ptr.add(weight + weight_shift);
                                value = value + weight * *from.ptr.add((parent + shift) * to.width + lane);
                            }
                            *to.ptr.add(node * to.width + lane) = value;
                        }
                    }
                }
            }
        }
    }
}
