//! Units change neither the answer nor the work.

use collective_mg::{Side, Solution, Status};

use crate::model::{Actuator, Condition, Data, Model};
use crate::support::*;

fn models() -> [Model; 5] {
    let mut model = Model::smooth(&[24, 21], 5).with_side(Side::XMax, Condition::Robin(2.0));
    model.reaction = Data::shared(vec![3.0; 24 * 21]);
    [
        Model { actuator: Actuator::Neumann(Side::XMax), ..model.clone() },
        Model { actuator: Actuator::Dirichlet(Side::YMin), ..model.clone() },
        Model { actuator: Actuator::H1, ..model.clone() },
        Model { variance_weight: 1.0, ..model.clone() },
        model,
    ]
}

#[track_caller]
fn assert_scaled(actual: &Solution, plain: &Solution, [control, state]: [f64; 2], context: &str) {
    assert_near(&actual.control, &times(control, &plain.control), 1e-6, context);
    assert_near(&actual.state_mean, &times(state, &plain.state_mean), 1e-6, context);
    assert_near(&actual.state_std, &times(state, &plain.state_std), 1e-6, context);
    assert_eq!(actual.report.iterations.linear, plain.report.iterations.linear, "{context}");
}

#[test]
fn lengths_and_coefficients_may_be_in_any_units() {
    for model in models() {
        let plain = solve(&model);
        for (length, kappa) in [(1e3, 1e-15), (1e-6, 1.0), (7.0, 3e40)] {
            let mut other = model.clone();
            other.lengths = vec![length; 2];
            other.kappa.iter_mut().flatten().for_each(|value| *value *= kappa);
            other.reaction.scale(kappa / (length * length));
            other.boundaries[1].condition = Condition::Robin(2.0 * kappa / length);
            // The control's unit, and that of its inner product against the state's.
            let (unit, measure) = match model.actuator {
                Actuator::Distributed => (kappa / (length * length), 1.0),
                Actuator::H1 => (kappa, length.powi(-2)),
                Actuator::Neumann(_) => (kappa / length, 1.0 / length),
                Actuator::Dirichlet(_) => (1.0, 1.0 / length),
            };
            other.cost /= unit * unit * measure;
            let (solution, context) = (solve(&other), format!("{:?}, {length:e}, {kappa:e}", model.actuator));
            assert_scaled(&solution, &plain, [unit, 1.0], &context);
            assert_near(&[solution.report.objective], &[plain.report.objective * length * length], 1e-7, &context);
        }
    }
}

#[test]
fn targets_may_be_tiny_or_huge() {
    for model in models() {
        let plain = solve(&model);
        for (factor, fits) in [(1e-170, false), (1e150, true), (1e170, false), (1e-100, true)] {
            let (solution, context) =
                (solve(&model.clone().scaled(factor)), format!("{:?}, {factor:e}", model.actuator));
            assert_scaled(&solution, &plain, [factor; 2], &context);
            assert_near(&[solution.report.control_norm], &[plain.report.control_norm * factor], 1e-6, &context);
            assert_eq!(
                solution.report.warnings.iter().any(|warning| warning.contains("objective")),
                !fits,
                "{context}"
            );
            if fits {
                assert_near(&[solution.report.objective], &[plain.report.objective * factor * factor], 1e-7, &context);
            }
        }
    }
}

#[test]
fn newton_drivers_follow_the_units() {
    let model = Model::smooth(&[16, 15], 9);
    for model in [model.clone().with_bounds(Some(-5.0), Some(5.0)), Model { cvar: Some([0.7, 1e-3]), ..model }] {
        let plain = solve(&model);
        for factor in [1e-120, 1e120] {
            assert_scaled(&solve(&model.clone().scaled(factor)), &plain, [factor; 2], &format!("{factor:e}"));
        }
    }
}

#[test]
fn a_control_beyond_f64_is_not_called_solved() {
    let model = Model { cost: 1e-8, ..Model::smooth(&[12, 12], 2) }.scaled(1e308);
    assert_eq!(attempt(model.problem(), Default::default()).report.status, Status::Overflow);
}
