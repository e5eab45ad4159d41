//! Inner products and linear combinations of long vectors, several at a time.
//!
//! Work is cut into fixed chunks that stay in cache while every vector meets them, and chunk sums are added in
//! order, so the thread count cannot change a bit.

use rayon::prelude::*;

use crate::real::{Real, compiled};
use crate::simd::dispatch::Isa;
use crate::simd::lanes::{Kernel, Lanes, WIDEST};

const CHUNK: usize = 1024;
/// Values in one parallel job.
const JOB: usize = 32 * CHUNK;

/// One job.
enum Task<'a, T> {
    /// Adds the inner products of a vector with others, from `start` on, to the sums.
    Dots { vector: &'a [T], others: &'a [&'a [T]], start: usize, sums: &'a mut [f64] },
    /// Scales a vector, adds multiples of others from `start` on, and adds its squared norm to the sum.
    Combine { vector: &'a mut [T], scale: f64, terms: &'a [(f64, &'a [T])], start: usize, sum: &'a mut f64 },
    /// Adds multiples of others from `start` on, in f64, and the change's squared norm to the sum.
    Accumulate { vector: &'a mut [f64], terms: &'a [(f64, &'a [T])], start: usize, sum: &'a mut f64 },
}

/// The inner products of `vector` with each of `others`.
pub fn dots<T: Real>(isa: Isa, vector: &[T], others: &[&[T]]) -> Vec<f64> {
    assert!(others.iter().all(|other| other.len() == vector.len()));
    let mut by_job = vec![0.0; vector.len().div_ceil(JOB) * others.len()];
    vector.par_chunks(JOB).zip(by_job.par_chunks_mut(others.len().max(1))).enumerate().for_each(
        |(job, (vector, sums))| {
            submit(isa, Task::Dots { vector, others, start: job * JOB, sums });
        },
    );
    (0..others.len()).map(|index| by_job.iter().skip(index).step_by(others.len()).sum()).collect()
}

/// Replaces `vector` by `scale * vector` plus multiples of others, and returns its squared norm.
pub fn combine<T: Real>(isa: Isa, vector: &mut [T], scale: f64, terms: &[(f64, &[T])]) -> f64 {
    assert!(terms.iter().all(|term| term.1.len() == vector.len()));
    let mut by_job = vec![0.0; vector.len().div_ceil(JOB)];
    vector.par_chunks_mut(JOB).zip(&mut by_job).enumerate().for_each(|(job, (vector, sum))| {
        submit(isa, Task::Combine { vector, scale, terms, start: job * JOB, sum });
    });
    by_job.iter().sum()
}

/// Adds multiples of vectors of any precision to an f64 vector, and returns the squared norm of the change.
pub fn accumulate<T: Real>(isa: Isa, vector: &mut [f64], terms: &[(f64, &[T])]) -> f64 {
    assert!(terms.iter().all(|term| term.1.len() == vector.len()));
    let mut by_job = vec![0.0; vector.len().div_ceil(JOB)];
    vector.par_chunks_mut(JOB).zip(&mut by_job).enumerate().for_each(|(job, (vector, sum))| {
        submit(isa, Task::Accumulate { vector, terms, start: job * JOB, sum });
    });
    by_job.iter().sum()
}

fn submit<T: Real>(isa: Isa, task: Task<'_, T>) {
    compiled!(run::<T> as fn(Isa, Task<'_, T>))(isa, task);
}

fn run<T: Real>(isa: Isa, task: Task<'_, T>) {
    // SAFETY: the kernel takes slices and checks its own bounds.
    unsafe { T::dispatch(isa, WIDEST, task) }
}

#[inline(always)]
fn dot<T: Real, V: Lanes<Real = T>>(a: &[T], b: &[T]) -> f64 {
    let (mut sums, whole) = ([V::zero(); 4], a.len() - a.len() % (4 * V::WIDTH));
    let b = &b[..a.len()];
    for start in (0..whole).step_by(4 * V::WIDTH) {
        for (index, sum) in sums.iter_mut().enumerate() {
            let at = start + index * V::WIDTH;
            // SAFETY: `at + WIDTH <= whole`, which is within both slices.
            *sum = unsafe { V::load(a.as_ptr().add(at)).times_plus(V::load(b.as_ptr().add(at)), *sum) };
        }
    }
    let mut total = ((sums[0] + sums[1]) + (sums[2] + sums[3])).total().to_f64();
    for (a, b) in a[whole..].iter().zip(&b[whole..]) {
        total += a.to_f64() * b.to_f64();
    }
    total
}

impl<T: Real> Kernel<T> for Task<'_, T> {
    // The elementwise loops are left to the compiler, which vectorises them for the caller's instruction set.
    #[inline(always)]
    unsafe fn run<V: Lanes<Real = T>>(self) {
        match self {
            Self::Dots { vector, others, start, sums } => {
                for (index, chunk) in vector.chunks(8 * CHUNK).enumerate() {
                    for (sum, other) in sums.iter_mut().zip(others) {
                        *sum += dot::<T, V>(chunk, &other[start + index * 8 * CHUNK..]);
                    }
                }
            }
            Self::Combine { vector, scale, terms, start, sum } => {
                for (index, chunk) in vector.chunks_mut(CHUNK).enumerate() {
                    if scale != 1.0 {
                        for value in chunk.iter_mut() {
                            *value = T::of(scale) * *value;
                        }
                    }
                    for &(factor, other) in terms {
                        for (value, &other) in chunk.iter_mut().zip(&other[start + index * CHUNK..]) {
                            *value = *value + T::of(factor) * other;
                        }
                    }
                    *sum += dot::<T, V>(chunk, chunk);
                }
            }
            Self::Accumulate { vector, terms, start, sum } => {
                // The terms are added up first, so that the vector is rounded once.
                let (mut change, mut squares) = ([0.0; CHUNK], [0.0; WIDEST]);
                for (index, chunk) in vector.chunks_mut(CHUNK).enumerate() {
                    for &(factor, other) in terms {
                        for (sum, other) in change.iter_mut().zip(&other[start + index * CHUNK..]) {
                            *sum += factor * other.to_f64();
                        }
                    }
                    for part in change.as_chunks::<WIDEST>().0 {
                        for (square, value) in squares.iter_mut().zip(part) {
                            *square += value * value;
                        }
                    }
                    for (value, change) in chunk.iter_mut().zip(&mut change) {
                        *value += std::mem::take(change);
                    }
                }
                *sum += squares.iter().sum::<f64>();
            }
        }
    }
}
