//! The semismooth Newton iteration, with its start and its continuation in the cost.

use super::bounds::{Bounds, Piece};
use super::coarse;
use super::search::{Pair, step_length};
use crate::drivers::quadratic::Quadratic;
use crate::linear::{Goal, Outcome};
use crate::monitor::{Monitor, Work};
use crate::{NewtonStep, ResidualNorm, Result, Settings, Status};

/// The factor by which an inexact solve reduces its residual, at first.
const FIRST_REDUCTION: f64 = 2e-3;

/// A control, and what its states ask of it times the cost, by stored node.
#[derive(Clone)]
pub(super) struct Point {
    pub control: Vec<f64>,
    pub pull: Vec<f64>,
}

pub(in crate::drivers) struct Newton<'a, 'q> {
    pub problem: &'a mut Quadratic<'q>,
    pub bounds: &'a Bounds,
    pub settings: &'a Settings,
    /// What the history says of the steps.
    pub label: NewtonStep,
    /// For a Dirichlet control, the largest curvature of the objective seen so far, over the control's mass.
    curvature: f64,
}

/// Where an iteration begins.
pub(super) struct Origin {
    pub point: Point,
    /// Whether the point's pull is that of its control, as a line search needs.
    pub exact: bool,
    pub cost: f64,
}

impl<'a, 'q> Newton<'a, 'q> {
    pub fn new(problem: &'a mut Quadratic<'q>, bounds: &'a Bounds, settings: &'a Settings, label: NewtonStep) -> Self {
        // That of the smoothest control, which reaches deepest.
        let curvature = problem.cost + problem.engine.operators().lowest_eigenvalue().sqrt().recip();
        Self { problem, bounds, settings, label, curvature }
    }

    /// Solves from the problem's iterate, or from nothing if that is cold.
    pub fn solve(&mut self, goal: Goal, monitor: &mut Monitor) -> Result<Outcome> {
        let cost = self.problem.cost;
        if !self.problem.cold {
            self.problem.assess(monitor);
            let point = self.point();
            let (initial, first) = (self.residual(&point, &[]), monitor.solves);
            if initial <= goal.tolerance {
                return Ok(self.settle(Outcome { status: Status::Solved, iterations: 0, initial, residual: initial }));
            }
            // An earlier solution is worth a few steps; one that takes more is too far away.
            let patient = self.label.smoothing.is_some() || !self.settings.continuation;
            let limit = if patient { usize::MAX } else { first + 8 };
            let tolerance = goal.tolerance.max(goal.loose.min(goal.reduction * initial));
            let outcome = self.iterate(Origin { point, exact: false, cost }, cost, (tolerance, limit), monitor)?;
            if patient || outcome.status != Status::MaxIterations || monitor.solves < limit {
                return Ok(Outcome { initial, ..outcome });
            }
        }
        let origin = self.origin(cost, monitor)?;
        self.iterate(origin, cost, (goal.tolerance.max(goal.loose), usize::MAX), monitor)
    }

    /// A start for the cost `cost`: a coarser grid's solution, or the smallest control that the bounds allow.
    pub(super) fn origin(&mut self, cost: f64, monitor: &mut Monitor) -> Result<Origin> {
        if self.settings.coarse_start
            && let Some(origin) = monitor.counting(Work::Coarse, |monitor| coarse::start(self, cost, monitor))?
        {
            return Ok(origin);
        }
        let mut control = vec![0.0; self.problem.control().len()];
        self.bounds.clip(&mut control);
        let goal = Goal {
            loose: if self.settings.inexact { 1e-3 } else { 0.0 },
            reduction: 1.0,
            ..Goal::exact(self.settings.tolerance)
        };
        self.problem.follow(control, goal, monitor)?;
        let (point, operators) = (self.point(), self.problem.engine.operators());
        if operators.lattice.is_steered() {
            // A Dirichlet control's problem stays well conditioned however small the cost.
            return Ok(Origin { point, exact: true, cost });
        }
        // At about this cost the control begins to act, and below it Newton's method slows down.
        let reach: f64 =
            self.bounds.nodes.iter().map(|&node| operators.load.leak[node] * point.pull[node].powi(2)).sum();
        let lanes = self.problem.engine.system(true).peers.total(self.problem.weights().control.iter().sum());
        let onset = 0.03 * reach * lanes / self.problem.engine.adjoint_load();
        let continues = self.settings.continuation && onset.is_finite() && onset > 10.0 * cost;
        Ok(Origin { point, exact: true, cost: if continues { onset } else { cost } })
    }

