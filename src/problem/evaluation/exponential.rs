//! The exponential of many values.

use wide::f64x4;

/// The vector routine is exact to rounding below this size; beyond, results may be subnormal or overflow.
const ORDINARY: f64 = 700.0;

/// Replaces each value by its exponential. A result does not depend on its neighbours or position.
pub(crate) fn exponentiate(values: &mut [f64]) {
    let (groups, tail) = values.as_chunks_mut::<4>();
    groups.iter_mut().for_each(exponentiate_group);
    if !tail.is_empty() {
        let mut group = [0.0; 4];
        group[..tail.len()].copy_from_slice(tail);
        exponentiate_group(&mut group);
        tail.copy_from_slice(&group[..tail.len()]);
    }
}

#[inline]
fn exponentiate_group(group: &mut [f64; 4]) {
    let arguments = *group;
    *group = f64x4::from(arguments).exp().to_array();
    if !arguments.iter().fold(true, |ordinary, argument| ordinary & (argument.abs() < ORDINARY)) {
        for (value, argument) in group.iter_mut().zip(arguments) {
            *value = if argument.abs() < ORDINARY { *value } else { argument.exp() };
        }
    }
}
