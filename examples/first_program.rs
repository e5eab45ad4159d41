//! Finds one control for a thousand samples of an uncertain coefficient.
//!
//!     cargo run --release --example first_program

use collective_mg::{
    Control, Diffusion, Field, Grid, KarhunenLoeve, Objective, Problem, Sampling, Settings, Solver, Status,
};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (variance, correlation_length, modes) = (0.5, 0.3, 15);
    let problem = Problem::builder(Grid::new(&[64, 64]))
        .diffusion(Diffusion::lognormal(KarhunenLoeve::new(variance, correlation_length, modes)))
        .sampling(Sampling::monte_carlo(1000, 0))
        .objective(Objective::new(Field::formula("sin(pi*x) * sin(pi*y)")?))
        .control(Control::distributed(1e-4))
        .build()?;

    let solution = Solver::new(problem, Settings::default())?.solve()?;
    let report = &solution.report;
    if report.status != Status::Solved {
        return Err(format!("not solved: {}", report.status).into());
    }

    println!("{} unknowns, {} iterations, {:.2} s", report.unknowns, report.iterations.linear, report.seconds.total);
    println!("objective {:.6e}", report.objective);
    // Node arrays are in C order: node (i, j) is at i * shape[1] + j.
    let centre = 32 * solution.shape[1] + 32;
    let (control, mean, std) = (solution.control[centre], solution.state_mean[centre], solution.state_std[centre]);
    println!("at the centre: control {control:.3}, state {mean:.3} +- {std:.3}");
    Ok(())
}
