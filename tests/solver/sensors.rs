//! Sensors' targets with controls at the nodes.

use approx::assert_relative_eq;
use collective_mg::{
    Boundary, Control, Diffusion, Distribution, Faces, Grid, Method, Objective, Problem, ProblemBuilder, Runtime,
    Sampling, Sensor, Settings, Side, Solver, evaluate,
};

use crate::support::{assert_near, assert_same_answer, attempt, formula, settings, solve_problem, times};

#[test]
fn one_sensor_asks_for_a_multiple_of_its_green_s_function() {
    // The reading is (g, u), so u = c g with c = w t / (nu + w (g, g)). The sensor is between two nodes.
    let (place, weight, target, cost) = (0.33, 5.0, 2.0, 1e-2);
    let green: Vec<f64> =
        (0..=20).map(|node| f64::from(node) / 20.0).map(|x| x.min(place) * (1.0 - x.max(place))).collect();
    let square: f64 = green.iter().map(|value| value * value / 20.0).sum();
    let problem = Problem::builder(Grid::new(&[20])).diffusion(Diffusion::formula(1.0)).cost(cost);
    let solution =
        solve_problem(problem.sensors([Sensor::at(&[place]).target(target).weight(weight)]).build().unwrap());
    let factor = weight * target / (cost + weight * square);
    assert_near(&solution.control, &times(factor, &green), 1e-7, "control");
    assert_near(&solution.readings, &[factor * square], 1e-8, "reading");
    assert_relative_eq!(solution.report.objective, 0.5 * cost * factor * target, max_relative = 1e-8);
}

/// A square of side `length` with a point, a segment, and a point beside the side at x = 0.
fn square(length: f64, weight: f64) -> ProblemBuilder {
    let at = |x: f64, y: f64| [length * x, length * y];
    let sensors = [
        Sensor::at(&at(0.33, 0.41)).target(1.0).weight(weight),
        Sensor::along(&at(0.2, 0.8), &at(0.9, 0.65)).target(formula("0.1*xi1 - 0.3")).weight(2.0 * weight),
        Sensor::at(&at(0.03, 0.6)).target(0.5).weight(weight),
    ];
    Problem::builder(Grid::new(&[12, 10]).bounds(&[0.0; 2], &[length; 2]))
        .diffusion(Diffusion::formula(formula("2 + xi1")))
        .sampling(Sampling::gauss(3).distribution(Distribution::Uniform))
        .sensors(sensors)
}

#[test]
fn every_control_ends_where_forward_solves_find_no_slope() {
    let side = || Faces::sides(&[Side::XMin]);
    let problems = [
        square(1.0, 1.0).cost(1e-4),
        square(1.0, 30.0).cost(1e-4).target(formula("x * y")),
        square(1.0, 1.0).control(Control::dirichlet(side(), 1e-3)),
        square(1.0, 1.0).boundary(Boundary::neumann(side(), 0.0)).control(Control::neumann(side(), 1e-3)),
    ];
    for problem in problems.map(|builder| builder.build().unwrap()) {
        let solution = attempt(problem.clone(), settings(|settings| settings.method = Method::Gmres));
        let factored = attempt(problem.clone(), settings(|settings| settings.method = Method::Cholesky));
        assert_same_answer(&solution, &factored, "cycles");
        assert_same_answer(&factored, &solution, "factors");
        let along = |step: f64| {
            let moved = solution.control.iter().enumerate().map(|(node, u)| u + step * (node as f64).sin().powi(2));
            let report =
                evaluate(&problem, &Settings::default(), &moved.collect::<Vec<_>>(), &Runtime::new()).unwrap().report;
            report.cost.mean + 0.5 * solution.report.control_cost.absolute * report.control_norm.powi(2)
        };
        let [back, here, on] = [-1.0, 0.0, 1.0].map(along);
        assert_relative_eq!(here, solution.report.objective, max_relative = 1e-7);
        assert!((on - back).abs() < 1e-5 * (on + back - 2.0 * here), "{problem:?}");
    }
}

#[test]
fn the_variance_term_counts_the_sensors() {
    let problem =
        square(1.0, 1.0).objective(Objective::without_target().variance_weight(4.0)).cost(1e-4).build().unwrap();
    let mut solver = Solver::new(problem.clone(), Settings::default()).unwrap();
    let solution = solver.solve().unwrap();
    let spread: f64 =
        solution.report.sensors.iter().zip([1.0, 2.0, 1.0]).map(|(sensor, weight)| weight * sensor.std.powi(2)).sum();
    let mean: f64 = solution.costs.iter().zip(problem.weights()).map(|(cost, weight)| cost * weight).sum();
    let objective = mean + 2.0 * spread + 0.5e-4 * solution.report.control_norm.powi(2);
    assert_relative_eq!(solution.report.objective, objective, max_relative = 1e-9);
    let [less, more] = [0.99, 1.01].map(|factor| solver.gradient(&times(factor, &solution.control)).unwrap().objective);
    assert!((more - less).abs() < 1e-4 * (more + less - 2.0 * objective));
}

#[test]
fn the_units_of_lengths_and_weights_do_not_matter() {
    let with = |length: f64, weight: f64| {
        let control = Control::distributed(1e-4 * weight * length * length).upper(40.0 / length / length);
        solve_problem(square(length, weight).control(control).build().unwrap())
    };
    let (plain, scaled) = (with(1.0, 1.0), with(4096.0, 1e-9));
    assert_near(&times(4096.0 * 4096.0, &scaled.control), &plain.control, 1e-6, "control");
    assert_near(&[1e9 * scaled.report.objective], &[plain.report.objective], 1e-7, "objective");
    assert!(plain.control.contains(&40.0));
}