    /// Newton steps from `origin` down to the cost `last`, until the residual meets the tolerance or the count of
    /// solves its limit.
    pub(super) fn iterate(
        &mut self,
        origin: Origin,
        last: f64,
        (tolerance, limit): (f64, usize),
        monitor: &mut Monitor,
    ) -> Result<Outcome> {
        let Origin { point: mut base, mut exact, cost } = origin;
        self.problem.set_cost(cost);
        let mut pieces = self.pieces(&base);
        let mut total = Outcome { status: Status::MaxIterations, iterations: 0, initial: 1.0, residual: 1.0 };
        let (mut tightness, mut best, mut idle) = (FIRST_REDUCTION, f64::INFINITY, 0);
        for step in 0..self.settings.max_newton_steps {
            if monitor.solves >= limit || monitor.iterations.newton >= self.settings.max_newton_steps {
                break;
            }
            let is_last = self.problem.cost == last;
            if !self.settings.warm_start {
                self.problem.chill();
            }
            self.choose(&pieces);
            let loose = if self.settings.inexact { tightness } else { 0.0 };
            // A loose outer goal must not keep the solves too rough to find the active set.
            let inner = tolerance.min(tightness.max(self.settings.tolerance));
            let mut outcome = self.problem.solve(Goal { tolerance: inner, loose, reduction: tightness }, monitor)?;
            let (mut trial, mut iterations) = (self.point(), outcome.iterations);
            let mut found = self.pieces(&trial);
            if is_last && found == pieces && outcome.status == Status::Solved && outcome.residual > tolerance {
                // The active set has settled, so the same solve goes on to the end.
                outcome = self.problem.solve(Goal::exact(tolerance), monitor)?;
                (trial, iterations) = (self.point(), iterations + outcome.iterations);
                found = self.pieces(&trial);
            }
            let residual = self.residual(&trial, &pieces);
            let steered = self.problem.engine.operators().lattice.is_steered();
            if steered && exact && found != pieces {
                self.raise_curvature([&base, &trial]);
            }
            let pairs = [&base, &trial].map(|point| self.pair(point));
            let searched = match exact && found != pieces {
                true => step_length(
                    (self.settings.line_search, steered),
                    self.bounds,
                    self.problem.cost,
                    &self.areas(),
                    [&pairs[0], &pairs[1]],
                ),
                false => 1.0,
            };
            // Only the errors of inexact solves can spoil the direction, and they are the likely cause of many steps.
            let length = if searched < 1e-8 { 1.0 } else { searched };
            tightness *= if searched < 1e-8 || step % 8 == 7 { 0.1 } else { 1.0 };
            monitor.newton_step(NewtonStep {
                cost: self.label.cost * (self.problem.cost / last),
                residual: total.residual,
                step_length: length,
                linear_iterations: iterations,
                linear_converged: outcome.status == Status::Solved,
                ..self.label
            });
            (total.iterations, total.residual) = (total.iterations + iterations, residual);
            (best, idle) = if residual < 0.9 * best || residual > 1e-6 { (residual, 0) } else { (best, idle + 1) };
            let ended = match outcome.status {
                Status::Cancelled | Status::Breakdown => Some(outcome.status),
                status if is_last && (residual <= tolerance || found == pieces && status != Status::Solved) => {
                    Some(status)
                }
                _ if monitor.poll() => Some(Status::Cancelled),
                _ => (idle >= 8).then_some(Status::Stagnated),
            };
            if let Some(status) = ended {
                total.status = status;
                break;
            }

            for (from, to) in [(&mut base.control, &trial.control), (&mut base.pull, &trial.pull)] {
                from.iter_mut()
                    .zip(to)
                    .for_each(|(from, to)| *from = if length == 1.0 { *to } else { *from + length * (to - *from) });
            }
            (pieces, exact) = (self.pieces(&base), true);
            if !is_last && (length > 0.5 || residual <= 1e-2) {
                let next = self.problem.cost / 10.0;
                self.problem.set_cost(if next < 2.0 * last { last } else { next });
                (best, idle) = (f64::INFINITY, 0);
                // The pieces predict the next solution better than the demand does.
                exact = false;
            }
        }
        if self.problem.cost != last {
            self.problem.set_cost(last);
            self.problem.assess(monitor);
            total.residual = self.residual(&self.point(), &[]);
        }
        Ok(self.settle(total))
    }

