//! Checks a problem and predicts its needs, without solving it.

use std::ops::Range;

use rayon::prelude::*;

use crate::discrete::{Data, Sampler, footprint};
use crate::drivers::{Bounds, Model, Setup};
use crate::linear::Engine;
use crate::monitor::Monitor;
use crate::peers::Peers;
use crate::{Error, Interpolation, Phase, Plan, Problem, Result, Runtime, Settings, memory};

/// Samples that are checked at a time.
const BATCH: usize = 16;

/// Reads all of a problem's data, a few samples at a time, and says what a solve would take. Data are refused
/// as a solve refuses them, and so is a problem far beyond the memory. In a group, the memory is that of one process.
pub fn plan(problem: &Problem, settings: &Settings, runtime: &Runtime) -> Result<Plan> {
    runtime.install(|| {
        let (samples, peers, alone) = (problem.samples(), Model::peers_for(problem, runtime), Peers::default());
        let own = peers.share(samples);
        peers.agree(memory::require("the solve", footprint::least(problem, settings, own.len())))?;
        let (mut monitor, batch) =
            (Monitor::new(runtime, &alone, Phase::Setup), if problem.chaos().is_some() { samples } else { BATCH });
        let Setup { isa, mesh, units, mut operators } = Setup::new(problem, settings, batch.min(samples), &peers)?;
        Bounds::new(problem, &mesh, &operators)?;
        let (mut data, mut rough) = (Data::default(), 0);
        // A process without samples takes one empty batch, which gives its operators their shape.
        let checked = (own.start..own.end.max(own.start + 1)).step_by(batch).try_for_each(|first| {
            let samples = first..own.end.min(first + batch);
            operators.load_samples(problem, (&mesh, &units), samples.clone(), &monitor.interrupts())?;
            data.load(&Sampler { problem, mesh: &mesh, samples }, &operators, &units)?;
            rough += usize::from(crate::multigrid::Tuning::is_rough(&operators, &alone));
            monitor.checkpoint()
        });
        peers.agree(checked)?;
        let [least, greatest] = peers.agree(coefficient_range(problem, own))?;
        let unknowns = Model::unknowns(problem, &operators);
        let mut settings = settings.clone();
        if crate::multigrid::Tuning::may_adapt(&settings, &operators) {
            settings.interpolation =
                Some(if peers.any(rough > 0) { Interpolation::Operator } else { Interpolation::Shared });
        }
        let levels = Engine::new(problem, &settings, (isa, &alone), &units, operators)?.levels();
        let coarse = levels[1..].iter().map(|level| level.nodes as f64).sum::<f64>() / levels[0].nodes as f64;
        let adapts = settings.interpolation == Some(Interpolation::Operator);
        let solver = footprint::bytes(
            problem,
            &settings,
            samples.div_ceil(peers.size()),
            (coarse, adapts),
            footprint::usual_steps(problem, adapts),
        );
        Ok(Plan {
            unknowns,
            samples,
            levels,
            coefficient_range: [-peers.largest(-least), peers.largest(greatest)],
            predicted_memory_bytes: solver + problem.resident_bytes(),
        })
    })
}

/// The extremes of the coefficient inside the region; under the Galerkin rule, of its mean.
fn coefficient_range(problem: &Problem, samples: Range<usize>) -> Result<[f64; 2]> {
    const NONE: [f64; 2] = [f64::INFINITY, f64::NEG_INFINITY];
    let join = |a: [f64; 2], b: [f64; 2]| [a[0].min(b[0]), a[1].max(b[1])];
    let of_sample = |sample: usize| {
        let mut values = vec![0.0; problem.inside().len()];
        problem.coefficient(sample, 0, &mut values)?;
        let inside = values.into_iter().zip(problem.inside()).filter(|(_, inside)| **inside);
        Ok::<_, Error>(inside.map(|(value, _)| [value; 2]).fold(NONE, join))
    };
    let samples = if problem.chaos().is_some() { 0..1 } else { samples };
    samples.into_par_iter().map(of_sample).try_reduce(|| NONE, |a, b| Ok(join(a, b)))
}
