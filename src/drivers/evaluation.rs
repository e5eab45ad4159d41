//! Applies a given control to a problem's samples, a batch at a time.

use std::time::Instant;

use super::forward::{self, Forward};
use super::{Setup, statistics};
use crate::discrete::lanes::{Difference, node_moments, products};
use crate::discrete::{Data, Sampler};
use crate::linear::{Engine, Goal};
use crate::monitor::Monitor;
use crate::peers::Peers;
use crate::{
    CostStatistics, Error, Evaluation, EvaluationReport, Method, Phase, Problem, Result, Runtime, Seconds, Settings,
    Status,
};

/// Values in one batch's states. More would only leave the cache.
const BATCH_VALUES: usize = 1 << 19;

/// The weight of some samples, their states' mean, and the weighted squares of the deviations from it.
struct Moments {
    weight: f64,
    mean: Vec<f64>,
    squares: Vec<f64>,
}

impl Moments {
    fn add(&mut self, states: &[f64], weights: &[f64]) {
        let weight: f64 = weights.iter().sum();
        if weight > 0.0 {
            let shares: Vec<f64> = weights.iter().map(|part| part / weight).collect();
            let [mean, variance] = node_moments(states, &shares, &Peers::default());
            let share = weight / (self.weight + weight);
            for (node, (mean, variance)) in mean.into_iter().zip(variance).enumerate() {
                let shift = mean - self.mean[node];
                self.mean[node] += share * shift;
                self.squares[node] += weight * variance + self.weight * share * shift * shift;
            }
            self.weight += weight;
        }
    }

    fn join(&mut self, peers: &Peers) {
        let mut mean: Vec<f64> = self.mean.iter().map(|mean| self.weight * mean).collect();
        peers.sum(&mut mean);
        for ((squares, own), all) in self.squares.iter_mut().zip(&self.mean).zip(&mean) {
            *squares += self.weight * (own - all).powi(2);
        }
        peers.sum(&mut self.squares);
        self.mean = mean;
    }
}

pub(crate) fn evaluate(
    problem: &Problem,
    settings: &Settings,
    control: &[f64],
    runtime: &Runtime,
) -> Result<Evaluation> {
    if problem.chaos().is_some() {
        return Err(Error::unsupported(
            "sampling.rule",
            "an evaluation needs samples; use \"gauss\", \"sobol\" or \"monte-carlo\"",
        ));
    }
    // MINRES's preconditioners are those of the coupled system.
    let method = if settings.method == Method::Minres { Method::Gmres } else { settings.method };
    settings.validate()?;
    let settings = &Settings { method, preconditioner: None, chebyshev_steps: None, ..settings.clone() };
    let (began, peers, alone) = (Instant::now(), Peers::new(runtime.communicator.clone()), Peers::default());
    let mut monitor = Monitor::new(runtime, &alone, Phase::Evaluate);
    let (share, batch) =
        (peers.share(problem.samples()), (BATCH_VALUES / problem.inside().len()).clamp(16, 256) / 16 * 16);
    let batch_at = |first: usize| first..share.end.min(first + batch);

    let prepared = Setup::new(problem, settings, batch.min(share.len()), &peers).and_then(
        |Setup { isa, mesh, units, mut operators }| {
            let (control, mut data) = (mesh.import_control(control, &operators)?, Data::default());
            operators.load_samples(problem, (&mesh, &units), batch_at(share.start), &monitor.interrupts())?;
            data.load(&Sampler { problem, mesh: &mesh, samples: batch_at(share.start) }, &operators, &units)?;
            Ok((Engine::new(problem, settings, (isa, &alone), &units, operators)?, mesh, units, control, data))
        },
    );
    let (mut engine, mesh, mut units, mut control, mut data) = peers.agree(prepared)?;
    let operators = engine.operators();
    let reach = if operators.lattice.is_steered() { 1.0 } else { operators.lowest_eigenvalue() };
    let driven = control.iter().fold(0.0, |size: f64, value| size.max(value.abs())) / units.control_per_state() / reach;
    units.choose_state(peers.largest(data.size(operators).max(driven)))?;
    control.iter_mut().for_each(|value| *value = *value / units.state / units.control_per_state());
    let control_square =
        products(&operators.load, &operators.lattice, Difference::of(&control), Difference::of(&control))[0];
    let setup = began.elapsed().as_secs_f64();

    let mut moments = Moments { weight: 0.0, mean: vec![0.0; control.len()], squares: vec![0.0; control.len()] };
    let (mut costs, mut states, mut status, mut residual) = (Vec::new(), Forward::default(), Status::Solved, 0.0f64);
    let streamed = share.clone().step_by(batch).map(batch_at).try_for_each(|samples| {
        if samples.start > share.start {
            engine.operators_mut().load_samples(problem, (&mesh, &units), samples.clone(), &monitor.interrupts())?;
            data.load(&Sampler { problem, mesh: &mesh, samples: samples.clone() }, engine.operators(), &units)?;
        }
        data.divide(units.state);
        states.values_for(&engine).fill(0.0);
        let outcome =
            states.states((&mut engine, &data), &control, (Goal::exact(settings.tolerance), true), &mut monitor)?;
        status = if status == Status::Solved { outcome.status } else { status };
        residual = residual.max(outcome.residual);
        costs.extend(&forward::costs(engine.operators(), &data, states.x.values())[..samples.len()]);
        let mut weights = problem.weights()[samples.clone()].to_vec();
        weights.resize(engine.operators().lanes(), 0.0);
        moments.add(states.x.values(), &weights);
        monitor.samples_done((samples.end - share.start) * peers.size());
        monitor.checkpoint()
    });
    peers.agree(streamed)?;

    moments.join(&peers);
    let costs = peers.gather(costs, problem.samples(), 1);
    let worst = peers.largest(Status::ALL.iter().position(|&other| other == status).unwrap_or(0) as f64);
    let scaled = statistics::describe(&costs, problem.weights(), problem.level().unwrap_or(0.95));
    let [mean, std, max, var, cvar] =
        [scaled.mean, scaled.std, scaled.max, scaled.var, scaled.cvar].map(|cost| units.objective(cost));
    let mut warnings = std::mem::take(&mut engine.fallbacks);
    if scaled.mean.is_normal() && !mean.is_normal() {
        warnings.push("the costs are beyond the range of f64; the states are not affected".into());
    }
    let total = began.elapsed().as_secs_f64();
    Ok(Evaluation {
        shape: problem.node_shape(),
        state_mean: mesh.to_box(|node| moments.mean[node] * units.state),
        state_std: mesh.to_box(|node| moments.squares[node].sqrt() * units.state),
        costs: costs.into_iter().map(|cost| units.objective(cost)).collect(),
        report: EvaluationReport {
            status: Status::ALL[worst as usize],
            cost: CostStatistics { mean, std, max, var, cvar, ..scaled },
            control_norm: units.control_norm(control_square),
            samples: problem.samples(),
            method: engine.describe(),
            iterations: monitor.iterations,
            residual: peers.largest(residual),
            seconds: Seconds { setup, solve: total - setup, total },
            warnings,
        },
    })
}
