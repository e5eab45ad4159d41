//! Signs that a table which fits the grid means something else.

use crate::base::error::Result;
use crate::io::arrays::request::quoted;
use crate::io::arrays::shape::squeezed;
use crate::io::arrays::text::Document;
use crate::io::arrays::text::placing::{distinct, split_number};
use crate::io::arrays::text::table::body::Table;
use crate::io::arrays::text::table::heading::{Heading, NOT_BY_COORDINATES};
use crate::io::arrays::text::table::layout::Layout;

/// Refuses a reading that the table speaks against, and gives advice on one that it leaves in doubt.
pub(crate) fn weigh(document: &Document, heading: &Heading, table: &Table, layout: Layout) -> Result<Option<String>> {
    let request = document.request;
    let (plane, len) = (squeezed(request.grid), request.field_len());
    if table.rows == len && table.columns > plane.len() && plane.len() > 1 && starts_with_coordinates(table, &plane) {
        return Err(request.invalid(format!("its first columns are positions: {NOT_BY_COORDINATES}")));
    }
    if table.columns == len && layout != Layout::SamplePerColumn {
        check_names(document, heading.names.get(usize::from(heading.labelled)..).unwrap_or_default())?;
    }
    let is_flattened = layout != Layout::Fields && !request.raster && request.order.is_none() && plane.len() > 1;
    let is_keyword = |name: &&str| name.starts_with("PERM") && name.len() == 5;
    let advice = match layout {
        Layout::SamplePerColumn if is_flattened && !table.is_annotated && plane[1..] == [table.columns] => {
            "each column is taken for a sample; if the file holds 2D tables, set them apart by blank lines"
        }
        Layout::Raster if plane == [table.rows, table.columns] && table.rows != table.columns => {
            "the table has a row for each x, but is read as a raster, whose rows run along x; check `layout`"
        }
        Layout::Raster if table.rows == len && table.columns > 1 && table.columns != request.grid[0] => {
            "the values are read line by line; if each column is a sample, give the columns a header"
        }
        _ if is_flattened && heading.names.iter().any(is_keyword) => {
            "the last axis is taken to run fastest; for Eclipse's order, set order = \"F\""
        }
        _ => return Ok(None),
    };
    Ok(Some(advice.into()))
}

/// Whether each of the first columns takes as many values as an axis has points, and together they name every point.
fn starts_with_coordinates(table: &Table, plane: &[usize]) -> bool {
    /// Fewer rows than this can be such a lattice by chance.
    const LEAST_ROWS: usize = 6;
    let mut points = vec![0; table.rows];
    let mut lengths = plane.to_vec();
    for column in 0..plane.len() {
        let values: Vec<_> = table.values[column..].iter().step_by(table.columns).copied().collect();
        let levels = distinct(&values);
        let Some(axis) = lengths.iter().position(|&length| length == levels.len()) else { return false };
        lengths.swap_remove(axis);
        for (point, value) in points.iter_mut().zip(&values) {
            *point = *point * levels.len() + levels.partition_point(|level| level < value);
        }
    }
    points.sort_unstable();
    table.rows >= LEAST_ROWS && points.into_iter().eq(0..table.rows)
}

/// Columns are read in the file's order, which their names may contradict: PEST sorts `k10` before `k2`.
fn check_names(document: &Document, names: &[&str]) -> Result<()> {
    let Some(first) = names.first() else { return Ok(()) };
    if first.contains("_i:") && first.contains("_j:") {
        return check_rows_and_columns(document, names);
    }
    let stem = split_number(first).map(|(stem, _)| stem);
    let numbered = |name: &&str| split_number(name).filter(|parts| Some(parts.0) == stem).map(|(_, number)| number);
    let numbers: Vec<_> = names.iter().map(numbered).collect::<Option<_>>().unwrap_or_default();
    match numbers.windows(2).position(|pair| pair[0] > pair[1]) {
        Some(at) => {
            let (before, after) = (quoted(names[at]), quoted(names[at + 1]));
            let cause = format!("{after} comes after {before}; sort the columns by their numbers");
            Err(document.error_in_row(names[at], cause))
        }
        None => Ok(()),
    }
}

/// pyEMU names a parameter by MODFLOW's row `i` and column `j`.
fn check_rows_and_columns(document: &Document, names: &[&str]) -> Result<()> {
    let request = document.request;
    let index = |name: &str, mark: &str| name.split_once(mark)?.1.split('_').next()?.parse::<usize>().ok();
    let (columns, rows) = (request.grid[0], request.grid.get(1).copied().unwrap_or(1));
    let is_in_place = |(at, name): (usize, &&str)| {
        index(name, "_i:") == Some(at / columns % rows) && index(name, "_j:") == Some(at % columns)
    };
    if request.raster && names.iter().enumerate().all(is_in_place) {
        return Ok(());
    }
    let cause = "the names give MODFLOW's rows and columns; sort them by layer, i and j, and set layout = \"raster\"";
    Err(document.error_in_row(names[0], cause))
}
