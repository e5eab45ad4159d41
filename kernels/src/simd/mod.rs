//! Vector types, and the choice among them at run time.

mod portable;
#[cfg(target_arch = "x86_64")]
mod x86;

use std::ops::{Add, Div, Mul, Sub};

/// An instruction set that this CPU has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Isa(Path);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(not(target_arch = "x86_64"), allow(dead_code))]
enum Path {
    Avx512,
    Avx2,
    Portable,
}

impl Isa {
    /// The instruction sets of this CPU, fastest first. The last is the portable one.
    pub fn available() -> Vec<Self> {
        let mut paths = Vec::new();
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") {
            if is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512vl") {
                paths.push(Self(Path::Avx512));
            }
            paths.push(Self(Path::Avx2));
        }
        paths.push(Self(Path::Portable));
        paths
    }

    /// `avx512`, `avx2` or `portable`.
    pub fn name(self) -> &'static str {
        match self.0 {
            Path::Avx512 => "avx512",
            Path::Avx2 => "avx2",
            Path::Portable => "portable",
        }
    }
}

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

/// Keeps each kernel a function of its own: inlined into their one caller, they take minutes to compile.
///
/// # Safety
/// As for [`Kernel::run`].
#[inline(never)]
unsafe fn portably<V: Lanes, K: Kernel<V::Real>>(kernel: K) {
    // SAFETY: the caller's promise.
    unsafe { kernel.run::<V>() }
}

macro_rules! dispatch {
    ($name:ident, $real:ty, $portable:ty, $avx2:ident, $avx512:ident) => {
        pub(crate) unsafe fn $name<K: Kernel<$real>>(isa: Isa, lanes: usize, kernel: K) {
            // SAFETY: an `Isa` exists only if the CPU has it, and each width is checked to divide `lanes`.
            // The rest is the caller's promise.
            unsafe {
                match isa.0 {
                    #[cfg(target_arch = "x86_64")]
                    Path::Avx512 if lanes.is_multiple_of(x86::$avx512::WIDTH) => {
                        x86::with_avx512::<x86::$avx512, K>(kernel)
                    }
                    #[cfg(target_arch = "x86_64")]
                    Path::Avx512 | Path::Avx2 if lanes.is_multiple_of(x86::$avx2::WIDTH) => {
                        x86::with_avx2::<x86::$avx2, K>(kernel)
                    }
                    _ if lanes.is_multiple_of(<$portable>::WIDTH) => portably::<$portable, K>(kernel),
                    _ => portably::<$real, K>(kernel),
                }
            }
        }
    };
}

dispatch!(dispatch_f32, f32, wide::f32x4, F32x8, F32x16);
dispatch!(dispatch_f64, f64, wide::f64x2, F64x4, F64x8);
