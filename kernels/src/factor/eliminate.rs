//! The multifrontal elimination of one block of lanes.

use std::ops::Range;

use crate::buffer::Buffer;
use crate::factor::front::{Front, row_start};
use crate::factor::pattern::{Branch, PANEL, Pattern, Supernode};
use crate::factor::update::{DEPTH, update};
use crate::raw::Raw;
use crate::real::Real;
use crate::simd::dispatch::Isa;
use crate::simd::lanes::{Kernel, Lanes};

/// A pivot this many roundings above 0 belongs to a basis function that depends on others, and is dropped. Only
/// negative edges can lead there.
const DEPENDENT: f64 = 4.0;
/// Up to this order a front is near enough in the cache to be updated as it lies.
const SMALL_FRONT: usize = 64;

pub(super) struct Elimination<'a, T> {
    pub isa: Isa,
    pub pattern: &'a Pattern,
    /// The block's part of the stencil, by [`Term::source`](crate::factor::pattern::Term::source).
    pub stencil: &'a [T],
    /// The block's factor. Its width is that of the vectors which `isa` has for it.
    pub factor: Raw<T>,
    pub interrupts: &'a (dyn Fn() -> bool + Sync),
}

impl<T: Real> Elimination<'_, T> {
    /// Eliminates a branch and returns its top front, or nothing if it was interrupted.
    ///
    /// # Safety
    /// `stencil` and `factor` have the pattern's lengths, and nothing else uses the branch's part of the factor.
    pub unsafe fn run(&self, branch: &Branch) -> Option<Buffer<T>> {
        let (top, width) = (&self.pattern.supernodes[branch.supernodes.end - 1], self.factor.width);
        let mut below = [None, None];
        if let [first, second] = &branch.children[..] {
            // SAFETY: the caller's promise; branches have their own parts of the factor.
            let fronts = rayon::join(|| unsafe { self.run(first) }, || unsafe { self.run(second) });
            below = [Some(fronts.0?), Some(fronts.1?)];
        }
        if (self.interrupts)() {
            return None;
        }
        let mut front = Buffer::zeroed(top.size() * width);
        let mut stacks = [(); 2].map(|()| Buffer::zeroed(if below[0].is_none() { top.stack * width } else { 0 }));
        let kernel = Fronts {
            elimination: self,
            supernodes: branch.supernodes.clone(),
            top: front.as_mut_ptr(),
            below: below.each_mut().map(|front| front.as_mut().map(|front| front.as_mut_ptr())),
            stacks: stacks.each_mut().map(|stack| stack.as_mut_ptr()),
        };
        // SAFETY: the caller's promise, and the pattern gives the sizes of the fronts and the stacks.
        unsafe { T::dispatch(self.isa, width, kernel) };
        Some(front)
    }
}

/// Some supernodes, children first. A front lies on the other stack than its children's, so none is ever moved.
struct Fronts<'a, T> {
    elimination: &'a Elimination<'a, T>,
    supernodes: Range<usize>,
    /// Room for the last front, and the fronts of its children if those are in other branches.
    top: *mut T,
    below: [Option<*mut T>; 2],
    stacks: [*mut T; 2],
}

impl<T: Real> Kernel<T> for Fronts<'_, T> {
    #[inline(always)]
    unsafe fn run<V: Lanes<Real = T>>(self) {
        let Self { elimination: Elimination { isa, pattern, stencil, factor, .. }, supernodes, top, below, mut stacks } =
            self;
        // SAFETY: the caller's promise. The pattern's indices are within the fronts that they are for.
        unsafe {
            for index in supernodes.clone() {
                let node = &pattern.supernodes[index];
                let (own, mut ptr) = (usize::from(node.odd), top);
                if index + 1 < supernodes.end {
                    ptr = stacks[own];
                    ptr.write_bytes(0, node.size() * V::WIDTH);
                    stacks[own] = ptr.add(node.size() * V::WIDTH);
                }
                let front = Front { values: Raw { ptr, width: V::WIDTH }, order: node.order() };
                for term in &pattern.assembly[node.assembly.clone()] {
                    let entry = V::load(stencil.as_ptr().add(term.source as usize * V::WIDTH));
                    let to = ptr.add(term.target as usize * V::WIDTH);
                    (V::load(to) + entry).store(to);
                }
                if let Some(children) = pattern.children(index) {
                    for side in [1, 0] {
                        let child = &pattern.supernodes[children[side]];
                        let from = match below[side] {
                            Some(from) => from,
                            None => {
                                stacks[1 - own] = stacks[1 - own].sub(child.size() * V::WIDTH);
                                stacks[1 - own]
                            }
                        };
                        extend::<T, V>(front, from, child, &pattern.boundaries[child.boundary.clone()]);
                    }
                }
                eliminate::<T, V>(*isa, front, node.pivots.len(), factor.ptr.add(node.factor * V::WIDTH));
            }
        }
    }
}

