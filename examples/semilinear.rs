//! Controls the semilinear equation `-div(kappa grad y) + y^3 = u` with a Gauss-Newton loop around
//! `OptimalitySystem`.
//!
//!     cargo run --release --example semilinear
//!
//! With `V` the nodes' volumes, the optimum satisfies, for each sample j,
//!
//!     A_j y_j + V y_j^3 - B u = h_j
//!     M y_j + (A_j + 3 V y_j^2) p_j = f_j
//!     u - E p / cost = 0
//!
//! So each step is a linear-quadratic system with the reaction `3 y_j^2`. Gauss-Newton drops the second derivative
//! of `y^3`, which is weighed by the adjoint; it converges fast where the target can nearly be reached.

use std::error::Error;

use collective_mg::{Diffusion, Field, Grid, KarhunenLoeve, OptimalitySystem, Problem, Sampling, Settings, Status};

const MOST_STEPS: usize = 50;
const STEP_TOLERANCE: f64 = 1e-9;

fn norm(values: &[f64]) -> f64 {
    values.iter().map(|value| value * value).sum::<f64>().sqrt()
}

/// The optimal control of `problem` with `y^3` added to its equation. Its Dirichlet values must be 0.
fn optimal_control(problem: Problem) -> Result<Vec<f64>, Box<dyn Error>> {
    // Each step corrects the error that the last one left, so loose linear solves are enough.
    let mut settings = Settings::default();
    settings.tolerance = 1e-3;
    let mut system = OptimalitySystem::new(problem, settings)?;
    let (volumes, loads) = (system.volumes(), system.rhs());
    // A vector holds all states, then all adjoints, then the control.
    let states = ..system.problem().samples() * volumes.len();
    let control = loads.len() - volumes.len()..loads.len();
    let (mut x, mut residual, mut change) = (vec![0.0; loads.len()], loads.clone(), loads.clone());

    for step in 1..=MOST_STEPS {
        let reaction: Vec<f64> = x[states].iter().map(|y| 3.0 * y * y).collect();
        system.set_reaction(&reaction)?;
        system.apply(&x, &mut residual)?;
        residual.iter_mut().zip(&loads).for_each(|(row, load)| *row = load - *row);
        // The linearised state rows hold 3 V y^3 where the equation has V y^3.
        for ((row, y), volume) in residual[states].iter_mut().zip(&x).zip(volumes.iter().cycle()) {
            *row += 2.0 * volume * y.powi(3);
        }

        change.fill(0.0);
        let report = system.solve(&residual, &mut change)?;
        if report.status != Status::Solved {
            return Err(format!("the linear solve of step {step}: {}", report.status).into());
        }
        x.iter_mut().zip(&change).for_each(|(value, change)| *value += change);

        let size = norm(&change) / norm(&x).max(f64::MIN_POSITIVE);
        println!("step {step:>2}: {} iterations, relative change {size:.1e}", report.iterations);
        if size < STEP_TOLERANCE {
            return Ok(x[control].to_vec());
        }
    }
    Err(format!("no convergence in {MOST_STEPS} steps").into())
}

fn main() -> Result<(), Box<dyn Error>> {
    let problem = Problem::builder(Grid::new(&[64, 64]))
        .diffusion(Diffusion::lognormal(KarhunenLoeve::new(0.25, 0.5, 6)))
        .sampling(Sampling::sobol(64, 0))
        .target(Field::formula("4 * sin(pi*x) * sin(pi*y)")?)
        .cost(1e-4)
        .build()?;
    let control = optimal_control(problem)?;
    println!("the control's peak is {:.3}", control.iter().copied().fold(f64::MIN, f64::max));
    Ok(())
}

#[cfg(test)]
mod tests {
    use collective_mg::{Array, Solver};

    use super::*;

    const CELLS: usize = 12;
    const ROW: usize = CELLS + 1;
    const VOLUME: f64 = 1.0 / (CELLS * CELLS) as f64;
    const KAPPAS: [f64; 3] = [0.6, 1.0, 1.9];
    const COST: f64 = 1e-4;

    fn interior() -> impl Iterator<Item = usize> {
        (1..CELLS).flat_map(|i| (1..CELLS).map(move |j| i * ROW + j))
    }

    /// The objective, but for a constant, by nonlinear Gauss-Seidel on the five-point stencil.
    fn objective(control: &[f64], target: &[f64]) -> f64 {
        let misfit = |kappa: f64| {
            let mut y = vec![0.0_f64; ROW * ROW];
            for node in (0..600).flat_map(|_| interior()) {
                let flux = kappa * (4.0 * y[node] - y[node - 1] - y[node + 1] - y[node - ROW] - y[node + ROW]);
                y[node] -= (flux + VOLUME * (y[node].powi(3) - control[node]))
                    / (4.0 * kappa + 3.0 * VOLUME * y[node].powi(2));
            }
            interior().map(|node| (y[node] - target[node]).powi(2)).sum::<f64>()
        };
        0.5 * VOLUME * (KAPPAS.map(misfit).iter().sum::<f64>() / KAPPAS.len() as f64 + COST * norm(control).powi(2))
    }

    /// The norm of the objective's gradient, by central differences at a spread of nodes.
    fn slope(control: &[f64], target: &[f64]) -> f64 {
        let derivative = |node: usize| {
            let [above, below] = [1e-2, -1e-2].map(|shift| {
                let mut shifted = control.to_vec();
                shifted[node] += shift;
                objective(&shifted, target)
            });
            (above - below) / 2e-2
        };
        norm(&interior().step_by(5).map(derivative).collect::<Vec<_>>())
    }

    #[test]
    fn finite_differences_find_no_slope_at_the_control() {
        let wave = |index: usize| (std::f64::consts::PI * index as f64 / CELLS as f64).sin();
        let target: Vec<f64> = (0..ROW * ROW).map(|node| 4.0 * wave(node / ROW) * wave(node % ROW).powi(2)).collect();
        let kappa = KAPPAS.iter().flat_map(|&kappa| [kappa; CELLS * CELLS]).collect();
        let problem = Problem::builder(Grid::new(&[CELLS; 2]))
            .diffusion(Diffusion::samples(Array::new(vec![KAPPAS.len(), CELLS, CELLS], kappa).unwrap()))
            .target(Array::new(vec![ROW; 2], target.clone()).unwrap())
            .cost(COST)
            .build()
            .unwrap();

        let linear = Solver::new(problem.clone(), Settings::default()).unwrap().solve().unwrap().control;
        let semilinear = optimal_control(problem).unwrap();
        let (before, after) = (slope(&linear, &target), slope(&semilinear, &target));
        assert!(after < 1e-6 * before, "{after:e} against {before:e} at the linear equation's control");
        assert!(objective(&semilinear, &target) < objective(&linear, &target));
    }
}
