//! The instruction sets, and the choice of a vector type at run time.

use crate::simd::lanes::{Kernel, Lanes};
#[cfg(target_arch = "x86_64")]
use crate::simd::x86;

/// Far enough ahead to hide the memory's latency, and near enough to stay in the cache.
#[cfg(target_arch = "x86_64")]
const PREFETCH_BYTES: usize = 2048;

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

    /// Runs plain loops with this instruction set, which they have as far as they are inlined: mark the closure and what
    /// it calls `#[inline(always)]`. The compiler neither fuses nor reorders, so the bits are those of any other set.
    #[inline(always)]
    pub fn vectorise<R>(self, loops: impl FnOnce() -> R) -> R {
        #[cfg(target_arch = "x86_64")]
        #[target_feature(enable = "avx2,fma")]
        fn with_avx2<R>(loops: impl FnOnce() -> R) -> R {
            loops()
        }
        match self.0 {
            // SAFETY: an `Isa` exists only if the CPU has it.
            #[cfg(target_arch = "x86_64")]
            Path::Avx512 | Path::Avx2 => unsafe { with_avx2(loops) },
            _ => loops(),
        }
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

/// Marks a loop under [`Isa::vectorise`] whose every turn works on a short array. The compiler then makes vectors of those
/// arrays, and not across the turns, which would take a transposition and several times as long.
#[inline(always)]
pub fn keep_turns_apart() {
    // SAFETY: there is no instruction.
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    unsafe {
        std::arch::asm!("", options(nomem, nostack, preserves_flags));
    }
}

/// Asks for the memory a little beyond a value, for a stream that is read in runs too short for the hardware to foresee.
#[inline(always)]
pub fn prefetch_beyond<T>(#[allow(unused_variables)] value: &T) {
    #[cfg(target_arch = "x86_64")]
    x86::F32x8::prefetch(std::ptr::from_ref(value).wrapping_byte_add(PREFETCH_BYTES).cast());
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
