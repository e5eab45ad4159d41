//! Colours, and the perceptual maps from values to them.

use super::axis::{Axis, Ticks};

pub(super) type Rgb = [u8; 3];

pub(super) const PAPER: Rgb = [255, 255, 255];
pub(super) const INK: Rgb = [31, 41, 55];
pub(super) const GREY: Rgb = [107, 114, 128];
pub(super) const GRID: Rgb = [229, 231, 235];
/// For curves; they stay apart under the common kinds of colour blindness.
pub(super) const SERIES: [Rgb; 4] = [[0, 114, 178], [213, 94, 0], [0, 158, 115], [204, 121, 167]];

/// The palette entry of a pixel that shows nothing.
pub(super) const BLANK: u8 = 0;
/// The palette entry of the region's outline.
pub(super) const OUTLINE: u8 = 1;
const FIRST_SHADE: u8 = 2;
/// Odd, so that the centre of the diverging map is a shade.
const SHADES: usize = 253;

/// A range of values and the colours that stand for them.
#[derive(Clone, Copy)]
pub(super) struct ColourScale {
    /// The values that the colour bar shows.
    pub axis: Axis,
    /// The values at the ends of the colour map.
    span: Axis,
    diverging: bool,
}

impl ColourScale {
    /// Viridis, or blue to red about 0 if the sign changes by more than a trace.
    pub fn new([low, high]: [f64; 2]) -> Self {
        let size = low.abs().max(high.abs());
        let diverging = low < -0.02 * size && high > 0.02 * size;
        let axis = Axis::covering([low, high], Ticks::Real);
        Self { axis, span: if diverging { Axis::covering([-size, size], Ticks::Real) } else { axis }, diverging }
    }

    /// The palette entry of `value`.
    pub fn shade(&self, value: f64) -> u8 {
        if !value.is_finite() {
            return BLANK;
        }
        FIRST_SHADE + (self.span.fraction(value).clamp(0.0, 1.0) * (SHADES - 1) as f64 + 0.5) as u8
    }

    pub fn palette(&self) -> Vec<Rgb> {
        let shades = (0..SHADES).map(|shade| match self.diverging {
            true => colorous::RED_BLUE.eval_rational(SHADES - 1 - shade, SHADES).into_array(),
            false => colorous::VIRIDIS.eval_rational(shade, SHADES).into_array(),
        });
        [PAPER, GREY].into_iter().chain(shades).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_change_of_sign_puts_zero_in_the_middle() {
        let scale = ColourScale::new([-1e-170, 4e-170]);
        let [red, green, blue] = scale.palette()[scale.shade(0.0) as usize];
        assert!(red.min(green).min(blue) > 230);
        let [red, _, blue] = scale.palette()[scale.shade(4e-170) as usize];
        assert!(red > blue);
        assert!(!ColourScale::new([-1e-9, 1.0]).diverging);
        assert_eq!(scale.shade(f64::NAN), BLANK);
    }
}
