use super::*;

fn galerkin(text: &str, degree: usize, distribution: Distribution) -> ProblemBuilder {
    let sampling = Sampling::galerkin(degree).distribution(distribution);
    plain(&[2]).diffusion(Diffusion::formula(formula(text))).sampling(sampling)
}

/// The orthonormal polynomials up to degree 3, written out.
fn polynomial(distribution: Distribution, degree: usize, x: f64) -> f64 {
    let (values, norms) = match distribution {
        Distribution::Normal => ([1.0, x, x * x - 1.0, x * (x * x - 3.0)], [1.0, 1.0, 2.0, 6.0]),
        Distribution::Uniform => {
            ([1.0, x, 1.5 * x * x - 0.5, x * (2.5 * x * x - 1.5)], [1.0, 1.0 / 3.0, 1.0 / 5.0, 1.0 / 7.0])
        }
    };
    values[degree] / f64::sqrt(norms[degree])
}

/// The dense `sum_k slopes[k] G_k`.
fn dense_sum(chaos: &Chaos, slopes: &[f64]) -> Vec<Vec<f64>> {
    let mut matrix = vec![vec![0.0; chaos.terms()]; chaos.terms()];
    for (k, slope) in slopes.iter().enumerate() {
        for &(row, column, value) in chaos.coupling(k) {
            matrix[row as usize][column as usize] += slope * value;
            matrix[column as usize][row as usize] += slope * value;
        }
    }
    matrix
}

#[test]
fn couplings_and_coefficients_are_the_expectations_they_stand_for() {
    for &distribution in Distribution::ALL {
        let source = formula("x - (1 + x)*(xi3 - 2*xi1)/4 - xi2*cos(x) + -xi1^1");
        let problem = galerkin("1", 3, distribution).source(source).build().unwrap();
        let rule = problem.to_builder().sampling(Sampling::gauss(5).distribution(distribution)).build().unwrap();
        let (chaos, indices) = (problem.chaos().unwrap(), problem.multi_indices().unwrap());
        assert_eq!((problem.samples(), chaos.terms()), (20, 20));
        assert_eq!(indices[..4], [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]]);
        assert_eq!(problem.weights(), [1.0; 20]);

        let xi: Vec<_> = (0..125).map(|j| rule.0.points.xi(j, 3)).collect();
        let psi =
            |t: usize, j: usize| (0..3).map(|k| polynomial(distribution, indices[t][k], xi[j][k])).product::<f64>();
        let mean = |f: &dyn Fn(usize) -> f64| (0..125).map(|j| rule.weights()[j] * f(j)).sum::<f64>();
        let matrix = dense_sum(chaos, &[1.0, 0.1, 0.01]);
        for (t, row) in matrix.iter().enumerate() {
            let entry = |s| mean(&|j| (xi[j][0] + 0.1 * xi[j][1] + 0.01 * xi[j][2]) * psi(t, j) * psi(s, j));
            assert_close(row, &(0..20).map(entry).collect::<Vec<_>>(), 1e-13);
            let wanted = mean(&|j| values(&rule, rule.source(), Place::Nodes, j)[1] * psi(t, j));
            assert_close(&values(&problem, problem.source(), Place::Nodes, t)[1..2], &[wanted], 1e-13);
        }
        assert_close(&[chaos.radius()], &[dense_eigenpairs(dense_sum(chaos, &[0.0, 1.0]))[0].0], 1e-13);
    }
}

#[test]
fn the_coefficient_comes_in_affine_pieces_without_cancellation() {
    let diffusion = Diffusion::formula(formula("1e20 - x*xi2")).scale(2.0);
    let problem = galerkin("1", 2, Distribution::Uniform).diffusion(diffusion).build().unwrap();
    assert_eq!([0, 1, 2].map(|piece| coefficient(&problem, piece)), [[2e20; 2], [0.0; 2], [-0.5, -1.5]]);

    let diffusion = Diffusion::affine(KarhunenLoeve::new(0.01, 1.0, 2).mean(formula("1 + x")));
    let problem = problem.to_builder().diffusion(diffusion).build().unwrap();
    let rule = problem.to_builder().sampling(Sampling::gauss(2)).build().unwrap();
    let [mean, first, second] = [0, 1, 2].map(|piece| coefficient(&problem, piece));
    assert_close(&coefficient(&rule, 1), &[0, 1].map(|cell| mean[cell] - first[cell] + second[cell]), 1e-14);
}

#[test]
fn data_that_are_not_affine_are_refused() {
    for text in ["xi1*xi2", "xi1^2", "exp(xi1)", "1/xi1", "2^xi1", "abs(xi1)", "xi1 > 0", "max(xi1, 0)"] {
        let message = galerkin("1", 2, Distribution::Normal).target(formula(text)).build().unwrap_err().to_string();
        assert!(message.starts_with("objective.target") && message.contains("\"gauss\""), "{message}");
    }
}

#[test]
fn definiteness_is_decided_at_the_exact_eigenvalue() {
    let cases = [(1, [1.0, -1.0, 1.0]), (3, [1.0, -0.6, 0.3]), (4, [0.0, 1.0, 0.01]), (2, [0.0, 0.0, -1.0])];
    for (&distribution, (degree, slopes)) in Distribution::ALL.iter().flat_map(|d| cases.map(|case| (d, case))) {
        let basis = galerkin("1 + 0*xi3", degree, distribution).build().unwrap();
        let largest = dense_eigenpairs(dense_sum(basis.chaos().unwrap(), &slopes))[0].0;
        let build = |factor: f64| {
            let [a, b, c] = slopes.map(|slope| slope * factor / largest);
            galerkin(&format!("1 + (x + 5)/5.75*({a}*xi1 + {b}*xi2 + {c}*xi3)"), degree, distribution).build()
        };
        assert!(build(1.0 - 1e-8).is_ok());
        let message = build(1.0 + 1e-8).unwrap_err().to_string();
        assert!(message.contains("not positive definite at cell [1]"), "{message}");
    }
}
