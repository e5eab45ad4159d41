//! A picture as a list of plain shapes. The origin is the top left corner and a unit is a CSS pixel.

use super::axis::Axis;
use super::colour::{BLANK, GREY, GRID, INK, OUTLINE, Rgb};

pub(super) type Point = [f64; 2];

/// The room that a label's character takes, in either renderer.
pub(super) const CHARACTER_WIDTH: f64 = 7.0;
pub(super) const LINE_HEIGHT: f64 = 18.0;

#[derive(Clone, Copy)]
pub(super) struct Frame {
    pub left: f64,
    pub top: f64,
    pub width: f64,
    pub height: f64,
}

impl Frame {
    /// The point at these fractions from the bottom left corner.
    pub fn at(&self, across: f64, up: f64) -> Point {
        [self.left + across * self.width, self.top + (1.0 - up) * self.height]
    }
}

#[derive(Clone, Copy)]
pub(super) enum Anchor {
    Start,
    Middle,
    End,
}

/// Pixels that are made on demand, at the resolution that a renderer wants.
pub(super) struct Image {
    pub frame: Frame,
    pub palette: Vec<Rgb>,
    /// The palette entry at the fractions of [`Frame::at`].
    pub shade: Box<dyn Fn(f64, f64) -> u8>,
}

impl Image {
    /// Width, height and palette entries from the top row down, with an outline around what is blank.
    pub fn pixels(&self, per_unit: f64) -> (usize, usize, Vec<u8>) {
        let [width, height] = [self.frame.width, self.frame.height].map(|side| (side * per_unit).ceil() as usize);
        let mut pixels = Vec::with_capacity(width * height);
        for row in (0..height).rev() {
            let up = (row as f64 + 0.5) / height as f64;
            pixels.extend((0..width).map(|column| (self.shade)((column as f64 + 0.5) / width as f64, up)));
        }
        if pixels.contains(&BLANK) {
            let shown = pixels.clone();
            for (at, pixel) in pixels.iter_mut().enumerate().filter(|(_, pixel)| **pixel == BLANK) {
                let beside = [(at % width > 0).then(|| at - 1), ((at + 1) % width > 0).then_some(at + 1)];
                let mut around = beside.into_iter().chain([at.checked_sub(width), Some(at + width)]).flatten();
                if around.any(|other| shown.get(other).is_some_and(|&shade| shade != BLANK)) {
                    *pixel = OUTLINE;
                }
            }
        }
        (width, height, pixels)
    }
}

pub(super) enum Shape {
    Line {
        points: Vec<Point>,
        colour: Rgb,
        width: f64,
    },
    Dot {
        centre: Point,
        radius: f64,
        colour: Rgb,
    },
    Block {
        frame: Frame,
        colour: Rgb,
    },
    /// `at` is halfway up the letters.
    Text {
        at: Point,
        text: String,
        anchor: Anchor,
        colour: Rgb,
    },
    Image(Image),
}

pub(super) struct Figure {
    pub title: String,
    pub width: f64,
    pub height: f64,
    pub shapes: Vec<Shape>,
}

/// An axis and its name.
pub(super) type Named<'a> = (Axis, &'a str);

/// The room for the longest label of `ticks`.
pub(super) fn label_width(ticks: &[(f64, String)]) -> f64 {
    ticks.iter().map(|(_, label)| label.len()).max().unwrap_or(0) as f64 * CHARACTER_WIDTH
}

/// The ticks of an upright axis.
pub(super) fn upright_ticks(axis: &Axis, height: f64) -> Vec<(f64, String)> {
    axis.ticks((height / 36.0) as usize)
}

impl Figure {
    pub fn new(title: &str, width: f64, height: f64) -> Self {
        Self { title: title.into(), width, height, shapes: Vec::new() }
    }

    pub fn text(&mut self, at: Point, text: &str, anchor: Anchor, colour: Rgb) {
        self.shapes.push(Shape::Text { at, text: text.into(), anchor, colour });
    }

    pub fn rule(&mut self, from: Point, to: Point, colour: Rgb) {
        self.shapes.push(Shape::Line { points: vec![from, to], colour, width: 1.0 });
    }

    pub fn border(&mut self, frame: Frame) {
        let corners = [(0.0, 0.0), (1.0, 0.0), (1.0, 1.0), (0.0, 1.0), (0.0, 0.0)];
        let points = corners.map(|(across, up)| frame.at(across, up)).into();
        self.shapes.push(Shape::Line { points, colour: GREY, width: 1.0 });
    }

    /// Draws the border, ticks and names around `frame`, and grid lines within it if asked.
    pub fn axes(&mut self, frame: Frame, (x, x_name): Named, (y, y_name): Named, grid: bool) {
        let room = label_width(&x.ticks(6)).max(2.0 * CHARACTER_WIDTH) + 24.0;
        for (fraction, label) in x.ticks(((frame.width / room) as usize).min(8)) {
            let [across, bottom] = frame.at(fraction, 0.0);
            if grid {
                self.rule([across, bottom], frame.at(fraction, 1.0), GRID);
            }
            self.rule([across, bottom], [across, bottom + 4.0], GREY);
            self.text([across, bottom + 14.0], &label, Anchor::Middle, GREY);
        }
        for (fraction, label) in upright_ticks(&y, frame.height) {
            let [left, level] = frame.at(0.0, fraction);
            if grid {
                self.rule([left, level], frame.at(1.0, fraction), GRID);
            }
            self.rule([left - 4.0, level], [left, level], GREY);
            self.text([left - 7.0, level], &label, Anchor::End, GREY);
        }
        self.border(frame);
        let [middle, bottom] = frame.at(0.5, 0.0);
        self.text([middle, bottom + 14.0 + LINE_HEIGHT], x_name, Anchor::Middle, INK);
        let start = (frame.left - 7.0 - y_name.len() as f64 * CHARACTER_WIDTH).max(4.0);
        self.text([start, frame.top - 16.0], y_name, Anchor::Start, INK);
    }
}
