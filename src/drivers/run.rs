//! A model with its iterate: picks the driver, and carries the start from one solve to the next.

use std::time::Instant;

use collective_mg_kernels::Vector;

use super::Model;
use super::bounded::{Bounds, Newton};
use super::cvar::{Cvar, Workspace};
use super::quadratic::Quadratic;
use crate::discrete::Units;
use crate::linear::{Goal, Outcome};
use crate::monitor::Monitor;
use crate::peers::Peers;
use crate::problem::Risk;
use crate::{NewtonStep, Problem, Result, Settings, Solution, Status};

/// The default smoothing of CVaR, as a share of the spread of the risk-neutral costs.
const SMOOTHING_PER_SPREAD: f64 = 1e-2;

/// The residual above which a linear-quadratic solve ignores its start.
const POOR_START: f64 = 3e-2;

pub(crate) struct Run {
    pub model: Model,
    pub(super) x: Vector<f64>,
    /// Whether `x` is worth starting from.
    pub(super) warm: bool,
    /// A control to start from, in the user's units.
    start: Option<Vec<f64>>,
    pub(super) cvar: Option<Workspace>,
    /// CVaR's scaled smoothing, once it is known for this problem.
    pub(super) smoothing: Option<f64>,
}

/// A step of the Newton history, before it has run.
pub(super) fn label(problem: &Problem) -> NewtonStep {
    let (cost, samples) = (problem.control().cost, problem.samples());
    NewtonStep {
        cost,
        smoothing: None,
        samples,
        residual: 1.0,
        step_length: 1.0,
        linear_iterations: 0,
        linear_converged: true,
    }
}

/// Solves a quadratic problem, within bounds if there are any, as part of an outer method.
pub(super) fn minimise(
    problem: &mut Quadratic,
    (bounds, settings): (Option<&Bounds>, &Settings),
    label: NewtonStep,
    goal: Goal,
    monitor: &mut Monitor,
) -> Result<Outcome> {
    if let Some(bounds) = bounds {
        return Newton::new(problem, bounds, settings, label).solve(goal, monitor);
    }
    let outcome = problem.solve(goal, monitor)?;
    if outcome.iterations > 0 {
        let linear_converged = outcome.status == Status::Solved;
        monitor.newton_step(NewtonStep {
            residual: outcome.initial,
            linear_iterations: outcome.iterations,
            linear_converged,
            ..label
        });
    }
    Ok(outcome)
}

impl Run {
    pub fn new(problem: &Problem, settings: &Settings, peers: Peers, monitor: &mut Monitor) -> Result<Self> {
        let mut model = Model::new(problem, settings, peers, monitor)?;
        let began = Instant::now();
        model.load_data()?;
        monitor.spent("data", began);
        monitor.checkpoint()?;
        let mut run = Self { model, x: Vector::default(), warm: false, start: None, cvar: None, smoothing: None };
        let coupled = run.model.bounds.is_none();
        let engine = run.quadratic().0.engine;
        let prepared = engine.prepare(coupled || settings.method == crate::Method::Minres, monitor);
        run.model.peers.agree(prepared)?;
        Ok(run)
    }

    /// The risk-neutral problem, and what [`minimise`] needs beside it.
    pub(super) fn quadratic(&mut self) -> (Quadratic<'_>, (Option<&Bounds>, &Settings)) {
        let (weights, cost, model) = (self.model.lane_weights(), self.model.cost(), &mut self.model);
        let problem = Quadratic::new((&mut model.engine, &model.data), &mut self.x, weights, cost, !self.warm);
        (problem, (model.bounds.as_ref(), &model.settings))
    }

    /// Takes another problem, and keeps all that it shares with this one. After an error the old problem stays.
    pub fn update(&mut self, problem: &Problem, peers: Peers, monitor: &mut Monitor) -> Result<()> {
        let (old, old_units) = (self.model.problem.clone(), self.model.units);
        let same_operators = old.same_geometry(problem) && old.same_coefficients(problem);
        let alike = old.same_geometry(problem)
            && old.samples() == problem.samples()
            && old.chaos().is_none()
            && problem.chaos().is_none();
        let units_serve =
            || Units::new(problem, &self.model.mesh, &peers).is_ok_and(|units| old_units.serves_for(&units));
        if !(same_operators || alike && units_serve()) {
            *self = Self {
                start: self.start.take().filter(|_| old.cells() == problem.cells()),
                ..Self::new(problem, &self.model.settings, peers, monitor)?
            };
            return Ok(());
        }
        let mut load = |problem: &Problem, interrupts: &(dyn Fn() -> bool + Sync)| {
            let model = &mut self.model;
            model.problem = problem.clone();
            if !same_operators {
                let loaded = model.engine.operators_mut().load_samples(
                    problem,
                    (&model.mesh, &model.units),
                    model.samples.clone(),
                    interrupts,
                );
                model.peers.agree(loaded)?;
            }
            model.load_data()
        };
        if let Err(error) = load(problem, &monitor.interrupts()) {
            load(&old, &|| false)?;
            return Err(error);
        }
        // A start of quite another size is worse than none.
        let ratio = old_units.state / self.model.units.state;
        self.warm &=
            (1e-3..1e3).contains(&ratio) && (old.variance_weight() == 0.0) == (problem.variance_weight() == 0.0);
        if self.warm && ratio != 1.0 {
            self.x.values_mut().iter_mut().for_each(|value| *value *= ratio);
        }
        self.smoothing = None;
        Ok(())
    }

