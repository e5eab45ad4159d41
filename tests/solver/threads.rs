//! The number of threads changes no bit.

use collective_mg::{
    Control, Diffusion, Distribution, Grid, Interpolation, KarhunenLoeve, Mass, Objective, Problem, Runtime, Sampling,
    Settings, Side, Solver, Status, evaluate,
};

use crate::model::{Actuator, Model};
use crate::support::*;

#[track_caller]
fn assert_identical(problem: Problem, settings: Settings) {
    let [one, two, three] = [1, 2, 3].map(|threads| {
        let runtime = Runtime::new().threads(threads).unwrap();
        let solution = Solver::with_runtime(problem.clone(), settings.clone(), runtime).unwrap().solve().unwrap();
        assert_eq!(solution.report.status, Status::Solved);
        let figures = vec![solution.report.objective, solution.report.residual, solution.report.control_norm];
        [
            solution.control,
            solution.state_mean,
            solution.state_std,
            solution.costs,
            solution.report.residual_history,
            figures,
        ]
    });
    assert!(one == two && one == three);
}

/// Large enough for every loop to be shared out.
fn model() -> Model {
    Model::smooth(&[61, 54], 20)
}

#[test]
fn linear_quadratic_problems() {
    assert_identical(model().problem(), Settings::default());
    assert_identical(Model { mass: Mass::Consistent, variance_weight: 1.0, ..model() }.problem(), Settings::default());
    assert_identical(
        Model::smooth(&[21, 14, 15], 9).problem(),
        settings(|settings| settings.interpolation = Some(Interpolation::Operator)),
    );
    assert_identical(Model::smooth(&[5000], 9).problem(), Settings::default());
}

#[test]
fn bounded_problems() {
    assert_identical(Model { l1: 1e-4, ..model() }.with_bounds(Some(-8.0), Some(8.0)).problem(), Settings::default());
    let steered = Model { actuator: Actuator::Dirichlet(Side::YMax), ..model() };
    assert_identical(steered.with_bounds(Some(-0.2), Some(0.3)).problem(), Settings::default());
}

#[test]
fn cvar() {
    for &method in collective_mg::CvarMethod::ALL {
        let problem = Model { cvar: Some([0.6, 5e-3]), ..model() }.problem();
        assert_identical(problem, settings(|settings| settings.cvar_method = method));
    }
}

#[test]
fn sparse_cholesky() {
    let problem = Model { cost: 1e-2, ..model() }.problem();
    assert_identical(problem, settings(|settings| settings.method = collective_mg::Method::Cholesky));
}

#[test]
fn the_default_on_rough_fields() {
    for (samples, contrast, cost) in [(20, 1e2, 1e-4), (2, 1e7, 1e-6)] {
        let mut model = Model { cost, ..Model::smooth(&[61, 54], samples) };
        let cells = model.kappa.iter_mut().flatten().enumerate();
        cells.filter(|(cell, _)| cell / 5 % 3 == 0).for_each(|(_, kappa)| *kappa /= contrast);
        assert_identical(model.problem(), Settings::default());
    }
}

#[test]
fn stochastic_galerkin() {
    let problem = Problem::builder(Grid::new(&[50, 47]))
        .diffusion(Diffusion::affine(KarhunenLoeve::new(0.05, 0.6, 3)))
        .sampling(Sampling::galerkin(2).distribution(Distribution::Uniform))
        .objective(Objective::new(formula("x * sin(pi*y)")).variance_weight(1.0))
        .control(Control::distributed(1e-4).stochastic(true));
    assert_identical(problem.build().unwrap(), Settings::default());
}

#[test]
fn evaluation() {
    let builder =
        Problem::builder(Grid::new(&[40, 41])).diffusion(Diffusion::lognormal(KarhunenLoeve::new(0.5, 0.5, 4)));
    let problem = builder.sampling(Sampling::monte_carlo(300, 1)).target(1.0).cost(1e-4).build().unwrap();
    let [one, two, three] = [1, 2, 3].map(|threads| {
        let runtime = Runtime::new().threads(threads).unwrap();
        let result = evaluate(&problem, &Settings::default(), &[3.0; 41 * 42], &runtime).unwrap();
        (result.costs, result.state_mean, result.state_std, result.report.cost)
    });
    assert!(one == two && one == three);
}