    /// The nonlinear residual of the iterate, which is `point` and was solved for on the pieces `solved`.
    fn residual(&mut self, point: &Point, solved: &[Piece]) -> f64 {
        self.choose(&self.pieces(point));
        let residual = self.problem.reassess();
        if self.settings.residual == ResidualNorm::Scaled {
            return residual;
        }
        // The plain norm weighs the control's rows by the cost, and would overlook a wrong active set.
        let (Pair { control, demand }, mut squares) = (self.pair(point), [0.0, f64::MIN_POSITIVE]);
        for (index, (control, demand)) in control.into_iter().zip(demand).enumerate() {
            let (value, piece) = self.bounds.project(index, demand, self.problem.cost);
            squares[0] += if solved.get(index) == Some(&piece) { 0.0 } else { (value - control).powi(2) };
            squares[1] += (value * value).max(control * control);
        }
        residual.max((squares[0] / squares[1]).sqrt())
    }

    /// Puts the control exactly where its pieces say. In a solved problem that moves it by less than the tolerance.
    fn settle(&mut self, outcome: Outcome) -> Outcome {
        let (pieces, nodes) = (self.pieces(&self.point()), self.problem.control().len());
        let ((gate, values), control) =
            (self.bounds.rows(&pieces, self.problem.cost, nodes), self.problem.x.fields_mut().control);
        for &node in self.bounds.nodes.iter().filter(|_| outcome.status == Status::Solved) {
            if gate[node] == 0.0 {
                control[node] = values[node];
            } else if control[node] * values[node] > 0.0 {
                control[node] = 0.0;
            }
        }
        self.bounds.clip(control);
        outcome
    }

    pub(super) fn point(&self) -> Point {
        Point { control: self.problem.control().to_vec(), pull: self.problem.pull() }
    }

    fn areas(&self) -> Vec<f64> {
        self.bounds.nodes.iter().map(|&node| self.problem.engine.operators().load.leak[node]).collect()
    }

    /// Keeps the gradient step of [`Self::pair`] short enough for the curvature between two points.
    fn raise_curvature(&mut self, points: [&Point; 2]) {
        let ([from, to], mut sums) = (points.map(|point| self.pair(point)), [0.0; 2]);
        for (index, area) in self.areas().into_iter().enumerate() {
            let step = to.control[index] - from.control[index];
            let response = step - (to.demand[index] - from.demand[index]);
            sums = [sums[0] + area * response * response, sums[1] + area * step * step];
        }
        let excess = 2.0 * (sums[0] / sums[1]).sqrt();
        if excess > 1.0 && excess.is_finite() {
            self.curvature *= excess;
        }
    }

    fn pair(&self, point: &Point) -> Pair {
        let (operators, cost) = (self.problem.engine.operators(), self.problem.cost);
        let control: Vec<_> = self.bounds.nodes.iter().map(|&node| point.control[node]).collect();
        let mut demand: Vec<_> = self.bounds.nodes.iter().map(|&node| point.pull[node] / cost).collect();
        if operators.lattice.is_steered() {
            // A gradient step, short enough to keep the forward-backward envelope convex.
            let mut load = vec![0.0; point.control.len()];
            operators.load.multiply(&operators.lattice, &point.control, &mut load);
            let share = self.curvature / cost;
            for (demand, &node) in demand.iter_mut().zip(&self.bounds.nodes) {
                *demand = point.control[node] + (*demand - load[node]) / (share * operators.load.leak[node]);
            }
        }
        Pair { control, demand }
    }

    fn pieces(&self, point: &Point) -> Vec<Piece> {
        let demand = self.pair(point).demand.into_iter().enumerate();
        demand.map(|(index, demand)| self.bounds.project(index, demand, self.problem.cost).1).collect()
    }

    fn choose(&mut self, pieces: &[Piece]) {
        let (gate, values) = self.bounds.rows(pieces, self.problem.cost, self.problem.control().len());
        self.problem.set_rows(gate, values);
    }
}
