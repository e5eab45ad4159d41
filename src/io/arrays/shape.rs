//! Fitting a stored shape to the grid, and saying what to do when it does not fit.

use super::request::Request;
use crate::Result;
use crate::problem::array::value_count;

/// The program that a binary file comes from, which decides how exact a shape is and how remedies are spelled.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Writer {
    NumPy,
    /// It has no 1-D arrays and drops trailing axes of length 1, so such axes carry no meaning.
    Matlab,
}

/// The shape that an array stored with shape `found` takes on the grid.
pub(super) fn fit(request: &Request, found: &[usize], writer: Writer) -> Result<Vec<usize>> {
    let grid = request.grid;
    let is_field = |shape: &[usize]| shape == grid || (writer == Writer::Matlab && squeezed(shape) == squeezed(grid));
    let samples = found.split_first().filter(|(_, rest)| is_field(rest)).map(|(&count, _)| count);
    let remedy = match samples {
        Some(count @ 1..) if request.sample_axis => return Ok([&[count], grid].concat()),
        _ if is_field(found) => return Ok(grid.to_vec()),
        Some(1) => return Ok(grid.to_vec()),
        Some(0) => "it holds no sample",
        Some(_) => one_field_only(request),
        None => remedy(request, found, writer),
    };
    Err(request.invalid(format!(
        "the array has shape {}, but the grid needs {}: {remedy}",
        tuple(found),
        wanted(request)
    )))
}

fn remedy(request: &Request, found: &[usize], writer: Writer) -> &'static str {
    let grid = request.grid;
    let spelled = |numpy, matlab| if writer == Writer::NumPy { numpy } else { matlab };
    let field = &found[found.len().saturating_sub(grid.len())..];
    if squeezed(found) == squeezed(grid) || (squeezed(found).get(1..) == Some(&squeezed(grid)) && found.contains(&1)) {
        "add or remove its axes of length 1 with reshape"
    } else if request.sample_axis && found.split_last().is_some_and(|(_, rest)| rest == grid) {
        spelled(
            "put the samples first, with numpy.moveaxis(a, -1, 0)",
            "put the samples first, with shiftdim(a, ndims(a) - 1)",
        )
    } else if field.iter().eq(grid.iter().rev()) {
        spelled(
            "bring its axes into the order x, y, z with transpose",
            "bring its axes into the order x, y, z with permute",
        )
    } else if let Some(remedy) = cells_or_nodes(field, grid) {
        remedy
    } else if [value_count(found), found.last().copied()].contains(&Some(request.field_len())) {
        "reshape it, in the order in which it was flattened"
    } else {
        CHANGE_ONE
    }
}

/// The remedy where nothing more particular is known.
pub(super) const CHANGE_ONE: &str = "change `grid.cells` or the file, so that they agree";

/// The remedy for a field with one value more, or one fewer, along every axis.
pub(super) fn cells_or_nodes(field: &[usize], grid: &[usize]) -> Option<&'static str> {
    let exceeds =
        |a: &[usize], b: &[usize]| a.iter().map(|length| length.checked_sub(1)).eq(b.iter().copied().map(Some));
    if exceeds(field, grid) {
        Some("it has one value too many along each axis; cell fields take one value per cell, not per node")
    } else {
        exceeds(grid, field).then_some("it has one value too few along each axis; node fields take one value per node")
    }
}

/// The remedy for several samples where one field is wanted.
pub(super) fn one_field_only(request: &Request) -> &'static str {
    if request.listed {
        "each file of a list or glob must hold one sample"
    } else {
        "this field is the same for all samples, so save just one"
    }
}

/// Checks the grid that a file declares. Axes of length 1 do not count, so a vertical section fits a 2D grid.
pub(super) fn check_declared(request: &Request, declared: &[usize]) -> Result<()> {
    if squeezed(declared) == squeezed(request.grid) {
        return Ok(());
    }
    let (declared, grid) = (tuple(declared), tuple(request.grid));
    Err(request.invalid(format!("the file declares the shape {declared}, but the grid needs {grid}: {CHANGE_ONE}")))
}

/// The shapes that a request accepts.
pub(super) fn wanted(request: &Request) -> String {
    let field = tuple(request.grid);
    if request.sample_axis { format!("{field} or (N, {})", field.trim_matches(['(', ',', ')'])) } else { field }
}

/// A shape without its axes of length 1.
pub(super) fn squeezed(shape: &[usize]) -> Vec<usize> {
    shape.iter().copied().filter(|&length| length != 1).collect()
}

/// A shape as Python writes it.
pub(super) fn tuple(shape: &[usize]) -> String {
    let lengths: Vec<_> = shape.iter().map(usize::to_string).collect();
    format!("({}{})", lengths.join(", "), if shape.len() == 1 { "," } else { "" })
}
