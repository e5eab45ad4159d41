//! The exponential of many values, by a table and a short polynomial (after Tang, "Table-driven implementation
//! of the exponential function in IEEE floating-point arithmetic").
//!
//! Without fused multiply-add, which a portable build lacks, a long polynomial takes three times as long.

use std::f64::consts::LOG2_E;
use std::sync::LazyLock;

const TABLE_BITS: u32 = 8;
const STEPS: usize = 1 << TABLE_BITS;
/// `ln 2` in two parts. The first ends in enough zeros that its multiples are exact.
const LN_2_PARTS: [f64; 2] = [0.693_147_180_369_123_8, 1.908_214_929_270_587_7e-10];
/// Adding this rounds to a whole number, and leaves that in the low bits.
const ROUNDER: f64 = (3u64 << 51) as f64;
/// Beyond this size, a result may be subnormal or overflow.
const ORDINARY: f64 = 700.0;

/// The bits of `2^(step / STEPS)`, less what adding the shifted step puts back.
static POWERS: LazyLock<[u64; STEPS]> = LazyLock::new(|| {
    std::array::from_fn(|step| (step as f64 / STEPS as f64).exp2().to_bits() - ((step as u64) << (52 - TABLE_BITS)))
});

/// Replaces each value by its exponential, to about a unit in the last place. A result does not depend on
/// its neighbours or position.
pub(crate) fn exponentiate(values: &mut [f64]) {
    let powers = &*POWERS;
    // The subtraction borrows from the sign bit for a large size or a NaN. Unlike a comparison, it vectorises.
    let excess = |value: &f64| ORDINARY.to_bits().wrapping_sub(value.abs().to_bits());
    if values.iter().fold(0, |any, value| any | excess(value)) >> 63 == 0 {
        values.iter_mut().for_each(|value| *value = ordinary(*value, powers));
    } else {
        values.iter_mut().for_each(|x| *x = if x.abs() <= ORDINARY { ordinary(*x, powers) } else { x.exp() });
    }
}

#[inline(always)]
fn ordinary(x: f64, powers: &[u64; STEPS]) -> f64 {
    let rounded = x * (LOG2_E * STEPS as f64) + ROUNDER;
    let (steps, bits) = (rounded - ROUNDER, rounded.to_bits());
    let rest = x - steps * (LN_2_PARTS[0] / STEPS as f64) - steps * (LN_2_PARTS[1] / STEPS as f64);
    let power = f64::from_bits(powers[bits as usize % STEPS].wrapping_add(bits << (52 - TABLE_BITS)));
    power + power * (rest + rest * rest * (0.5 + rest * (1.0 / 6.0 + rest * (1.0 / 24.0))))
}
