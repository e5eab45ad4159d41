//! Forward and backward substitution in one block of lanes.

use crate::factor::pattern::{Branch, PANEL, Panel};
use crate::raw::Raw;
use crate::real::Real;
use crate::simd::dispatch::Isa;
use crate::simd::lanes::{Kernel, Lanes};

/// How far ahead of a sweep its factor is asked for, in bytes.
const AHEAD: usize = 2048;

/// One block's factor, and its values by slot. Both have the width of the vectors which `isa` has for them.
#[derive(Clone, Copy)]
pub(super) struct Sweeps<T> {
    pub isa: Isa,
    pub factor: Raw<T>,
    pub values: Raw<T>,
    /// Whether threads share the branches. The bits are the same either way.
    pub parallel: bool,
}

impl<T: Real> Sweeps<T> {
    /// Solves in place.
    ///
    /// # Safety
    /// The arrays have the lengths of the root's pattern, and nothing else uses the values.
    pub unsafe fn solve(&self, root: &Branch) {
        // SAFETY: the caller's promise.
        unsafe {
            self.forward(root);
            self.backward(root);
        }
    }

    fn for_children(&self, branch: &Branch, visit: impl Fn(&Branch) + Sync) {
        match &branch.children[..] {
            [first, second] if self.parallel => drop(rayon::join(|| visit(first), || visit(second))),
            children => children.iter().for_each(visit),
        }
    }

    unsafe fn forward(&self, branch: &Branch) {
        // SAFETY: as for `solve`. A branch writes only its own rows and copies.
        unsafe {
            self.values.clear(branch.copies, branch.originals.len());
            self.for_children(branch, |child| self.forward(child));
            T::dispatch(self.isa, self.values.width, Sweep::<T, true> { sweeps: *self, branch });
        }
    }

    unsafe fn backward(&self, branch: &Branch) {
        // SAFETY: as for `forward`.
        unsafe {
            T::dispatch(self.isa, self.values.width, Sweep::<T, false> { sweeps: *self, branch });
            self.for_children(branch, |child| self.backward(child));
        }
    }
}

/// A branch's own panels, and the exchange with its children's copies.
struct Sweep<'a, T, const FORWARD: bool> {
    sweeps: Sweeps<T>,
    branch: &'a Branch,
}

impl<T: Real, const FORWARD: bool> Kernel<T> for Sweep<'_, T, FORWARD> {
    #[inline(always)]
    unsafe fn run<V: Lanes<Real = T>>(self) {
        let Self { sweeps: Sweeps { factor, values, .. }, branch } = self;
        // SAFETY: the caller's promise. A pattern's slots and panels are within its lengths.
        unsafe {
            if FORWARD {
                exchange::<T, V, true>(values, branch);
            }
            let mut at = factor.ptr.add(if FORWARD { branch.factor.start } else { branch.factor.end } * V::WIDTH);
            for index in 0..branch.panels.len() {
                let panel = *branch.panels.get_unchecked(if FORWARD { index } else { branch.panels.len() - 1 - index });
                let below = branch.slots.get_unchecked(panel.slots as usize..(panel.slots + panel.below) as usize);
                at = match (panel.pivots, FORWARD) {
                    (1, true) => forward::<T, V, 1>(values, panel, below, at),
                    (2, true) => forward::<T, V, 2>(values, panel, below, at),
                    (3, true) => forward::<T, V, 3>(values, panel, below, at),
                    (_, true) => forward::<T, V, PANEL>(values, panel, below, at),
                    (1, false) => backward::<T, V, 1>(values, panel, below, at),
                    (2, false) => backward::<T, V, 2>(values, panel, below, at),
                    (3, false) => backward::<T, V, 3>(values, panel, below, at),
                    (_, false) => backward::<T, V, PANEL>(values, panel, below, at),
                };
            }
            if !FORWARD {
                exchange::<T, V, false>(values, branch);
            }
        }
    }
}

