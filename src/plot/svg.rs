//! Draws a figure as SVG inside an HTML page.

use std::io::{self, Write};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::colour::Rgb;
use super::figure::{Anchor, Figure, Frame, Shape};
use super::raster::indexed_png;

const IMAGE_PIXELS_PER_UNIT: f64 = 1.5;

/// `text` made safe as an element's content or a quoted attribute.
pub(super) fn escaped(text: &str) -> String {
    let entities = [('&', "&amp;"), ('<', "&lt;"), ('>', "&gt;"), ('"', "&quot;"), ('\'', "&#39;")];
    entities.into_iter().fold(text.into(), |text, (character, entity)| text.replace(character, entity))
}

fn hex([red, green, blue]: Rgb) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}")
}

fn placed(Frame { left, top, width, height }: Frame) -> String {
    format!(r#"x="{left:.1}" y="{top:.1}" width="{width:.1}" height="{height:.1}""#)
}

pub(super) fn write_svg(out: &mut dyn Write, figure: &Figure) -> io::Result<()> {
    let Figure { title, width, height, shapes } = figure;
    writeln!(out, r#"<svg viewBox="0 0 {width} {height}" role="img" aria-label="{}">"#, escaped(title))?;
    for shape in shapes {
        match shape {
            Shape::Line { points, colour, width } => {
                write!(out, r#"<polyline stroke="{}" stroke-width="{width}" points=""#, hex(*colour))?;
                points.iter().try_for_each(|[x, y]| write!(out, "{x:.1},{y:.1} "))?;
                writeln!(out, r#""/>"#)?;
            }
            Shape::Dot { centre: [x, y], radius, colour } => {
                writeln!(out, r#"<circle cx="{x:.1}" cy="{y:.1}" r="{radius}" fill="{}"/>"#, hex(*colour))?;
            }
            Shape::Block { frame, colour } => writeln!(out, r#"<rect {} fill="{}"/>"#, placed(*frame), hex(*colour))?,
            Shape::Text { at: [x, y], text, anchor, colour } => {
                let anchor = match anchor {
                    Anchor::Start => "start",
                    Anchor::Middle => "middle",
                    Anchor::End => "end",
                };
                let (y, fill, text) = (y + 4.0, hex(*colour), escaped(text));
                writeln!(out, r#"<text x="{x:.1}" y="{y:.1}" text-anchor="{anchor}" fill="{fill}">{text}</text>"#)?;
            }
            Shape::Image(image) => {
                let (place, data) = (placed(image.frame), STANDARD.encode(indexed_png(image, IMAGE_PIXELS_PER_UNIT)?));
                writeln!(out, r#"<image {place} preserveAspectRatio="none" href="data:image/png;base64,{data}"/>"#)?;
            }
        }
    }
    writeln!(out, "</svg>")
}
