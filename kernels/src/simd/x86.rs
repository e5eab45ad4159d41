//! AVX2 and AVX-512 vectors. `wide` fixes its instructions at compile time, so these are our own.
//!
//! The types are used only under [`with_avx2`] and [`with_avx512`], which makes their intrinsics sound.

use std::arch::x86_64::*;
use std::ops::{Add, Div, Mul, Sub};

use crate::simd::lanes::{Kernel, Lanes};

/// # Safety
/// The CPU has AVX2 and FMA; and as for [`Kernel::run`].
#[target_feature(enable = "avx2,fma")]
pub(super) unsafe fn with_avx2<V: Lanes, K: Kernel<V::Real>>(kernel: K) {
    // SAFETY: the caller's promise.
    unsafe { kernel.run::<V>() }
}

/// # Safety
/// The CPU has AVX-512 F and VL; and as for [`Kernel::run`].
#[target_feature(enable = "avx512f,avx512vl,avx2,fma")]
pub(super) unsafe fn with_avx512<V: Lanes, K: Kernel<V::Real>>(kernel: K) {
    // SAFETY: the caller's promise.
    unsafe { kernel.run::<V>() }
}

/// Defines inlined methods whose bodies are intrinsics.
macro_rules! intrinsics {
    ($(fn $name:ident($($parameters:tt)*) -> $output:ty { $($body:tt)* })+) => {$(
        #[inline(always)]
        fn $name($($parameters)*) -> $output {
            // SAFETY: the CPU has the instructions; see the module's comment.
            unsafe { $($body)* }
        }
    )+};
}

macro_rules! vector {
    (
        $name:ident($register:ty): $width:literal x $real:ty,
        operators [$($trait:ident $method:ident $operator:ident),+],
        $splat:ident, $fused:ident, $max:ident,
        |$test:ident, $then:ident, $otherwise:ident| $select:expr,
        |$table:ident, $indices:ident| $gather:expr,
        |$summed:ident| $total:expr
    ) => {
        #[derive(Clone, Copy)]
        #[repr(transparent)]
        pub(super) struct $name($register);

        $(impl $trait for $name {
            type Output = Self;
            intrinsics! { fn $method(self, other: Self) -> Self { Self($operator(self.0, other.0)) } }
        })+

        impl Lanes for $name {
            type Real = $real;
            const WIDTH: usize = $width;

            intrinsics! {
                fn zero() -> Self { Self($splat(0.0)) }
                fn splat(value: $real) -> Self { Self($splat(value)) }
                fn times_plus(self, factor: Self, term: Self) -> Self { Self($fused(self.0, factor.0, term.0)) }
                fn at_least(self, floor: Self) -> Self { Self($max(floor.0, self.0)) }
                fn if_positive(self, then: Self, otherwise: Self) -> Self {
                    let ($test, $then, $otherwise) = (self.0, then.0, otherwise.0);
                    Self($select)
                }
                fn total(self) -> $real {
                    let $summed = self.0;
                    $total
                }
            }

            #[inline(always)]
            fn prefetch(address: *const $real) {
                // SAFETY: a prefetch reads nothing, and every x86-64 processor has it.
                unsafe { _mm_prefetch::<_MM_HINT_T1>(address.cast()) }
            }

            #[inline(always)]
            unsafe fn gather($table: *const $real, $indices: *const u32) -> Self {
                // SAFETY: the caller's promise, and the module's comment.
                Self(unsafe { $gather })
            }

            #[inline(always)]
            unsafe fn load(from: *const $real) -> Self {
                // SAFETY: the caller's promise.
                unsafe { from.cast::<Self>().read_unaligned() }
            }

            #[inline(always)]
            unsafe fn store(self, to: *mut $real) {
                // SAFETY: the caller's promise.
                unsafe { to.cast::<Self>().write_unaligned(self) }
            }
        }
    };
}

vector! {
    F32x8(__m256): 8 x f32,
    operators [Add add _mm256_add_ps, Sub sub _mm256_sub_ps, Mul mul _mm256_mul_ps, Div div _mm256_div_ps],
    _mm256_set1_ps, _mm256_fmadd_ps, _mm256_max_ps,
    |test, then, otherwise| _mm256_blendv_ps(otherwise, then, _mm256_cmp_ps::<_CMP_GT_OQ>(test, _mm256_setzero_ps())),
    |table, indices| _mm256_i32gather_ps::<4>(table, _mm256_loadu_si256(indices.cast())),
    |v| {
        let four = _mm_add_ps(_mm256_castps256_ps128(v), _mm256_extractf128_ps::<1>(v));
        let two = _mm_add_ps(four, _mm_movehl_ps(four, four));
        _mm_cvtss_f32(_mm_add_ss(two, _mm_movehdup_ps(two)))
    }
}

vector! {
    F64x4(__m256d): 4 x f64,
    operators [Add add _mm256_add_pd, Sub sub _mm256_sub_pd, Mul mul _mm256_mul_pd, Div div _mm256_div_pd],
    _mm256_set1_pd, _mm256_fmadd_pd, _mm256_max_pd,
    |test, then, otherwise| _mm256_blendv_pd(otherwise, then, _mm256_cmp_pd::<_CMP_GT_OQ>(test, _mm256_setzero_pd())),
    |table, indices| _mm256_i32gather_pd::<8>(table, _mm_loadu_si128(indices.cast())),
    |v| {
        let two = _mm_add_pd(_mm256_castpd256_pd128(v), _mm256_extractf128_pd::<1>(v));
        _mm_cvtsd_f64(_mm_add_sd(two, _mm_unpackhi_pd(two, two)))
    }
}

vector! {
    F32x16(__m512): 16 x f32,
    operators [Add add _mm512_add_ps, Sub sub _mm512_sub_ps, Mul mul _mm512_mul_ps, Div div _mm512_div_ps],
    _mm512_set1_ps, _mm512_fmadd_ps, _mm512_max_ps,
    |test, then, otherwise| {
        _mm512_mask_blend_ps(_mm512_cmp_ps_mask::<_CMP_GT_OQ>(test, _mm512_setzero_ps()), otherwise, then)
    },
    |table, indices| _mm512_i32gather_ps::<4>(_mm512_loadu_si512(indices.cast()), table),
    |v| _mm512_reduce_add_ps(v)
}

vector! {
    F64x8(__m512d): 8 x f64,
    operators [Add add _mm512_add_pd, Sub sub _mm512_sub_pd, Mul mul _mm512_mul_pd, Div div _mm512_div_pd],
    _mm512_set1_pd, _mm512_fmadd_pd, _mm512_max_pd,
    |test, then, otherwise| {
        _mm512_mask_blend_pd(_mm512_cmp_pd_mask::<_CMP_GT_OQ>(test, _mm512_setzero_pd()), otherwise, then)
    },
    |table, indices| _mm512_i32gather_pd::<8>(_mm256_loadu_si256(indices.cast()), table),
    |v| _mm512_reduce_add_pd(v)
}
