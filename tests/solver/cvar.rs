//! Risk-averse control.

use collective_mg::{CvarMethod, Mass, Objective, Runtime, Settings, evaluate};

use crate::model::{Model, array};
use crate::random::{Kind, Random, models};
use crate::reference::{Reference, dot, smoothed_cvar};
use crate::support::*;

fn model(samples: usize, level: f64, smoothing: f64) -> Model {
    Model { cvar: Some([level, smoothing]), ..Model::smooth(&[11, 10], samples) }
}

fn check_random(method: CvarMethod, bounded: bool) {
    for (mut model, mut random) in
        models(&[Kind::Distributed, Kind::Local, Kind::Neumann, Kind::Dirichlet, Kind::H1], 300, 5)
    {
        if bounded && model.actuator != crate::model::Actuator::H1 {
            model.mass = Mass::Lumped;
            random.restrict(&mut model);
        }
        let typical = dot(&model.shares(), &Reference::new(&model).respond(&vec![0.0; model.nodes()]).costs);
        model.cvar = Some([random.pick(&[0.3, 0.6, 0.9]), typical * random.decades(-3.0, -1.0)]);
        assert_exact(&model, &solve_with(&model, settings(|settings| settings.cvar_method = method)));
    }
}

#[test]
fn random_problems_are_optimal_by_newton_on_the_control() {
    check_random(CvarMethod::Control, false);
}

#[test]
fn random_problems_are_optimal_by_newton_on_the_threshold() {
    check_random(CvarMethod::Threshold, false);
}

#[test]
fn random_bounded_problems_are_optimal_by_newton_on_the_control() {
    check_random(CvarMethod::Control, true);
}

#[test]
fn random_bounded_problems_are_optimal_by_newton_on_the_threshold() {
    check_random(CvarMethod::Threshold, true);
}

#[test]
fn finite_differences_find_no_descent_direction() {
    let model = model(40, 0.8, 1e-4);
    let (solution, reference, mut random) = (solve(&model), Reference::new(&model), Random::new(1));
    let moved = |from: &[f64], step: f64, along: &[f64]| {
        reference.objective(&from.iter().zip(along).map(|(u, along)| u + step * along).collect::<Vec<_>>())
    };
    for _ in 0..4 {
        let along = reference.spread(&random.values(model.nodes(), -1.0, 1.0));
        let slope = |from: &[f64]| (moved(from, 1e-4, &along) - moved(from, -1e-4, &along)) / 2e-4;
        assert!(slope(&solution.control).abs() < 1e-5 * slope(&vec![0.0; model.nodes()]).abs());
    }
    let threshold = smoothed_cvar(&solution.costs, &model.shares(), 0.8, 1e-4).threshold;
    assert_near(&[solution.report.threshold.unwrap()], &[threshold], 1e-6, "the threshold");
}

#[test]
fn level_zero_is_the_mean() {
    let (averse, neutral) = (solve(&model(7, 0.0, 1e-3)), solve(&Model::smooth(&[11, 10], 7)));
    assert_same_answer(&averse, &neutral, "level 0");
    assert_eq!((averse.report.threshold, neutral.report.threshold), (None, None));
}

#[test]
fn a_tail_lighter_than_one_sample_works_and_warns() {
    let model = model(6, 0.99, 1e-4);
    let solution = solve(&model);
    assert_exact(&model, &solution);
    assert!(!solution.report.warnings.is_empty());
    assert_eq!(solution.report.risk.unwrap().var, solution.costs.iter().copied().fold(0.0, f64::max));
}

#[test]
fn identical_samples_give_the_control_of_one() {
    let single = Model::smooth(&[11, 10], 1);
    let copies = Model { kappa: vec![single.kappa[0].clone(); 5], ..single.clone() };
    let target = || array(&single.node_shape(), single.target.of(0).to_vec());
    for objective in [Objective::new(target()).cvar(0.7), Objective::new(target()).cvar(0.7).smoothing(1e-3)] {
        let solution = solve_problem(copies.problem().to_builder().objective(objective).build().unwrap());
        assert_near(&solution.control, &solve(&single).control, 1e-6, "the control");
    }
}

#[test]
fn a_chosen_smoothing_is_reported_and_follows_the_units() {
    let widths = [1.0, 1e-10].map(|unit| {
        let mut model = Model::smooth(&[11, 10], 30).scaled(unit);
        let objective = Objective::new(array(&model.node_shape(), model.target.of(0).to_vec())).cvar(0.8);
        let solution = solve_problem(model.problem().to_builder().objective(objective).build().unwrap());
        let tail = solution.report.risk.unwrap();
        model.cvar = Some([0.8, tail.smoothing]);
        assert_exact(&model, &solution);
        assert!(tail.smoothing < tail.cvar);
        tail.smoothing / (unit * unit)
    });
    assert_near(&widths[..1], &widths[1..], 1e-3, "the smoothing");
}

#[test]
fn the_tail_shrinks_and_newton_systems_hold_only_its_samples() {
    let model = Model { cvar: Some([0.9, 1e-5]), ..Model::smooth(&[20, 20], 200) };
    let (averse, neutral) = (solve(&model), solve(&Model { cvar: None, ..model.clone() }));
    let tail =
        |control| evaluate(&model.problem(), &Settings::default(), control, &Runtime::new()).unwrap().report.cost;
    let (reported, ours, theirs) = (averse.report.risk.unwrap(), tail(&averse.control), tail(&neutral.control));
    assert_near(&[reported.var, reported.cvar], &[ours.var, ours.cvar], 1e-6, "the exact tail");
    assert!(ours.cvar < theirs.cvar);
    assert!(averse.report.newton_history.last().unwrap().samples <= 64, "{:?}", averse.report.newton_history);
}
