use super::*;

/// Each mode at every cell.
fn modes(grid: &Grid, field: &KarhunenLoeve) -> Vec<Vec<f64>> {
    let modes = Modes::new(grid, field).unwrap();
    let mode = |m: usize| {
        let mut values = vec![0.0; grid.count(Place::Cells)];
        modes.add(&(0..=m).map(|k| f64::from(k == m)).collect::<Vec<_>>(), 0, &mut values);
        values
    };
    (0..field.modes).map(mode).collect()
}

fn correlation(covariance: Covariance, distance: f64) -> f64 {
    (-distance.abs().powi(if covariance == Covariance::Gaussian { 2 } else { 1 })).exp()
}

fn dense_axis(covariance: Covariance, cells: usize, length: f64) -> Vec<(f64, Vec<f64>)> {
    let entry = |i: usize, j: usize| correlation(covariance, (i as f64 - j as f64) / cells as f64 / length);
    dense_eigenpairs((0..cells).map(|i| (0..cells).map(|j| entry(i, j)).collect()).collect())
}

#[test]
fn modes_are_the_ordered_products_of_dense_eigenvectors() {
    let cases: [(&[usize], f64, usize); 8] = [
        (&[40], 0.7, 5),
        (&[40], 0.11, 20),
        (&[40], 0.09, 20),
        (&[40], 0.01, 40),
        (&[12, 12], 0.5, 30),
        (&[30, 2], 0.1, 40),
        (&[1, 7], 0.3, 4),
        (&[5, 6, 5], 0.4, 50),
    ];
    for (&covariance, (cells, length, count)) in Covariance::ALL.iter().flat_map(|c| cases.map(|case| (c, case))) {
        let mut products = vec![(1.0, vec![1.0])];
        for axis in cells.iter().map(|&cells| dense_axis(covariance, cells, length)) {
            let outer = |a: &[f64], b: &[f64]| a.iter().flat_map(|a| b.iter().map(move |b| a * b)).collect();
            products = products.iter().flat_map(|(p, a)| axis.iter().map(move |(q, b)| (p * q, outer(a, b)))).collect();
        }
        let largest = products[0].0;
        products.sort_by_key(|(value, _)| -(value / largest * 1e12).round() as i64);
        let found = modes(&Grid::new(cells), &KarhunenLoeve::new(2.0, length, count).covariance(covariance));
        for (found, (value, vector)) in found.iter().zip(products) {
            let factor = (2.0 * value).sqrt().copysign(vector[0]);
            assert_close(found, &vector.iter().map(|entry| factor * entry).collect::<Vec<_>>(), 1e-10);
        }
    }
}

#[test]
fn all_modes_together_give_the_covariance_at_any_length() {
    for &covariance in Covariance::ALL {
        for length in [1e-300, 1e-3, 0.05, 0.2, 1.0, 1e4, 1e300] {
            let found = modes(&Grid::new(&[64]), &KarhunenLoeve::new(1.0, length, 64).covariance(covariance));
            let row: Vec<f64> = (0..64).map(|j| found.iter().map(|mode| mode[9] * mode[j]).sum()).collect();
            let wanted: Vec<f64> = (0..64).map(|j| correlation(covariance, f64::from(j - 9) / 64.0 / length)).collect();
            assert_close(&row, &wanted, 1e-11);
        }
    }
}

#[test]
fn a_few_modes_are_the_first_of_all_modes() {
    fuzz(40, |dice| {
        let (cells, length) = (2 + dice.below(120), 10f64.powf(dice.below(500) as f64 / 100.0 - 3.5));
        let (count, covariance) = (1 + dice.below(cells.min(12)), dice.pick(Covariance::ALL));
        let first = |count| modes(&Grid::new(&[cells]), &KarhunenLoeve::new(1.0, length, count).covariance(covariance));
        // A mode whose eigenvalue is lost in rounding is only known to be small.
        for (few, all) in first(count).iter().zip(first(cells)) {
            assert_close(few, &all, if all.iter().any(|entry| entry.abs() > 1e-3) { 1e-9 } else { 1e-6 });
        }
    });
}

/// The k-th eigenvector of these totally positive matrices changes sign k times, which proves that none is skipped.
#[test]
fn long_axes_give_the_leading_eigenvectors_even_where_they_crowd() {
    const CELLS: usize = 5000;
    for (&covariance, length) in Covariance::ALL.iter().flat_map(|c| [0.5, 0.01, 0.001, 0.0003].map(|l| (c, l))) {
        let found = modes(&Grid::new(&[CELLS]), &KarhunenLoeve::new(1.0, length, 6).covariance(covariance));
        for (k, mode) in found.iter().enumerate() {
            assert!(mode[0] > 0.0);
            assert_eq!(mode.windows(2).filter(|pair| (pair[0] > 0.0) != (pair[1] > 0.0)).count(), k);
            let value: f64 = mode.iter().map(|entry| entry * entry).sum();
            for i in [0, 777, CELLS - 2] {
                let entry = |j: usize| correlation(covariance, (i as f64 - j as f64) / CELLS as f64 / length);
                assert_close(&[(0..CELLS).map(|j| entry(j) * mode[j]).sum::<f64>() / value], &[mode[i]], 1e-11);
            }
        }
    }
}

#[test]
fn the_coefficient_is_the_mean_plus_the_modes() {
    let field = KarhunenLoeve::new(0.01, 0.5, 2);
    let shapes = modes(&Grid::new(&[4, 3]), &field);
    let build = |diffusion| plain(&[4, 3]).diffusion(diffusion).sampling(Sampling::gauss(2)).build().unwrap();
    let sum = |mean: f64| (0..12).map(|cell| mean - shapes[0][cell] + shapes[1][cell]).collect::<Vec<_>>();
    assert_close(&coefficient(&build(Diffusion::affine(field.clone())), 1), &sum(1.0), 1e-14);
    let exponential: Vec<f64> = sum(-3.0).into_iter().map(f64::exp).collect();
    assert_close(&coefficient(&build(Diffusion::lognormal(field.mean(-3.0))), 1), &exponential, 1e-14);
}
