//! Text tables, as people and their programs save them.
//!
//! The last lines show the separator (`dialect`) and what a row looks like (`frame`). Against that, the first lines
//! are sorted into titles, headers and values (`heading`). From the first row of values on, nothing is skipped but
//! blank lines and comments (`body`). Last, the table is laid on the grid (`layout`).

mod body;
mod dialect;
mod frame;
mod heading;
mod layout;

use body::Table;
use frame::Frame;
use heading::Heading;

use super::Document;
use super::split::Separator;
use crate::io::arrays::shape::tuple;
use crate::{Array, Error, Result};

pub fn read(document: &Document) -> Result<Array> {
    document.request.refuse_key("a text table")?;
    let last_lines = dialect::last_lines(document.text);
    let separator = dialect::separator(&last_lines);
    let read = |separator| read_with(document, &last_lines, separator);
    if !dialect::may_be_one_column_with_commas(document.text, &last_lines) {
        return read(separator);
    }
    if dialect::has_zero_after_comma(document.text) {
        return read(Separator::Blanks);
    }
    match (read(Separator::COMMA), read(Separator::Blanks)) {
        (Ok(_), Ok(_)) => Err(document.request.invalid(
            "the rows may hold two integers or one number with a decimal comma; write the numbers with decimal points",
        )),
        (Ok(array), _) | (_, Ok(array)) => Ok(array),
        (Err(columns), Err(column)) => Err(if separator == Separator::COMMA { columns } else { column }),
    }
}

fn read_with(document: &Document, last_lines: &[&str], separator: Separator) -> Result<Array> {
    let frame = Frame::find(document, last_lines, separator)?;
    let mut heading = Heading::read(document, &frame)?;
    let table = Table::read(document, &frame, &heading)?;
    let fields = layout::fit(document.request, &table);
    if let Some(error) = heading.doubt.take() {
        // Unless all speaks for the doubtful header, it was a row of values with a bad first cell.
        let fits_as_values = layout::layouts(document.request, table.rows + 1, table.columns + 1).next().is_some();
        if fields.is_err() || !table.labels_are_ordered || (fits_as_values && !table.labels_count) {
            return Err(error);
        }
    }
    let fields = fields.map_err(|misfit| overlooked_gap(document, &frame, &heading, &table).unwrap_or(misfit))?;
    fields.gather(document.request, table.values)
}

/// Blank rows and separators at the end of rows mean nothing, unless they are just what the table lacks to fit.
fn overlooked_gap(document: &Document, frame: &Frame, heading: &Heading, table: &Table) -> Option<Error> {
    let fits = |rows, columns| layout::layouts(document.request, rows, columns).next().is_some();
    if fits(table.rows, table.columns) {
        return None;
    }
    let mut blank_rows = heading.body.lines().filter(|line| body::is_blank(line, frame.separator));
    let (row, column) = match blank_rows.next() {
        Some(first) if fits(table.rows + 1 + blank_rows.count(), table.columns) => (first, frame.margin),
        _ if fits(table.rows, table.columns + 1)
            && frame.separator.cells(frame.model.line).count() > frame.model.width =>
        {
            (frame.model.line, frame.model.width)
        }
        _ => return None,
    };
    let (shape, grid) = (tuple(&[table.rows, table.columns]), tuple(document.request.grid));
    let cause = format!("a value seems to be missing here: the table has shape {shape}, too small for the grid {grid}");
    Some(document.error_in_cell(row, column, cause))
}
