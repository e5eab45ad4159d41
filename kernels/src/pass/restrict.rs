//! The residual, restricted as it is computed, so that it is never stored.

use std::marker::PhantomData;
use std::ops::Range;

use crate::lattice::Kind;
use crate::pass::relax::Colour;
use crate::pass::rows::{Form, System};
use crate::raw::Raw;
use crate::real::Real;
use crate::simd::lanes::{Kernel, Lanes};
use crate::transfer::RawTransfer;
use crate::vector::Fields;

/// Completes the coarse slab above one fine slab, if there is one.
///
/// The pointwise rows of the control and the mean hold exactly after a sweep, so their coarse sides are 0.
#[derive(Clone)]
pub(super) struct Restrict<'a, T, F> {
    pub system: System<'a, T>,
    pub transfer: RawTransfer<'a, T>,
    pub x: Fields<Raw<T>>,
    pub rhs: Fields<Raw<T>>,
    pub coarse: Fields<Raw<T>>,
    /// Whether x counts as 0, so that the residual is the right-hand side.
    pub from_zero: bool,
    /// The nodes that have a residual.
    pub colour: Colour,
    pub slab: usize,
    /// The slabs that this thread goes through in order.
    pub run: Range<usize>,
    pub scratch: Raw<T>,
    pub form: PhantomData<F>,
}

impl<T: Real, F: Form> Kernel<T> for Restrict<'_, T, F> {
    #[inline(always)]
    unsafe fn run<V: Lanes<Real = T>>(self) {
        let (fine, coarse, slabs) = (self.transfer.fine, self.transfer.coarse, &self.transfer.halving.0[0]);
        let at = self.slab.wrapping_sub(fine.origin()[0]);
        let Some(above) = slabs.above(at) else { return };
        let (above, before, after) = (above + coarse.origin()[0], slabs.drops(at.wrapping_sub(1)), slabs.drops(at + 1));
        // A fine slab between two coarse ones feeds both at once, unless the other belongs to another run.
        // Either way each coarse slab adds up its three fine slabs in order.
        let (starts, goes_on) = (!before || self.slab < self.run.start + 2, after && self.slab + 2 < self.run.end);
        let parts = [
            (before && starts, self.slab.wrapping_sub(1), [false, true]),
            (true, self.slab, [true, true]),
            (after, self.slab + 1, [true, goes_on]),
        ];
        // SAFETY: only stored coarse slabs of this run are written, and only interior fine slabs are read.
        unsafe {
            for (wanted, slab) in [(starts, above), (goes_on, above + 1)] {
                if wanted && slab < coarse.shape()[0] && self.system.tile.first == [0; 2] {
                    for part in self.coarse.into_array() {
                        part.clear(slab * coarse.slab_nodes(), coarse.slab_nodes());
                    }
                }
            }
            for (wanted, slab, sides) in parts {
                if wanted && fine.interior(0).contains(&slab) {
                    self.scatter::<V>(slab, sides);
                }
            }
        }
    }
}

impl<T: Real, F: Form> Restrict<'_, T, F> {
    /// # Safety
    /// The slab is interior, and no other thread touches the coarse slabs on the given sides.
    #[inline(always)]
    unsafe fn scatter<V: Lanes<Real = T>>(&self, slab: usize, sides: [bool; 2]) {
        let (system, fine, lanes) = (&self.system, self.transfer.fine, self.system.lanes);
        for row in system.rows() {
            let parents = self.transfer.parents(slab, row, sides);
            for column in self.colour.columns(slab, row, system.columns()) {
                let node = fine.stored([slab, row, column]);
                // SAFETY: the caller's promise; `Transfer::check` saw that all parents are stored.
                unsafe {
                    let kind = *fine.kinds().get_unchecked(node);
                    if !System::<T>::visits::<F>(kind) {
                        continue;
                    }
                    let controlled = F::FULL && kind == Kind::Controlled;
                    if controlled && *system.mask.ptr.add(node) == T::ZERO {
                        continue;
                    }
                    let (parents, shift, weight_shift) = parents.at(column);
                    if !self.from_zero {
                        system.fluctuate::<V, F>(&self.x, node, self.scratch);
                    }
                    let mut lane = 0;
                    while lane < lanes {
                        let (end, shared) = (lane + system.group::<V, F>(), system.shared::<V, F>(&self.x, node, lane));
                        if controlled {
                            let load = if self.from_zero { V::zero() } else { shared.b_u };
                            let residual = self.rhs.control.get::<V>(node, lane) - load;
                            for &(parent, weight) in parents {
                                let weight = self.transfer.shared.get::<V>(weight + weight_shift, 0);
                                let sum = weight.times_plus(residual, self.coarse.control.get(parent + shift, lane));
                                self.coarse.control.set(parent + shift, lane, sum);
                            }
                        }
                        while lane < end {
                            let mut state = self.rhs.state.load::<V>(system.at(node, lane));
                            let mut adjoint =
                                if F::COUPLED { self.rhs.adjoint.load(system.at(node, lane)) } else { V::zero() };
                            if !self.from_zero {
                                let rows = system.row::<V, F>(&self.x, &shared, node, lane, self.scratch);
                                state = state + rows.control_load - rows.a_y;
                                adjoint = adjoint - rows.observation - rows.a_p;
                            }
                            for &(parent, weight) in parents {
                                let weight = self.transfer.weights.get::<V>(weight + weight_shift, lane);
                                let at = (parent + shift) * lanes + lane;
                                self.coarse.state.store(at, weight.times_plus(state, self.coarse.state.load(at)));
                                if F::COUPLED {
                                    self.coarse
                                        .adjoint
                                        .store(at, weight.times_plus(adjoint, self.coarse.adjoint.load(at)));
                                }
                            }
                            lane += V::WIDTH;
                        }
                    }
                }
            }
        }
    }
}
