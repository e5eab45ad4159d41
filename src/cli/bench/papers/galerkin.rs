//! Near copies of Table 1 in two stochastic Galerkin papers: Winkler and Yücel's on Dirichlet control, and Benner,
//! Onwunta and Stoll's on block-diagonal preconditioning.

use std::f64::consts::PI;

use crate::cli::bench::runner::{Runner, cells};
use crate::{
    Array, Control, Covariance, Diffusion, Distribution, Faces, Field, Grid, KarhunenLoeve, Mass, Method, Objective,
    Preconditioner, Problem, ProblemBuilder, ResidualNorm, Result, Sampling, Settings, evaluate,
};

/// By degree from 1, then by cells from 2^2 to 2^12.
const DIRICHLET_COUNTS: [[usize; 11]; 4] = [
    [20, 29, 34, 38, 40, 44, 44, 48, 44, 44, 48],
    [29, 35, 42, 44, 51, 54, 54, 52, 55, 56, 52],
    [33, 41, 47, 49, 57, 56, 62, 58, 62, 62, 57],
    [35, 44, 51, 56, 63, 63, 67, 67, 66, 67, 66],
];

/// Modes and degree for 20, 84 and 210 terms.
const CHAOSES: [(usize, usize); 3] = [(3, 3), (6, 3), (6, 4)];
/// Cells a side that give about the paper's 481, 1,985, 8,065 and 32,513 nodes.
const SIDES: [usize; 4] = [23, 46, 91, 181];
/// By cost, then as [`CHAOSES`], then as [`SIDES`].
const LOW_RANK_COUNTS: [(f64, [[usize; 4]; 3]); 4] = [
    (1e-2, [[25, 25, 27, 29], [25, 27, 27, 29], [25, 27, 27, 29]]),
    (1e-3, [[21, 21, 25, 25], [21, 23, 25, 25], [21, 23, 25, 25]]),
    (1e-4, [[19, 21, 23, 23], [19, 21, 23, 23], [19, 21, 23, 23]]),
    (1e-5, [[17, 17, 21, 21], [17, 19, 21, 21], [17, 19, 21, 23]]),
];

const COLUMNS: [&str; 6] = ["unknowns", "paper minres", "minres", "minres s", "default", "default s"];

fn uniform(sampling: Sampling) -> Sampling {
    sampling.distribution(Distribution::Uniform)
}

/// Solves by MINRES and by the default method, both with the stopping test of `default`.
fn compare(
    runner: &mut Runner,
    case: &str,
    problem: &Problem,
    (paper, preconditioner): (usize, Preconditioner),
    default: &Settings,
) -> Result<()> {
    let minres =
        Settings { method: Method::Minres, preconditioner: Some(preconditioner), fallback: false, ..default.clone() };
    let (minres, default) = (runner.solve(problem, &minres)?, runner.solve(problem, default)?);
    let row = cells![
        default.unknowns(),
        paper,
        minres.iterations(),
        minres.seconds(),
        default.iterations(),
        default.seconds()
    ];
    runner.row(case, row)
}

/// An eigenfunction of the kernel exp(-|x - y|) on [0, 1], times the root of its eigenvalue, as a formula.
fn exponential_mode(index: usize) -> String {
    // The frequency w solves w + 2 atan(w) = (index + 1) pi, which Newton's method approaches from below.
    let step = |w: f64, _| w - (w + 2.0 * w.atan() - (index + 1) as f64 * PI) / (1.0 + 2.0 / (1.0 + w * w));
    let frequency = (0..20).fold(0.0, step);
    let (wave, sign) = if index.is_multiple_of(2) { ("cos", 1.0) } else { ("sin", -1.0) };
    let (eigenvalue, squared_norm) =
        (2.0 / (1.0 + frequency.powi(2)), 0.5 + sign * frequency.sin() / (2.0 * frequency));
    format!("{} * {wave}({frequency} * (x - 0.5))", (eigenvalue / squared_norm).sqrt())
}

pub fn dirichlet(runner: &mut Runner) -> Result<()> {
    runner.begin("Winkler and Yücel, Table 1 (a near copy): Dirichlet control in 1D, 2 modes", &COLUMNS)?;
    let field = Field::formula(&format!(
        "1 + 0.5 * sqrt(3) * (xi1 * {} + xi2 * {})",
        exponential_mode(0),
        exponential_mode(1)
    ))?;
    let settings = Settings { tolerance: 1e-10, ..Settings::default() };
    for (degree, counts) in (1..).zip(DIRICHLET_COUNTS) {
        for (power, paper) in (2..).zip(counts).step_by(runner.pick(1, 6)) {
            let problem = Problem::builder(Grid::new(&[1 << power]).mass(Mass::Consistent))
                .diffusion(Diffusion::formula(field.clone()))
                .source(field.clone())
                .sampling(uniform(Sampling::galerkin(degree)))
                .target(Field::formula("sin(pi*x) + sin(2*pi*x)")?)
                .control(Control::dirichlet(Faces::all(), 1e-2))
                .build()?;
            let preconditioner = if degree < 4 { Preconditioner::Mean } else { Preconditioner::Ullmann };
            compare(
                runner,
                &format!("degree {degree}, {} cells", 1 << power),
                &problem,
                (paper, preconditioner),
                &settings,
            )?;
        }
    }
    Ok(())
}

