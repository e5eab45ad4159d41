//! Linear-quadratic problems against closed forms and direct solves.

use std::f64::consts::PI;

use collective_mg::{
    CoarseMass, Cycle, Diffusion, Distribution, Grid, Interpolation, Mass, Method, Precision, Problem, ResidualNorm,
    Sampling, Settings, Side, Smoother,
};

use crate::model::{Condition, Data, Model, at_nodes, bump};
use crate::random::{Kind, models};
use crate::reference::Reference;
use crate::support::*;

#[test]
fn the_control_converges_to_a_closed_form_at_second_order() {
    // For k uniform on [1/2, 3/2], E[1/k] = ln 3 and E[1/k^2] = 4/3.
    for (dim, coarsest) in [(1, 16), (2, 8), (3, 8)] {
        for &mass in Mass::ALL {
            let (cost, eigenvalue) = (1e-3, dim as f64 * PI * PI);
            let amplitude = eigenvalue * 3f64.ln() / (4.0 / 3.0 + cost * eigenvalue * eigenvalue);
            let errors = [1, 2, 4].map(|refinement| {
                let cells = vec![coarsest * refinement; dim];
                let problem = Problem::builder(Grid::new(&cells).mass(mass))
                    .diffusion(Diffusion::formula(formula("1 + xi1/2")))
                    .sampling(Sampling::gauss(8).distribution(Distribution::Uniform))
                    .target(formula(&["sin(pi*x)", "sin(pi*y)", "sin(pi*z)"][..dim].join("*")))
                    .cost(cost);
                distance(&solve_problem(problem.build().unwrap()).control, &at_nodes(&cells, |x| amplitude * bump(x)))
            });
            assert_falls(&errors, 3.5, &format!("{dim}D, {mass}"));
            assert!(errors[2] < 1e-2);
        }
    }
}

fn check_random(kind: Kind) {
    for (mut model, mut random) in models(&[kind], 0, 24) {
        model.variance_weight = random.pick(&[0.0, 0.0, 0.3, 10.0]);
        assert_exact(&model, &solve(&model));
    }
}

#[test]
fn random_distributed_controls_are_exact() {
    check_random(Kind::Distributed);
}

#[test]
fn random_local_controls_are_exact() {
    check_random(Kind::Local);
}

#[test]
fn random_neumann_controls_are_exact() {
    check_random(Kind::Neumann);
}

#[test]
fn random_dirichlet_controls_are_exact() {
    check_random(Kind::Dirichlet);
}

#[test]
fn random_h1_controls_are_exact() {
    check_random(Kind::H1);
}

#[test]
fn any_number_of_samples_is_exact() {
    for samples in [1, 2, 3, 4, 7, 8, 15, 16, 17, 25, 33] {
        let model = Model { variance_weight: (samples % 2) as f64, ..Model::smooth(&[11, 10], samples) };
        let solution = solve(&model);
        assert_exact(&model, &solution);
        assert_eq!((solution.report.samples, solution.report.iterations.newton), (samples, 0));
        assert_eq!(solution.shape, [12, 11]);
    }
}

#[test]
fn grids_of_very_few_cells_are_exact() {
    for cells in [&[1][..], &[2], &[3], &[1, 1], &[1, 5], &[2, 2], &[3, 2], &[1, 1, 1], &[2, 1, 3], &[2, 2, 2]] {
        let mut model = Model::smooth(cells, 3);
        model.boundaries[0].condition = Condition::Robin(2.0);
        assert_exact(&model, &solve(&model));
        if !cells.contains(&1) {
            let model = Model::smooth(cells, 3);
            assert_exact(&model, &solve(&model));
        }
    }
}

#[test]
fn extreme_costs_are_exact() {
    for cost in [1e6, 1.0, 1e-8, 1e-12] {
        let model = Model { cost, ..Model::smooth(&[14, 13], 3) };
        assert_exact(&model, &solve(&model));
    }
}

#[test]
fn every_setting_gives_the_same_answer() {
    let changes: [fn(&mut Settings); 13] = [
        |settings| settings.method = Method::Multigrid,
        |settings| settings.smoother = Smoother::Jacobi,
        |settings| settings.cycle = Some(Cycle::W),
        |settings| settings.interpolation = Some(Interpolation::Operator),
        |settings| settings.coarse_mass = Some(CoarseMass::Galerkin),
        |settings| settings.precision = Some(Precision::Double),
        |settings| (settings.pre_sweeps, settings.post_sweeps) = (Some(0), Some(3)),
        |settings| (settings.pre_sweeps, settings.post_sweeps) = (Some(2), Some(0)),
        |settings| (settings.damping, settings.restart) = (Some(0.7), Some(2)),
        |settings| settings.coarsest_nodes = Some(1),
        |settings| settings.coarsest_nodes = Some(4096),
        |settings| settings.full_multigrid = false,
        |settings| (settings.residual, settings.tolerance) = (ResidualNorm::Plain, 1e-12),
    ];
    for (mass, variance_weight) in [(Mass::Lumped, 0.0), (Mass::Consistent, 2.0)] {
        let model =
            Model { mass, variance_weight, ..Model::smooth(&[19, 16], 5) }.with_side(Side::XMax, Condition::Neumann);
        let expected = solve(&model);
        assert_exact(&model, &expected);
        for (index, change) in changes.into_iter().enumerate() {
            let mut settings = settings(change);
            settings.fallback = false;
            assert_same_answer(&solve_with(&model, settings), &expected, &format!("change {index}, {mass}"));
        }
    }
}

#[test]
fn sparse_cholesky_is_exact() {
    for (mut model, mut random) in
        models(&[Kind::Distributed, Kind::Local, Kind::H1, Kind::Neumann, Kind::Dirichlet], 50, 4)
    {
        model.variance_weight = random.pick(&[0.0, 2.0]);
        let solution = solve_with(&model, settings(|settings| settings.method = Method::Cholesky));
        assert!(solution.report.method.contains("cholesky"));
        assert_exact(&model, &solution);
    }
}

#[test]
fn kept_samples_and_the_deviation_are_exact() {
    for (mut model, mut random) in models(&[Kind::Local, Kind::Dirichlet], 100, 6) {
        model.variance_weight = random.pick(&[0.0, 2.0]);
        let solution = solve_with(&model, settings(|settings| settings.keep_samples = true));
        let reference = Reference::new(&model);
        let response = reference.respond(&reference.optimum(&solution.control));
        assert_near(&solution.states.unwrap(), &response.states.concat(), 1e-6, &model.name);
        assert_near(&solution.adjoints.unwrap(), &response.adjoints.concat(), 1e-5, &model.name);
        for (node, (deviation, mean)) in solution.state_std.iter().zip(&response.mean).enumerate() {
            let squares =
                response.states.iter().zip(model.shares()).map(|(state, share)| share * (state[node] - mean).powi(2));
            assert!((deviation - squares.sum::<f64>().sqrt()).abs() < 1e-6, "{}: node {node}", model.name);
        }
    }
}

#[test]
fn a_zero_target_gives_a_zero_control() {
    let mut model = Model::smooth(&[12, 9], 3);
    model.target = Data::shared(vec![0.0; model.nodes()]);
    let bounded = Model { l1: 0.1, ..model.clone().with_bounds(Some(-1.0), None) };
    for model in [bounded, Model { cvar: Some([0.5, 1e-2]), ..model.clone() }, model] {
        let solution = solve(&model);
        assert!(solution.control.iter().chain(&solution.state_mean).chain(&solution.costs).all(|&value| value == 0.0));
    }
}