/// Adds what is left of a child's front to its parent's.
///
/// # Safety
/// `from` is the child's front, and `places` are its boundary's in `front`.
#[inline(always)]
unsafe fn extend<T: Real, V: Lanes<Real = T>>(front: Front<T>, from: *const T, child: &Supernode, places: &[u32]) {
    // SAFETY: the caller's promise.
    unsafe {
        let mut from = from.add(row_start(child.order(), child.pivots.len()) * V::WIDTH);
        for (index, &place) in places.iter().enumerate() {
            let row = front.row(place as usize);
            for &column in &places[index + 1..] {
                let to = row.wrapping_add(column as usize * V::WIDTH);
                (V::load(to) + V::load(from)).store(to);
                from = from.add(V::WIDTH);
            }
        }
    }
}

/// Eliminates the first nodes of a front, and stores their panels from `factor` on.
///
/// # Safety
/// The front is assembled, and `factor` has room for the panels.
#[inline(always)]
unsafe fn eliminate<T: Real, V: Lanes<Real = T>>(isa: Isa, front: Front<T>, pivots: usize, mut factor: *mut T) {
    let mut done = 0;
    while done < pivots {
        let group = done..pivots.min(done + DEPTH);
        let blocked = (front.order - group.end) > SMALL_FRONT && group.len() > 2 * PANEL;
        let rows_end = if blocked { group.end } else { front.order };
        // SAFETY: the caller's promise.
        unsafe {
            while done < group.end {
                factor = match group.end - done {
                    1 => panel::<T, V, 1>(front, done..rows_end, factor),
                    2 => panel::<T, V, 2>(front, done..rows_end, factor),
                    3 => panel::<T, V, 3>(front, done..rows_end, factor),
                    _ => panel::<T, V, PANEL>(front, done..rows_end, factor),
                };
                done = group.end.min(done + PANEL);
            }
            if blocked {
                update(isa, front, group, None);
            }
        }
    }
}

/// Eliminates the first `PIVOTS` of some rows from the others, stores their panel, and returns its end.
///
/// # Safety
/// The pivots' rows have met all earlier pivots, and `factor` has room for the panel.
#[inline(always)]
unsafe fn panel<T: Real, V: Lanes<Real = T>, const PIVOTS: usize>(
    front: Front<T>,
    rows: Range<usize>,
    mut factor: *mut T,
) -> *mut T {
    let (first, ground, width) = (rows.start, front.order, V::WIDTH);
    // The product of two such shares is still a normal number. Subnormal ones are many times slower.
    let negligible = V::splat(T::of(1e3 * T::LEAST.sqrt()));
    let (mut pivot_rows, mut inverses) = ([std::ptr::null_mut::<T>(); PIVOTS], [V::zero(); PIVOTS]);
    // SAFETY: the caller's promise. Each row is touched from its diagonal to the ground.
    unsafe {
        for index in 0..PIVOTS {
            let (pivot, row) = (first + index, front.row(first + index));
            let mut shares = [V::zero(); PIVOTS];
            for earlier in 0..index {
                shares[earlier] = V::load(pivot_rows[earlier].wrapping_add(pivot * width)) * inverses[earlier];
                shares[earlier].store(factor.add(earlier * width));
            }
            let (mut sum, mut size) = (V::zero(), V::zero());
            for column in pivot + 1..ground + 1 {
                let mut edge = V::load(row.wrapping_add(column * width));
                for earlier in 0..index {
                    edge = shares[earlier].times_plus(V::load(pivot_rows[earlier].wrapping_add(column * width)), edge);
                }
                edge.store(row.wrapping_add(column * width));
                (sum, size) = (sum + edge, size + edge.magnitude());
            }
            let margin = sum - V::splat(T::of(DEPENDENT * T::EPSILON)) * size;
            (pivot_rows[index], inverses[index]) = (row, margin.if_positive(V::splat(T::ONE) / sum, V::zero()));
            inverses[index].store(front.inverse(pivot));
            inverses[index].store(factor.add(index * width));
            factor = factor.add((index + 1) * width);
        }
        for column in first + PIVOTS..ground {
            for index in 0..PIVOTS {
                let at = pivot_rows[index].wrapping_add(column * width);
                let edge = V::load(at);
                let edge = ((edge * inverses[index]).magnitude() - negligible).if_positive(edge, V::zero());
                edge.store(at);
                (edge * inverses[index]).store(factor.add(((column - first - PIVOTS) * PIVOTS + index) * width));
            }
        }
        for later in first + PIVOTS..rows.end {
            let (row, mut shares) = (front.row(later), [V::zero(); PIVOTS]);
            for (index, share) in shares.iter_mut().enumerate() {
                *share = V::load(factor.add(((later - first - PIVOTS) * PIVOTS + index) * width));
            }
            for column in later + 1..ground + 1 {
                let mut edge = V::load(row.wrapping_add(column * width));
                for index in 0..PIVOTS {
                    edge = shares[index].times_plus(V::load(pivot_rows[index].wrapping_add(column * width)), edge);
                }
                edge.store(row.wrapping_add(column * width));
            }
        }
        factor.add((ground - first - PIVOTS) * PIVOTS * width)
    }
}
