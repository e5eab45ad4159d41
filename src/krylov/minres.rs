//! Preconditioned MINRES (Paige and Saunders), which also carries the residual itself along.

use collective_mg_kernels::{Isa, Vector, combine};

/// A symmetric system with a positive definite preconditioner.
///
/// Rows may be scaled or exchanged against the symmetric form; [`Self::pair`] undoes that.
pub(crate) trait Symmetric {
    /// `x` is left as it is; the kernels merely take it as mutable.
    fn apply(&mut self, x: &mut Vector<f64>, rows: &mut Vector<f64>);
    fn precondition(&mut self, rows: &Vector<f64>, x: &mut Vector<f64>);
    /// The inner product of a vector with rows in their symmetric form.
    fn pair(&self, rows: &Vector<f64>, x: &Vector<f64>) -> f64;
    /// The norm of an iterate's residual that the caller wants reduced. MINRES minimises another.
    fn judge(&self, x: &Vector<f64>, residual: &Vector<f64>) -> f64;
}

/// The preconditioner turned out not to be positive definite.
pub(crate) struct Indefinite;

/// Improves `x`, whose residual is given, for as long as `goes_on(the judged residual)`.
pub(crate) fn minres(
    isa: Isa,
    system: &mut impl Symmetric,
    x: &mut Vector<f64>,
    mut residual: Vector<f64>,
    mut goes_on: impl FnMut(f64) -> bool,
) -> Result<(), Indefinite> {
    let update = |vector: &mut Vector<f64>, scale: f64, terms: &[(f64, &Vector<f64>)]| {
        let terms: Vec<_> = terms.iter().map(|(factor, other)| (*factor, other.values())).collect();
        combine(isa, vector.values_mut(), scale, &terms);
    };
    let root = |square: f64| if square < 0.0 { Err(Indefinite) } else { Ok(square.sqrt()) };
    // Lanczos vectors among the rows, the current one's preconditioned twin, and search directions.
    let [mut earlier, mut next, mut twin, mut older_direction, mut direction] =
        [(); 5].map(|()| Vector::zeroed(x.layout()));
    let mut current = residual.clone();
    system.precondition(&current, &mut twin);
    let mut length = root(system.pair(&current, &twin))?;
    let (mut left, first) = (length, length);
    let (mut older_cos, mut older_sin, mut cos, mut sin) = (1.0, 0.0, 1.0, 0.0);

    while length.is_normal() && left.abs() > f64::EPSILON * f64::EPSILON * first {
        update(&mut current, 1.0 / length, &[]);
        update(&mut twin, 1.0 / length, &[]);
        system.apply(&mut twin, &mut next);
        let diagonal = system.pair(&next, &twin);
        update(&mut next, 1.0, &[(-diagonal, &current), (-length, &earlier)]);
        let (above, unrotated) = (sin * diagonal + older_cos * cos * length, cos * diagonal - older_cos * sin * length);
        update(&mut older_direction, -older_sin * length, &[(-above, &direction), (1.0, &twin)]);
        std::mem::swap(&mut older_direction, &mut direction);

        system.precondition(&next, &mut twin);
        length = root(system.pair(&next, &twin))?;
        let pivot = unrotated.hypot(length);
        if !pivot.is_normal() {
            break;
        }
        (older_cos, older_sin, cos, sin) = (cos, sin, unrotated / pivot, length / pivot);
        update(&mut direction, 1.0 / pivot, &[]);
        update(x, 1.0, &[(cos * left, &direction)]);
        update(&mut residual, sin * sin, &[(-cos * left / pivot, &next)]);
        left *= -sin;
        if !goes_on(system.judge(x, &residual)) {
            break;
        }
        (earlier, current, next) = (current, next, earlier);
    }
    Ok(())
}
