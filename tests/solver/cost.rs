//! The relative cost, against the power method on the reference, and what is said of a cost.

use approx::assert_relative_eq;
use collective_mg::{Runtime, Settings, Side, Solver, plan};

use crate::model::{Actuator, Condition, Model, at_cells};
use crate::random::{Kind, models};
use crate::reference::Reference;
use crate::support::*;

/// The largest eigenvalue of the mean miss's Hessian, in the control's inner product.
pub fn largest_eigenvalue(model: &Model) -> f64 {
    let mut bare = model.clone().scaled(0.0);
    (bare.variance_weight, bare.cvar, bare.lower, bare.upper, bare.l1, bare.cost) = (0.0, None, None, None, 0.0, 1.0);
    let reference = Reference::new(&bare);
    let mut control = vec![0.0; model.nodes()];
    reference.assembly.controls.iter().for_each(|&node| control[node] = 1.0);
    let mut quotient = 0.0;
    for _ in 0..25 {
        control = times(1.0 / reference.control_norm(&control), &control);
        let response = reference.respond(&control);
        quotient = 2.0 * crate::reference::dot(&bare.shares(), &response.costs);
        control = reference.steepest_descent(&control);
    }
    quotient
}

#[track_caller]
fn assert_measured(model: &Model) {
    let (problem, wanted) =
        (model.problem().to_builder().relative_cost(1e-3).build().unwrap(), largest_eigenvalue(model));
    let planned = plan(&problem, &Settings::default(), &Runtime::new()).unwrap().control_cost;
    let (relative, absolute) = (solve_problem(problem).report.control_cost, solve(model).report.control_cost);
    assert_eq!((relative.relative, absolute.absolute), (Some(1e-3), model.cost));
    for found in [planned.absolute / 1e-3, relative.absolute / 1e-3, model.cost / absolute.relative.unwrap()] {
        assert!((found / wanted - 1.0).abs() < 0.1, "{}: {found:e}, not {wanted:e}", model.name);
    }
}

#[test]
fn the_eigenvalue_is_found_for_every_kind_of_control() {
    let kinds = [Kind::Distributed, Kind::Local, Kind::H1, Kind::Neumann, Kind::Dirichlet];
    models(&kinds, 300, 5).for_each(|(model, _)| assert_measured(&model));
}

#[test]
fn the_eigenvalue_is_found_on_grids_that_may_be_upscaled() {
    let smooth = Model::smooth(&[44, 37], 18);
    let few = Model::smooth(&[44, 37], 2);
    let flux = few.clone().with_side(Side::XMax, Condition::Neumann).with_side(Side::YMin, Condition::Robin(3.0));
    let checks = at_cells(&few.cells, |x| if (20.0 * x[0]).sin() * (23.0 * x[1]).sin() > 0.1 { 1e3 } else { 1.0 });
    let widths: Vec<_> = (0..44).map(|cell| 1.5f64.powi((10 - cell).max(0))).collect();
    let steady: Vec<_> = (0..37).map(|cell| 1.1f64.powi(cell)).collect();
    let graded = few.clone().graded(0, &widths).graded(1, &steady);
    let cases = [
        graded.clone().on_volumes(),
        graded,
        Model {
            controlled: at_cells(&few.cells, |x| x[0] < 0.6),
            observed: at_cells(&few.cells, |x| x[1] > 0.4),
            ..few.clone()
        },
        Model { actuator: Actuator::Neumann(Side::XMax), ..flux },
        Model { anisotropy: vec![1.0, 4.0], ..few.clone() },
        Model { kappa: vec![checks], ..few },
        Model::smooth(&[200], 3),
        smooth,
    ];
    cases.iter().for_each(assert_measured);
}

#[test]
fn the_eigenvalue_sees_what_is_trapped_in_a_layer_or_a_pocket() {
    let (plane, line) = (Model::smooth(&[48, 40], 1), Model::smooth(&[200], 1));
    let sealed = |model: &Model, is_tight: fn(&[f64]) -> bool| Model {
        kappa: vec![at_cells(&model.cells, |x| if is_tight(x) { 1e-6 } else { 1.0 })],
        ..model.clone()
    };
    assert_measured(&sealed(&plane, |x| (0.53..0.6).contains(&x[0])));
    assert_measured(&sealed(&plane, |x| (0.53..0.6).contains(&x[0]) && (0.28..0.35).contains(&x[1])));
    assert_measured(&sealed(&line, |x| (0.53..0.6).contains(&x[0])));
}

#[test]
fn a_cost_out_of_proportion_draws_advice_with_a_useful_value() {
    let model = Model::smooth(&[12, 12], 2).with_bounds(Some(0.0), Some(9.0));
    let useful = 1e-4 * largest_eigenvalue(&model);
    for (cost, words) in [(1e3, "nearly nothing"), (1e-22, "other controls do as well"), (0.0, "too small to matter")] {
        let model = Model { cost, ..model.clone() };
        let advice = solve(&model).report.advice;
        assert_eq!(advice, plan(&model.problem(), &Settings::default(), &Runtime::new()).unwrap().advice);
        assert!(advice[0].contains(words), "{advice:?}");
        assert_relative_eq!(advice[0].rsplit(' ').next().unwrap().parse::<f64>().unwrap(), useful, max_relative = 0.15);
    }
    assert_eq!(solve(&model).report.advice, [""; 0]);
}

#[test]
fn a_tradeoff_gives_up_size_for_miss_and_leaves_the_problem() {
    let model = Model::smooth(&[14, 13], 3);
    let mut solver = Solver::new(model.problem(), Settings::default()).unwrap();
    let points = solver.tradeoff(&[1e-4, 1.0, 1e-2]).unwrap();
    assert!(points.is_sorted_by(|a, b| a.cost > b.cost && a.rms_miss > b.rms_miss && a.control_rms < b.control_rms));
    let model_there = Model { cost: points[1].cost, ..model.clone() };
    let reference = Reference::new(&model_there);
    let costs = reference.respond(&reference.optimum(&vec![0.0; model.nodes()])).costs;
    assert_relative_eq!(points[1].rms_miss, (2.0 * costs.iter().sum::<f64>() / 3.0).sqrt(), max_relative = 1e-6);
    assert_exact(&model, &solver.solve().unwrap());
}
