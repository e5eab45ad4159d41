//! Products with the system and with single stencils.

use collective_mg_kernels::{Isa, Kind, Pass, Real, Step, Vector};

use crate::cases::{ADJOINT, Case, places, small_cases};
use crate::matrix::Matrix;
use crate::support::{Random, assert_close, vector};

fn check<T: Real>(case: &Case<T>, x: &[f64], rhs: Option<&[f64]>, expected: &[f64]) {
    for isa in Isa::available() {
        let layout = case.operator(isa).layout();
        let (mut x, rhs, mut product) = (vector(layout, x), rhs.map(|rhs| vector(layout, rhs)), Vector::zeroed(layout));
        let pass = Pass::new(case.operator(isa), x.fields_mut());
        Pass { rhs: rhs.as_ref().map(Vector::fields), product: Some(product.fields_mut()), ..pass }.run(&[Step::Apply]);
        assert_close(product.values(), expected, &format!("{}, {}", isa.name(), case.name));
    }
}

#[test]
fn apply_is_the_documented_matrix() {
    for case in small_cases() {
        let (matrix, [x, rhs]) = (case.matrix(), case.vectors());
        for rhs in [Some(&rhs[..]), None] {
            let residual = case.residual(&matrix, &x, rhs.unwrap_or(&vec![0.0; x.len()]));
            let stored =
                |(part, node, _): (usize, usize, usize)| part != ADJOINT || case.lattice.kinds()[node] == Kind::Free;
            let expected: Vec<f64> = places(case.layout())
                .zip(residual)
                .map(|(place, value)| if stored(place) { -value } else { 0.0 })
                .collect();
            check(&case, &x, rhs, &expected);
            check(&case.convert::<f32>(), &x, rhs, &expected);
        }
    }
}

#[test]
fn a_shared_stencil_multiplies_every_lane() {
    for case in small_cases().filter(|case| case.terms.consistent) {
        let (lattice, lanes) = (&case.lattice, case.stiffness.width());
        let (matrix, field) =
            (Matrix::of_stencil(lattice, &case.mass, 0), Random(1).values(lattice.nodes() * lanes, -1.0, 1.0));
        let entry =
            |at: usize| matrix.row(at / lanes).map(|(other, value)| value * field[other * lanes + at % lanes]).sum();
        let mut product = vec![f64::NAN; field.len()];
        case.mass.multiply(lattice, &field, &mut product);
        assert_close(&product, &(0..field.len()).map(entry).collect::<Vec<_>>(), &case.name);
        let diagonal: Vec<f64> = (0..lattice.nodes()).map(|node| matrix.get(node, node)).collect();
        assert_close(&case.mass.diagonal(lattice), &diagonal, &case.name);
    }
}

#[test]
#[should_panic(expected = "assertion")]
fn a_vector_of_another_size_is_refused() {
    let mut cases = small_cases();
    let (case, other) = (cases.next().unwrap(), cases.next().unwrap());
    Pass::new(case.operator(Isa::available()[0]), Vector::zeroed(other.layout()).fields_mut()).run(&[Step::Clear]);
}
