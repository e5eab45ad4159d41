//! Steering the boundary value.

use std::f64::consts::PI;

use collective_mg::{Boundary, Control, Diffusion, Faces, Grid, Mass, Problem, Side};

use crate::model::{Actuator, Model, at_nodes};
use crate::support::*;

#[test]
fn the_control_converges_to_a_closed_form() {
    // Between insulated sides, the control a cos(pi y) at x = 1 gives the state a cos(pi y) sinh(pi x) / sinh(pi).
    // With that shape as the target, the best a is its squared norm over the same plus the cost.
    let (cost, square) = (0.05, ((2.0 * PI).sinh() / (4.0 * PI) - 0.5) / PI.sinh().powi(2));
    for &mass in Mass::ALL {
        let errors = [16, 32, 64].map(|count| {
            let problem = Problem::builder(Grid::new(&[count; 2]).mass(mass))
                .diffusion(Diffusion::formula(2.0))
                .boundary(Boundary::neumann(Faces::sides(&[Side::YMin, Side::YMax]), 0.0))
                .target(formula("cos(pi*y) * (exp(pi*x) - exp(-pi*x)) / (exp(pi) - exp(-pi))"))
                .control(Control::dirichlet(Faces::sides(&[Side::XMax]), cost));
            let expected =
                at_nodes(&[count; 2], |x| f64::from(x[0] == 1.0) * square / (square + cost) * (PI * x[1]).cos());
            distance(&solve_problem(problem.build().unwrap()).control, &expected)
        });
        // The corners, whose masses are lopsided, keep the order below 2.
        assert_falls(&errors, 2.0, mass.name());
        assert!(errors[2] < 1e-2, "{errors:?}");
    }
}

fn model(cells: &[usize], cost: f64) -> Model {
    Model { actuator: Actuator::Dirichlet(Side::YMax), cost, ..Model::smooth(cells, 4) }
}

#[test]
fn counts_stay_low_on_fine_grids_and_at_small_costs() {
    for (cells, cost, most) in [(32, 1e-2, 12), (128, 1e-2, 13), (32, 1e-6, 15), (127, 1e-6, 15)] {
        let report = solve_by_cycles(&model(&[cells; 2], cost)).report;
        assert!(
            report.fallbacks.is_empty() && report.iterations.linear <= most,
            "{cells} cells, cost {cost}: {report:?}"
        );
    }
}

#[test]
fn two_sided_bounds_do_not_cycle_at_a_small_cost() {
    // The smallest cost is reached by continuation.
    for (cells, cost, mass, most) in [
        (&[40, 24][..], 1e-5, Mass::Consistent, 8),
        (&[40, 24], 1e-9, Mass::Lumped, 21),
        (&[8, 7, 9], 1e-7, Mass::Consistent, 8),
    ] {
        let model = Model { mass, ..model(cells, cost) }.with_bounds(Some(-0.1), Some(0.35));
        let solution = solve(&model);
        assert_exact(&model, &solution);
        assert!(solution.control.contains(&-0.1) && solution.control.contains(&0.35));
        assert!(solution.report.iterations.newton <= most, "{:?}", solution.report.iterations);
    }
}
