//! High contrast, stretched cells and awkward regions, with default settings.

use collective_mg::{Method, Runtime, Settings, Side, plan};

use crate::model::{Condition, Data, Model, at_cells, at_nodes, bump};
use crate::random::Random;
use crate::support::*;

/// Whether a point of a sample is in the more permeable material.
type Pattern = fn(f64, &[f64]) -> bool;

const CHANNELS: Pattern = |sample, x| (3.0 * x[1] + 0.4 * (7.0 * x[0] + 2.0 * sample).sin()).rem_euclid(1.0) < 0.3;
const CHECKERBOARD: Pattern = |sample, x| x.iter().map(|x| (x * (3.0 + 2.0 * sample)) as usize).sum::<usize>() % 2 == 0;
const LAYERS: Pattern = |sample, x| (x[x.len() - 1] * (17.0 + 6.0 * sample)).sin() > 0.0;
const INCLUSIONS: Pattern = |sample, x| x.iter().all(|x| (x * (13.0 + 5.0 * sample)).sin() < -0.3);

fn two_materials(cells: &[usize], pattern: Pattern, contrast: f64) -> Model {
    let sample =
        |sample: f64| at_cells(cells, |x| if pattern(sample, x) { contrast.sqrt() } else { 1.0 / contrast.sqrt() });
    let model = Model::smooth(cells, 3);
    Model { name: format!("{}, contrast {contrast:e}", model.name), kappa: [0.0, 1.0, 2.0].map(sample).into(), ..model }
}

fn assert_exact_both_ways(model: &Model) {
    assert_exact(model, &solve(model));
    assert_exact(model, &solve_by_cycles(model));
}

fn check_pattern(pattern: Pattern) {
    for (cells, contrast, cost) in
        [(&[18, 19][..], 1e2, 1e-6), (&[20, 17], 1e4, 1e-2), (&[19, 18], 1e6, 1e-4), (&[7, 8, 7], 1e4, 1e-4)]
    {
        assert_exact_both_ways(&Model { cost, ..two_materials(cells, pattern, contrast) });
    }
}

#[test]
fn channels_are_exact() {
    check_pattern(CHANNELS);
}

#[test]
fn checkerboards_are_exact() {
    check_pattern(CHECKERBOARD);
}

#[test]
fn layers_are_exact() {
    check_pattern(LAYERS);
}

#[test]
fn floating_inclusions_are_exact() {
    check_pattern(INCLUSIONS);
}

#[test]
fn noise_over_six_decades_is_exact() {
    for cells in [&[300][..], &[17, 19]] {
        let (mut model, mut random) = (Model::smooth(cells, 2), Random::new(1));
        model.kappa.iter_mut().flatten().for_each(|kappa| *kappa = random.decades(-3.0, 3.0));
        assert_exact_both_ways(&model);
    }
}

#[test]
fn bounds_and_cvar_work_on_channels() {
    let model = two_materials(&[16, 17], CHANNELS, 1e4);
    for model in [model.clone().with_bounds(Some(-2.0), Some(2.0)), Model { cvar: Some([0.5, 1e-3]), ..model }] {
        assert_exact_both_ways(&model);
    }
}

#[test]
fn multigrid_itself_solves_large_rough_fields() {
    for (pattern, most) in [(CHANNELS, 8), (CHECKERBOARD, 11), (LAYERS, 7), (INCLUSIONS, 33)] {
        let report = solve_by_cycles(&two_materials(&[96, 90], pattern, 1e3)).report;
        assert!(!report.method.contains("cholesky") && report.iterations.linear <= most, "{most}: {report:?}");
    }
}

#[test]
fn thin_layers_are_not_coarsened_as_their_flat_cells_suggest() {
    let (cells, mut random) = ([20, 20, 32], Random::new(3));
    let mut model = Model { lengths: vec![1.0, 1.0, 0.16], ..Model::smooth(&cells, 4) }
        .with_side(Side::ZMin, Condition::Neumann)
        .with_side(Side::ZMax, Condition::Neumann);
    for kappa in &mut model.kappa {
        let layers: Vec<f64> = (0..cells[2]).map(|_| random.decades(-2.0, 2.0)).collect();
        kappa.iter_mut().zip(layers.iter().cycle()).for_each(|(kappa, layer)| *kappa *= layer);
    }
    for (model, most) in [(model.clone(), 15), (model.on_volumes(), 26)] {
        let report = solve_by_cycles(&model).report;
        let planned = plan(&model.problem(), &settings(|settings| settings.method = Method::Gmres), &Runtime::new());
        assert_eq!(planned.unwrap().levels, report.levels);
        // The cells alone would have z halved three times before x is.
        assert!(report.levels[3].cells[0] < cells[0], "{:?}", report.levels);
        assert!(report.fallbacks.is_empty() && report.iterations.linear <= most, "{report:?}");
    }
}

