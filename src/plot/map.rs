//! A plane of node values as a colour map with axes and a colour bar.

use super::axis::Axis;
use super::colour::{BLANK, ColourScale, GREY};
use super::figure::{Anchor, Figure, Frame, Image, Named, Shape, label_width, upright_ticks};

/// Beyond this ratio of its sides a map is stretched, or it would be a sliver.
const LARGEST_ASPECT: f64 = 5.0;

/// Node values and cell flags over two axes, both in C order.
pub(super) struct Plane {
    pub cells: [usize; 2],
    pub values: Vec<f64>,
    pub inside: Vec<bool>,
}

impl Plane {
    /// The bilinear interpolant at fractions of the sides, unless that point is outside the region.
    fn value(&self, across: f64, up: f64) -> Option<f64> {
        let locate = |fraction: f64, cells: usize| {
            let position = fraction * cells as f64;
            let cell = (position as usize).min(cells - 1);
            (cell, position - cell as f64)
        };
        let ((i, s), (j, t)) = (locate(across, self.cells[0]), locate(up, self.cells[1]));
        let along = |i: usize| {
            let node = i * (self.cells[1] + 1) + j;
            self.values[node] * (1.0 - t) + self.values[node + 1] * t
        };
        self.inside[i * self.cells[1] + j].then(|| along(i) * (1.0 - s) + along(i + 1) * s)
    }
}

/// The sides of the largest frame of this aspect within `room`.
fn fitted(aspect: f64, room: [f64; 2]) -> [f64; 2] {
    let width = room[0].min(room[1] * aspect);
    [width.round(), (width / aspect).round()]
}

/// Draws `plane` in a figure of this width.
pub(super) fn map(title: &str, width: f64, plane: Plane, x: Named, y: Named, scale: ColourScale) -> Figure {
    let true_aspect = x.0.half_length() / y.0.half_length();
    let aspect = true_aspect.clamp(1.0 / LARGEST_ASPECT, LARGEST_ASPECT);
    let tallest = (0.7 * width).max(260.0);
    let margin = |axis: &Axis| {
        let widths = [0.25, 0.5, 1.0].map(|share| label_width(&upright_ticks(axis, share * tallest)));
        widths.into_iter().fold(28.0, f64::max)
    };
    let (left, right) = (margin(&y.0) + 12.0, margin(&scale.axis) + 40.0);
    let [frame_width, height] = fitted(aspect, [(width - left - right).max(100.0), tallest]);
    let width = width.max(left + frame_width + right);
    let frame = Frame {
        left: left + (0.5 * (width - left - frame_width - right)).floor(),
        top: 28.0,
        width: frame_width,
        height,
    };
    let bar = Frame { left: frame.left + frame.width + 16.0, width: 12.0, height: height.max(110.0), ..frame };

    let title = if aspect == true_aspect { title.into() } else { format!("{title} (not to scale)") };
    let mut figure = Figure::new(&title, width, frame.top + (height + 44.0).max(bar.height + 12.0));
    let shade = move |across, up| plane.value(across, up).map_or(BLANK, |value| scale.shade(value));
    figure.shapes.push(Shape::Image(Image { frame, palette: scale.palette(), shade: Box::new(shade) }));
    figure.axes(frame, x, y, false);
    colour_bar(&mut figure, bar, scale);
    figure
}

fn colour_bar(figure: &mut Figure, frame: Frame, scale: ColourScale) {
    let shade = move |_, up| scale.shade(scale.axis.at(up));
    figure.shapes.push(Shape::Image(Image { frame, palette: scale.palette(), shade: Box::new(shade) }));
    figure.border(frame);
    for (fraction, label) in upright_ticks(&scale.axis, frame.height.max(150.0)) {
        let [right, level] = frame.at(1.0, fraction);
        figure.rule([right, level], [right + 4.0, level], GREY);
        figure.text([right + 7.0, level], &label, Anchor::Start, GREY);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn x_runs_across_and_outside_cells_have_no_value() {
        // x + 10 y at the nodes of 2 x 1 unit cells.
        let plane = Plane { cells: [2, 1], values: vec![0.0, 10.0, 1.0, 11.0, 2.0, 12.0], inside: vec![true, false] };
        assert_eq!(plane.value(0.25, 0.25), Some(3.0));
        assert_eq!(plane.value(0.75, 0.25), None);
    }
}
