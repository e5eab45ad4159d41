//! The two precisions.

use std::fmt::Debug;

use bytemuck::Pod;

use crate::simd::{self, Isa, Kernel, Lanes};
use crate::{blas, coarsen, pass};

/// `f32` or `f64`.
pub trait Real: Lanes<Real = Self> + Pod + Default + Debug + PartialOrd + Send + Sync {
    /// 0.
    const ZERO: Self;
    /// 1.
    const ONE: Self;
    /// The distance from 1 to the next value.
    const EPSILON: f64;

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

    // Entry points that are not generic, so that the kernels are compiled once, in this crate and with its
    // optimisation level, and not again in every user.
    #[doc(hidden)]
    fn run_pass(pass: pass::Pass<'_, Self>, steps: &[pass::Step]);
    #[doc(hidden)]
    fn run_measure(measure: pass::Measure<'_>, residual: crate::Fields<&mut [Self]>) -> [pass::Norms; 2];
    #[doc(hidden)]
    fn run_coarsen(task: coarsen::Task<'_, Self>);
    #[doc(hidden)]
    fn run_blas(isa: Isa, task: blas::Task<'_, Self>);
}

macro_rules! real {
    ($real:ident, $dispatch:path) => {
        impl Real for $real {
            const ZERO: Self = 0.0;
            const ONE: Self = 1.0;
            const EPSILON: f64 = $real::EPSILON as f64;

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

            #[inline(never)]
            fn run_pass(pass: pass::Pass<'_, Self>, steps: &[pass::Step]) {
                pass::run(pass, steps);
            }

            #[inline(never)]
            fn run_measure(measure: pass::Measure<'_>, residual: crate::Fields<&mut [Self]>) -> [pass::Norms; 2] {
                pass::measure(measure, residual)
            }

            #[inline(never)]
            fn run_coarsen(task: coarsen::Task<'_, Self>) {
                coarsen::run(task);
            }

            #[inline(never)]
            fn run_blas(isa: Isa, task: blas::Task<'_, Self>) {
                blas::run(isa, task);
            }
        }
    };
}

real!(f32, simd::dispatch_f32);
real!(f64, simd::dispatch_f64);
