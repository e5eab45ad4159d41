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

use super::Document;
use super::split::Separator;
use crate::{Array, Result};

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
    let frame = frame::Frame::find(document, last_lines, separator)?;
    let heading = heading::Heading::read(document, &frame)?;
    let table = body::Table::read(document, &frame, &heading)?;
    let fields = layout::fit(document.request, &table);
    if let Some(error) = heading.doubt {
        // Unless all speaks for the doubtful header, it was a row of values with a bad first cell.
        let fits_as_values = layout::layouts(document.request, table.rows + 1, table.columns + 1).next().is_some();
        if fields.is_err() || !table.labels_are_ordered || (fits_as_values && !table.labels_count) {
            return Err(error);
        }
    }
    fields?.gather(document.request, table.values)
}
