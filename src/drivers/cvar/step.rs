//! One Newton step on the control, and its line search.

use super::{Cvar, Weighing, Workspace};
use crate::discrete::lanes::{Difference, dot, for_each_node, products, sum_over_nodes};
use crate::drivers::run::{label, minimise};
use crate::drivers::statistics::rising_root;
use crate::linear::{ERROR_PER_TOLERANCE, Goal, Outcome};
use crate::monitor::Monitor;
use crate::peers::Peers;
use crate::{NewtonStep, Result, Status};

/// How one Newton step went.
pub(super) enum Step {
    Ended(Status),
    Moved { length: f64 },
}

/// The distance between two arrays of all processes' samples, relative to the larger.
fn distance(new: &[f64], old: &[f64], peers: &Peers) -> f64 {
    let mut squares = sum_over_nodes(new.len(), 2, |range, sums| {
        let pairs = new[range.clone()].iter().zip(&old[range]);
        (sums[0], sums[1]) = pairs
            .fold((0.0, 0.0), |sums, (new, old)| (sums.0 + (new - old).powi(2), sums.1 + (new * new).max(old * old)));
    });
    peers.sum(&mut squares);
    if squares[0] > 0.0 { (squares[0] / squares[1]).sqrt() } else { 0.0 }
}

impl Cvar<'_> {
    /// Solves the quadratic model about the current control, with the threshold moved by `shift`.
    pub(super) fn solve_model(
        &mut self,
        weighing: &Weighing,
        shift: f64,
        goal: Goal,
        monitor: &mut Monitor,
    ) -> Result<Outcome> {
        let (model, tail) = (&*self.model, &mut self.work.tail);
        let rough = Goal { loose: goal.loose.min(1e-3), reduction: 1.0, ..goal };
        tail.linearise(model, self.x, (weighing, self.held.is_none()), rough, monitor)?;
        let moved: Vec<f64> = tail.sensitivity[0].iter().map(|value| shift * value).collect();
        let mut problem =
            tail.model(model.cost(), self.x.fields().control, weighing.curvatures.iter().any(|&value| value > 0.0));
        problem.add_shift(&moved);
        let samples = weighing.slopes.iter().filter(|&&slope| slope > 0.0).count();
        let label =
            NewtonStep { smoothing: Some(model.units.objective(self.smoothing)), samples, ..label(&model.problem) };
        minimise(&mut problem, (model.bounds.as_ref(), &model.settings), label, goal, monitor)
    }

    /// One Newton step. Only one that `may_end` does so.
    pub(super) fn step(&mut self, may_end: bool, monitor: &mut Monitor) -> Result<Step> {
        let (tolerance, inexact) = (self.model.settings.tolerance, self.model.settings.inexact);
        if monitor.iterations.newton >= self.model.settings.max_newton_steps {
            return Ok(Step::Ended(Status::MaxIterations));
        }
        let weighing = self.risk().weigh(&self.costs);
        // The next step will be about the square of the last, and is wanted to a few digits.
        let loose = if !inexact {
            0.0
        } else if may_end {
            self.tightness * self.size.min(0.3).powi(2)
        } else {
            self.tightness * 0.1
        };
        let first_step = monitor.steps.len();
        // After a long step, a small residual may hide an error that only the next step shows.
        let settled = self.movement <= 1e4 * tolerance;
        let goal =
            Goal { tolerance: if settled { tolerance } else { 1e-2 * tolerance }, loose, reduction: self.tightness };
        let outcome = self.solve_model(&weighing, 0.0, goal, monitor)?;
        self.residual = outcome.initial.max(self.accuracy);
        if matches!(outcome.status, Status::Cancelled | Status::Breakdown) {
            return Ok(Step::Ended(outcome.status));
        } else if may_end && settled && self.residual <= tolerance {
            return Ok(Step::Ended(Status::Solved));
        }

        let (x, Workspace { tail, trial }) = (self.x.fields_mut(), &mut *self.work);
        let change: Vec<f64> = tail.x.fields().control.iter().zip(&*x.control).map(|(new, old)| new - old).collect();
        let control = tail.x.fields().control.to_vec();
        let (squared, whole) = (dot(&change, &change), dot(&control, &control).max(dot(x.control, x.control)));
        self.size = if squared > 0.0 { (squared / whole).sqrt() } else { 0.0 };
        let states = trial.values_for(&self.model.engine);
        states.copy_from_slice(x.state);
        tail.spread(states, x.adjoint);
        // The weights magnify the errors of the costs by the costs over the smoothing.
        let sharpness = (self.smoothing / weighing.value.abs()).min(1.0);
        let loose = if inexact { (self.tightness * self.size * self.size.min(0.3)).min(1e-2 * sharpness) } else { 0.0 };
        let goal =
            Goal { tolerance: tolerance * if self.size < 1e4 * tolerance { 0.1 } else { 1.0 }, loose, reduction: 1.0 };
        let forward = trial.states((&mut self.model.engine, &self.model.data), &control, (goal, false), monitor)?;
        if matches!(forward.status, Status::Cancelled | Status::Breakdown) {
            return Ok(Step::Ended(forward.status));
        }

        self.movement = self.size.max(distance(trial.x.values(), x.state, &self.model.peers));
        let length = self.search(&weighing, &change, self.accuracy.max(forward.residual));
        // Only the errors of inexact solves can spoil the direction.
        self.tightness *= if length == 0.0 { 0.03 } else { 1.0 };
        let (x, states) = (self.x.fields_mut(), self.work.trial.x.values());
        let lanes = states.len() / control.len();
        let blend = |to: &mut [f64], from: &[f64]| {
            to.iter_mut().zip(from).for_each(|(to, from)| *to = from + (1.0 - length) * (*to - from))
        };
        for_each_node(x.state, lanes, |node, old| blend(old, &states[node * lanes..]));
        blend(x.control, &control);
        self.accuracy = (1.0 - length).abs() * self.accuracy + length * forward.residual;
        if length < 1e-2 && self.accuracy > tolerance {
            // The old states' errors can block every step, and only a step would have replaced them.
            let trial = &mut self.work.trial;
            trial.values_for(&self.model.engine).copy_from_slice(x.state);
            let model = (&mut self.model.engine, &self.model.data);
            self.accuracy = trial.states(model, x.control, (Goal::exact(tolerance), false), monitor)?.residual;
            x.state.copy_from_slice(trial.x.values());
        }
        self.update_costs();
        if let Some(step) = monitor.steps[first_step..].last_mut().filter(|_| self.model.bounds.is_none()) {
            step.step_length = length;
        }
        // A narrow smoothing magnifies rounding in the control's rows, but not in the step that they lead to.
        let left = outcome.residual.max(self.accuracy).max(self.movement / ERROR_PER_TOLERANCE);
        self.residual = self.residual.min(left).max(self.accuracy);
        Ok(if may_end && left <= tolerance { Step::Ended(Status::Solved) } else { Step::Moved { length } })
    }

    /// The share of the step to the trial states that minimises the objective. Each cost is quadratic along it.
    fn search(&self, at: &Weighing, change: &[f64], accuracy: f64) -> f64 {
        let (model, x, risk) = (&*self.model, self.x.fields(), self.risk());
        let operators = model.engine.operators();
        let (miss, step) = (
            Difference { plus: x.state, minus: &model.data.target },
            Difference { plus: self.work.trial.x.values(), minus: x.state },
        );
        let [linear, quadratic] =
            [miss, step].map(|other| model.by_sample(products(&operators.mass, &operators.lattice, other, step)));
        let mut load = vec![0.0; change.len()];
        operators.load.multiply(&operators.lattice, change, &mut load);
        let own = model.cost() * dot(&load, change);

        // Near the solution the slope drowns in the states' errors. The model knows it: it is minus the curvature.
        let curvature = own + dot(&at.slopes, &quadratic) + risk.bend(at, &linear);
        let penalty = |control: &[f64]| model.bounds.as_ref().map_or(0.0, |bounds| bounds.penalty(control, operators));
        let measured = dot(&at.slopes, &linear)
            + model.cost() * dot(&load, x.control)
            + penalty(self.work.tail.x.fields().control)
            - penalty(x.control);
        let noise = 20.0 * (accuracy + 1e-14) * dot(&at.slopes, &self.costs);
        let first = (-curvature).max(measured - noise).min(measured + noise);
        let slope = |length: f64| {
            let costs = self.costs.iter().zip(&linear).zip(&quadratic);
            let moved =
                risk.weigh(&costs.map(|((cost, a), b)| cost + length * (a + 0.5 * length * b)).collect::<Vec<_>>());
            let shifted: Vec<f64> = moved.slopes.iter().zip(&at.slopes).map(|(new, old)| new - old).collect();
            first + dot(&shifted, &linear) + length * (own + dot(&moved.slopes, &quadratic))
        };
        if self.size < 1e-8 {
            return 1.0;
        } else if first >= 0.0 {
            return 0.0;
        }
        // The objective is convex, so each of these tests proves a decrease.
        let last = slope(1.0);
        if last <= 0.0 || last <= -0.1 * first && slope(0.5) <= 0.3 * first {
            return 1.0;
        }
        rising_root(
            |length| slope(length) - 0.02 * first,
            [(0.0, 0.98 * first), (1.0, last - 0.02 * first)],
            -0.02 * first,
        )
    }
}
