//! Galerkin products, and interpolation weights from the operator.

use collective_mg_kernels::{Halving, Isa, Kind, Lattice, Real, Stencil};

use crate::cases::{Case, Outline, Terms, stencil};
use crate::matrix::Matrix;
use crate::support::{LANES, Random, assert_close, narrow, on_threads};
use crate::transfers::{Coarsening, even_halvings, halvings};

const EXTENTS: [&[usize]; 9] = [&[9], &[12], &[7, 6], &[4, 9], &[2, 7], &[5, 2], &[5, 4, 5], &[4, 5, 3], &[5, 2, 4]];

/// Each system with each way to halve it.
fn for_each_coarsening(terms: &[Terms], mut check: impl FnMut(&Case, &Halving)) {
    let mut seed = 0;
    for extent in EXTENTS {
        for outline in [Outline::Dirichlet, Outline::Neumann, Outline::Ragged, Outline::Ragged] {
            for &terms in terms {
                seed += 1;
                let case = Case::new(extent, outline, LANES[seed % LANES.len()], terms, seed as u64);
                halvings(&case.lattice).iter().for_each(|halving| check(&case, halving));
            }
        }
    }
}

fn narrow_and_wide() -> [Terms; 2] {
    [false, true].map(|wide| Terms { wide, ..Terms::default() })
}

fn check_product<T: Real>(case: &Case<T>, halving: &Halving, adapt: bool) {
    let (isas, lanes) = (Isa::available(), case.stiffness.width());
    let levels: Vec<_> = isas.iter().map(|&isa| Coarsening::new(case, isa, halving, adapt)).collect();
    let (coarse, interpolations) = (&levels[0].lattice, levels[0].interpolations(case, isas[0]));
    let active: Vec<usize> = (0..coarse.nodes()).filter(|&node| coarse.kinds()[node].is_active()).collect();
    for lane in (0..lanes).rev().step_by(5) {
        let fine = Matrix::of_stencil(&case.lattice, &case.stiffness, lane);
        let mut expected = fine.projected(&interpolations[lane], coarse.nodes());
        for &node in &active {
            if adapt && expected.0[node].is_empty() {
                expected.add(node, node, 1.0);
            }
        }
        for (level, isa) in levels.iter().zip(&isas) {
            let actual = Matrix::of_stencil(coarse, &level.stiffness, lane).block(&active).concat();
            let context = format!("lane {lane}, {halving:?}, {}, {}", isa.name(), case.name);
            assert_close(&narrow::<T>(&actual), &expected.block(&active).concat(), &context);
        }
    }
}

#[test]
fn shared_weights_give_the_galerkin_product() {
    let [narrow, wide] = narrow_and_wide();
    for_each_coarsening(&[narrow, wide, Terms { controlled: true, ..narrow }], |case, halving| {
        check_product(case, halving, false);
        check_product(&case.convert::<f32>(), halving, false);
    });
}

#[test]
fn operator_weights_give_the_galerkin_product() {
    for_each_coarsening(&narrow_and_wide(), |case, halving| {
        check_product(case, halving, true);
        check_product(&case.convert::<f32>(), halving, true);
    });
}

#[test]
fn a_shared_stencil_coarsens_by_the_shared_weights_after_the_lanes_have_their_own() {
    for_each_coarsening(&[Terms { consistent: true, ..Terms::default() }], |case, halving| {
        let isa = Isa::available()[0];
        let (mut next, mut product) = (Coarsening::new(case, isa, halving, true), Stencil::default());
        next.transfer.galerkin(isa, [&case.lattice, &next.lattice], &case.mass, false, &mut product);
        let active: Vec<usize> =
            (0..next.lattice.nodes()).filter(|&node| next.lattice.kinds()[node].is_active()).collect();
        let expected = Matrix::of_stencil(&case.lattice, &case.mass, 0)
            .projected(&next.shared(&case.lattice), next.lattice.nodes());
        let actual = Matrix::of_stencil(&next.lattice, &product, 0);
        assert_close(&actual.block(&active).concat(), &expected.block(&active).concat(), &case.name);
    });
}

