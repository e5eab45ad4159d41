//! Loops over one step's array of a batch, which has a few lanes at each node.

use collective_mg_kernels::{Isa, Lattice, Real, Stencil};
use rayon::prelude::*;

/// Nodes in one parallel job.
const JOB: usize = 4096;

#[derive(Clone, Copy)]
pub(crate) struct Rows {
    pub isa: Isa,
    pub lanes: usize,
    /// Whether threads are left to share a loop. The bits are the same either way.
    pub parallel: bool,
}

/// Runs a loop with `$lanes` as a constant for the usual batches, which lets the compiler unroll it into vectors.
macro_rules! unrolled {
    ($rows:expr, $lanes:ident => $body:expr) => {
        $rows.isa.vectorise(
            #[inline(always)]
            || match $rows.lanes {
                8 => {
                    let $lanes = 8;
                    $body
                }
                16 => {
                    let $lanes = 16;
                    $body
                }
                $lanes => $body,
            },
        )
    };
}

impl Rows {
    /// Calls `visit(node, lanes)` for every node.
    #[inline(always)]
    pub fn each<T: Send>(self, values: &mut [T], visit: impl Fn(usize, &mut [T]) + Sync) {
        let job = |(job, values): (usize, &mut [T])| {
            unrolled!(self, lanes => for (node, values) in (job * JOB..).zip(values.chunks_exact_mut(lanes)) {
                visit(node, values);
            })
        };
        match self.parallel && values.len() > 2 * JOB * self.lanes {
            true => values.par_chunks_mut(JOB * self.lanes).enumerate().for_each(job),
            false => job((0, values)),
        }
    }

    /// Makes `out` the value that `reduce` gives each node's lanes.
    #[inline(always)]
    pub fn reduce<T: Sync, U: Send>(self, values: &[T], out: &mut [U], reduce: impl Fn(&[T]) -> U + Sync) {
        let job = |(values, out): (&[T], &mut [U])| {
            unrolled!(self, lanes => for (values, out) in values.chunks_exact(lanes).zip(out) {
                *out = reduce(values);
            })
        };
        match self.parallel && out.len() > 2 * JOB {
            true => values.par_chunks(JOB * self.lanes).zip(out.par_chunks_mut(JOB)).for_each(job),
            false => job((values, out)),
        }
    }

    /// Like [`Self::each`] on one thread, with a sum for each lane as the last argument of `visit`.
    #[inline(always)]
    pub fn sum(self, values: &mut [f64], visit: impl Fn(usize, &mut [f64], &mut [f64])) -> Vec<f64> {
        let mut sums = vec![0.0; self.lanes];
        unrolled!(self, lanes => for (node, values) in values.chunks_exact_mut(lanes).enumerate() {
            visit(node, values, &mut sums[..lanes]);
        });
        sums
    }

    /// Makes `out` the product of a stencil, with one value or with lanes, and `x`. With `ADD` it is added.
    pub fn multiply<T: Real, const ADD: bool>(self, lattice: &Lattice, stencil: &Stencil<f64>, x: &[T], out: &mut [T]) {
        let (row_sums, put) =
            (&stencil.row_sums[..], |out: &mut T, term: T| *out = if ADD { *out + term } else { term });
        if stencil.width() == 1 {
            self.each(out, |node, out| {
                let (factor, x) = (T::of(row_sums[node]), own(x, node, out));
                out.iter_mut().zip(x).for_each(|(out, &x)| put(out, factor * x));
            });
        } else {
            self.each(out, |node, out| {
                let terms = own(row_sums, node, out).iter().zip(own(x, node, out));
                out.iter_mut().zip(terms).for_each(|(out, (&factor, &x))| put(out, T::of(factor) * x));
            });
        }
        if !stencil.arms().is_empty() {
            self.each(out, |node, out| {
                for (other, edge) in stencil.neighbours(lattice, node) {
                    let steps = own(x, node, out).iter().zip(own(x, other, out)).zip(edge.iter().cycle());
                    for (out, ((&here, &there), &edge)) in out.iter_mut().zip(steps) {
                        *out = *out + T::of(edge) * (here - there);
                    }
                }
            });
        }
    }

    /// Adds `factors[lane] * terms`, which has lanes or one value a node.
    pub fn add<T: Real>(self, out: &mut [T], factors: &[T], terms: &[T]) {
        if terms.len() == out.len() {
            self.each(out, |node, out| {
                let terms = own(terms, node, out).iter().zip(own(factors, 0, out));
                out.iter_mut().zip(terms).for_each(|(out, (&term, &factor))| *out = *out + factor * term);
            });
        } else if !terms.is_empty() {
            self.each(out, |node, out| {
                let (term, factors) = (terms[node], own(factors, 0, out));
                out.iter_mut().zip(factors).for_each(|(out, &factor)| *out = *out + factor * term);
            });
        }
    }
}

/// A node's lanes in another array, which has as many as `like`.
#[inline(always)]
pub(crate) fn own<'a, T, U>(values: &'a [T], node: usize, like: &[U]) -> &'a [T] {
    &values[node * like.len()..][..like.len()]
}

/// The sum of `term(weight, value)` over a node's lanes, by halves where they are many enough for vectors.
#[inline(always)]
pub(crate) fn total<T: Real>(weights: &[T], values: &[T], term: impl Fn(T, T) -> T) -> T {
    let ((weights, last_weights), (values, last_values)) =
        (weights[..values.len()].as_chunks::<4>(), values.as_chunks::<4>());
    let mut sums = [T::ZERO; 4];
    for (weights, values) in weights.iter().zip(values) {
        sums = std::array::from_fn(|lane| sums[lane] + term(weights[lane], values[lane]));
    }
    let whole = (sums[0] + sums[2]) + (sums[1] + sums[3]);
    last_weights.iter().zip(last_values).fold(whole, |sum, (&weight, &value)| sum + term(weight, value))
}