/// The low-rank paper's problem, without its sampling and control. The target is the state for a unit source and
/// the mean coefficient.
fn tracking(runner: &Runner, side: usize, modes: usize) -> Result<ProblemBuilder> {
    let grid = Grid::new(&[side; 2]).bounds(&[-1.0; 2], &[1.0; 2]).mass(Mass::Consistent);
    let mean =
        Problem::builder(grid.clone()).diffusion(Diffusion::formula(1.0)).source(1.0).target(0.0).cost(1.0).build()?;
    let forward = evaluate(&mean, &Settings::default(), &vec![0.0; (side + 1).pow(2)], &runner.runtime())?;
    let objective = Objective::new(Array::new(forward.shape, forward.state_mean)?).variance_weight(1.0);
    let field = KarhunenLoeve::new(0.01, 1.0, modes).covariance(Covariance::SeparableExponential);
    Ok(Problem::builder(grid).diffusion(Diffusion::affine(field)).objective(objective))
}

fn with_chaos(builder: &ProblemBuilder, degree: usize, cost: f64) -> Result<Problem> {
    let control = Control::distributed(cost).stochastic(true);
    builder.clone().sampling(uniform(Sampling::galerkin(degree))).control(control).build()
}

fn low_rank_stopping() -> Settings {
    Settings { tolerance: 1e-5, residual: ResidualNorm::Plain, ..Settings::default() }
}

pub fn stochastic_control(runner: &mut Runner) -> Result<()> {
    runner.begin("Benner, Onwunta and Stoll, Table 1 (a near copy): stochastic control", &COLUMNS)?;
    for (cost, by_chaos) in LOW_RANK_COUNTS {
        for ((modes, degree), counts) in CHAOSES.into_iter().zip(by_chaos).take(runner.pick(3, 1)) {
            for (side, paper) in SIDES.into_iter().zip(counts).take(runner.pick(4, 1)) {
                let problem = with_chaos(&tracking(runner, side, modes)?, degree, cost)?;
                let case = format!("cost {cost:e}, {} terms, {side} x {side}", problem.samples());
                compare(runner, &case, &problem, (paper, Preconditioner::Matching), &low_rank_stopping())?;
            }
        }
    }
    Ok(())
}

pub fn against_samples(runner: &mut Runner) -> Result<()> {
    let (side, (modes, degree)) = runner.pick((SIDES[3], CHAOSES[2]), (SIDES[0], CHAOSES[0]));
    let columns = ["unknowns", "galerkin", "galerkin s", "samples", "sampled", "sampled s", "time ratio"];
    runner.begin(&format!("Stochastic Galerkin against sampling with as many unknowns, {side} x {side}"), &columns)?;
    let builder = tracking(runner, side, modes)?;
    for settings in [low_rank_stopping(), Settings::default()] {
        for cost in [1e-2, 1e-5] {
            let chaos = with_chaos(&builder, degree, cost)?;
            // A node has three unknowns for each term, and two for each sample.
            let samples = 3 * chaos.samples() / 2;
            let sampled = builder.clone().sampling(uniform(Sampling::monte_carlo(samples, 1))).cost(cost).build()?;
            let (chaos, sampled) = (runner.time(&chaos, &settings)?, runner.time(&sampled, &settings)?);
            let mut row = cells![chaos.unknowns(), chaos.iterations(), chaos.seconds(), samples];
            row.extend(cells![sampled.iterations(), sampled.seconds(), chaos.time_over(&sampled)]);
            runner.row(&format!("cost {cost:e}, tolerance {:e}", settings.tolerance), row)?;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Formula;

    #[test]
    fn the_modes_solve_the_eigenvalue_problem() {
        let points: Vec<f64> = (0..2000).map(|index| (f64::from(index) + 0.5) / 2000.0).collect();
        for index in 0..2 {
            let formula = Formula::parse(&exponential_mode(index)).unwrap();
            let mode = |x: f64| formula.at([x, 0.0, 0.0], &[]);
            let integral = |f: &dyn Fn(f64) -> f64| points.iter().map(|&y| f(y)).sum::<f64>() / points.len() as f64;
            let eigenvalue = integral(&|y| mode(y).powi(2));
            for x in [0.0, 0.3, 0.9] {
                assert!((integral(&|y| (-(x - y).abs()).exp() * mode(y)) - eigenvalue * mode(x)).abs() < 1e-6);
            }
        }
    }
}
