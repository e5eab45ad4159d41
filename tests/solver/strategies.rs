//! Which method the default picks, and that each is exact where it does.

use collective_mg::{Mass, Method, Runtime, Settings, plan};

use crate::model::{Model, at_cells};
use crate::random::Random;
use crate::support::*;

/// Winding bodies of conductivity 1 in a ground of `1 / contrast`, which differ from sample to sample.
fn two_phase(cells: &[usize], samples: usize, contrast: f64, random: &mut Random) -> Model {
    let sample = |_| {
        let waves: Vec<_> = (0..6).map(|_| random.values(4, -20.0, 20.0)).collect();
        let wave = |wave: &[f64], x: &[f64]| (wave[3] + x.iter().zip(wave).map(|(x, k)| x * k).sum::<f64>()).sin();
        at_cells(
            cells,
            |x| if waves.iter().map(|each| wave(each, x)).sum::<f64>() > 0.0 { 1.0 } else { 1.0 / contrast },
        )
    };
    let model = Model::smooth(cells, samples);
    Model { name: format!("{}, contrast {contrast:e}", model.name), kappa: (0..samples).map(sample).collect(), ..model }
}

#[test]
fn the_plan_names_the_method_that_runs() {
    let random = &mut Random::new(1);
    let cases = [
        (Model::smooth(&[40, 40], 20), "collective"),
        (Model { cost: 1e-2, ..two_phase(&[40, 40], 20, 1e2, random) }, "on the control"),
        (two_phase(&[24, 24], 2, 1e8, random), "whole system"),
    ];
    for (model, method) in cases {
        let plan = plan(&model.problem(), &Settings::default(), &Runtime::new()).unwrap();
        let report = solve(&model).report;
        assert!(report.method.contains(method) && report.fallbacks.is_empty(), "{report:?}");
        assert_eq!((&plan.strategies[0], plan.levels.len()), (&report.method, report.levels.len()));
        assert_eq!(plan.fallback_memory_bytes.len(), plan.strategies.len() - 1);
    }
}

#[test]
fn a_setting_of_the_cycle_asks_for_the_cycle() {
    let model = two_phase(&[24, 24], 4, 1e2, &mut Random::new(2));
    let changes: [fn(&mut Settings); 2] = [|new| new.method = Method::Gmres, |new| new.pre_sweeps = Some(3)];
    for change in changes {
        assert!(solve_with(&model, settings(change)).report.method.contains("collective"));
    }
}

#[test]
fn random_two_phase_problems_end_solved() {
    let random = &mut Random::new(3);
    for _ in 0..16 {
        let (cells, contrast) = (random.pick(&[&[28, 23][..], &[9, 8, 10]]), random.decades(2.0, 8.0));
        let model = two_phase(cells, random.pick(&[1, 4, 9, 20]), contrast, random);
        // The ground's conductivity rules the miss's curvature.
        let report = solve(&Model { cost: 1e-5 * contrast * contrast * random.decades(-10.0, -2.0), ..model }).report;
        assert!(report.fallbacks.len() <= 1, "{report:?}");
    }
}

#[test]
fn factors_of_the_whole_system_are_exact() {
    let model = Model { cost: 1e-8, ..two_phase(&[13, 14], 2, 1e4, &mut Random::new(4)) };
    let models = [
        Model { mass: Mass::Consistent, variance_weight: 1.5, ..model.clone() },
        model.clone().with_bounds(Some(-0.05), Some(0.05)),
        Model { cvar: Some([0.4, 1e-2]), ..model.clone() },
        model,
    ];
    for model in models {
        let solution = solve(&model);
        assert!(solution.report.method.contains("whole system"), "{:?}", solution.report);
        assert_exact(&model, &solution);
    }
}

/// An island's level hangs on edges of 1e-10 beside its own of 1. As the contrast grows at a fixed relative cost,
/// the solution tends to a limit, which it is near at a contrast of 1e7.
#[test]
fn nearly_sealed_islands_keep_their_digits() {
    let [near, sealed] = [1e7, 1e10].map(|contrast: f64| {
        let island =
            |shift: f64, x: &[f64]| x.iter().all(|x| (15.0 * x + shift).sin() < -0.4 && (0.1..0.9).contains(x));
        let sample = |shift: f64| at_cells(&[24, 24], |x| if island(shift, x) { 1.0 } else { 1.0 / contrast });
        let kappa = [0.0, 1.0, 2.0].map(sample).into();
        let solution = solve(&Model { kappa, cost: 1e-9 * contrast * contrast, ..Model::smooth(&[24, 24], 3) });
        times(contrast, &solution.control)
    });
    assert_near(&sealed, &near, 1e-5, "the control in units of the ground's conductivity");
}
