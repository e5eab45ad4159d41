//! The stages of a pass, run slab by slab.

use std::marker::PhantomData;
use std::ops::Range;

use rayon::prelude::*;

use crate::buffer::Buffer;
use crate::pass::prefetch::Share;
use crate::pass::relax::{Colour, Sums};
use crate::pass::rows::{Form, Split, System, with_form};
use crate::pass::tiling::Tiling;
use crate::pass::{apply, prolong, relax, restrict};
use crate::pipeline;
use crate::raw::Raw;
use crate::real::Real;
use crate::simd::dispatch::Isa;
use crate::transfer::RawTransfer;
use crate::vector::Fields;

/// A part of a step in which slabs are independent.
#[derive(Clone, Copy)]
pub(super) enum Stage<T> {
    Clear,
    Relax(Colour, T, Sums<T>),
    /// Copies a Jacobi sweep's result back.
    Adopt,
    Prolong(Colour),
    Restrict {
        from_zero: bool,
        colour: Colour,
    },
    Apply,
}

/// The views of a pass.
#[derive(Clone, Copy)]
pub(super) struct Views<'a, T> {
    pub isa: Isa,
    pub system: System<'a, T>,
    pub x: Fields<Raw<T>>,
    pub rhs: Option<Fields<Raw<T>>>,
    pub product: Option<Fields<Raw<T>>>,
    pub spare: Option<Fields<Raw<T>>>,
    pub coarse: Option<(RawTransfer<'a, T>, Fields<Raw<T>>)>,
    pub common: T,
}

