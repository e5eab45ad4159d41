//! Conjugate gradients in Arnoldi's form, which keeps every residual and orthogonalises against them all.
//!
//! The short recurrence forgets the large eigenvalues it has found and pays for them again and again. This form
//! does not, and it stays valid where the matrix is not quite self-adjoint.

use collective_mg_kernels::{Buffer, Isa, combine, dots};

/// A matrix, and an inner product in which it is self-adjoint or nearly so.
pub(crate) trait Weighted {
    fn apply(&mut self, x: &[f64]) -> Buffer<f64>;
    /// The product with the inner product's matrix.
    fn weigh(&self, x: &[f64]) -> Buffer<f64>;
}

/// Solves from zero. After each step, `goes_on(factor, vector)` is shown the residual as their product.
pub(crate) fn conjugate_gradients(
    isa: Isa,
    matrix: &mut impl Weighted,
    rhs: Buffer<f64>,
    mut goes_on: impl FnMut(f64, &[f64]) -> bool,
) -> Buffer<f64> {
    let mut x = Buffer::zeroed(rhs.len());
    let mut length = dots(isa, &matrix.weigh(&rhs), &[&rhs])[0].sqrt();
    let (mut next, mut basis) = (rhs, Vec::<Buffer<f64>>::new());
    // The Hessenberg matrix and its right-hand side, made triangular by rotations.
    let (mut columns, mut rotations, mut loads) = (Vec::<Vec<f64>>::new(), Vec::new(), vec![length]);
    while length.is_normal() {
        let step = basis.len();
        if let Some(column) = columns.last_mut() {
            let pivot = column[step - 1].hypot(length);
            let (cos, sin) = (column[step - 1] / pivot, length / pivot);
            column[step - 1] = pivot;
            loads.push(-sin * loads[step - 1]);
            loads[step - 1] *= cos;
            rotations.push((cos, sin));
        }
        combine(isa, &mut next, 1.0 / length, &[]);
        basis.push(next);
        next = matrix.apply(&basis[step]);

        let (earlier, mut column): (Vec<&[f64]>, _) =
            (basis.iter().map(|vector| &**vector).collect(), vec![0.0; step + 1]);
        for _ in 0..2 {
            let parts = dots(isa, &matrix.weigh(&next), &earlier);
            combine(
                isa,
                &mut next,
                1.0,
                &parts.iter().map(|part| -part).zip(earlier.iter().copied()).collect::<Vec<_>>(),
            );
            column.iter_mut().zip(parts).for_each(|(entry, part)| *entry += part);
        }
        length = dots(isa, &matrix.weigh(&next), &[&next])[0].sqrt();
        for (row, (cos, sin)) in rotations.iter().enumerate() {
            let (upper, lower) = (column[row], column[row + 1]);
            (column[row], column[row + 1]) = (cos * upper + sin * lower, cos * lower - sin * upper);
        }
        let factor = -loads[step] / column[step];
        columns.push(column);
        if !goes_on(factor, &next) {
            break;
        }
    }
    for (row, column) in columns.iter().enumerate().rev() {
        loads[row] /= column[row];
        let factor = loads[row];
        loads[..row].iter_mut().zip(column).for_each(|(load, entry)| *load -= factor * entry);
    }
    if loads.iter().all(|factor| factor.is_finite()) {
        combine(isa, &mut x, 1.0, &loads.into_iter().zip(basis.iter().map(|vector| &**vector)).collect::<Vec<_>>());
    }
    x
}
