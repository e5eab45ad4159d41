//! The part of a stochastic Galerkin operator that couples the lanes, at one node.

use crate::pass::rows::{Form, System, TOGETHER};
use crate::raw::Raw;
use crate::real::Real;
use crate::simd::lanes::Lanes;
use crate::vector::Fields;

impl<T: Real> System<'_, T> {
    /// Leaves the fluctuation's products with the states and the adjoints in `scratch`: first each A_k's product
    /// with all lanes, then the G_k's sums of those.
    ///
    /// # Safety
    /// The node is active, the shapes were checked, and `scratch` has `scratch_len` values.
    #[inline(always)]
    pub unsafe fn fluctuate<V: Lanes<Real = T>, F: Form>(&self, x: &Fields<Raw<T>>, node: usize, scratch: Raw<T>) {
        let (true, Some((stencil, couplings))) = (F::FULL, &self.fluctuation) else { return };
        let (lanes, width, variables) = (self.lanes, stencil.edges.width, couplings.variables);
        // SAFETY: the caller's promise; the couplings' indices are below `variables * lanes` by construction.
        unsafe {
            let state_parts = scratch.ptr.add(3 * lanes);
            let adjoint_parts = state_parts.add(variables.next_multiple_of(TOGETHER) * lanes);
            for first in (0..variables).step_by(TOGETHER) {
                let ks = [first, (first + 1).min(variables - 1), (first + 2).min(variables - 1)];
                for lane in (0..lanes).step_by(V::WIDTH) {
                    let at = node * lanes + lane;
                    let y = x.state.load::<V>(at);
                    let p = if F::COUPLED { x.adjoint.load(at) } else { V::zero() };
                    let mut sums = [[V::zero(); 2]; TOGETHER];
                    if stencil.row_sums.width > 0 {
                        add(&mut sums, stencil.row_sums.ptr.add(node * width), ks, [y, p]);
                    }
                    for arm in 0..stencil.arms {
                        let distance = *stencil.distances.get_unchecked(arm);
                        for (owner, other) in [(node, at + distance * lanes), (node - distance, at - distance * lanes)]
                        {
                            let steps =
                                [y - x.state.load(other), if F::COUPLED { p - x.adjoint.load(other) } else { p }];
                            add(&mut sums, stencil.edges.ptr.add((owner * stencil.arms + arm) * width), ks, steps);
                        }
                    }
                    for (index, [a_y, a_p]) in sums.into_iter().enumerate() {
                        a_y.store(state_parts.add((first + index) * lanes + lane));
                        a_p.store(adjoint_parts.add((first + index) * lanes + lane));
                    }
                }
            }
            for lane in (0..lanes).step_by(V::WIDTH) {
                let (mut a_y, mut a_p) = (V::zero(), V::zero());
                for slot in 0..*couplings.slots.get_unchecked(lane) {
                    let indices = couplings.indices.as_ptr().add(slot * lanes + lane);
                    let values = V::load(couplings.values.as_ptr().add(slot * lanes + lane));
                    a_y = values.times_plus(V::gather(state_parts, indices), a_y);
                    if F::COUPLED {
                        a_p = values.times_plus(V::gather(adjoint_parts, indices), a_p);
                    }
                }
                scratch.store(lanes + lane, a_y);
                scratch.store(2 * lanes + lane, a_p);
            }
        }
    }
}

/// Adds each variable's factor times a pair of terms to its sums.
///
/// # Safety
/// `factors` has an entry for each of `ks`.
#[inline(always)]
unsafe fn add<T: Real, V: Lanes<Real = T>>(
    sums: &mut [[V; 2]; TOGETHER],
    factors: *const T,
    ks: [usize; TOGETHER],
    terms: [V; 2],
) {
    for index in 0..TOGETHER {
        // SAFETY: the caller's promise.
        let factor = V::splat(unsafe { *factors.add(ks[index]) });
        sums[index] = [factor.times_plus(terms[0], sums[index][0]), factor.times_plus(terms[1], sums[index][1])];
    }
}
