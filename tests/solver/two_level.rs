//! The two-level cycle against Theorem 6 of Ciaramella, Nobile and Vanzan, "A multigrid solver for PDE-constrained
//! optimization with uncertain inputs".

use std::f64::consts::PI;

use collective_mg::{CoarseMass, Cycle, Interpolation, OptimalitySystem, Precision, Smoother};

use crate::model::Model;
use crate::random::Random;
use crate::reference::{Assembly, dot};
use crate::support::settings;

const CELLS: usize = 32;

type Complex = [f64; 2];

fn product([a, b]: Complex, [c, d]: Complex) -> Complex {
    [a * c - b * d, a * d + b * c]
}

/// The spectral radius by the theorem's formula (32), in which damping changes only the smoother's eigenvalues.
fn predicted(coefficients: &[f64], cost: f64, sweeps: usize, damping: f64) -> f64 {
    let inverse_squares = coefficients.iter().map(|kappa| (2.0 * kappa * (CELLS * CELLS) as f64).powi(-2));
    let mean = inverse_squares.sum::<f64>() / coefficients.len() as f64;
    let r = mean / (cost + mean);
    let node_spectrum = [[1.0 - r, (r * (1.0 - r)).sqrt()], [1.0, 0.0]];
    let mut radius = 0.0f64;
    for [real, imaginary] in node_spectrum.into_iter().take(coefficients.len()) {
        for angle in (1..=CELLS / 2).map(|mode| PI * mode as f64 / CELLS as f64) {
            let (mut numerator, mut denominator) = ([0.0; 2], [0.0; 2]);
            for (share, cosine) in [((angle / 2.0).cos(), angle.cos()), ((angle / 2.0).sin(), -angle.cos())] {
                let weight = [share.powi(4) * (1.0 - cosine * real), -share.powi(4) * cosine * imaginary];
                let partner = [1.0 - damping - damping * cosine * real, -damping * cosine * imaginary];
                let term = (0..sweeps).fold(weight, |term, _| product(term, partner));
                for part in 0..2 {
                    numerator[part] += term[part];
                    denominator[part] += weight[part];
                }
            }
            radius = radius.max((dot(&numerator, &numerator) / dot(&denominator, &denominator)).sqrt());
        }
    }
    radius
}

/// The asymptotic factor by which a cycle shrinks the error.
fn measured(coefficients: &[f64], cost: f64, sweeps: [usize; 2], damping: f64) -> f64 {
    const CYCLES: usize = 400;
    let kappa = coefficients.iter().map(|&kappa| vec![kappa; CELLS]).collect();
    let model = Model { kappa, cost, ..Model::smooth(&[CELLS], 1) };
    let settings = settings(|settings| {
        (settings.smoother, settings.damping, settings.cycle) = (Smoother::Jacobi, Some(damping), Some(Cycle::V));
        [settings.pre_sweeps, settings.post_sweeps] = sweeps.map(Some);
        (settings.coarsest_nodes, settings.coarse_mass) = (Some(CELLS / 2 - 1), Some(CoarseMass::Galerkin));
        (settings.interpolation, settings.precision) = (Some(Interpolation::Shared), Some(Precision::Double));
    });
    let mut system = OptimalitySystem::new(model.problem(), settings).unwrap();
    let free = Assembly::new(&model).free;
    let mut error = Random::new(1).values(system.unknowns(), -1.0, 1.0);
    error.iter_mut().enumerate().for_each(|(at, value)| *value *= f64::from(free.contains(&(at % model.nodes()))));
    let (mut residual, mut correction, mut logarithm) = (error.clone(), error.clone(), 0.0);
    for cycle in 0..3 * CYCLES {
        system.apply(&error, &mut residual).unwrap();
        system.cycle(&residual, &mut correction).unwrap();
        error.iter_mut().zip(&correction).for_each(|(error, correction)| *error -= correction);
        let norm = dot(&error, &error).sqrt();
        error.iter_mut().for_each(|value| *value /= norm);
        // A window that tapers at both ends forgets the start, and evens out the swings of a complex pair.
        logarithm += CYCLES.saturating_sub(cycle.abs_diff(2 * CYCLES)) as f64 * norm.ln();
    }
    (logarithm / (CYCLES * CYCLES) as f64).exp()
}

#[test]
fn the_convergence_factor_is_the_theorems() {
    // One sample has only the complex pair, which depends on the cost.
    for (coefficients, cost) in [(&[0.6, 1.0, 2.5][..], 1e-2), (&[1.3], 1e-6), (&[1.3], 1e-7)] {
        for (sweeps, damping) in [([1, 1], 1.0), ([1, 1], 0.5), ([2, 1], 0.7)] {
            let expected = predicted(coefficients, cost, sweeps[0] + sweeps[1], damping);
            let actual = measured(coefficients, cost, sweeps, damping);
            assert!(
                (actual / expected - 1.0).abs() < 2e-3,
                "{actual} and not {expected}: cost {cost}, damping {damping}"
            );
        }
    }
}
