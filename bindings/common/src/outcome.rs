//! Solutions and evaluations in one form: named arrays and a report.

use collective_mg::{Evaluation, Problem, Solution, Status};
use serde::Serialize;

/// An array of a result, in C order.
pub struct NamedArray {
    /// The name of its field in [`Solution`].
    pub name: &'static str,
    /// The length of each axis.
    pub shape: Vec<usize>,
    /// The values.
    pub values: Vec<f64>,
}

/// What a solve or an evaluation returns.
pub struct Outcome {
    /// How it ended.
    pub status: Status,
    /// The final relative residual. Unlike JSON, this field and the next can be infinite.
    pub residual: f64,
    /// The objective of a solve.
    pub objective: Option<f64>,
    /// The report as JSON.
    pub report: String,
    /// The arrays.
    pub arrays: Vec<NamedArray>,
    /// The problem that it belongs to.
    pub problem: Problem,
}

impl Outcome {
    pub(crate) fn of_solution(solution: Solution, problem: &Problem) -> Self {
        let Solution { shape, control, state_mean, state_std, costs, states, adjoints, controls, report, .. } =
            solution;
        let nodes = control.len();
        let mut arrays = statistics(&shape, state_mean, state_std, costs);
        for (name, values) in [("states", states), ("adjoints", adjoints), ("controls", controls)] {
            let stacked =
                |values: Vec<f64>| NamedArray { name, shape: [&[values.len() / nodes], &shape[..]].concat(), values };
            arrays.extend(values.map(stacked));
        }
        arrays.insert(0, NamedArray { name: "control", shape, values: control });
        let (status, residual, objective) = (report.status, report.residual, Some(report.objective));
        Self { status, residual, objective, report: json(&report), arrays, problem: problem.clone() }
    }

    pub(crate) fn of_evaluation(evaluation: Evaluation, problem: &Problem) -> Self {
        let Evaluation { shape, state_mean, state_std, costs, report, .. } = evaluation;
        let arrays = statistics(&shape, state_mean, state_std, costs);
        let (status, residual) = (report.status, report.residual);
        Self { status, residual, objective: None, report: json(&report), arrays, problem: problem.clone() }
    }
}

fn statistics(shape: &[usize], state_mean: Vec<f64>, state_std: Vec<f64>, costs: Vec<f64>) -> Vec<NamedArray> {
    vec![
        NamedArray { name: "state_mean", shape: shape.to_vec(), values: state_mean },
        NamedArray { name: "state_std", shape: shape.to_vec(), values: state_std },
        NamedArray { name: "costs", shape: vec![costs.len()], values: costs },
    ]
}

fn json(report: &impl Serialize) -> String {
    serde_json::to_string(report).expect("reports hold only numbers, text and lists")
}