    pub fn start_from(&mut self, control: &[f64]) -> Result<()> {
        self.model.import_control(control)?;
        self.start = Some(control.to_vec());
        Ok(())
    }

    /// Zeroes an iterate that is no start, unless it is new.
    pub(super) fn clear_unless_warm(&mut self) {
        if !self.warm && self.x.layout().nodes > 0 {
            self.x.values_mut().fill(0.0);
        }
    }

    /// Makes the iterate that of a scaled control.
    pub(super) fn follow(&mut self, control: Vec<f64>, tolerance: f64, monitor: &mut Monitor) -> Result<Outcome> {
        self.clear_unless_warm();
        let (mut problem, _) = self.quadratic();
        let width = problem.control().len() / control.len();
        let lanes = control.into_iter().flat_map(|mean| (0..width).map(move |lane| if lane == 0 { mean } else { 0.0 }));
        let outcome = problem.follow(lanes.collect(), Goal::exact(tolerance), monitor)?;
        self.warm = outcome.status != Status::Breakdown;
        Ok(outcome)
    }

    pub fn solve(&mut self, monitor: &mut Monitor) -> Result<Solution> {
        let (problem, tolerance) = (self.model.problem.clone(), self.model.settings.tolerance);
        self.warm &= self.model.settings.warm_start;
        match self.start.take() {
            Some(control) => {
                _ = self.follow(self.model.import_control(&control)?, (0.1 * tolerance).max(1e-14), monitor)?
            }
            None => self.clear_unless_warm(),
        }
        let (status, residual) = match problem.risk() {
            Risk::Cvar { level, smoothing } if level > 0.0 => self.solve_cvar(level, smoothing, monitor)?,
            risk => {
                let (mut quadratic, rest) = self.quadratic();
                // One cycle of full multigrid gets closer than a poor start is.
                if rest.0.is_none()
                    && rest.1.full_multigrid
                    && !quadratic.cold
                    && quadratic.assess(monitor) > POOR_START
                {
                    quadratic.chill();
                }
                let outcome = match (rest.0, risk) {
                    (None, Risk::Mean) => quadratic.solve(Goal::exact(tolerance), monitor)?,
                    _ => minimise(&mut quadratic, rest, label(&problem), Goal::exact(tolerance), monitor)?,
                };
                (outcome.status, outcome.residual)
            }
        };
        self.warm = residual <= 1.0;
        let began = Instant::now();
        let solution = self.results(status, residual, monitor);
        monitor.spent("results", began);
        solution
    }

    fn solve_cvar(&mut self, level: f64, given: Option<f64>, monitor: &mut Monitor) -> Result<(Status, f64)> {
        let (label, tolerance) = (label(&self.model.problem), self.model.settings.tolerance);
        if let Some(smoothing) = given {
            self.smoothing = Some(self.model.units.scaled_objective(smoothing).clamp(1e-200, 1e200));
        }
        let near = self.warm && self.smoothing.is_some();
        let start = if near {
            let mut control = self.x.fields().control.to_vec();
            self.model.bounds.iter().for_each(|bounds| bounds.clip(&mut control));
            self.follow_states(control, monitor)?
        } else {
            // A chosen smoothing must not depend on the start, so the costs that it comes from are accurate.
            let loose = if self.smoothing.is_some() && self.model.settings.inexact { 1e-3 } else { 0.0 };
            let (mut quadratic, rest) = self.quadratic();
            minimise(&mut quadratic, rest, label, Goal { tolerance, loose, reduction: 1.0 }, monitor)?
        };
        let work = match &mut self.cvar {
            Some(work) => work,
            none => none.insert(Workspace::new(&self.model)?),
        };
        let keeps_samples = self.model.settings.keep_samples;
        let mut driver = Cvar::new(&mut self.model, &mut self.x, work, level, start.residual);
        let smoothing = self.smoothing.unwrap_or(SMOOTHING_PER_SPREAD * driver.spread());
        if matches!(start.status, Status::Cancelled | Status::Breakdown) {
            return Ok((start.status, start.residual.max(1.0)));
        }
        self.smoothing = Some(smoothing);
        let (status, residual) = driver.solve(smoothing, near, monitor)?;
        if keeps_samples && status == Status::Solved {
            let adjoints = driver.complete_adjoints(monitor)?;
            return Ok((adjoints.status, residual.max(adjoints.residual)));
        }
        Ok((status, residual))
    }

    /// Makes the iterate's control and states those of a scaled control.
    fn follow_states(&mut self, control: Vec<f64>, monitor: &mut Monitor) -> Result<Outcome> {
        let work = match &mut self.cvar {
            Some(work) => work,
            none => none.insert(Workspace::new(&self.model)?),
        };
        let (x, goal) = (self.x.fields_mut(), Goal::exact(self.model.settings.tolerance));
        x.control.copy_from_slice(&control);
        work.trial.values_for(&self.model.engine).copy_from_slice(x.state);
        let outcome =
            work.trial.states((&mut self.model.engine, &self.model.data), &control, (goal, false), monitor)?;
        x.state.copy_from_slice(work.trial.x.values());
        Ok(outcome)
    }
}
