//! From the iterate to a solution in the user's units.

use super::cvar::{self, Weighing};
use super::{Model, Run, forward, statistics};
use crate::discrete::lanes::{Difference, dot, node_moments, products};
use crate::monitor::Monitor;
use crate::problem::Risk;
use crate::{Report, Result, Seconds, Solution, Status, Tail, memory};

/// The scaled objective of an iterate, and its parts.
pub(super) struct Objective {
    pub value: f64,
    pub costs: Vec<f64>,
    /// `u' R u`.
    pub control_square: f64,
    pub weighing: Option<Weighing>,
    /// The state's mean and variance, by stored node.
    pub moments: [Vec<f64>; 2],
}

impl Run {
    pub(super) fn objective(&self) -> Objective {
        let (model, x) = (&self.model, self.x.fields());
        let (problem, operators) = (&model.problem, model.engine.operators());
        let (lattice, weights) = (&*operators.lattice, model.by_lane(problem.weights()));
        let costs = model.by_sample(forward::costs(operators, &model.data, x.state));
        let mut moments = node_moments(x.state, &model.mean_weights(), &model.peers);
        let spread_weights: Vec<f64> = match problem.chaos() {
            Some(_) => weights.iter().enumerate().map(|(term, &weight)| if term > 0 { weight } else { 0.0 }).collect(),
            None => weights,
        };
        if problem.chaos().is_some() {
            moments[1] = x.state.chunks(operators.lanes()).map(|terms| dot(&terms[1..], &terms[1..])).collect();
        }

        let weighing = match (problem.risk(), self.smoothing) {
            (Risk::Cvar { level, .. }, Some(smoothing)) if level > 0.0 => {
                Some(cvar::Risk { weights: problem.weights(), level, smoothing, held: None }.weigh(&costs))
            }
            _ => None,
        };
        let mut value = weighing.as_ref().map_or_else(|| dot(&costs, problem.weights()), |weighing| weighing.value);
        if problem.variance_weight() != 0.0 {
            let variance = if operators.mass.arms().is_empty() {
                dot(&operators.mass.leak, &moments[1])
            } else {
                let deviation =
                    Difference { plus: x.state, minus: if problem.chaos().is_some() { &[] } else { &moments[0] } };
                model.peers.total(dot(&products(&operators.mass, lattice, deviation, deviation), &spread_weights))
            };
            value += 0.5 * problem.variance_weight() * variance;
        }
        let control_square: f64 =
            products(&operators.load, lattice, Difference::of(x.control), Difference::of(x.control)).iter().sum();
        value += 0.5 * model.cost() * control_square
            + model.bounds.as_ref().map_or(0.0, |bounds| bounds.penalty(x.control, operators));
        Objective { value, costs, control_square, weighing, moments }
    }

