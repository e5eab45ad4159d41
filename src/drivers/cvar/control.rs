//! Newton's method on the control, with the states, the adjoints and the threshold eliminated.

use collective_mg_kernels::Vector;

use super::Risk;
use super::step::Step;
use super::tail::Tail;
use crate::drivers::Model;
use crate::drivers::forward::{self, Forward};
use crate::drivers::statistics::moments;
use crate::linear::{Goal, Outcome};
use crate::monitor::Monitor;
use crate::{CvarMethod, Result, Status};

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
    pub(super) accuracy: f64,
    /// The last step's size relative to the control, before its line search.
    pub(super) size: f64,
    /// The same in the control or the states, whichever is larger.
    pub(super) movement: f64,
    /// How far each inner solve reduces its residual.
    pub(super) tightness: f64,
    pub(super) residual: f64,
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
            movement: 1.0,
            tightness: 1e-2,
            residual: 1.0,
        };
        driver.update_costs();
        driver
    }

    pub(super) fn update_costs(&mut self) {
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

    pub(super) fn risk(&self) -> Risk<'_> {
        Risk { weights: self.model.problem.weights(), level: self.level, smoothing: self.smoothing, held: self.held }
    }

    /// Solves with the smoothing `last`. A start that is `near` the solution skips the continuation.
    pub fn solve(&mut self, last: f64, near: bool, monitor: &mut Monitor) -> Result<(Status, f64)> {
        let (continues, widest) = (self.model.settings.continuation, (3.0 * self.spread()).max(last));
        self.movement = if near { 0.0 } else { 1.0 };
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

    /// Solves for the adjoints of all samples.
    pub fn complete_adjoints(&mut self, monitor: &mut Monitor) -> Result<Outcome> {
        let (x, trial, goal) = (self.x.fields_mut(), &mut self.work.trial, Goal::exact(self.model.settings.tolerance));
        trial.values_for(&self.model.engine).copy_from_slice(x.adjoint);
        let outcome = trial.adjoints((&mut self.model.engine, &self.model.data), x.state, goal, monitor)?;
        x.adjoint.copy_from_slice(trial.x.values());
        Ok(outcome)
    }
}
