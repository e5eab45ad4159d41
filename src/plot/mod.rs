//! Pictures of a result: the HTML page and the PNG of the control.
//!
//! Charts and maps are laid out once, as a [`Figure`](figure::Figure) of plain shapes, which `svg` and `raster` draw.

mod axis;
mod chart;
mod colour;
mod costs;
mod field;
mod figure;
mod map;
mod page;
mod raster;
mod svg;
mod trends;

use std::io::{self, Write};

pub(crate) use axis::number;
pub(crate) use costs::Costs;
pub(crate) use page::Page;
pub(crate) use trends::{Trends, write_trends_svg};

use crate::io::results::Domain;

/// Writes a picture of the control as a PNG.
pub(crate) fn write_control_png(out: &mut dyn Write, domain: &Domain, control: &[f64]) -> io::Result<()> {
    raster::write_png(out, &field::control(domain, control))
}
