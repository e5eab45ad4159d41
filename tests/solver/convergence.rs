//! Iteration counts, and what happens when the tolerance is missed.

use collective_mg::{Cycle, Mass, Method, Settings, Side, Status};

use crate::model::{Condition, Model};
use crate::support::*;

fn iterations(model: &Model) -> usize {
    let report = solve_by_cycles(model).report;
    assert!(report.fallbacks.is_empty(), "{}: {:?}", model.name, report.fallbacks);
    report.iterations.linear
}

#[track_caller]
fn assert_flat(counts: &[usize], most: usize) {
    let (low, high) = (counts.iter().min().unwrap(), counts.iter().max().unwrap());
    assert!(high - low <= 4 && *high <= most, "{counts:?}");
}

#[test]
fn counts_are_flat_in_the_mesh_size() {
    assert_flat(&[256, 1000, 4096].map(|cells| iterations(&Model::smooth(&[cells], 4))), 4);
    assert_flat(&[32, 64, 127, 256].map(|cells| iterations(&Model::smooth(&[cells; 2], 4))), 7);
    assert_flat(&[12, 23, 40].map(|cells| iterations(&Model::smooth(&[cells; 3], 4))), 8);
}

#[test]
fn counts_are_flat_in_the_number_of_samples() {
    assert_flat(&[1, 5, 40, 300].map(|samples| iterations(&Model::smooth(&[32, 32], samples))), 8);
}

#[test]
fn counts_are_flat_in_the_cost() {
    for &mass in Mass::ALL {
        let count = |cost| iterations(&Model { cost, mass, ..Model::smooth(&[64, 64], 8) });
        assert_flat(&[1e-2, 1e-4, 1e-6, 1e-8].map(count), 10);
    }
}

#[test]
fn odd_counts_at_flux_sides_cost_no_more() {
    for condition in [Condition::Neumann, Condition::Robin(1.0)] {
        let model =
            |cells| Model::smooth(&[cells; 2], 4).with_side(Side::XMax, condition).with_side(Side::YMax, condition);
        assert_flat(&[64, 65, 67, 77].map(|cells| iterations(&model(cells))), 7);
    }
}

#[test]
fn the_variance_term_costs_few_iterations() {
    for (cost, most) in [(1e-2, 6), (1e-4, 7), (1e-6, 9), (1e-8, 6)] {
        assert!(iterations(&Model { cost, variance_weight: 1.0, ..Model::smooth(&[32, 32], 9) }) <= most);
    }
}

#[test]
fn a_missed_tolerance_is_not_called_solved() {
    for method in [Method::Gmres, Method::Multigrid] {
        let few = settings(|settings| (settings.max_iterations, settings.method) = (2, method));
        let solution = attempt(Model::smooth(&[48, 48], 4).problem(), few);
        assert_eq!((solution.report.status, solution.report.iterations.linear), (Status::MaxIterations, 2));
        assert!(solution.report.residual > 1e-9 && solution.control.iter().all(|value| value.is_finite()));
    }
    let bounded = Model { cost: 1e-7, ..Model::smooth(&[24, 24], 4) }.with_bounds(Some(-5.0), Some(5.0));
    for model in [bounded, Model { cvar: Some([0.8, 1e-5]), ..Model::smooth(&[24, 24], 20) }] {
        let solution = attempt(model.problem(), settings(|settings| settings.max_newton_steps = 1));
        assert_eq!(solution.report.status, Status::MaxIterations);
        assert!(solution.report.residual > 1e-9);
    }
}

#[test]
fn a_tolerance_below_round_off_ends_promptly_with_a_good_answer() {
    let model = Model::smooth(&[16, 15], 3);
    for model in
        [model.clone().with_bounds(Some(-5.0), Some(5.0)), Model { cvar: Some([0.5, 1e-3]), ..model.clone() }, model]
    {
        let solution = attempt(model.problem(), settings(|settings| settings.tolerance = 1e-25));
        assert_eq!(solution.report.status, Status::Stagnated, "{:?}", solution.report);
        assert!(
            solution.report.iterations.linear <= 60 * solution.report.iterations.newton.clamp(1, 5),
            "{:?}",
            solution.report
        );
        assert_exact(&model, &solution);
    }
}

/// Cycles that diverge.
fn hopeless(settings: &mut Settings) {
    (settings.method, settings.cycle) = (Method::Multigrid, Some(Cycle::V));
    (settings.smoother, settings.damping) = (collective_mg::Smoother::Jacobi, Some(1.9));
}

#[test]
fn without_fallbacks_divergence_leaves_a_finite_iterate_and_an_honest_status() {
    let mut settings = settings(hopeless);
    settings.fallback = false;
    let solution = attempt(Model::smooth(&[20, 20], 3).problem(), settings);
    assert!(matches!(solution.report.status, Status::Stagnated | Status::Breakdown), "{:?}", solution.report);
    assert!(solution.report.fallbacks.is_empty() && solution.report.iterations.linear < 100);
    assert!(solution.control.iter().chain(&solution.state_mean).all(|value| value.is_finite()));
}

#[test]
fn fallbacks_rescue_every_driver_and_say_so() {
    let model = Model::smooth(&[16, 15], 3);
    for model in
        [model.clone().with_bounds(Some(-5.0), Some(5.0)), Model { cvar: Some([0.5, 1e-3]), ..model.clone() }, model]
    {
        let solution = solve_with(&model, settings(hopeless));
        assert!(!solution.report.fallbacks.is_empty());
        assert_ne!(solution.report.method, "multigrid");
        assert_exact(&model, &solution);
    }
}
