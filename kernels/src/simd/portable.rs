//! Vectors that every CPU has: scalars, and the 128-bit types of `wide`.

use crate::simd::lanes::Lanes;

macro_rules! portable {
    ($vector:ty, $real:ty, $width:literal, |$a:ident, $b:ident, $then:ident, $otherwise:ident| $select:expr) => {
        impl Lanes for $vector {
            type Real = $real;
            const WIDTH: usize = $width;

            #[inline(always)]
            fn zero() -> Self {
                bytemuck::Zeroable::zeroed()
            }

            #[inline(always)]
            fn splat(value: $real) -> Self {
                bytemuck::cast([value; $width])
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

            #[inline(always)]
            unsafe fn gather(table: *const $real, indices: *const u32) -> Self {
                // SAFETY: the caller's promise.
                let value = |lane| unsafe { *table.add(*indices.add(lane) as usize) };
                bytemuck::cast(std::array::from_fn::<$real, $width, _>(value))
            }

            // Without hardware support a fused multiply-add is a slow function call.
            #[inline(always)]
            fn times_plus(self, factor: Self, term: Self) -> Self {
                self * factor + term
            }

            #[inline(always)]
            fn at_least(self, floor: Self) -> Self {
                let ($a, $b, $then, $otherwise) = (floor, self, floor, self);
                $select
            }

            #[inline(always)]
            fn if_positive(self, $then: Self, $otherwise: Self) -> Self {
                let ($a, $b) = (self, Self::zero());
                $select
            }

            #[inline(always)]
            fn total(self) -> $real {
                bytemuck::cast::<Self, [$real; $width]>(self).into_iter().sum()
            }
        }
    };
}

portable!(f32, f32, 1, |a, b, then, otherwise| if a > b { then } else { otherwise });
portable!(f64, f64, 1, |a, b, then, otherwise| if a > b { then } else { otherwise });
portable!(wide::f32x4, f32, 4, |a, b, then, otherwise| a.simd_gt(b).select(then, otherwise));
portable!(wide::f64x2, f64, 2, |a, b, then, otherwise| a.simd_gt(b).select(then, otherwise));
