//! Unchecked views of arrays, which threads share while they work on different slabs.
//!
//! Every `unsafe fn` here needs its node, and that node's neighbours where it reads them, to be stored, its
//! lanes to be below the lane count, and the viewed arrays to be alive and not written elsewhere.

use crate::lattice::Lattice;
use crate::real::Real;
use crate::simd::lanes::{Lanes, WIDEST};
use crate::stencil::{MOST_ARMS, Stencil};
use crate::vector::{Fields, Layout};

/// An array with `width` values per node.
#[derive(Clone, Copy)]
pub(crate) struct Raw<T> {
    pub ptr: *mut T,
    pub width: usize,
}

// SAFETY: a view is only a pointer; its unsafe methods carry the duty to keep threads apart.
unsafe impl<T: Sync> Sync for Raw<T> {}

impl<T: Real> Raw<T> {
    pub const NONE: Self = Self { ptr: std::ptr::null_mut(), width: 0 };

    /// A view that must not be written through.
    pub fn reading(values: &[T], nodes: usize) -> Self {
        Self { ptr: values.as_ptr().cast_mut(), width: values.len() / nodes }
    }

    pub fn writing(values: &mut [T], nodes: usize) -> Self {
        Self { ptr: values.as_mut_ptr(), width: values.len() / nodes }
    }

    /// Lanes of a node; a shared value is repeated.
    #[inline(always)]
    pub unsafe fn get<V: Lanes<Real = T>>(self, node: usize, lane: usize) -> V {
        // SAFETY: see the module's comment.
        unsafe {
            if self.width == 1 {
                V::splat(*self.ptr.add(node))
            } else {
                V::load(self.ptr.add(node * self.width + lane))
            }
        }
    }

    /// Sets lanes of a node; a shared value takes the first lane.
    #[inline(always)]
    pub unsafe fn set<V: Lanes<Real = T>>(self, node: usize, lane: usize, value: V) {
        // SAFETY: see the module's comment.
        unsafe {
            if self.width == 1 {
                *self.ptr.add(node) = spill(value)[0];
            } else {
                value.store(self.ptr.add(node * self.width + lane));
            }
        }
    }

    /// The vector at a flat index.
    #[inline(always)]
    pub unsafe fn load<V: Lanes<Real = T>>(self, index: usize) -> V {
        // SAFETY: see the module's comment.
        unsafe { V::load(self.ptr.add(index)) }
    }

    #[inline(always)]
    pub unsafe fn store<V: Lanes<Real = T>>(self, index: usize, value: V) {
        // SAFETY: see the module's comment.
        unsafe { value.store(self.ptr.add(index)) }
    }

    /// Zeroes `count` nodes from `first` on.
    #[inline(always)]
    pub unsafe fn clear(self, first: usize, count: usize) {
        if self.width > 0 {
            // SAFETY: see the module's comment.
            unsafe { self.ptr.add(first * self.width).write_bytes(0, count * self.width) }
        }
    }
}

/// An index whose origin the compiler cannot see. It would otherwise keep a running pointer for each array and
/// neighbour, far more than there are registers, and advance them all in memory at every node.
#[inline(always)]
pub(crate) fn opaque(#[allow(unused_mut)] mut index: usize) -> usize {
    // SAFETY: there is no instruction.
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    unsafe {
        std::arch::asm!("/* {0} */", inout(reg) index, options(pure, nomem, nostack, preserves_flags));
    }
    index
}

/// The lanes of a vector, followed by zeros.
#[inline(always)]
pub(crate) fn spill<T: Real, V: Lanes<Real = T>>(vector: V) -> [T; WIDEST] {
    let mut values = [T::ZERO; WIDEST];
    // SAFETY: no vector is wider than the array.
    unsafe { vector.store(values.as_mut_ptr()) };
    values
}

/// Views of a vector that is written, after checking its layout.
pub(crate) fn writing<T: Real>(fields: Fields<&mut [T]>, layout: Layout) -> Fields<Raw<T>> {
    let mut widths = layout.widths.into_iter();
    fields.map(|part| {
        assert_eq!(Some(part.len()), widths.next().map(|width| width * layout.nodes));
        Raw::writing(part, layout.nodes)
    })
}

/// Views of a vector that is only read, after checking its layout.
pub(crate) fn reading<T: Real>(fields: Fields<&[T]>, layout: Layout) -> Fields<Raw<T>> {
    assert_eq!(fields.into_array().map(<[T]>::len), layout.widths.map(|width| width * layout.nodes));
    fields.map(|part| Raw::reading(part, layout.nodes))
}

/// A view of a [`Stencil`].
#[derive(Clone, Copy)]
pub(crate) struct RawStencil<T> {
    pub edges: Raw<T>,
    pub row_sums: Raw<T>,
    pub arms: usize,
    /// Nodes between the ends of each arm.
    pub distances: [usize; MOST_ARMS],
}

impl<T: Real> RawStencil<T> {
    pub const NONE: Self = Self { edges: Raw::NONE, row_sums: Raw::NONE, arms: 0, distances: [0; MOST_ARMS] };

    pub fn new(stencil: &Stencil<T>, lattice: &Lattice) -> Self {
        let mut distances = [0; MOST_ARMS];
        for (distance, &arm) in distances.iter_mut().zip(stencil.arms()) {
            *distance = lattice.distance(arm) as usize;
        }
        let edges = Raw { width: stencil.width(), ..Raw::reading(&stencil.edges, 1) };
        Self {
            edges,
            row_sums: Raw::reading(&stencil.row_sums, lattice.nodes()),
            arms: stencil.arms().len(),
            distances,
        }
    }

    /// The later and the earlier neighbour along an arm, each with the edge to it.
    #[inline(always)]
    pub unsafe fn ends<V: Lanes<Real = T>>(&self, node: usize, arm: usize, lane: usize) -> [(usize, V); 2] {
        // SAFETY: see the module's comment; `arm` is below `arms`.
        unsafe {
            let distance = *self.distances.get_unchecked(arm);
            [
                (node + distance, self.edges.get(node * self.arms + arm, lane)),
                (node - distance, self.edges.get((node - distance) * self.arms + arm, lane)),
            ]
        }
    }

    #[inline(always)]
    pub unsafe fn row_sum<V: Lanes<Real = T>>(&self, node: usize, lane: usize) -> V {
        // SAFETY: see the module's comment.
        if self.row_sums.width == 0 { V::zero() } else { unsafe { self.row_sums.get(node, lane) } }
    }

    #[inline(always)]
    pub unsafe fn diagonal<V: Lanes<Real = T>>(&self, node: usize, lane: usize) -> V {
        // SAFETY: see the module's comment.
        unsafe {
            let mut diagonal = self.row_sum::<V>(node, lane);
            for arm in 0..self.arms {
                let [(_, later), (_, earlier)] = self.ends::<V>(node, arm, lane);
                diagonal = diagonal + (later + earlier);
            }
            diagonal
        }
    }

    /// One row's product with `field`. Either may be shared by the lanes.
    #[inline(always)]
    pub unsafe fn times<V: Lanes<Real = T>>(&self, field: Raw<T>, node: usize, lane: usize) -> V {
        // SAFETY: see the module's comment.
        unsafe {
            let centre = field.get::<V>(node, lane);
            let mut product = self.row_sum::<V>(node, lane) * centre;
            for arm in 0..self.arms {
                let [(later, to_later), (earlier, to_earlier)] = self.ends::<V>(node, arm, lane);
                product = to_later.times_plus(centre - field.get(later, lane), product);
                product = to_earlier.times_plus(centre - field.get(earlier, lane), product);
            }
            product
        }
    }
}
