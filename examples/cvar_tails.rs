//! Finds the risk-neutral control and the one that minimises CVaR at level 0.99, then compares their tails on
//! samples that neither has seen.
//!
//!     cargo run --release --example cvar_tails

use collective_mg::{
    Diffusion, Field, Grid, KarhunenLoeve, Objective, Problem, Runtime, Sampling, Settings, Solver, Status, evaluate,
};

const LEVEL: f64 = 0.99;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let tracking = Objective::new(Field::formula("exp(y^2) * sin(2*pi*x) * sin(2*pi*y)")?);
    let neutral = Problem::builder(Grid::new(&[32, 32]).region(Field::formula("x < 0.5 or y < 0.5")?))
        .diffusion(Diffusion::lognormal(KarhunenLoeve::new(1.0, 0.1_f64.sqrt(), 15)))
        .sampling(Sampling::monte_carlo(2000, 1))
        .objective(tracking.clone())
        .cost(1e-4)
        .build()?;
    let averse = neutral.to_builder().objective(tracking.clone().cvar(LEVEL).smoothing(1e-2)).build()?;
    // Another seed gives fresh samples. `level` only says which tail to report.
    let fresh =
        neutral.to_builder().sampling(Sampling::monte_carlo(8000, 2)).objective(tracking.level(LEVEL)).build()?;

    println!("Costs on {} fresh samples, with the tail at level {LEVEL}", fresh.samples());
    println!("{:<14}{:>8}{:>8}{:>8}{:>8}", "control", "mean", "VaR", "CVaR", "max");
    for (name, problem) in [("risk-neutral", neutral), ("risk-averse", averse)] {
        let solution = Solver::new(problem, Settings::default())?.solve()?;
        let evaluation = evaluate(&fresh, &Settings::default(), &solution.control, &Runtime::new())?;
        for status in [solution.report.status, evaluation.report.status] {
            if status != Status::Solved {
                return Err(format!("the {name} control: {status}").into());
            }
        }
        let cost = evaluation.report.cost;
        println!("{name:<14}{:>8.3}{:>8.3}{:>8.3}{:>8.3}", cost.mean, cost.var, cost.cvar, cost.max);
    }
    Ok(())
}
