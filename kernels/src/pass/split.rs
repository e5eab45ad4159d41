//! Passes whose samples are spread over several processes.
//!
//! A colour's point solves stop halfway for the sums over all samples. Stopping once for the whole level would take
//! two trips through memory for each colour, so the stages advance a block of slabs at a time, each trailing the one
//! before. A level that fits the cache is one block. The bits do not depend on the blocks.

use std::ops::Range;

use crate::buffer::Buffer;
use crate::pass::prefetch::Share;
use crate::pass::relax::{Colour, SUMS, Sums};
use crate::pass::stages::{Stage, Views};
use crate::pass::tiling::ARRAYS;
use crate::pipeline;
use crate::raw::Raw;
use crate::real::Real;

/// Fewer slabs for a thread do not pay for waking it.
const SLABS_PER_THREAD: f64 = 4.0;

/// Completes sums over samples that are spread over several processes.
pub trait SampleSum: Send + Sync {
    /// Whether this is the one process that adds the terms which belong to no sample.
    fn is_first(&self) -> bool;
    /// Replaces `values` by their sum over all processes, with the same bits in each.
    fn complete(&self, values: &mut [f64]);
    /// How much data a sweep goes through between two exchanges. Less stays in a nearer cache, but waits more often.
    fn block_bytes(&self) -> usize {
        4 << 20
    }
}

impl dyn SampleSum + '_ {
    /// [`SampleSum::complete`] in any precision.
    pub fn complete_as<T: Real>(&self, values: &mut [T]) {
        let mut wide: Vec<f64> = values.iter().map(|value| value.to_f64()).collect();
        self.complete(&mut wide);
        values.iter_mut().zip(wide).for_each(|(value, sum)| *value = T::of(sum));
    }
}

impl<T: Real> Views<'_, T> {
    pub(super) fn run_split(&self, stages: &[(Stage<T>, usize)], processes: &dyn SampleSum) {
        if !stages.iter().any(|stage| matches!(stage.0, Stage::Relax(..))) {
            return self.run(stages);
        }
        let (slabs, mut sums) = (self.system.lattice.shape()[0], Buffer::zeroed(self.system.lattice.nodes() * SUMS));
        let end = slabs + stages.iter().map(|stage| stage.1).sum::<usize>();
        let block = Some(self.slabs_per_block(processes)).filter(|&block| block < slabs).unwrap_or(end);
        for front in (0..end).step_by(block) {
            let mut lag = 0;
            for &(stage, reach) in stages {
                lag += reach;
                let range = front.saturating_sub(lag).min(slabs)..(front + block).saturating_sub(lag).min(slabs);
                let Stage::Relax(colour, damping, _) = stage else {
                    self.run_block(stage, &range);
                    continue;
                };
                self.run_block(Stage::Relax(colour, damping, Sums::Leave(Raw::writing(&mut sums, 1))), &range);
                self.complete(colour, &range, &mut sums, processes);
                self.run_block(Stage::Relax(colour, damping, Sums::Take(Raw::reading(&sums, 1))), &range);
            }
        }
    }

    /// It follows from averages, since all processes must choose the same.
    fn slabs_per_block(&self, processes: &dyn SampleSum) -> usize {
        let slab_bytes = self.system.lattice.slab_nodes() * self.system.lanes * ARRAYS * size_of::<T>();
        let mut totals =
            [1, rayon::current_num_threads(), processes.block_bytes(), slab_bytes].map(|count| count as f64);
        processes.complete(&mut totals);
        let [processes, threads, block_bytes, slab_bytes] = totals;
        let least = if threads > processes { SLABS_PER_THREAD * threads / processes } else { 1.0 };
        (block_bytes / slab_bytes).max(least) as usize
    }

    fn run_block(&self, stage: Stage<T>, range: &Range<usize>) {
        if range.is_empty() {
            return;
        }
        let (lattice, alone) = (self.system.lattice, rayon::current_num_threads() == 1);
        let values = range.len() * lattice.slab_nodes() * self.system.lanes.max(8);
        let scratch = || Buffer::zeroed(self.system.scratch_len());
        pipeline::run(range.len(), values, &[0], scratch, |scratch, _, slab, run| {
            // A lone thread goes through all the blocks in order.
            let run = if alone { 0..lattice.shape()[0] } else { range.start + run.start..range.start + run.end };
            let (slab, tile) = (range.start + slab, self.system.tile);
            let share = Share { slab: slab + 1, tile, turn: 0, turns: 1 };
            // SAFETY: all shapes were checked when the views were made. One stage runs at a time, and it trails
            // the one before by its reach.
            unsafe { self.slab(stage, (self.system, share), slab, &run, Raw::writing(scratch, 1)) }
        });
    }

    /// Completes the sums at the nodes of one colour in some slabs, in one exchange.
    fn complete(&self, colour: Colour, slabs: &Range<usize>, sums: &mut [T], processes: &dyn SampleSum) {
        let (lattice, used) = (self.system.lattice, if self.system.has_mean { SUMS } else { 2 });
        let (mut entries, columns) = (Vec::new(), lattice.interior(2));
        for slab in slabs.clone().filter(|slab| lattice.interior(0).contains(slab)) {
            for row in lattice.interior(1) {
                if let Some((first, stride)) = colour.in_row(slab, row, columns.start) {
                    let nodes = (first..columns.end).step_by(stride).map(|column| lattice.stored([slab, row, column]));
                    entries.extend(nodes.flat_map(|node| node * SUMS..node * SUMS + used));
                }
            }
        }
        if !entries.is_empty() {
            let mut values: Vec<f64> = entries.iter().map(|&entry| sums[entry].to_f64()).collect();
            processes.complete(&mut values);
            entries.into_iter().zip(values).for_each(|(entry, value)| sums[entry] = T::of(value));
        }
    }
}
