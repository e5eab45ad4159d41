//! The two precisions.

use std::fmt::Debug;

use bytemuck::Pod;

use crate::simd::dispatch::{self, Isa};
use crate::simd::lanes::{Kernel, Lanes};

/// `f32` or `f64`.
pub trait Real: Lanes<Real = Self> + Pod + Default + Debug + PartialOrd + Send + Sync {
    /// 0.
    const ZERO: Self;
    /// 1.
    const ONE: Self;
    /// The distance from 1 to the next value.
    const EPSILON: f64;
    /// The smallest value that has all its digits.
    const LEAST: f64;

    /// The nearest value to `value`.
    fn of(value: f64) -> Self;
    /// The same value as an `f64`.
    fn to_f64(self) -> f64;

    /// Runs `kernel` with the widest vector of `isa` that divides `lanes`.
    ///
    /// # Safety
    /// As for [`Kernel::run`].
    #[doc(hidden)]
    unsafe fn dispatch<K: Kernel<Self>>(isa: Isa, lanes: usize, kernel: K);

    /// The instance for this precision.
    #[doc(hidden)]
    fn pick<S: Signature>(instances: &Instances<S>) -> &S::Of<Self>;
}

/// A function type for each precision.
pub trait Signature {
    type Of<T: Real>;
}

/// Both instances of a generic function.
pub struct Instances<S: Signature> {
    pub single: S::Of<f32>,
    pub double: S::Of<f64>,
}

/// The instance of a generic function for the precision `T`, compiled once, in this crate and with its optimisation
/// level. Called directly, it would be compiled again in every user, which for a kernel takes minutes.
macro_rules! compiled {
    ($function:ident::<$real:ident> as $signature:ty) => {{
        struct Entry;
        impl $crate::real::Signature for Entry {
            type Of<$real: $crate::real::Real> = $signature;
        }
        static INSTANCES: $crate::real::Instances<Entry> =
            $crate::real::Instances { single: $function::<f32>, double: $function::<f64> };
        *$real::pick(&INSTANCES)
    }};
}
pub(crate) use compiled;

macro_rules! real {
    ($real:ident, $instance:ident, $dispatch:path) => {
        impl Real for $real {
            const ZERO: Self = 0.0;
            const ONE: Self = 1.0;
            const EPSILON: f64 = $real::EPSILON as f64;
            const LEAST: f64 = $real::MIN_POSITIVE as f64;

            #[inline(always)]
            fn of(value: f64) -> Self {
                value as $real
            }

            #[inline(always)]
            fn to_f64(self) -> f64 {
                f64::from(self)
            }

            unsafe fn dispatch<K: Kernel<Self>>(isa: Isa, lanes: usize, kernel: K) {
                // SAFETY: the caller's promise.
                unsafe { $dispatch(isa, lanes, kernel) }
            }

            fn pick<S: Signature>(instances: &Instances<S>) -> &S::Of<Self> {
                &instances.$instance
            }
        }
    };
}

real!(f32, single, dispatch::dispatch_f32);
real!(f64, double, dispatch::dispatch_f64);
