//! Iteration counts follow the trends of Nobile and Vanzan, "Preconditioners for robust optimal control problems
//! under uncertainty", on their bounded field with fewer samples.

use crate::support::*;

const PAPER: &str = "grid.cells=[32, 32]; grid.mass=consistent; sampling.points=2; objective.variance_weight=0.1; \
    objective.target=\"sin(pi*x)*sin(pi*y)\"; solver.residual=plain; solver.tolerance=1e-6; \
    diffusion.formula=\"1 + exp(0.5*(xi1*cos(1.1*pi*x) + xi2*cos(1.2*pi*x) + xi3*sin(1.3*pi*y) + xi4*sin(1.4*pi*y)))\"";

fn counts<const N: usize>(case: &[&str], preconditioner: &str, costs: [f64; N]) -> [usize; N] {
    let count = |cost| {
        solve(&[case, &[&minres(preconditioner), &format!("control.cost={cost:e}")]].concat()).report.iterations.linear
    };
    costs.map(count)
}

#[test]
fn the_plain_preconditioner_degrades_as_the_cost_falls() {
    let [dear, cheap] = counts(&[PAPER], "plain", [1e-2, 1e-6]);
    assert!(dear <= 35 && cheap >= 2 * dear, "{dear}, {cheap}");
}

#[test]
fn the_mean_preconditioner_holds_out_longer() {
    let [cheap, cheapest] = counts(&[PAPER], "mean", [1e-6, 1e-8]);
    assert!(cheap <= 45 && cheapest > cheap, "{cheap}, {cheapest}");
}

#[test]
fn the_robust_preconditioners_do_not_mind_the_cost() {
    let galerkin = [
        STOCHASTIC,
        CONSISTENT,
        r#"diffusion.formula="1 + 0.1*xi1*cos(3*x) + 0.1*xi2*y""#,
        "solver.residual=plain; solver.tolerance=1e-5",
    ];
    let cases: [(&[&str], _, _); 4] = [
        (&[PAPER], "chebyshev", 40),
        (&[PAPER, H1], "operator-mean", 50),
        (&[PAPER, H1], "operator-chebyshev", 50),
        (&galerkin, "matching", 35),
    ];
    for (case, preconditioner, most) in cases {
        let counts = counts(case, preconditioner, [1e-2, 1e-4, 1e-8]);
        assert!(counts.iter().all(|&count| count <= most), "{preconditioner}: {counts:?}");
    }
}

#[test]
fn ullmann_beats_the_mean_where_the_coefficient_varies_as_a_whole() {
    let case = [GALERKIN, r#"diffusion.formula="1 + 0.7*xi1 + 0.1*xi2*x""#];
    let [[mean], [ullmann]] = ["mean", "ullmann"].map(|name| counts(&case, name, [1e-2]));
    assert!(2 * ullmann <= mean, "{ullmann}, {mean}");
}

#[test]
fn the_reported_history_is_the_true_residual() {
    for (space, preconditioner) in [("", "chebyshev"), (H1, "operator-mean")] {
        let (method, limit) = (minres(preconditioner), "solver.max_iterations=8");
        let history = solve(&[PAPER, space, &method]).report.residual_history;
        let stopped = solver(&[PAPER, space, &method, limit], Default::default()).unwrap().solve().unwrap().report;
        // The last entry of a history is always measured afresh.
        let measured = stopped.residual_history[8];
        assert!((history[8] / measured - 1.0).abs() < 1e-4, "{} and {measured}", history[8]);
    }
}