/// Adds the children's copies to their originals or, on the way back, renews them.
#[inline(always)]
unsafe fn exchange<T: Real, V: Lanes<Real = T>, const FORWARD: bool>(values: Raw<T>, branch: &Branch) {
    for child in &branch.children {
        for (copy, &original) in (child.copies..).zip(&child.originals) {
            let (copy, original) = (copy * V::WIDTH, original as usize * V::WIDTH);
            // SAFETY: both are slots.
            unsafe {
                match FORWARD {
                    true => values.store(original, values.load::<V>(original) + values.load(copy)),
                    false => values.store(copy, values.load::<V>(original)),
                }
            }
        }
    }
}

/// Passes the loads of a panel's pivots on to later rows. It reads the panel from its start, and returns its end.
#[inline(always)]
unsafe fn forward<T: Real, V: Lanes<Real = T>, const PIVOTS: usize>(
    values: Raw<T>,
    panel: Panel,
    below: &[u32],
    mut at: *mut T,
) -> *mut T {
    let (first, mut loads) = (panel.first as usize * V::WIDTH, [V::zero(); PIVOTS]);
    // SAFETY: as for the kernel.
    unsafe {
        for index in 0..PIVOTS {
            loads[index] = values.load(first + index * V::WIDTH);
            for earlier in 0..index {
                loads[index] = V::load(at.add(earlier * V::WIDTH)).times_plus(loads[earlier], loads[index]);
            }
            values.store(first + index * V::WIDTH, loads[index] * V::load(at.add(index * V::WIDTH)));
            at = at.add((index + 1) * V::WIDTH);
        }
        for &slot in below {
            let mut sum = V::load(at) * loads[0];
            for (index, &load) in loads.iter().enumerate().skip(1) {
                sum = V::load(at.add(index * V::WIDTH)).times_plus(load, sum);
            }
            values.store(slot as usize * V::WIDTH, values.load::<V>(slot as usize * V::WIDTH) + sum);
            prefetch::<T, V, PIVOTS>(at.wrapping_byte_add(AHEAD));
            at = at.add(PIVOTS * V::WIDTH);
        }
    }
    at
}

/// Finds the values at a panel's pivots from those of later rows. It reads the panel from its end, and returns its start.
#[inline(always)]
unsafe fn backward<T: Real, V: Lanes<Real = T>, const PIVOTS: usize>(
    values: Raw<T>,
    panel: Panel,
    below: &[u32],
    mut at: *mut T,
) -> *mut T {
    let (first, mut sums) = (panel.first as usize * V::WIDTH, [V::zero(); PIVOTS]);
    // SAFETY: as for the kernel.
    unsafe {
        for &slot in below.iter().rev() {
            at = at.sub(PIVOTS * V::WIDTH);
            prefetch::<T, V, PIVOTS>(at.wrapping_byte_sub(AHEAD));
            let value = values.load::<V>(slot as usize * V::WIDTH);
            for (index, sum) in sums.iter_mut().enumerate() {
                *sum = V::load(at.add(index * V::WIDTH)).times_plus(value, *sum);
            }
        }
        for index in (0..PIVOTS).rev() {
            at = at.sub((index + 1) * V::WIDTH);
            let value = values.load::<V>(first + index * V::WIDTH) + sums[index];
            values.store(first + index * V::WIDTH, value);
            for (earlier, sum) in sums.iter_mut().enumerate().take(index) {
                *sum = V::load(at.add(earlier * V::WIDTH)).times_plus(value, *sum);
            }
        }
    }
    at
}

/// Asks for the cache lines of one row of a panel.
#[inline(always)]
fn prefetch<T: Real, V: Lanes<Real = T>, const PIVOTS: usize>(at: *const T) {
    for line in 0..(PIVOTS * size_of::<V>()).div_ceil(64) {
        V::prefetch(at.wrapping_byte_add(64 * line));
    }
}
