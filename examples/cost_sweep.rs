//! Trades tracking against the control's size, on one set-up. Each solve starts from the one before.
//!
//!     cargo run --release --example cost_sweep

use std::time::Instant;

use collective_mg::{Diffusion, Field, Grid, KarhunenLoeve, Problem, Sampling, Settings, Solver, Status};

const COSTS: [f64; 7] = [1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7];

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let problem = Problem::builder(Grid::new(&[128, 128]))
        .diffusion(Diffusion::lognormal(KarhunenLoeve::new(0.1, 0.3, 15)))
        .sampling(Sampling::sobol(128, 0))
        .target(Field::formula("exp(x) * sin(2*pi*x) * sin(pi*y)")?)
        .cost(COSTS[0])
        .build()?;
    let mut solver = Solver::new(problem, Settings::default())?;

    println!("{:>6} {:>12} {:>13} {:>11} {:>8}", "cost", "mean misfit", "control norm", "iterations", "seconds");
    for cost in COSTS {
        let start = Instant::now();
        solver.update(solver.problem().to_builder().cost(cost).build()?)?;
        let solution = solver.solve()?;
        let (report, seconds) = (&solution.report, start.elapsed().as_secs_f64());
        if report.status != Status::Solved {
            return Err(format!("not solved at cost {cost:e}: {}", report.status).into());
        }
        let misfit: f64 =
            solution.costs.iter().zip(solver.problem().weights()).map(|(cost, weight)| cost * weight).sum();
        println!(
            "{cost:>6.0e} {misfit:>12.5} {:>13.3} {:>11} {seconds:>8.3}",
            report.control_norm, report.iterations.linear
        );
    }
    Ok(())
}
