//! The inverse of the standard normal distribution function.
//!
//! The rational approximations are those of Wichura, "The percentage points of the normal distribution".

/// Numerator and denominator, highest power first.
type Rational = [[f64; 8]; 2];

#[rustfmt::skip]
const CENTRE: Rational = [
    [2509.0809287301227, 33430.57558358813, 67265.7709270087, 45921.95393154987,
     13731.69376550946, 1971.5909503065513, 133.14166789178438, 3.3871328727963665],
    [5226.495278852854, 28729.085735721943, 39307.89580009271, 21213.794301586597,
     5394.196021424751, 687.1870074920579, 42.31333070160091, 1.0],
];

#[rustfmt::skip]
const TAIL: Rational = [
    [0.0007745450142783414, 0.022723844989269184, 0.2417807251774506, 1.2704582524523684,
     3.6478483247632045, 5.769497221460691, 4.630337846156546, 1.4234371107496835],
    [1.0507500716444169e-9, 0.0005475938084995345, 0.015198666563616457, 0.14810397642748008,
     0.6897673349851, 1.6763848301838038, 2.053191626637759, 1.0],
];

#[rustfmt::skip]
const FAR_TAIL: Rational = [
    [2.0103343992922881e-7, 2.7115555687434876e-5, 0.0012426609473880784, 0.026532189526576124,
     0.29656057182850487, 1.7848265399172913, 5.463784911164114, 6.657904643501103],
    [2.0442631033899397e-15, 1.421511758316446e-7, 1.8463183175100548e-5, 0.0007868691311456133,
     0.014875361290850615, 0.1369298809227358, 0.599832206555888, 1.0],
];

/// The value that a standard normal variable stays below with this probability, in (0, 1).
pub(crate) fn quantile(probability: f64) -> f64 {
    let rational = |coefficients: &Rational, x: f64| {
        let [above, below] = coefficients.map(|powers| powers.iter().fold(0.0, |sum, factor| sum * x + factor));
        above / below
    };
    let offset = probability - 0.5;
    if offset.abs() <= 0.425 {
        return offset * rational(&CENTRE, 0.180625 - offset * offset);
    }
    let depth = (-probability.min(1.0 - probability).ln()).sqrt();
    if depth <= 5.0 { rational(&TAIL, depth - 1.6) } else { rational(&FAR_TAIL, depth - 5.0) }.copysign(offset)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The probability above `x >= 0`, by a series near 0 and Laplace's continued fraction beyond.
    fn upper_tail(x: f64) -> f64 {
        let density = (-x * x / 2.0).exp() / std::f64::consts::TAU.sqrt();
        if x < 1.0 {
            return 0.5 - density * x * (1..40).rev().fold(1.0, |sum, k| 1.0 + sum * x * x / f64::from(2 * k + 1));
        }
        density / (1..1000).rev().fold(x, |fraction, k| x + f64::from(k) / fraction)
    }

    #[test]
    fn it_inverts_the_distribution_function() {
        for x in (0..900).map(|k| f64::from(k) / 100.0) {
            assert!((quantile(upper_tail(x)) + x).abs() < 3e-15 * x.max(1.0), "{x}");
        }
        assert_eq!(quantile(1.0 - 1.0 / 64.0), -quantile(1.0 / 64.0));
    }
}
