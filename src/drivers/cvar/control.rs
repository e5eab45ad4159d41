//! Newton's method on the control, with the states, the adjoints and the threshold eliminated.

use collective_mg_kernels::Vector;

use super::tail::Tail;
use super::{Risk, Weighing};
use crate::discrete::lanes::{Difference, dot, for_each_node, products};
use crate::drivers::Model;
use crate::drivers::forward::{self, Forward};
use crate::drivers::run::{label, minimise};
use crate::drivers::statistics::{moments, rising_root};
use crate::linear::{ERROR_PER_TOLERANCE, Goal, Outcome};
use crate::monitor::Monitor;
use crate::{CvarMethod, NewtonStep, Result, Status};

/// The buffers of the driver, kept from solve to solve.
pub(in crate::drivers) struct Workspace {
    pub(super) tail: Tail,
    pub trial: Forward,
}

impl Workspace {
    pub fn new(model: &Model) -> Result<Self> {
        Ok(Self { tail: Tail::new(model)?, trial: Forward::default() })
    }

    pub fn tail_engine(&mut self) -> &mut crate::linear::Engine {
        &mut self.tail.engine
    }
}

pub(in crate::drivers) struct Cvar<'a> {
    pub(super) model: &'a mut Model,
    /// The control, the states of all samples, and the adjoints that each had when it was last in the tail.
    pub(super) x: &'a mut Vector<f64>,
    pub(super) work: &'a mut Workspace,
    pub(super) level: f64,
    pub(super) smoothing: f64,
    pub(super) held: Option<f64>,
    pub(super) costs: Vec<f64>,
    /// The residual of the states.
    accuracy: f64,
    /// The last step's size relative to the control, before its line search.
    size: f64,
    /// How far each inner solve reduces its residual.
    tightness: f64,
    pub(super) residual: f64,
}

/// How one Newton step went.
pub(super) enum Step {
    Ended(Status),
    Moved { length: f64 },
}

impl<'a> Cvar<'a> {
    /// Starts from the control in `x`, whose states have the residual `accuracy`.
    pub fn new(
        model: &'a mut Model,
        x: &'a mut Vector<f64>,
        work: &'a mut Workspace,
        level: f64,
        accuracy: f64,
    ) -> Self {
        work.tail.forget();
        let mut driver = Self {
            model,
            x,
            work,
            level,
            smoothing: 1.0,
            held: None,
            costs: Vec::new(),
            accuracy,
            size: 1.0,
            tightness: 1e-2,
            residual: 1.0,
        };
        driver.update_costs();
        driver
    }

    fn update_costs(&mut self) {
        self.costs = self.model.by_sample(forward::costs(
            self.model.engine.operators(),
            &self.model.data,
            self.x.fields().state,
        ));
    }

    /// The scale on which the costs differ.
    pub fn spread(&self) -> f64 {
        let (mean, deviation) = moments(&self.costs, self.model.problem.weights());
        Some(deviation.max(1e-3 * mean)).filter(|spread| spread.is_normal()).unwrap_or(1.0)
    }

    pub(super) fn last_size(&self) -> f64 {
        self.size
    }

    pub(super) fn risk(&self) -> Risk<'_> {
        Risk { weights: self.model.problem.weights(), level: self.level, smoothing: self.smoothing, held: self.held }
    }

    /// Solves with the smoothing `last`. A start that is `near` the solution skips the continuation.
    pub fn solve(&mut self, last: f64, near: bool, monitor: &mut Monitor) -> Result<(Status, f64)> {
        let (continues, widest) = (self.model.settings.continuation, (3.0 * self.spread()).max(last));
        let mut near = near && continues;
        self.smoothing = if continues && !near { widest } else { last };
        let mut on_threshold = self.model.settings.cvar_method == CvarMethod::Threshold && !near;
        let (mut best, mut idle) = (f64::INFINITY, 0);
        let status = loop {
            let is_last = self.smoothing == last;
            let step = match on_threshold {
                true => self.find_threshold(if is_last { 1e-6 } else { 1e-1 }, monitor)?,
                false => self.step(is_last, monitor)?,
            };
            let length = match step {
                Step::Ended(status) => break status,
                Step::Moved { length } => length,
            };
            on_threshold &= !is_last;
            (best, idle) = if self.size < 0.5 * best || self.size > 1e-7 { (self.size, 0) } else { (best, idle + 1) };
            if idle >= 5 {
                break Status::Stagnated;
            } else if near && length < 0.2 {
                (self.smoothing, near) = (widest, false);
            } else if !is_last && length > 0.5 {
                let next = self.smoothing / 5.0;
                self.smoothing = if next < 1.5 * last { last } else { next };
                (best, idle) = (f64::INFINITY, 0);
            }
        };
        self.smoothing = last;
        Ok((status, self.residual))
    }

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
        let outcome =
            self.solve_model(&weighing, 0.0, Goal { tolerance, loose, reduction: self.tightness }, monitor)?;
        self.residual = outcome.initial.max(self.accuracy);
        if matches!(outcome.status, Status::Cancelled | Status::Breakdown) {
            return Ok(Step::Ended(outcome.status));
        } else if may_end && self.residual <= tolerance {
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
        let left = outcome.residual.max(self.accuracy).max(self.size / ERROR_PER_TOLERANCE);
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

    /// Solves for the adjoints of all samples.
    pub fn complete_adjoints(&mut self, monitor: &mut Monitor) -> Result<Outcome> {
        let (x, trial, goal) = (self.x.fields_mut(), &mut self.work.trial, Goal::exact(self.model.settings.tolerance));
        trial.values_for(&self.model.engine).copy_from_slice(x.adjoint);
        let outcome = trial.adjoints((&mut self.model.engine, &self.model.data), x.state, goal, monitor)?;
        x.adjoint.copy_from_slice(trial.x.values());
        Ok(outcome)
    }
}