impl<T: Real> Views<'_, T> {
    pub fn run(&self, stages: &[(Stage<T>, usize)]) {
        let lattice = self.system.lattice;
        let tasks = rayon::current_num_threads().min(lattice.nodes() * self.system.lanes / pipeline::SERIAL_BELOW);
        let pieces = tasks.div_ceil(lattice.interior(0).len().max(1));
        if pieces <= 1 {
            return self.run_fused(stages);
        }
        for stage in stages {
            match stage.0 {
                // Neighbouring tiles add to the same coarse nodes.
                Stage::Restrict { .. } => self.run_fused(&[*stage]),
                _ => self.run_in_pieces(stage.0, pieces),
            }
        }
    }

    /// One stage for more threads than there are slabs, each of which is cut into so many pieces.
    fn run_in_pieces(&self, stage: Stage<T>, pieces: usize) {
        let (slabs, tiling) = (0..self.system.lattice.shape()[0], Tiling::of_pieces(self.system.lattice, pieces));
        let scratch = || Buffer::zeroed(self.system.scratch_len());
        (0..slabs.end * tiling.count()).into_par_iter().for_each_init(scratch, |scratch, task| {
            let (slab, tile) = (task / tiling.count(), tiling.tile(task % tiling.count(), 0));
            let (system, share) = (System { tile, ..self.system }, Share { slab, tile, turn: 0, turns: 1 });
            // SAFETY: all shapes were checked when the views were made. One stage runs at a time, and in all but a
            // restriction each node is written by itself alone and read by no other that the stage visits.
            unsafe { self.slab(stage, (system, share), slab, &slabs, Raw::writing(scratch, 1)) }
        });
    }

    fn run_fused(&self, stages: &[(Stage<T>, usize)]) {
        let (lattice, reach) = (self.system.lattice, stages.iter().map(|stage| stage.1).collect::<Vec<_>>());
        let lanes = self.system.lanes;
        let tiling = Tiling::new(lattice, lanes * size_of::<T>(), &reach);
        let colours: Vec<usize> =
            (0..stages.len()).filter(|&stage| matches!(stages[stage].0, Stage::Relax(..))).collect();
        let lead = colours.first().copied().unwrap_or(0);
        pipeline::run_in_tiles(
            (lattice.shape()[0], tiling.count()),
            lattice.nodes() * lanes.max(8),
            &reach,
            || Buffer::zeroed(self.system.scratch_len()),
            |scratch, stage, (slab, tile), run| {
                let share = Share {
                    slab: slab + 1 + reach[..=stage].iter().skip(lead + 1).sum::<usize>(),
                    tile: tiling.tile(tile, lead),
                    turn: colours.partition_point(|&colour| colour < stage),
                    turns: colours.len(),
                };
                let system = System { tile: tiling.tile(tile, stage), ..self.system };
                // SAFETY: all shapes were checked when the views were made, and the pipeline respects each stage's reach.
                unsafe { self.slab(stages[stage].0, (system, share), slab, run, Raw::writing(scratch, 1)) }
            },
        );
    }

    /// # Safety
    /// No other thread writes within the stage's reach of `slab`, or reads what the stage writes.
    pub unsafe fn slab(
        &self,
        stage: Stage<T>,
        (system, share): (System<'_, T>, Share),
        slab: usize,
        run: &Range<usize>,
        scratch: Raw<T>,
    ) {
        let (Self { isa, x, common, .. }, lanes) = (*self, system.lanes);
        let (rows, count) = (system.tile.row_starts(system.lattice, slab), system.tile.size()[1]);
        let rhs = || self.rhs.expect("the step needs a right-hand side");
        let spare = || self.spare.expect("a Jacobi sweep needs a spare vector");
        let coarse = || self.coarse.expect("the step needs a coarse level");
        // SAFETY: the caller's promise.
        unsafe {
            match stage {
                Stage::Clear => {
                    rows.for_each(|first| x.into_array().into_iter().for_each(|part| part.clear(first, count)))
                }
                Stage::Restrict { from_zero, colour } => with_form!(system, F => {
                    let ((transfer, coarse), run, form) = (coarse(), run.clone(), PhantomData::<F>);
                    T::dispatch(isa, lanes, restrict::Restrict { system, transfer, x, rhs: rhs(), coarse, from_zero, colour, slab, run, scratch, form })
                }),
                _ if !system.lattice.interior(0).contains(&slab) => {}
                Stage::Relax(Colour::Parities([parity, ..]), ..) if parity != slab % 2 => {}
                Stage::Relax(colour, damping, sums) => with_form!(system, F => {
                    let (to, form) = (if matches!(colour, Colour::All) { spare() } else { x }, PhantomData::<F>);
                    if F::COUPLED && !F::SPLIT && !matches!(sums, Sums::Local) {
                        let form = PhantomData::<Split<F>>;
                        return T::dispatch(isa, lanes, relax::Relax { system, from: x, to, rhs: rhs(), damping, colour, sums, slab, share, scratch, form });
                    }
                    T::dispatch(isa, lanes, relax::Relax { system, from: x, to, rhs: rhs(), damping, colour, sums, slab, share, scratch, form })
                }),
                Stage::Adopt => {
                    for first in rows {
                        for (to, from) in x.into_array().into_iter().zip(spare().into_array()) {
                            to.ptr
                                .add(first * to.width)
                                .copy_from_nonoverlapping(from.ptr.add(first * to.width), count * to.width);
                        }
                    }
                }
                Stage::Prolong(colour) => {
                    let (transfer, coarse) = coarse();
                    if system.coupled {
                        T::dispatch(
                            isa,
                            lanes,
                            prolong::Prolong::<T, true> { system, transfer, x, coarse, colour, slab },
                        );
                    } else {
                        T::dispatch(
                            isa,
                            lanes,
                            prolong::Prolong::<T, false> { system, transfer, x, coarse, colour, slab },
                        );
                    }
                }
                Stage::Apply => with_form!(system, F => {
                    let (out, form) = (self.product.expect("the step needs a product vector"), PhantomData::<F>);
                    T::dispatch(isa, lanes, apply::Apply { system, x, rhs: self.rhs, out, common, slab, scratch, form })
                }),
            }
        }
    }
}
