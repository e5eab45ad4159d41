//! The objective at a control, and the control that satisfies the optimality condition.

use super::algebra::{Cholesky, solve_dense};
use super::{Assembly, dot};
use crate::model::{Actuator, Model};

/// A model with its state equations factored.
pub struct Reference<'a> {
    model: &'a Model,
    pub assembly: Assembly,
    factors: Vec<Cholesky>,
}

/// What a control leads to.
pub struct Response {
    pub states: Vec<Vec<f64>>,
    pub adjoints: Vec<Vec<f64>>,
    pub mean: Vec<f64>,
    pub costs: Vec<f64>,
}

/// The smoothed CVaR of some costs.
pub struct Tail {
    pub value: f64,
    pub threshold: f64,
    /// The first derivative by each cost, and the second at a fixed threshold.
    slopes: Vec<f64>,
    curvatures: Vec<f64>,
}

pub fn smoothed_cvar(costs: &[f64], weights: &[f64], level: f64, width: f64) -> Tail {
    let at = |threshold: f64| {
        let mut tail = Tail { value: threshold, threshold, slopes: Vec::new(), curvatures: Vec::new() };
        for (cost, weight) in costs.iter().zip(weights) {
            let (s, weight) = (((cost - threshold) / width + 0.5).clamp(0.0, 1.0), weight / (1.0 - level));
            tail.value += weight * if s < 1.0 { width * s.powi(3) * (1.0 - s / 2.0) } else { cost - threshold };
            tail.slopes.push(weight * s * s * (3.0 - 2.0 * s));
            tail.curvatures.push(weight * 6.0 * s * (1.0 - s) / width);
        }
        tail
    };
    let (mut low, mut high) = (-width, costs.iter().fold(0.0, |most: f64, &cost| most.max(cost)) + width);
    for _ in 0..100 {
        let middle = (low + high) / 2.0;
        *(if at(middle).slopes.iter().sum::<f64>() > 1.0 { &mut low } else { &mut high }) = middle;
    }
    at(low)
}

fn combination(factors: &[f64], vectors: &[Vec<f64>]) -> Vec<f64> {
    let entry = |index: usize| factors.iter().zip(vectors).map(|(factor, vector)| factor * vector[index]).sum();
    (0..vectors[0].len()).map(entry).collect()
}

