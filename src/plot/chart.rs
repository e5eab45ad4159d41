//! Charts of curves and bars.

use super::axis::{Axis, Ticks};
use super::colour::{INK, Rgb, SERIES};
use super::figure::{
    Anchor, CHARACTER_WIDTH, Figure, Frame, LINE_HEIGHT, Named, Point, Shape, label_width, upright_ticks,
};

const WIDTH: f64 = 500.0;
const FRAME_HEIGHT: f64 = 240.0;

/// A figure with one pair of axes, drawn on in the axes' own values.
pub(super) struct Chart {
    figure: Figure,
    frame: Frame,
    x: Axis,
    y: Axis,
    /// Where the legend's next entry goes.
    legend: Point,
}

impl Chart {
    pub fn new(title: &str, x: Named, y: Named) -> Self {
        let left = label_width(&upright_ticks(&y.0, FRAME_HEIGHT)).max(36.0) + 12.0;
        let right = 0.5 * label_width(&x.0.ticks(6)).max(24.0) + 8.0;
        let frame = Frame { left, top: 28.0, width: WIDTH - left - right, height: FRAME_HEIGHT };
        let mut figure = Figure::new(title, WIDTH, frame.top + frame.height + 44.0);
        figure.axes(frame, x, y, true);
        Self { figure, frame, x: x.0, y: y.0, legend: [WIDTH, 0.0] }
    }

    fn point(&self, [x, y]: Point) -> Point {
        self.frame.at(self.x.fraction(x), self.y.fraction(y))
    }

    /// Draws a curve of rising x, with a gap wherever y is not finite.
    pub fn curve(&mut self, points: &[Point], colour: Rgb) {
        for piece in points.split(|[_, y]| !y.is_finite()).filter(|piece| !piece.is_empty()) {
            let points = thinned(&piece.iter().map(|&point| self.point(point)).collect::<Vec<_>>());
            self.figure.shapes.push(Shape::Line { points, colour, width: 1.8 });
        }
    }

    pub fn dots(&mut self, points: &[Point], colour: Rgb) {
        for &point in points.iter().filter(|[_, y]| y.is_finite()) {
            self.figure.shapes.push(Shape::Dot { centre: self.point(point), radius: 3.0, colour });
        }
    }

    /// Draws a bar that is visible however low it is.
    pub fn bar(&mut self, [from, to]: [f64; 2], [base, top]: [f64; 2], colour: Rgb) {
        let ([left, bottom], [right, top]) = (self.point([from, base]), self.point([to, top]));
        let height = (bottom - top).max(1.0);
        let frame = Frame { left: left + 0.5, top: bottom - height, width: right - left - 1.0, height };
        self.figure.shapes.push(Shape::Block { frame, colour });
    }

    /// Marks a value of x with an upright line.
    pub fn mark(&mut self, x: f64, colour: Rgb) {
        let points = vec![self.point([x, self.y.low]), self.point([x, self.y.high])];
        self.figure.shapes.push(Shape::Line { points, colour, width: 1.5 });
    }

    /// Adds an entry to the legend below the chart.
    pub fn key(&mut self, name: &str, colour: Rgb) {
        let room = 32.0 + name.len() as f64 * CHARACTER_WIDTH;
        if self.legend[0] + room > WIDTH {
            self.legend = [self.frame.left, self.figure.height + 0.5 * LINE_HEIGHT];
            self.figure.height += LINE_HEIGHT + 2.0;
        }
        let [left, level] = self.legend;
        self.figure.shapes.push(Shape::Line { points: vec![[left, level], [left + 14.0, level]], colour, width: 3.0 });
        self.figure.text([left + 20.0, level], name, Anchor::Start, INK);
        self.legend[0] += room;
    }

    pub fn finish(self) -> Figure {
        self.figure
    }
}

/// Keeps the lowest and the highest point of each half unit across, so that a long curve is small but keeps its peaks.
fn thinned(points: &[Point]) -> Vec<Point> {
    let mut kept = Vec::new();
    for column in points.chunk_by(|a, b| (2.0 * a[0]).floor() == (2.0 * b[0]).floor()) {
        let by_height = |a: &usize, b: &usize| column[*a][1].total_cmp(&column[*b][1]);
        let low = (0..column.len()).min_by(by_height).unwrap_or(0);
        let high = (0..column.len()).max_by(by_height).unwrap_or(0);
        kept.push(column[low.min(high)]);
        kept.extend((low != high).then(|| column[low.max(high)]));
    }
    kept
}

/// Named curves over one axis, with a legend if they have names.
pub(super) fn curves(title: &str, x: Named, series: &[(String, Vec<Point>)]) -> Figure {
    let y = Axis::covering(series.iter().flat_map(|(_, points)| points).map(|[_, y]| *y), Ticks::Real).padded();
    let mut chart = Chart::new(title, x, (y, ""));
    for ((name, points), colour) in series.iter().zip(SERIES.into_iter().cycle()) {
        chart.curve(points, colour);
        if !name.is_empty() {
            chart.key(name, colour);
        }
    }
    chart.finish()
}

/// Positive values against their index, on a logarithmic axis.
pub(super) fn history(title: &str, [x_name, y_name]: [&str; 2], values: &[f64], tolerance: Option<f64>) -> Figure {
    let points: Vec<Point> = values.iter().enumerate().map(|(index, value)| [index as f64, value.log10()]).collect();
    let tolerance = tolerance.map(f64::log10);
    let x = Axis::covering([0.0, values.len().saturating_sub(1) as f64], Ticks::Whole);
    let y = Axis::covering(points.iter().map(|[_, y]| *y).chain(tolerance), Ticks::Decades);
    let mut chart = Chart::new(title, (x, x_name), (y, y_name));
    if let Some(level) = tolerance {
        chart.curve(&[[x.low, level], [x.high, level]], SERIES[1]);
        chart.key("tolerance", SERIES[1]);
    }
    chart.curve(&points, SERIES[0]);
    if points.len() <= 60 {
        chart.dots(&points, SERIES[0]);
    }
    chart.finish()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_curve_is_thinned_but_keeps_its_peak() {
        let points: Vec<Point> = (0..100_000).map(|i| [i as f64 / 250.0, f64::from(i == 31_415)]).collect();
        let kept = thinned(&points);
        assert!(kept.len() <= 1600 && kept.contains(&points[31_415]));
        assert!(kept.is_sorted_by(|a, b| a[0] < b[0]));
    }
}
