//! Every preconditioner gives the default solver's answer wherever it applies.

use collective_mg::Runtime;

use crate::support::*;

fn check(preconditioners: &[&str], cases: &[&[&str]]) {
    for case in cases {
        assert_agree(case, preconditioners.iter().map(|&name| (name, minres(name))));
    }
}

#[test]
fn sampled_problems() {
    let cases: &[&[&str]] = &[
        &[],
        &[CONSISTENT, VARIANCE, RANDOM_DATA],
        &[LINE, VARIANCE],
        &[CUBE, CONSISTENT],
        &[L_SHAPE, PATCH, CONSISTENT],
        &[NEUMANN, VARIANCE],
        &["sampling.points=1"],
        &[r#"diffusion.formula="1 + 300*(sin(9*x + xi1)*sin(7*y + xi2) > 0.3)""#],
    ];
    check(&["plain", "mean", "chebyshev"], cases);
}

#[test]
fn h1_controls() {
    let cases: &[&[&str]] = &[&[H1], &[H1, CONSISTENT, VARIANCE, "equation.source=4"], &[H1, L_SHAPE], &[H1, LINE]];
    check(&["plain", "operator-mean", "operator-chebyshev"], cases);
    check(&["operator-mean", "operator-chebyshev"], &[&[H1, WINDOW], &[H1, "control.cost=1e-8"]]);
}

#[test]
fn dirichlet_controls() {
    check(
        &["plain"],
        &[&[DIRICHLET], &[DIRICHLET, CONSISTENT, VARIANCE, RANDOM_DATA], &[DIRICHLET, LINE], &[DIRICHLET, CUBE]],
    );
    check(
        &["plain", "mean", "ullmann"],
        &[&[DIRICHLET, GALERKIN, LINE], &[DIRICHLET, GALERKIN, CONSISTENT, VARIANCE, RANDOM_DATA]],
    );
}

#[test]
fn galerkin_problems() {
    check(
        &["plain", "mean", "chebyshev", "ullmann"],
        &[&[GALERKIN], &[GALERKIN, CONSISTENT, VARIANCE, RANDOM_DATA], &[GALERKIN, NEUMANN]],
    );
    check(&["plain", "mean", "ullmann"], &[&[GALERKIN, H1], &[STOCHASTIC, DIRICHLET]]);
    check(
        &["plain", "mean", "chebyshev", "ullmann", "matching"],
        &[&[STOCHASTIC], &[STOCHASTIC, CONSISTENT, VARIANCE]],
    );
}

#[test]
fn the_default_preconditioner_follows_the_problem() {
    let defaults: [(&[&str], _); 6] = [
        (&[], "the chebyshev"),
        (&[H1], "operator-chebyshev"),
        (&[H1, RANDOM_DATA], "plain"),
        (&[DIRICHLET], "plain"),
        (&[DIRICHLET, GALERKIN], "ullmann"),
        (&[STOCHASTIC], "matching"),
    ];
    for (case, name) in defaults {
        assert_agree(case, [(name, "solver.method=minres".into())]);
    }
}

#[test]
fn the_cycle_can_be_tuned() {
    for tuning in [
        "solver.smoother=jacobi",
        "solver.pre_sweeps=1; solver.cycle=w",
        "solver.interpolation=operator",
        "solver.chebyshev_steps=1",
    ] {
        assert_agree(&[VARIANCE], [("minres", format!("solver.method=minres; {tuning}"))]);
    }
}

#[test]
fn a_solver_follows_a_new_cost_and_gives_gradients() {
    for case in [VARIANCE, H1, DIRICHLET, GALERKIN] {
        let [(found, gradient), (expected, true_gradient)] = ["solver.method=minres", ""].map(|method| {
            let mut solver = solver(&[case, method], Runtime::new()).unwrap();
            let control: Vec<_> = solver.solve().unwrap().control.iter().map(|value| 0.5 * value).collect();
            let gradient = solver.gradient(&control).unwrap().gradient;
            solver.update(solver.problem().to_builder().cost(1e-6).build().unwrap()).unwrap();
            (solver.solve().unwrap(), gradient)
        });
        assert_same(&found, &expected, &[case]);
        assert!(distance(&gradient, &true_gradient) < 1e-6, "{case}");
    }
}
