//! The direct method serves every driver.

use collective_mg::{Runtime, evaluate};

use crate::support::*;

const CHOLESKY: &str = "solver.method=cholesky";

fn check(cases: &[&[&str]]) {
    for case in cases {
        assert_agree(case, [("cholesky", CHOLESKY.into())]);
    }
}

#[test]
fn linear_problems() {
    check(&[
        &[],
        &[CONSISTENT, VARIANCE, RANDOM_DATA],
        &[LINE],
        &[CUBE, CONSISTENT, "equation.reaction=3"],
        &[L_SHAPE, PATCH, WINDOW, CONSISTENT],
        &[NEUMANN],
        &[H1, VARIANCE],
        &[DIRICHLET, CONSISTENT, VARIANCE, RANDOM_DATA],
        &["grid.cells=[2, 2]"],
        &["control.cost=1e-10"],
    ]);
}

#[test]
fn bounds_and_cvar() {
    check(&[
        &[BOUNDED, "control.l1=1e-3"],
        &[BOUNDED, CONSISTENT, VARIANCE, "control.cost=1e-6"],
        &[DIRICHLET, CONSISTENT, "control.upper=2"],
        &[CVAR],
        &[CVAR, CONSISTENT],
        &[CVAR, BOUNDED],
        &[CVAR, DIRICHLET],
    ]);
}

#[test]
fn galerkin_problems() {
    check(&[&[GALERKIN, BOUNDED], &[GALERKIN, DIRICHLET, RANDOM_DATA], &[STOCHASTIC, CONSISTENT, VARIANCE]]);
}

#[test]
fn the_optimum_at_a_contrast_of_a_million_beats_its_neighbours() {
    let case =
        [CHOLESKY, "grid.cells=[40, 40]", r#"diffusion.formula="10^(3 - 6*(sin(23*x + xi1)*sin(19*y + xi2) > 0.1))""#];
    let (solution, file) = (solve(&case), read(&case).unwrap());
    let objective = |factor: f64| {
        let control: Vec<_> = solution.control.iter().map(|value| factor * value).collect();
        let costs = evaluate(&file.problem, &file.settings, &control, &Runtime::new()).unwrap().costs;
        let tracking: f64 = costs.iter().zip(file.problem.weights()).map(|(cost, weight)| cost * weight).sum();
        tracking + 0.5e-4 * (factor * solution.report.control_norm).powi(2)
    };
    let [below, at, above] = [0.9, 1.0, 1.1].map(objective);
    assert!(below > at && (above - below).abs() < 1e-5 * (below - at), "{below}, {at}, {above}");
}
