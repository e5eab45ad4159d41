//! What a kernel asks of a vector type.

use std::ops::{Add, Div, Mul, Sub};

/// The lanes that hold `samples`: a multiple of the widest vector that wastes little memory.
pub fn padded_lanes(samples: usize) -> usize {
    match samples {
        0..=2 => samples.max(1),
        3..=4 => 4,
        5..=8 | 17..=24 => samples.next_multiple_of(8),
        _ => samples.next_multiple_of(16),
    }
}

/// The most values in any [`Lanes`].
pub(crate) const WIDEST: usize = 16;

/// A SIMD vector, or a scalar as a vector of one.
pub trait Lanes: Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self> {
    type Real;
    const WIDTH: usize;

    fn zero() -> Self;
    fn splat(value: Self::Real) -> Self;
    /// # Safety
    /// `from` points to `WIDTH` readable values.
    unsafe fn load(from: *const Self::Real) -> Self;
    /// # Safety
    /// `to` points to `WIDTH` writable values.
    unsafe fn store(self, to: *mut Self::Real);
    /// `self * factor + term`, fused where that is fast.
    fn times_plus(self, factor: Self, term: Self) -> Self;
    /// The larger value, and `self` where either is NaN.
    fn at_least(self, floor: Self) -> Self;
    /// `then` where `self > 0`, else `otherwise`.
    fn if_positive(self, then: Self, otherwise: Self) -> Self;
    /// The sum of the lanes.
    fn total(self) -> Self::Real;

    /// The values of `table` at `WIDTH` indices.
    ///
    /// # Safety
    /// `indices` points to `WIDTH` indices of readable values, all below 2^31.
    unsafe fn gather(table: *const Self::Real, indices: *const u32) -> Self;

    /// Hints that a value belongs in the second-level cache. Any address will do.
    #[inline(always)]
    fn prefetch(_: *const Self::Real) {}

    #[inline(always)]
    fn magnitude(self) -> Self {
        self.at_least(Self::zero() - self)
    }
}

/// A loop that is written once for all vector types. `run`, and all that it calls, must be
/// `#[inline(always)]` and free of closures, or it loses the instruction set of its caller.
pub trait Kernel<T> {
    /// # Safety
    /// The kernel's pointers cover the arrays that it documents, nothing else touches what it writes, and
    /// `V::WIDTH` divides its lane count.
    unsafe fn run<V: Lanes<Real = T>>(self);
}
