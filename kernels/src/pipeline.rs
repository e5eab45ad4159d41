//! Runs several stages over a lattice in one trip through memory, on any number of threads.
//!
//! Each stage trails the one before by a slab or so, while that slab is still in cache. A thread takes a run of
//! slabs that shrinks at both ends from stage to stage; a second round fills in the wedges between the runs.
//! Every slab sees the same inputs as if the stages had run one after the other, so the bits do not depend
//! on how the slabs are divided.

use std::ops::Range;

use rayon::prelude::*;

/// Below this many values, waking another thread costs more than it saves.
pub(crate) const SERIAL_BELOW: usize = 12_000;

/// A thread that is done takes over runs of a slower one, so each has up to this many. A run's wedges are fetched
/// twice, so it is at least this many times as long as they are wide.
const RUNS_PER_THREAD: usize = 8;
const WEDGES_PER_RUN: usize = 3;

/// Calls `work(scratch, stage, slab, run)` for every stage and slab, where `run` is the range of slabs that the
/// caller goes through in order for this stage.
///
/// `reach[stage]` is how many slabs away the stage may read what earlier stages write, or write what they read.
/// Within one stage, slabs must be independent. `values` measures the work of a stage.
pub(crate) fn run<S>(
    slabs: usize,
    values: usize,
    reach: &[usize],
    scratch: impl Fn() -> S + Sync,
    work: impl Fn(&mut S, usize, usize, &Range<usize>) + Sync,
) {
    run_in_tiles((slabs, 1), values, reach, scratch, |scratch, stage, (slab, _), run| work(scratch, stage, slab, run));
}

/// [`run`] for slabs that are too large for the cache, and are cut into tiles. Each thread goes through its slabs once
/// for each tile, in order, so within a slab too each stage must trail the one before.
pub(crate) fn run_in_tiles<S>(
    (slabs, tiles): (usize, usize),
    values: usize,
    reach: &[usize],
    scratch: impl Fn() -> S + Sync,
    work: impl Fn(&mut S, usize, (usize, usize), &Range<usize>) + Sync,
) {
    let threads = if values < SERIAL_BELOW { 1 } else { rayon::current_num_threads().min(slabs) };
    let mut first = 0;
    while first < reach.len() {
        // As many stages as leave every thread's run non-negative.
        let mut lags = vec![0];
        for &more in &reach[first + 1..] {
            let lag = lags[lags.len() - 1] + more;
            if threads > 1 && 2 * lag > slabs / threads {
                break;
            }
            lags.push(lag);
        }
        let sweep = |range: &dyn Fn(usize) -> Range<usize>| {
            let mut scratch = scratch();
            let runs: Vec<_> = lags.iter().map(|&lag| range(lag)).collect();
            let start = runs.iter().zip(&lags).map(|(run, lag)| run.start + lag).min().unwrap_or(0);
            let end = runs.iter().zip(&lags).map(|(run, lag)| run.end + lag).max().unwrap_or(0);
            for (tile, front) in (0..tiles).flat_map(|tile| (start..end).map(move |front| (tile, front))) {
                for (stage, (run, &lag)) in runs.iter().zip(&lags).enumerate() {
                    if let Some(slab) = front.checked_sub(lag).filter(|slab| run.contains(slab)) {
                        work(&mut scratch, first + stage, (slab, tile), run);
                    }
                }
            }
        };
        let shortest = WEDGES_PER_RUN * (2 * lags[lags.len() - 1] + 1);
        let runs = threads * (slabs / threads / shortest).clamp(1, RUNS_PER_THREAD);
        let (border, each_run) = (|run: usize| run * slabs / runs, || (0..runs).into_par_iter().with_max_len(1));
        if threads == 1 {
            sweep(&|_| 0..slabs);
        } else {
            each_run().for_each(|run| sweep(&|lag| border(run) + lag..border(run + 1) - lag));
        }
        if threads > 1 && lags[lags.len() - 1] > 0 {
            each_run().for_each(|run| {
                if run > 0 {
                    sweep(&|lag| border(run) - lag..border(run) + lag);
                } else {
                    sweep(&|lag| 0..lag);
                    sweep(&|lag| slabs - lag..slabs);
                }
            });
        }
        first += lags.len();
    }
}
