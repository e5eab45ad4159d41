//! Checks a problem and predicts its needs, without solving it.

use rayon::prelude::*;

use crate::discrete::{Data, Sampler, footprint};
use crate::drivers::{Bounds, Model, Setup};
use crate::linear::Engine;
use crate::monitor::Monitor;
use crate::peers::Peers;
use crate::{Error, Interpolation, Phase, Plan, Problem, Result, Runtime, Settings};

/// Samples that are checked at a time.
const BATCH: usize = 16;

/// Reads all of a problem's data, a few samples at a time, and says what a solve would take.
pub fn plan(problem: &Problem, settings: &Settings, runtime: &Runtime) -> Result<Plan> {
    runtime.install(|| {
        let (samples, alone) = (problem.samples(), Peers::default());
        let (mut monitor, batch) =
            (Monitor::new(runtime, &alone, Phase::Setup), if problem.chaos().is_some() { samples } else { BATCH });
        let Setup { isa, mesh, units, mut operators } = Setup::new(problem, settings, batch.min(samples))?;
        Bounds::new(problem, &mesh, &operators)?;
        let (mut data, mut rough) = (Data::default(), 0);
        for first in (0..samples).step_by(batch) {
            let samples = first..samples.min(first + batch);
            operators.load_samples(problem, (&mesh, &units), samples.clone(), &monitor.interrupts())?;
            data.load(&Sampler { problem, mesh: &mesh, samples }, &operators, &units)?;
            rough += usize::from(crate::multigrid::Tuning::is_rough(&operators, &alone));
            monitor.checkpoint()?;
        }
        let unknowns = Model::unknowns(problem, &operators);
        let mut settings = settings.clone();
        if crate::multigrid::Tuning::may_adapt(&settings, &operators) {
            settings.interpolation = Some(if rough > 0 { Interpolation::Operator } else { Interpolation::Shared });
        }
        let levels = Engine::new(problem, &settings, (isa, &alone), &units, operators)?.levels();
        let coarse = levels[1..].iter().map(|level| level.nodes as f64).sum::<f64>() / levels[0].nodes as f64;
        let adapts = settings.interpolation == Some(Interpolation::Operator);
        let solver = footprint::bytes(problem, &settings, samples, (coarse, adapts), if adapts { 8 } else { 3 });
        Ok(Plan {
            unknowns,
            samples,
            levels,
            coefficient_range: coefficient_range(problem)?,
            predicted_memory_bytes: solver + problem.resident_bytes(),
        })
    })
}

/// The extremes of the coefficient inside the region; under the Galerkin rule, of its mean.
fn coefficient_range(problem: &Problem) -> Result<[f64; 2]> {
    const NONE: [f64; 2] = [f64::INFINITY, f64::NEG_INFINITY];
    let join = |a: [f64; 2], b: [f64; 2]| [a[0].min(b[0]), a[1].max(b[1])];
    let of_sample = |sample: usize| {
        let mut values = vec![0.0; problem.inside().len()];
        problem.coefficient(sample, 0, &mut values)?;
        let inside = values.into_iter().zip(problem.inside()).filter(|(_, inside)| **inside);
        Ok::<_, Error>(inside.map(|(value, _)| [value; 2]).fold(NONE, join))
    };
    let samples = if problem.chaos().is_some() { 1 } else { problem.samples() };
    (0..samples).into_par_iter().map(of_sample).try_reduce(|| NONE, |a, b| Ok(join(a, b)))
}