fn minus(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

impl<'a> Reference<'a> {
    pub fn new(model: &'a Model) -> Self {
        let assembly = Assembly::new(model);
        let factors = assembly.operators.iter().map(|operator| Cholesky::new(operator, &assembly.free)).collect();
        Self { model, assembly, factors }
    }

    fn steers(&self) -> bool {
        matches!(self.model.actuator, Actuator::Dirichlet(_))
    }

    pub fn respond(&self, control: &[f64]) -> Response {
        self.respond_with(control, 1.0).0
    }

    /// With sources, boundary values and targets times `data`. Also gives what each sample asks of the control:
    /// its adjoint, or for a Dirichlet control the slope of its cost over minus the control's mass.
    fn respond_with(&self, control: &[f64], data: f64) -> (Response, Vec<Vec<f64>>) {
        let (model, Assembly { operators, loads, fixed, observed, gram, .. }) = (self.model, &self.assembly);
        let (push, lift) = if self.steers() { (0.0, 1.0) } else { (1.0, 0.0) };
        let state = |sample: usize| {
            let given = combination(&[data, lift], &[fixed[sample].clone(), control.to_vec()]);
            let terms = [loads[sample].clone(), gram.times(control), operators[sample].times(&given)];
            combination(&[1.0, 1.0], &[self.factors[sample].solve(&combination(&[data, push, -1.0], &terms)), given])
        };
        let states: Vec<_> = (0..model.samples()).map(state).collect();
        let (mean, gamma) = (combination(&model.shares(), &states), model.variance_weight);
        let (mut adjoints, mut costs, mut demands) = (Vec::new(), Vec::new(), Vec::new());
        for (sample, state) in states.iter().enumerate() {
            let miss = combination(&[data, -1.0], &[model.target.of(sample).to_vec(), state.clone()]);
            costs.push(dot(&miss, &observed.times(&miss)) / 2.0);
            let load = observed.times(&combination(&[1.0, gamma], &[miss, minus(&mean, state)]));
            let adjoint = self.factors[sample].solve(&load);
            let flux = if self.steers() { minus(&load, &operators[sample].times(&adjoint)) } else { Vec::new() };
            let demand = |&node: &usize| if self.steers() { flux[node] / gram.get(node, node) } else { adjoint[node] };
            demands.push(self.assembly.controls.iter().map(demand).collect());
            adjoints.push(adjoint);
        }
        (Response { states, adjoints, mean, costs }, demands)
    }

    fn tail(&self, costs: &[f64]) -> Option<Tail> {
        self.model.cvar.map(|[level, width]| smoothed_cvar(costs, &self.model.shares(), level, width))
    }

    pub fn control_norm(&self, control: &[f64]) -> f64 {
        dot(control, &self.assembly.gram.times(control)).sqrt()
    }

    pub fn objective(&self, control: &[f64]) -> f64 {
        let (model, Response { states, mean, costs, .. }) = (self.model, self.respond(control));
        let spread = |state: &Vec<f64>| dot(&minus(state, &mean), &self.assembly.observed.times(&minus(state, &mean)));
        let variance = dot(&model.shares(), &states.iter().map(spread).collect::<Vec<_>>());
        let size: f64 = self.assembly.gram.row_sums().iter().zip(control).map(|(mass, u)| mass * u.abs()).sum();
        self.tail(&costs).map_or(dot(&model.shares(), &costs), |tail| tail.value)
            + model.variance_weight / 2.0 * variance
            + model.cost / 2.0 * self.control_norm(control).powi(2)
            + model.l1 * size
    }

    /// A node array with these values at the control's nodes.
    pub fn spread(&self, values: &[f64]) -> Vec<f64> {
        let mut control = vec![0.0; self.model.nodes()];
        self.assembly.controls.iter().zip(values).for_each(|(&node, &value)| control[node] = value);
        control
    }

    /// Minus the misses' gradient at a control, in the control's inner product; for a Dirichlet control, in the lumped one.
    pub fn steepest_descent(&self, control: &[f64]) -> Vec<f64> {
        let ((response, demands), gram) = (self.respond_with(control, 1.0), &self.assembly.gram);
        let weights = self.tail(&response.costs).map_or(self.model.shares(), |tail| tail.slopes);
        let mut descent = self.spread(&combination(&weights, &demands));
        let areas = gram.row_sums();
        for &node in self.assembly.controls.iter().filter(|_| self.steers()) {
            descent[node] *= gram.get(node, node) / areas[node];
        }
        descent
    }

    /// The q in `u = clip(soft(q) / cost)`, given the samples' demands and their weights.
    fn argument(&self, control: &[f64], weights: &[f64], demands: &[Vec<f64>]) -> Vec<f64> {
        let (mut argument, gram) = (combination(weights, demands), &self.assembly.gram);
        let charged = gram.times(control);
        for (value, &node) in argument.iter_mut().zip(&self.assembly.controls).filter(|_| self.steers()) {
            *value += self.model.cost * (control[node] - charged[node] / gram.get(node, node));
        }
        argument
    }

    /// The exact optimum, by undamped Newton steps on its condition. Without bounds and CVaR any start will do.
    pub fn optimum(&self, start: &[f64]) -> Vec<f64> {
        let (model, Assembly { controls, gram, .. }) = (self.model, &self.assembly);
        let unit = |index: usize| self.spread(&(0..=index).map(|at| f64::from(at == index)).collect::<Vec<_>>());
        let unit_demands: Vec<_> = (0..controls.len()).map(|index| self.respond_with(&unit(index), 0.0).1).collect();
        let mut control = self.spread(&controls.iter().map(|&node| start[node]).collect::<Vec<_>>());
        for step in 0..20 {
            let (response, demands) = self.respond_with(&control, 1.0);
            let tail = self.tail(&response.costs);
            let weights = tail.as_ref().map_or(model.shares(), |tail| tail.slopes.clone());
            let argument = self.argument(&control, &weights, &demands);
            let mut columns: Vec<_> =
                (0..controls.len()).map(|index| self.argument(&unit(index), &weights, &unit_demands[index])).collect();
            // The tail's weights shift towards the samples whose costs rise.
            if let Some(Tail { curvatures, .. }) = tail.filter(|tail| tail.curvatures.iter().any(|&value| value > 0.0))
            {
                let total: f64 = curvatures.iter().sum();
                let centre = combination(&curvatures.iter().map(|value| value / total).collect::<Vec<_>>(), &demands);
                for (demand, curvature) in demands.iter().zip(curvatures) {
                    let offset = minus(demand, &centre);
                    let fall = gram.times(&self.spread(&offset));
                    for ((column, &node), own) in columns.iter_mut().zip(controls).zip(&offset) {
                        let fall = if self.steers() { gram.get(node, node) * own } else { fall[node] };
                        column.iter_mut().zip(&offset).for_each(|(entry, offset)| *entry -= curvature * offset * fall);
                    }
                }
            }
            let (mut jacobian, mut residual) = (Vec::new(), Vec::new());
            for (index, (&node, q)) in controls.iter().zip(argument).enumerate() {
                let ([lower, upper], u) = (model.bounds_at(node), control[node]);
                // The first step trusts the start's active set, which a small cost would blur.
                let shrunk = q.signum() * (q.abs() - model.l1).max(0.0) / model.cost;
                let guess = if step == 0 { u } else { shrunk };
                let moves = guess > lower && guess < upper && (guess != 0.0 || model.l1 == 0.0);
                let goal = if moves { (q - guess.signum() * model.l1) / model.cost } else { guess.clamp(lower, upper) };
                let entry = |(at, column): (usize, &Vec<f64>)| {
                    f64::from(at == index) - f64::from(moves) * column[index] / model.cost
                };
                jacobian.push(columns.iter().enumerate().map(entry).collect());
                residual.push(u - goal);
            }
            let change = self.spread(&solve_dense(jacobian, &residual));
            control = minus(&control, &change);
            if step > 0 && dot(&change, &change) <= 1e-16 * dot(&control, &control) {
                return control;
            }
        }
        panic!("{}: no optimum lies near the given control", model.name);
    }
}
