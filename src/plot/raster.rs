//! Draws figures as PNG pictures.

use std::io::{self, Write};

use noto_sans_mono_bitmap::{FontWeight, RasterHeight, get_raster, get_raster_width};
use png::{ColorType, Compression, Encoder};

use super::colour::{INK, PAPER, Rgb};
use super::figure::{Anchor, Figure, Frame, Image, Point, Shape};

const PIXELS_PER_UNIT: f64 = 2.0;
const FONT_SIZE: RasterHeight = RasterHeight::Size24;
const MARGIN: f64 = 10.0;
const TITLE_HEIGHT: f64 = 22.0;

/// An image alone, as a PNG whose blank pixels are transparent.
pub(super) fn indexed_png(image: &Image, pixels_per_unit: f64) -> io::Result<Vec<u8>> {
    let (width, height, pixels) = image.pixels(pixels_per_unit);
    let mut bytes = Vec::new();
    let mut encoder = Encoder::new(&mut bytes, width as u32, height as u32);
    encoder.set_color(ColorType::Indexed);
    encoder.set_palette(image.palette.as_flattened());
    encoder.set_trns(&[0][..]);
    encode(encoder, &pixels)?;
    Ok(bytes)
}

/// Writes the figures side by side, each under its title.
pub(super) fn write_png(out: &mut dyn Write, figures: &[Figure]) -> io::Result<()> {
    let width = figures.iter().map(|figure| figure.width).sum::<f64>() + 2.0 * MARGIN;
    let height = figures.iter().map(|figure| figure.height).fold(0.0, f64::max) + TITLE_HEIGHT + 2.0 * MARGIN;
    let [width, height] = [width, height].map(|side| (side * PIXELS_PER_UNIT) as usize);
    let mut canvas = Canvas { width, pixels: vec![PAPER; width * height], origin: [MARGIN, MARGIN + TITLE_HEIGHT] };
    for figure in figures {
        canvas.text([0.5 * figure.width, -0.5 * TITLE_HEIGHT], &figure.title, Anchor::Middle, INK);
        figure.shapes.iter().for_each(|shape| canvas.draw(shape));
        canvas.origin[0] += figure.width;
    }
    // Encoding in memory lets a full disk be reported as the system's own error.
    let mut bytes = Vec::new();
    let mut encoder = Encoder::new(&mut bytes, width as u32, height as u32);
    encoder.set_color(ColorType::Rgb);
    encode(encoder, canvas.pixels.as_flattened())?;
    out.write_all(&bytes)
}

fn encode(mut encoder: Encoder<&mut Vec<u8>>, data: &[u8]) -> io::Result<()> {
    encoder.set_compression(Compression::Fast);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(data)?;
    Ok(writer.finish()?)
}

struct Canvas {
    width: usize,
    pixels: Vec<Rgb>,
    /// The corner of the figure being drawn, in units.
    origin: Point,
}

impl Canvas {
    fn position(&self, point: Point) -> Point {
        [0, 1].map(|axis| (self.origin[axis] + point[axis]) * PIXELS_PER_UNIT)
    }

    fn corner(&self, point: Point) -> [usize; 2] {
        self.position(point).map(|position| position.round() as usize)
    }

    fn blend(&mut self, column: usize, row: usize, colour: Rgb, cover: f64) {
        if let Some(pixel) = self.pixels.get_mut(row * self.width + column).filter(|_| column < self.width) {
            *pixel =
                [0, 1, 2].map(|at| (f64::from(pixel[at]) * (1.0 - cover) + f64::from(colour[at]) * cover + 0.5) as u8);
        }
    }

    fn draw(&mut self, shape: &Shape) {
        match shape {
            Shape::Line { points, colour, width } => {
                points.windows(2).for_each(|ends| self.segment(ends[0], ends[1], 0.5 * width, *colour));
            }
            Shape::Dot { centre, radius, colour } => self.segment(*centre, *centre, *radius, *colour),
            Shape::Block { frame, colour } => self.fill(*frame, |_, _| *colour),
            Shape::Text { at, text, anchor, colour } => self.text(*at, text, *anchor, *colour),
            Shape::Image(image) => {
                let (width, height, pixels) = image.pixels(PIXELS_PER_UNIT);
                let entry = |column: usize, row: usize| pixels[row.min(height - 1) * width + column.min(width - 1)];
                self.fill(image.frame, |column, row| image.palette[usize::from(entry(column, row))]);
            }
        }
    }

    fn fill(&mut self, frame: Frame, colour: impl Fn(usize, usize) -> Rgb) {
        let ([left, top], [right, bottom]) = (self.corner(frame.at(0.0, 1.0)), self.corner(frame.at(1.0, 0.0)));
        for (row, line) in self.pixels.chunks_mut(self.width).take(bottom).skip(top).enumerate() {
            for (column, pixel) in line.iter_mut().take(right).skip(left).enumerate() {
                *pixel = colour(column, row);
            }
        }
    }

    /// Covers what is within `radius` of a segment, with a soft edge.
    fn segment(&mut self, from: Point, to: Point, radius: f64, colour: Rgb) {
        let (from, to, reach) = (self.position(from), self.position(to), radius * PIXELS_PER_UNIT + 0.5);
        let span =
            |axis: usize| (from[axis].min(to[axis]) - reach) as usize..=(from[axis].max(to[axis]) + reach) as usize;
        let [dx, dy] = [to[0] - from[0], to[1] - from[1]];
        for row in span(1) {
            for column in span(0) {
                let [x, y] = [column as f64 + 0.5 - from[0], row as f64 + 0.5 - from[1]];
                let along = ((x * dx + y * dy) / (dx * dx + dy * dy).max(1e-12)).clamp(0.0, 1.0);
                let cover = reach - (x - along * dx).hypot(y - along * dy);
                if cover > 0.0 {
                    self.blend(column, row, colour, cover.min(1.0));
                }
            }
        }
    }

    fn text(&mut self, at: Point, text: &str, anchor: Anchor, colour: Rgb) {
        let advance = get_raster_width(FontWeight::Regular, FONT_SIZE);
        let length = advance * text.len();
        let [x, y] = self.corner(at);
        let left = x.saturating_sub(match anchor {
            Anchor::Start => 0,
            Anchor::Middle => length / 2,
            Anchor::End => length,
        });
        let top = y.saturating_sub(FONT_SIZE.val() / 2);
        let glyphs = text.chars().filter_map(|character| get_raster(character, FontWeight::Regular, FONT_SIZE));
        for (index, glyph) in glyphs.enumerate() {
            for (row, line) in glyph.raster().iter().enumerate() {
                for (column, &cover) in line.iter().enumerate() {
                    self.blend(left + index * advance + column, top + row, colour, f64::from(cover) / 255.0);
                }
            }
        }
    }
}
