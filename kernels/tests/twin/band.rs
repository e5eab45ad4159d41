//! The banded factorisation.

use collective_mg_kernels::{Band, Isa, Kind, Stencil};

use crate::cases::{Case, Outline, Terms, small_cases, stencil};
use crate::matrix::{Matrix, solve};
use crate::support::{Random, assert_close};

#[test]
fn each_lane_matches_a_dense_solve() {
    for case in small_cases().filter(|case| case.terms.uncoupled || case.terms.steered) {
        let (lattice, lanes) = (&case.lattice, case.stiffness.width());
        let free: Vec<usize> = (0..lattice.nodes()).filter(|&node| lattice.kinds()[node] == Kind::Free).collect();
        let rhs = Random(1).values(lattice.nodes() * lanes, -1.0, 1.0);
        let mut expected = rhs.clone();
        for lane in 0..lanes {
            let block = Matrix::of_stencil(lattice, &case.stiffness, lane).block(&free);
            let solution = solve(block, free.iter().map(|node| rhs[node * lanes + lane]).collect());
            free.iter().zip(solution).for_each(|(node, value)| expected[node * lanes + lane] = value);
        }
        for isa in Isa::available() {
            let mut values = rhs.clone();
            Band::factor(isa, lattice, &case.stiffness).solve(&mut values);
            assert_close(&values, &expected, &format!("{}, {}", isa.name(), case.name));
        }
    }
}

#[test]
fn a_weakly_tied_region_loses_no_digits() {
    let lattice = Case::new(&[7, 6], Outline::Neumann, 1, Terms::default(), 1).lattice;
    let arms = Stencil::<f64>::axis_arms(&lattice);
    let stiffness = stencil(&lattice, &arms, 8, [0.1, 10.0], Some([1e-20, 1e-19]), &mut Random(1));
    // The row sums are the image of a constant.
    let mut values = stiffness.leak.to_vec();
    Band::factor(Isa::available()[0], &lattice, &stiffness).solve(&mut values);
    let ones: Vec<f64> = lattice.kinds().iter().flat_map(|kind| [f64::from(kind.is_active()); 8]).collect();
    assert_close(&values, &ones, "a constant");
}
