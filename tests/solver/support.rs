//! Solving and comparing.

use collective_mg::{Field, Method, Problem, Settings, Solution, Solver, Status};

use crate::model::Model;
use crate::reference::Reference;

pub fn formula(text: &str) -> Field {
    Field::formula(text).unwrap()
}

pub fn settings(change: impl FnOnce(&mut Settings)) -> Settings {
    let mut settings = Settings::default();
    change(&mut settings);
    settings
}

/// Solves, whatever the status.
pub fn attempt(problem: Problem, settings: Settings) -> Solution {
    Solver::new(problem, settings).unwrap().solve().unwrap()
}

#[track_caller]
pub fn solve_problem(problem: Problem) -> Solution {
    let solution = attempt(problem, Settings::default());
    assert_eq!(solution.report.status, Status::Solved, "{:?}", solution.report);
    solution
}

#[track_caller]
pub fn solve_with(model: &Model, settings: Settings) -> Solution {
    let solver = Solver::new(model.problem(), settings);
    let solution =
        solver.and_then(|mut solver| solver.solve()).unwrap_or_else(|error| panic!("{}: {error}", model.name));
    assert_eq!(solution.report.status, Status::Solved, "{}: {:?}", model.name, solution.report);
    solution
}

#[track_caller]
pub fn solve(model: &Model) -> Solution {
    solve_with(model, Settings::default())
}

/// Solves with the collective cycle, whatever the default would choose.
#[track_caller]
pub fn solve_by_cycles(model: &Model) -> Solution {
    solve_with(model, settings(|settings| settings.method = Method::Gmres))
}

/// The relative distance in the 2-norm, at any scale. It is NaN if a value is.
pub fn distance(actual: &[f64], expected: &[f64]) -> f64 {
    assert_eq!(actual.len(), expected.len());
    if actual == expected {
        return 0.0;
    }
    let unit = expected.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
    let error: f64 = actual.iter().zip(expected).map(|(actual, expected)| ((actual - expected) / unit).powi(2)).sum();
    (error / expected.iter().map(|value| (value / unit).powi(2)).sum::<f64>()).sqrt()
}

#[track_caller]
pub fn assert_near(actual: &[f64], expected: &[f64], tolerance: f64, context: &str) {
    let distance = distance(actual, expected);
    assert!(distance <= tolerance, "{context}: off by {distance:.2e}");
}

pub fn times(factor: f64, values: &[f64]) -> Vec<f64> {
    values.iter().map(|value| factor * value).collect()
}

/// Asserts that two solves agree to the promised accuracy.
#[track_caller]
pub fn assert_same_answer(actual: &Solution, expected: &Solution, context: &str) {
    assert_eq!(actual.report.status, Status::Solved, "{context}");
    assert_near(&actual.control, &expected.control, 1e-6, &format!("{context}: control"));
    assert_near(&actual.state_mean, &expected.state_mean, 1e-6, &format!("{context}: mean state"));
    assert_near(&[actual.report.objective], &[expected.report.objective], 1e-7, &format!("{context}: objective"));
}

/// Asserts the promised accuracy against the exact discrete solution, and feasibility to the bit.
#[track_caller]
pub fn assert_exact(model: &Model, solution: &Solution) {
    let reference = Reference::new(model);
    let control = reference.optimum(&solution.control);
    let (response, report) = (reference.respond(&control), &solution.report);
    let context = |what: &str| format!("{}: {what} by {}, {:?}", model.name, report.method, report.iterations);
    assert_near(&solution.control, &control, 1e-6, &context("control"));
    assert_near(&solution.state_mean, &response.mean, 1e-6, &context("mean state"));
    assert_near(&[report.objective], &[reference.objective(&control)], 1e-7, &context("objective"));
    assert_near(&[report.control_norm], &[reference.control_norm(&control)], 1e-6, &context("norm"));
    assert_near(&solution.costs, &response.costs, 1e-5, &context("costs"));
    for (node, &value) in solution.control.iter().enumerate() {
        let controlled = reference.assembly.controls.binary_search(&node).is_ok();
        let [lower, upper] = if controlled { model.bounds_at(node) } else { [0.0; 2] };
        assert!((lower..=upper).contains(&value), "{}", context(&format!("{value} at node {node}")));
    }
}

/// Asserts that errors on grids that halve fall by at least this factor each time.
#[track_caller]
pub fn assert_falls(errors: &[f64], factor: f64, context: &str) {
    assert!(errors.windows(2).all(|pair| pair[1] * factor <= pair[0]), "{context}: {errors:?}");
}
