//! A given control, applied to a problem's samples.

use collective_mg::{
    Diffusion, Evaluation, Grid, KarhunenLoeve, Objective, Problem, Runtime, Sampling, Settings, Status, evaluate, plan,
};

use crate::model::{Model, array};
use crate::random::{Kind, models};
use crate::reference::{Reference, dot};
use crate::support::*;

fn apply(problem: &Problem, control: &[f64]) -> Evaluation {
    let evaluation = evaluate(problem, &Settings::default(), control, &Runtime::new()).unwrap();
    assert_eq!(evaluation.report.status, Status::Solved, "{problem:?}: {:?}", evaluation.report);
    evaluation
}

#[test]
fn costs_and_statistics_match_direct_solves() {
    for (model, mut random) in
        models(&[Kind::Distributed, Kind::Local, Kind::H1, Kind::Neumann, Kind::Dirichlet], 400, 5)
    {
        let reference = Reference::new(&model);
        let control = reference.spread(&random.values(model.nodes(), -1.0, 3.0));
        let (actual, expected) = (apply(&model.problem(), &control), reference.respond(&control));
        assert_near(&actual.costs, &expected.costs, 1e-7, &model.name);
        assert_near(&actual.state_mean, &expected.mean, 1e-6, &model.name);
        assert_near(&[actual.report.control_norm], &[reference.control_norm(&control)], 1e-10, &model.name);
        let mean = dot(&model.shares(), &expected.costs);
        let variance =
            dot(&model.shares(), &expected.costs.iter().map(|cost| (cost - mean).powi(2)).collect::<Vec<_>>());
        assert_near(&[actual.report.cost.mean, actual.report.cost.std], &[mean, variance.sqrt()], 1e-6, &model.name);
        assert_eq!(actual.report.cost.level, 0.95);
    }
}

#[test]
fn a_sample_on_the_edge_of_the_tail_counts_in_part() {
    // With no control the states are 0, so sample j's cost is half its squared target.
    for (samples, level, var, cvar) in [(5, 0.75, 3.0, 3.8), (10, 0.9, 8.0, 9.0), (5, 0.0, 0.0, 2.0)] {
        let targets: Vec<_> = (0..samples).map(|cost| vec![(2.0 * cost as f64).sqrt(); 9]).collect();
        let objective = Objective::new(array(&[samples, 9], targets.concat())).level(level);
        let problem = Model::smooth(&[8], samples).problem().to_builder().objective(objective).build().unwrap();
        let cost = apply(&problem, &[0.0; 9]).report.cost;
        assert_near(&[cost.var, cost.cvar, cost.max], &[var, cvar, samples as f64 - 1.0], 1e-12, &format!("{cost:?}"));
    }
}

#[test]
fn batches_of_samples_reproduce_a_solve() {
    let problem = Problem::builder(Grid::new(&[12, 11]))
        .diffusion(Diffusion::lognormal(KarhunenLoeve::new(0.5, 0.5, 4)))
        .sampling(Sampling::monte_carlo(2501, 3))
        .source(formula("xi5"))
        .target(formula("x + 0.1*xi1"))
        .cost(1e-3)
        .build()
        .unwrap();
    let solution = solve_problem(problem.clone());
    let evaluation = apply(&problem, &solution.control);
    assert_near(&evaluation.costs, &solution.costs, 1e-7, "costs");
    assert_near(&evaluation.state_mean, &solution.state_mean, 1e-6, "mean");
    assert_near(&evaluation.state_std, &solution.state_std, 1e-6, "deviation");
}

#[test]
fn a_plan_foretells_the_solve() {
    let model = Model::smooth(&[30, 21], 5);
    let (plan, report) = (plan(&model.problem(), &Settings::default(), &Runtime::new()).unwrap(), solve(&model).report);
    assert_eq!((plan.unknowns, plan.samples, &plan.levels), (11 * 29 * 20, 5, &report.levels));
    assert_eq!(report.unknowns, plan.unknowns);
    let range = [f64::min, f64::max].map(|pick| model.kappa.concat().into_iter().reduce(pick).unwrap());
    assert_near(&plan.coefficient_range, &range, 1e-12, "the range");
}
