//! Arrays that are stored with a shape, but without names for their axes.

use crate::base::error::Result;
use crate::io::arrays::fields::Fields;
use crate::io::arrays::found::Found;
use crate::io::arrays::request::Request;
use crate::io::arrays::shape;
use crate::io::arrays::shape::{CHANGE_ONE, Writer, tuple};
use crate::problem::array::Array;

/// Fits the `stored` shape to the grid, and only then calls `load` for the values in C order.
pub(crate) fn read(
    request: &Request,
    stored: &[usize],
    writer: Writer,
    load: impl FnOnce() -> Result<Vec<f64>>,
) -> Result<Found> {
    let (stored, steps) = shape::merge_steps(request, stored);
    let found = match request.raster {
        true => Fields::raster(request, count_rasters(request, &stored, writer)?).gather(request, load()?)?,
        false => Found::as_stored(request, Array::new(shape::fit(request, &stored, writer)?, load()?)?),
    };
    Ok(found.in_steps(request, steps))
}

fn count_rasters(request: &Request, stored: &[usize], writer: Writer) -> Result<usize> {
    let raster: Vec<_> = request.grid.iter().rev().copied().collect();
    // A model of one layer has a 2D grid and an axis of layers, or a 3D grid and none.
    let one_layer = match raster[..] {
        [rows, columns] => vec![1, rows, columns],
        [1, rows, columns] => vec![rows, columns],
        _ => raster.clone(),
    };
    let count = |field: &[usize]| {
        let fitted = shape::fit(&Request { grid: field, sample_axis: true, ..*request }, stored, writer).ok()?;
        Some(if fitted.len() > field.len() { fitted[0] } else { 1 })
    };
    let remedy = match count(&raster).or_else(|| count(&one_layer)) {
        Some(count) if request.takes(count) => return Ok(count),
        Some(_) => shape::one_field_only(request),
        None if stored.ends_with(request.grid) => "its axes seem to be x, y, z, so remove `layout`",
        None => CHANGE_ONE,
    };
    let (stored, wanted) = (tuple(stored), shape::wanted(&Request { grid: &raster, ..*request }));
    Err(request.invalid(format!("the array has shape {stored}, but a raster of the grid has {wanted}: {remedy}")))
}