#[test]
fn diagonals_are_restricted_by_each_lanes_weights() {
    for_each_coarsening(&[Terms::default(), Terms { per_sample: true, ..Terms::default() }], |case, halving| {
        let (isa, lanes, given) = (Isa::available()[0], case.stiffness.width(), case.mass.width());
        let (next, mut sums) = (Coarsening::new(case, isa, halving, true), Stencil::default());
        next.transfer.restrict_diagonal([&case.lattice, &next.lattice], &case.mass.row_sums, &mut sums);
        let mut expected = vec![0.0; next.lattice.nodes() * lanes];
        for (lane, interpolation) in next.interpolations(case, isa).iter().enumerate() {
            for (child, parent, weight) in interpolation.entries() {
                expected[parent * lanes + lane] += weight * case.mass.row_sums[child * given + lane % given];
            }
        }
        assert_close(&sums.row_sums, &expected, &case.name);
    });
}

#[test]
fn constants_survive_where_nothing_ties_the_state_down() {
    for (extent, seed) in EXTENTS.into_iter().cycle().zip(0..36) {
        let (mut case, random) = (Case::new(extent, Outline::Ragged, 4, Terms::default(), seed), &mut Random(seed));
        let old = &case.lattice;
        let kinds = old.box_nodes().map(|node| if old.kinds()[node] == Kind::Void { Kind::Void } else { Kind::Free });
        case.lattice = Lattice::new(extent.len(), old.extent(), &kinds.collect::<Vec<_>>());
        case.stiffness =
            stencil(&case.lattice, &Stencil::<f64>::axis_arms(&case.lattice), 4, [0.01, 100.0], None, random);
        let isa = Isa::available()[0];
        for (halving, adapt) in halvings(&case.lattice).iter().flat_map(|halving| [(halving, false), (halving, true)]) {
            let next = Coarsening::new(&case, isa, halving, adapt);
            let ones: Vec<f64> = case.lattice.kinds().iter().map(|kind| f64::from(kind.is_active())).collect();
            for interpolation in next.interpolations(&case, isa) {
                let constant = interpolation.times(&vec![1.0; next.lattice.nodes()]);
                assert_close(&constant, &ones, &format!("{halving:?} {adapt} {}", case.name));
            }
        }
    }
}

#[test]
fn operator_weights_in_one_dimension_solve_the_equation_between_coarse_nodes() {
    for (outline, nodes) in [(Outline::Dirichlet, 11), (Outline::Dirichlet, 12), (Outline::Neumann, 11)] {
        let (case, isa) = (Case::new(&[nodes], outline, 8, Terms::default(), 1), Isa::available()[0]);
        let next = Coarsening::new(&case, isa, &Halving::even(&case.lattice, [true; 3]), true);
        let coarse = Random(2).values(next.lattice.nodes(), -1.0, 1.0);
        for (lane, interpolation) in next.interpolations(&case, isa).iter().enumerate() {
            let image = Matrix::of_stencil(&case.lattice, &case.stiffness, lane).times(&interpolation.times(&coarse));
            let between: Vec<f64> = (1..nodes - 1).step_by(2).map(|at| image[case.lattice.node([at, 0, 0])]).collect();
            assert_close(&between, &vec![0.0; between.len()], &case.name);
        }
    }
}

#[test]
fn operator_weights_of_a_constant_coefficient_are_multilinear() {
    for extent in [&[9][..], &[7, 9], &[5, 7, 5]] {
        let (mut case, isa) = (Case::new(extent, Outline::Dirichlet, 2, Terms::default(), 1), Isa::available()[0]);
        case.stiffness = stencil(&case.lattice, case.stiffness.arms(), 2, [3.0; 2], None, &mut Random(0));
        for halving in &even_halvings(&case.lattice) {
            let next = Coarsening::new(&case, isa, halving, true);
            let coarse = Random(2).values(next.lattice.nodes(), -1.0, 1.0);
            let expected = next.shared(&case.lattice).times(&coarse);
            assert_close(
                &next.interpolations(&case, isa)[1].times(&coarse),
                &expected,
                &format!("{halving:?} {}", case.name),
            );
        }
    }
}

#[test]
fn coarse_stencils_do_not_depend_on_the_threads() {
    for extent in [&[1601][..], &[46, 41], &[25, 8, 9]] {
        let case = Case::new(extent, Outline::Ragged, 16, Terms::default(), 1).convert::<f32>();
        let halving = &Halving::even(&case.lattice, [true; 3]);
        let [one, two, three] = [1, 2, 3].map(|threads| {
            let product = on_threads(threads, || Coarsening::new(&case, Isa::available()[0], halving, true).stiffness);
            [&product.edges[..], &product.row_sums[..]].concat()
        });
        assert!(one == two && one == three, "{}", case.name);
    }
}
