//! Input that only the solver can find wrong gets an error that names the place.

use collective_mg::{
    Boundary, Control, Faces, OptimalitySystem, Problem, Result, Runtime, Settings, Side, Solver, evaluate, plan,
};

use crate::model::{Actuator, Condition, Data, Model, at_cells};
use crate::support::*;

#[track_caller]
fn assert_refused<T>(result: Result<T>, words: &[&str]) {
    let message = result.err().expect("an error").to_string();
    assert!(words.iter().all(|word| message.contains(word)), "{message:?} lacks one of {words:?}");
}

fn run(problem: Result<Problem>) -> Result<collective_mg::Solution> {
    Solver::new(problem?, Settings::default())?.solve()
}

fn model() -> Model {
    Model::smooth(&[6, 5], 3)
}

#[test]
fn a_bad_coefficient_is_named_by_sample_and_cell() {
    for value in [0.0, -1.0, f64::NAN, f64::INFINITY] {
        let mut model = model();
        model.kappa[2][4 * 5 + 1] = value;
        let (words, runtime) = (["diffusion", "sample 2", "cell [4, 1]"], Runtime::new());
        assert_refused(run(model.try_problem()), &words);
        assert_refused(evaluate(&model.problem(), &Settings::default(), &[0.0; 42], &runtime), &words);
        assert_refused(plan(&model.problem(), &Settings::default(), &runtime), &words);
        model.inside[4 * 5 + 1] = false;
        assert_exact(&model, &solve(&model));
    }
}

#[test]
fn data_that_are_not_finite_are_named_by_node() {
    let mut values = vec![1.0; 42];
    values[2 * 6 + 3] = f64::NAN;
    assert_refused(
        run(Model { target: Data::shared(values.clone()), ..model() }.try_problem()),
        &["objective.target", "node [2, 3]"],
    );
    assert_refused(
        run(Model { source: Data::shared(values.clone()), ..model() }.try_problem()),
        &["equation.source", "node [2, 3]"],
    );
    assert_refused(run(Model { upper: Some(values), ..model() }.try_problem()), &["control.upper", "node [2, 3]"]);
    assert_refused(
        run(model().problem().to_builder().reaction(formula("x - 0.5")).build()),
        &["equation.reaction", "cell [0, 0]"],
    );
    let wall = Boundary::dirichlet(Faces::all(), formula("1/x"));
    assert_refused(run(model().problem().to_builder().boundaries([wall]).build()), &["boundary[0].value", "node [0, "]);
}

#[test]
fn crossed_bounds_are_named_by_node() {
    let mut model = model().with_bounds(Some(0.0), Some(1.0));
    model.lower.as_mut().unwrap()[3 * 6 + 2] = 2.0;
    assert_refused(run(model.try_problem()), &["control.lower", "x = 0.5, y = 0.4"]);
}

#[test]
fn a_singular_equation_is_refused_with_the_remedy() {
    for condition in [Condition::Neumann, Condition::Robin(0.0)] {
        let mut model = model();
        model.boundaries[0].condition = condition;
        assert_refused(run(model.try_problem()), &["singular", "reaction"]);
        // One sample without a reaction is enough.
        model.reaction = Data(vec![vec![1.0; 30], vec![0.0; 30], vec![1.0; 30]]);
        assert_refused(run(model.try_problem()), &["singular"]);
    }
}

#[test]
fn a_singular_piece_is_refused_by_location() {
    let mut model = Model::smooth(&[10, 4], 2).with_side(Side::XMin, Condition::Dirichlet);
    model.boundaries[0].condition = Condition::Neumann;
    model.inside = at_cells(&model.cells, |x| !(0.5..0.7).contains(&x[0]));
    assert_refused(run(model.try_problem()), &["singular", "x = 0.7"]);
}

#[test]
fn a_control_without_unknowns_is_refused() {
    assert_refused(run(Model::smooth(&[1, 4], 2).try_problem()), &[]);
    assert_refused(run(Model { actuator: Actuator::Neumann(Side::XMin), ..model() }.try_problem()), &["control"]);
    let on_flux =
        Model { actuator: Actuator::Dirichlet(Side::XMin), ..model() }.with_side(Side::XMin, Condition::Neumann);
    assert_refused(run(on_flux.try_problem()), &["control"]);
    let nowhere = Faces::all().only_where(collective_mg::Formula::parse("x > 2").unwrap());
    assert_refused(run(model().problem().to_builder().control(Control::dirichlet(nowhere, 1.0)).build()), &["control"]);
}

#[test]
fn an_h1_control_needs_a_dirichlet_node() {
    let mut model = Model { actuator: Actuator::H1, ..model() };
    model.boundaries[0].condition = Condition::Robin(1.0);
    assert_refused(run(model.try_problem()), &["control.space"]);
}

#[test]
fn bad_settings_are_refused() {
    assert_refused(
        Solver::new(model().problem(), settings(|settings| settings.tolerance = f64::NAN)),
        &["solver.tolerance"],
    );
    assert_refused(
        OptimalitySystem::new(model().problem(), settings(|settings| settings.restart = Some(0))),
        &["solver.restart"],
    );
}

#[test]
fn a_bad_control_array_is_refused() {
    let mut solver = Solver::new(model().problem(), Settings::default()).unwrap();
    for control in [&[0.0; 41][..], &[], &[f64::NAN; 42]] {
        assert_refused(solver.start_from(control), &["control"]);
        assert_refused(solver.gradient(control), &["control"]);
        assert_refused(evaluate(solver.problem(), solver.settings(), control, &Runtime::new()), &["control"]);
    }
    assert_exact(&model(), &solver.solve().unwrap());
}

#[test]
fn the_system_refuses_bad_arrays() {
    let mut system = OptimalitySystem::new(model().problem(), Settings::default()).unwrap();
    let (good, mut out) = (system.rhs(), vec![0.0; 7 * 42]);
    assert!(system.apply(&good[1..], &mut out).is_err() && system.apply(&good, &mut out[1..]).is_err());
    assert!(system.cycle(&good[1..], &mut out).is_err() && system.solve(&good, &mut out[1..]).is_err());
    assert!(system.solve_states(&good, &mut out).is_err() && system.set_free(&[true; 41]).is_err());
    assert!(system.set_weights(&[1.0; 2], &[1.0; 3], &[1.0; 3]).is_err());
    assert!(system.set_weights(&[1.0; 3], &[f64::NAN; 3], &[1.0; 3]).is_err());
    assert!(system.set_reaction(&[1.0; 42]).is_err() && system.set_reaction(&[-1.0; 3 * 42]).is_err());
    system.solve(&good, &mut out).unwrap();
    assert_near(&out[6 * 42..], &solve(&model()).control, 1e-6, "after the errors");
    let steered = Model { actuator: Actuator::Dirichlet(Side::XMin), ..model() };
    assert_refused(OptimalitySystem::new(steered.problem(), Settings::default()), &["control"]);
}