#[test]
fn a_stalled_cycle_s_iterate_does_not_hold_back_the_next_cycle() {
    let mut model = Model { cost: 1e-13, lengths: vec![1.0, 1.0, 0.1], ..Model::smooth(&[12, 14, 10], 2) }
        .with_side(Side::ZMin, Condition::Neumann)
        .with_side(Side::ZMax, Condition::Neumann);
    for (sample, kappa) in model.kappa.iter_mut().enumerate() {
        let noise = |cell: usize| ((cell * cell * (sample + 1)) as f64).sin();
        kappa.iter_mut().enumerate().for_each(|(cell, kappa)| *kappa = 100f64.powf(noise(cell)));
    }
    let small_coarsest = |settings: &mut Settings| settings.coarsest_nodes = Some(30);
    let report = solve_with(&model, settings(small_coarsest)).report;
    assert!(!report.fallbacks.is_empty() && report.iterations.linear <= 220, "{report:?}");
}

#[test]
fn stretching_costs_few_iterations() {
    for (cells, axes) in [(&[48, 48][..], &[0][..]), (&[48, 48], &[1]), (&[16, 16, 16], &[2]), (&[16, 16, 16], &[0, 1])]
    {
        let square = solve(&Model::smooth(cells, 4)).report.iterations.linear;
        for stretch in [4f64, 12.0, 100.0] {
            let (mut long, mut directed) = (Model::smooth(cells, 4), Model::smooth(cells, 4));
            for &axis in axes {
                (long.lengths[axis], directed.anisotropy[axis]) = (stretch, stretch.powi(-2));
            }
            let (long, directed) = (solve(&long), solve(&directed));
            assert_near(&long.control, &directed.control, 1e-6, "stretching is anisotropy");
            let counts = [long, directed].map(|solution| solution.report.iterations.linear);
            assert!(
                counts.iter().all(|&count| count <= square + 3),
                "{cells:?} by {stretch}: {counts:?} against {square}"
            );
        }
    }
}

#[test]
fn permuting_the_axes_permutes_the_answer() {
    let solve_as = |order: [usize; 3]| {
        let cells = order.map(|axis| [13, 8, 10][axis]);
        let original = |x: &[f64]| [0, 1, 2].map(|axis| x[order.iter().position(|&other| other == axis).unwrap()]);
        let flux_side = Side::ALL[2 * order.iter().position(|&axis| axis == 1).unwrap()];
        let sample = |sample: f64| at_cells(&cells, |x| if CHANNELS(sample, &original(x)) { 50.0 } else { 1.0 });
        let model = Model {
            lengths: order.map(|axis| [3.0, 1.0, 0.4][axis]).into(),
            anisotropy: order.map(|axis| [1.0, 2.0, 0.1][axis]).into(),
            kappa: [0.0, 1.0].map(sample).into(),
            target: Data::shared(at_nodes(&cells, |x| bump(x) + original(x)[0])),
            ..Model::smooth(&cells, 2).with_side(flux_side, Condition::Neumann)
        };
        let mut nodes: Vec<_> = at_nodes(&cells, |x| crate::reference::dot(&original(x), &[1e4, 1e2, 1.0]))
            .into_iter()
            .zip(solve(&model).control)
            .collect();
        nodes.sort_by(|a, b| a.0.total_cmp(&b.0));
        nodes.into_iter().map(|node| node.1).collect::<Vec<_>>()
    };
    let expected = solve_as([0, 1, 2]);
    for order in [[1, 2, 0], [2, 0, 1], [0, 2, 1]] {
        assert_near(&solve_as(order), &expected, 1e-6, &format!("{order:?}"));
    }
}

#[test]
fn thin_grids_are_exact_and_quick() {
    for cells in [&[3, 200][..], &[200, 2], &[32, 32, 4], &[2, 40, 3]] {
        for condition in [Condition::Dirichlet, Condition::Robin(0.5)] {
            let mut model = Model::smooth(cells, 2);
            model.boundaries[0].condition = condition;
            let solution = solve(&model);
            assert!(solution.report.iterations.linear <= 7, "{cells:?} {condition:?}: {:?}", solution.report);
            if model.nodes() < 1000 && condition == Condition::Dirichlet {
                assert_exact(&model, &solution);
            }
        }
    }
}

#[test]
fn thin_and_disconnected_regions_are_exact() {
    let regions: [fn(usize, usize) -> bool; 4] = [
        |i, j| i % 4 == 1 || j == 0,
        |i, j| i % 7 < 4 && j % 6 < 4,
        |i, j| i.abs_diff(j) <= 1,
        |i, j| i != 10 || j > 17,
    ];
    for (index, region) in regions.into_iter().enumerate() {
        for condition in [Condition::Robin(0.1), Condition::Dirichlet] {
            let mut model = Model::smooth(&[21, 20], 2).with_side(Side::YMin, Condition::Neumann);
            model.name = format!("region {index}, {condition:?}");
            model.inside = (0..21 * 20).map(|cell| region(cell / 20, cell % 20)).collect();
            model.boundaries[0].condition = condition;
            assert_exact(&model, &solve(&model));
        }
    }
}
