//! Eigenpairs of a symmetric tridiagonal matrix, by implicit QR steps with Wilkinson's shift.

pub(crate) struct Eigenpair {
    pub(crate) value: f64,
    pub(crate) vector: Vec<f64>,
}

/// All eigenpairs, by falling value, with unit vectors. `beside` is one shorter than `diagonal`.
pub(crate) fn eigenpairs(diagonal: &[f64], beside: &[f64]) -> Vec<Eigenpair> {
    let size = diagonal.len();
    let unit = |k: usize| (0..size).map(|i| f64::from(i == k)).collect();
    let mut pairs: Vec<_> = (0..size).map(|k| Eigenpair { value: diagonal[k], vector: unit(k) }).collect();
    let mut beside = beside.to_vec();
    let mut end = size.saturating_sub(1);
    // Two or three steps per eigenvalue are usual; the bound only rules out an endless loop.
    for _ in 0..60 * size {
        let splits =
            |k: usize| beside[k].abs() <= f64::EPSILON / 2.0 * (pairs[k].value.abs() + pairs[k + 1].value.abs());
        while end > 0 && splits(end - 1) {
            end -= 1;
        }
        if end == 0 {
            break;
        }
        let start = (0..end).rfind(|&k| splits(k)).map_or(0, |k| k + 1);
        qr_step(&mut pairs[start..=end], &mut beside[start..end]);
    }
    pairs.sort_by(|a, b| b.value.total_cmp(&a.value));
    pairs
}

/// Chases the shift's bulge down an unreduced block, rotating the vectors along.
fn qr_step(pairs: &mut [Eigenpair], beside: &mut [f64]) {
    let last = beside.len();
    let (half_gap, corner) = ((pairs[last - 1].value - pairs[last].value) / 2.0, beside[last - 1]);
    let shift = pairs[last].value - corner * (corner / (half_gap + half_gap.hypot(corner).copysign(half_gap)));
    let (mut pivot, mut bulge) = (pairs[0].value - shift, beside[0]);
    for k in 0..last {
        let length = pivot.hypot(bulge);
        let (cos, sin) = if length == 0.0 { (1.0, 0.0) } else { (pivot / length, bulge / length) };
        if k > 0 {
            beside[k - 1] = length;
        }
        let [upper, lower] = &mut pairs[k..k + 2] else { unreachable!("the range has two elements") };
        let turn = sin * (lower.value - upper.value) + 2.0 * cos * beside[k];
        upper.value += sin * turn;
        lower.value -= sin * turn;
        beside[k] = cos * turn - beside[k];
        for (a, b) in upper.vector.iter_mut().zip(&mut lower.vector) {
            (*a, *b) = (cos * *a + sin * *b, cos * *b - sin * *a);
        }
        if k + 1 < last {
            (pivot, bulge) = (beside[k], sin * beside[k + 1]);
            beside[k + 1] *= cos;
        }
    }
}
