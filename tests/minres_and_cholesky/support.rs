//! One small problem, its variations as overrides, and comparisons of solutions.

use collective_mg::io::ProblemFile;
use collective_mg::{Result, Runtime, Solution, Solver, Status};

const BASE: &str = r#"
[grid]
cells = [14, 11]

[diffusion]
kind = "formula"
formula = "1.5 + 0.5*xi1*cos(3*x) + 0.4*xi2*y"

[sampling]
rule = "gauss"
distribution = "uniform"

[objective]
target = "exp(x) * (1 + sin(pi*x))"

[control]
cost = 1e-4
"#;

/// Overrides, separated by semicolons.
pub const CONSISTENT: &str = "grid.mass=consistent";
pub const VARIANCE: &str = "objective.variance_weight=2";
pub const GALERKIN: &str = "sampling.rule=galerkin; sampling.degree=3";
pub const STOCHASTIC: &str = "sampling.rule=galerkin; sampling.degree=3; control.stochastic=true";
pub const H1: &str = "control.space=h1";
pub const DIRICHLET: &str = "control.type=dirichlet; control.cost=1e-2";
pub const NEUMANN: &str =
    r#"control.type=neumann; control.sides=["xmin"]; boundary=[{type="neumann", sides=["xmin"]}]"#;
pub const RANDOM_DATA: &str = r#"equation.source="3 + xi1*x"; boundary=[{type="dirichlet", value="0.2 + 0.1*xi2"}]"#;
pub const LINE: &str = r#"grid.cells=[50]; diffusion.formula="1 + 0.6*xi1*x""#;
pub const CUBE: &str = "grid.cells=[6, 7, 5]";
pub const L_SHAPE: &str = r#"grid.region="x < 0.5 or y < 0.5"; equation.reaction="5*x""#;
pub const WINDOW: &str = r#"objective.region="x > 0.4""#;
pub const PATCH: &str = r#"control.region="y < 0.6""#;
pub const BOUNDED: &str = "control.lower=0; control.upper=40";
pub const CVAR: &str = "objective.risk=cvar; objective.level=0.7; objective.smoothing=1e-3";

pub fn read(changes: &[&str]) -> Result<ProblemFile> {
    let changes = changes.iter().flat_map(|changes| changes.split("; ")).filter(|change| !change.is_empty());
    let mut changes: Vec<_> = changes.map(String::from).collect();
    if !changes.iter().any(|change| change.starts_with("sampling.rule")) {
        changes.insert(0, "sampling.points=3".into());
    }
    ProblemFile::parse(BASE, ".", &changes)
}

pub fn solver(changes: &[&str], runtime: Runtime) -> Result<Solver> {
    let file = read(changes)?;
    Solver::with_runtime(file.problem, file.settings, runtime)
}

pub fn solve_on(changes: &[&str], runtime: Runtime) -> Solution {
    let solution = solver(changes, runtime).and_then(|mut solver| solver.solve());
    let solution = solution.unwrap_or_else(|error| panic!("{changes:?}: {error}"));
    assert_eq!(solution.report.status, Status::Solved, "{changes:?}");
    solution
}

pub fn solve(changes: &[&str]) -> Solution {
    solve_on(changes, Runtime::new())
}

pub fn minres(preconditioner: &str) -> String {
    format!("solver.method=minres; solver.preconditioner={preconditioner}")
}

/// The relative difference in the 2-norm.
pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    let square = |values: &mut dyn Iterator<Item = f64>| values.map(|value| value * value).sum::<f64>();
    (square(&mut a.iter().zip(b).map(|(a, b)| a - b)) / square(&mut b.iter().copied())).sqrt()
}

/// The accuracy that the default tolerance promises.
pub fn assert_same(found: &Solution, expected: &Solution, case: &[&str]) {
    let errors = [distance(&found.control, &expected.control), distance(&found.state_mean, &expected.state_mean)];
    assert!(errors.iter().all(|&error| error < 1e-6), "{case:?}: {errors:?}");
    assert!((found.report.objective / expected.report.objective - 1.0).abs() < 1e-7, "{case:?}");
}

/// Solves a case by each of some methods, whose reports must contain the given names, and by the default.
pub fn assert_agree<'a>(case: &[&str], methods: impl IntoIterator<Item = (&'a str, String)>) {
    let expected = solve(case);
    for (name, method) in methods {
        let changes = [case, &[&method]].concat();
        let found = solve(&changes);
        assert!(found.report.method.contains(name), "{changes:?} ran {}", found.report.method);
        assert_same(&found, &expected, &changes);
    }
}
