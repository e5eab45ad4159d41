use super::*;

fn sampled(sampling: Sampling, variables: usize) -> Problem {
    plain(&[1]).source(formula(&format!("xi{variables}"))).sampling(sampling).build().unwrap()
}

fn points(sampling: Sampling, variables: usize) -> Vec<Vec<f64>> {
    let problem = sampled(sampling, variables);
    (0..problem.samples()).map(|sample| problem.0.points.xi(sample, variables)).collect()
}

#[test]
fn gauss_rules_integrate_their_polynomials_exactly() {
    for (&distribution, count) in Distribution::ALL.iter().flat_map(|d| [1, 2, 5, 30, 200].map(|count| (d, count))) {
        let sampling = Sampling::gauss(count).distribution(distribution);
        let (nodes, problem) = (points(sampling, 1), sampled(sampling, 1));
        for power in (0..2 * count.min(40)).step_by(2) {
            let found: f64 = nodes.iter().zip(problem.weights()).map(|(x, w)| w * x[0].powi(power as i32)).sum();
            let wanted = match distribution {
                Distribution::Normal => (1..power).step_by(2).map(|k| k as f64).product(),
                Distribution::Uniform => 1.0 / (power + 1) as f64,
            };
            assert_close(&[found / wanted], &[1.0], 1e-12);
        }
    }
}

#[test]
fn the_last_variable_of_a_tensor_rule_runs_fastest() {
    assert_close(&points(Sampling::gauss(2), 2).concat(), &[-1.0, -1.0, -1.0, 1.0, 1.0, -1.0, 1.0, 1.0], 1e-15);
    let problem = sampled(Sampling::gauss(3), 2);
    assert_close(problem.weights(), &[1.0, 4.0, 1.0, 4.0, 16.0, 4.0, 1.0, 4.0, 1.0].map(|w| w / 36.0), 1e-15);
    assert_close(&problem.0.points.xi(2, 1), &[-(3f64.sqrt())], 1e-15);
}

#[test]
fn a_sample_depends_on_the_seed_and_its_number_alone() {
    for rule in [Sampling::monte_carlo, Sampling::sobol] {
        let (few, many, other) = (points(rule(5, 7), 3), points(rule(50, 7), 120), points(rule(5, 8), 3));
        assert!(few.iter().zip(&many).all(|(few, many)| few[..] == many[..3]));
        assert!(few.concat().iter().zip(other.concat()).all(|(a, b)| *a != b));
    }
}

/// Users rely on a seed giving the same samples in every release.
#[test]
fn the_streams_are_pinned() {
    let second = |sampling: Sampling| points(sampling.distribution(Distribution::Uniform), 2)[1].clone();
    assert_eq!(
        [second(Sampling::monte_carlo(2, 1)), second(Sampling::sobol(2, 1))].concat(),
        [-0.792933722702515, 0.635983266715425, -0.4906417956892437, 0.8225248121260862]
    );
}

#[test]
fn random_samples_have_the_moments_of_their_distribution() {
    const SAMPLES: usize = 1 << 15;
    for (rule, tolerance) in [(Sampling::monte_carlo(SAMPLES, 0), 0.03), (Sampling::sobol(SAMPLES, 0), 0.002)] {
        for (distribution, variance) in [(Distribution::Normal, 1.0), (Distribution::Uniform, 1.0 / 3.0)] {
            let xi = points(rule.distribution(distribution), 3);
            let mean = |f: fn(&[f64]) -> f64| xi.iter().map(|xi| f(xi)).sum::<f64>() / SAMPLES as f64;
            let found = [mean(|xi| xi[0]), mean(|xi| xi[2] * xi[2]), mean(|xi| xi[0] * xi[1])];
            assert_close(&found, &[0.0, variance, 0.0], tolerance);
        }
    }
}

#[test]
fn scrambled_sobol_points_stay_stratified() {
    let each_once = |mut boxes: Vec<usize>| {
        boxes.sort_unstable();
        boxes.iter().copied().eq(0..boxes.len())
    };
    let interval = |xi: f64, bits: usize| ((xi + 1.0) / 2.0 * (1 << bits) as f64) as usize;
    let sobol = |samples, variables| points(Sampling::sobol(samples, 3).distribution(Distribution::Uniform), variables);
    let wide = sobol(128, limits::VARIABLES);
    assert!((0..limits::VARIABLES).all(|k| each_once(wide.iter().map(|xi| interval(xi[k], 7)).collect())));
    let long = sobol(1 << 17, 2);
    for bits in [0, 5, 9, 17] {
        assert!(each_once(
            long.iter().map(|xi| interval(xi[0], bits) << (17 - bits) | interval(xi[1], 17 - bits)).collect()
        ));
    }
}
