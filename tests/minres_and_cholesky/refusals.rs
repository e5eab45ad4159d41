//! What MINRES cannot honour is refused by name.

use collective_mg::{Error, Runtime};

use crate::support::*;

fn assert_refused(changes: &[&str], words: &[&str]) {
    let outcome = solver(changes, Runtime::new()).and_then(|mut solver| solver.solve());
    let Err(error @ Error::Unsupported { .. }) = outcome else {
        panic!("{changes:?} was not refused: {:?}", outcome.err())
    };
    assert!(words.iter().all(|word| error.to_string().contains(word)), "{changes:?}: {error}");
}

#[test]
fn nonlinear_problems() {
    for (case, key) in [
        (BOUNDED, "control.lower"),
        ("control.upper=1", "control.upper"),
        ("control.l1=1e-3", "control.l1"),
        (CVAR, "cvar"),
    ] {
        assert_refused(&[case, "solver.method=minres"], &["solver.method", key]);
    }
}

#[test]
fn preconditioners_for_other_problems() {
    let cases: [(&[&str], _, _); 9] = [
        (&[WINDOW], "plain", "objective.region"),
        (&[H1], "mean", "\"l2\""),
        (&[DIRICHLET], "chebyshev", "use \"plain\""),
        (&[], "operator-mean", "\"h1\""),
        (&[H1, RANDOM_DATA], "operator-chebyshev", "deterministic"),
        (&[H1, GALERKIN], "operator-mean", "galerkin"),
        (&[], "ullmann", "galerkin"),
        (&[GALERKIN], "matching", "control.stochastic"),
        (&[STOCHASTIC, DIRICHLET], "matching", "distributed or Neumann"),
    ];
    for (case, name, cause) in cases {
        assert_refused(&[case, &[&minres(name)]].concat(), &["solver.preconditioner", name, cause]);
    }
}

#[test]
fn settings_without_effect_or_symmetry() {
    let settings = [
        "post_sweeps=2; solver.pre_sweeps=1",
        "pre_sweeps=0",
        "precision=single",
        "restart=5",
        "coarse_mass=lumped",
        "chebyshev_steps=2",
    ];
    for setting in settings.map(|setting| format!("solver.{setting}")) {
        assert_refused(&[&minres("plain"), &setting], &[setting.split('=').next().unwrap()]);
    }
}

#[test]
fn a_cycle_that_is_not_positive_definite() {
    let diverging = "solver.smoother=jacobi; solver.damping=1.6; solver.coarsest_nodes=4";
    assert_refused(&[&minres("mean"), diverging], &["\"mean\" is not symmetric positive definite", "solver.damping"]);
}

#[cfg(feature = "low-rank")]
#[test]
fn factors_where_they_cannot_serve() {
    use crate::factors::{LOW_RANK, TIME, TRAIN};
    let cases: [(&[&str], [&str; 2]); 9] = [
        (&[LOW_RANK], ["solver.format", "galerkin"]),
        (&[GALERKIN, "solver.format=low-rank"], ["solver.format", "minres"]),
        (&[GALERKIN, "solver.method=minres; solver.truncation=1e-8"], ["solver.truncation", "low-rank"]),
        (&[GALERKIN, TRAIN], ["without [time]", "use \"low-rank\""]),
        (&[GALERKIN, TIME, LOW_RANK], ["with [time]", "use \"tensor-train\""]),
        (&[GALERKIN, DIRICHLET, LOW_RANK], ["solver.format", "distributed or Neumann"]),
        (&[GALERKIN, BOUNDED, LOW_RANK], ["solver.method", "control.lower"]),
        (&[GALERKIN, WINDOW, LOW_RANK], ["solver.preconditioner", "objective.region"]),
        (&[GALERKIN, LOW_RANK, "solver.preconditioner=chebyshev"], ["multiplies the ranks", "ullmann"]),
    ];
    cases.iter().for_each(|(changes, words)| assert_refused(changes, words));
}