    pub(super) fn results(&mut self, mut status: Status, residual: f64, monitor: &mut Monitor) -> Result<Solution> {
        if self.x.fields().control.iter().all(|&value| value == 0.0)
            && !self.model.peers.any(!self.model.data.is_unforced())
        {
            self.x.fields_mut().state.fill(0.0);
        }
        let Objective { value, costs, control_square, weighing, moments: [mean, variance] } = self.objective();
        let (mut fallbacks, mut method) =
            (std::mem::take(&mut self.model.engine.fallbacks), self.model.engine.describe());
        let (model, x) = (&self.model, self.x.fields());
        let Model { problem, settings, mesh, units, .. } = model;
        let (operators, mut warnings) = (model.engine.operators(), std::mem::take(&mut monitor.warnings));

        let width = x.control.len() / mesh.lattice.nodes();
        let mut control: Vec<f64> =
            x.control.iter().step_by(width).map(|value| value * units.control_per_state() * units.state).collect();
        let active_set = model.bounds.as_ref().map(|bounds| bounds.finish(x.control, &mut control));
        let objective = units.objective(value);
        if value.is_normal() && !objective.is_normal() {
            let size = (value.abs().log10() + units.volume.log10() + 2.0 * units.state.log10()).round();
            warnings.push(format!("the objective, about 1e{size}, is beyond the range of f64, and so may the costs be; the control and the states are not affected"));
        }

        let mut risk = None;
        if let Risk::Cvar { level, smoothing } = problem.risk() {
            let exact = statistics::describe(&costs, problem.weights(), level);
            let smoothing = smoothing.or(self.smoothing.map(|scaled| units.objective(scaled))).unwrap_or(0.0);
            risk = Some(Tail { level, smoothing, var: units.objective(exact.var), cvar: units.objective(exact.cvar) });
            let worst = (0..costs.len())
                .filter(|&sample| costs[sample] == exact.max)
                .map(|sample| problem.weights()[sample])
                .fold(0.0, f64::max);
            if level > 0.0 && (1.0 - level) * (1.0 + 1e-9) < worst {
                warnings.push(format!("the tail of level {level} is lighter than one sample, so the control guards against the worst sample alone; use more samples or a lower level"));
            }
        }
        if active_set.is_some() {
            method = format!("semismooth Newton; {method}");
        }
        if let Some(work) = self.cvar.as_mut().filter(|_| weighing.is_some()) {
            let tail = work.tail_engine();
            fallbacks.append(&mut tail.fallbacks);
            let tail = Some(tail.describe())
                .filter(|tail| !method.ends_with(tail))
                .map_or(String::new(), |tail| format!("; in the tail {tail}"));
            method = format!("CVaR by Newton on the {}; {method}{tail}", settings.cvar_method);
        }
        let missed = monitor.steps.iter().filter(|step| !step.linear_converged).count();
        if missed > 0 && status != Status::Cancelled {
            warnings.push(format!("{missed} of the linear solves missed their tolerance"));
        }

        let kept = |values: &[f64], unit: f64, wanted: bool| -> Result<Option<Vec<f64>>> {
            if !wanted {
                return Ok(None);
            }
            let (len, lanes) = (mesh.box_len(), operators.lanes());
            let mut own = model.peers.agree(memory::zeros("keeping the samples", model.samples.len() * len))?;
            for (index, node) in mesh.lattice.box_nodes().enumerate() {
                (0..model.samples.len()).for_each(|lane| own[lane * len + index] = values[node * lanes + lane] * unit);
            }
            Ok(Some(model.peers.gather(own, problem.samples(), len)))
        };
        let (control, state_mean) = (mesh.to_box(|node| control[node]), mesh.to_box(|node| mean[node] * units.state));
        if status == Status::Solved && !control.iter().chain(&state_mean).all(|value| value.is_finite()) {
            status = Status::Overflow;
        }
        Ok(Solution {
            shape: problem.node_shape(),
            control,
            state_mean,
            state_std: mesh.to_box(|node| variance[node].max(0.0).sqrt() * units.state),
            costs: costs.iter().map(|&cost| units.objective(cost)).collect(),
            states: kept(x.state, units.state, settings.keep_samples)?,
            adjoints: kept(x.adjoint, units.adjoint(), settings.keep_samples)?,
            controls: kept(x.control, units.control(), settings.keep_samples && problem.control().stochastic)?,
            report: Report {
                status,
                objective,
                control_norm: units.control_norm(control_square),
                threshold: weighing.map(|weighing| units.objective(weighing.threshold)),
                unknowns: Model::unknowns(problem, operators),
                samples: problem.samples(),
                method,
                iterations: monitor.iterations,
                residual,
                seconds: Seconds::default(),
                residual_history: std::mem::take(&mut monitor.history),
                newton_history: std::mem::take(&mut monitor.steps),
                active_set,
                risk,
                levels: model.engine.levels(),
                simd: model.engine.system(false).isa.name().into(),
                fallbacks,
                warnings,
                profile: None,
            },
        })
    }
}
