//! Tables with a record in each row and a heading over each column, such as a list of wells.

pub(crate) mod heading;
pub(crate) mod rows;

use crate::base::error::Result;
use crate::io::arrays::binary::workbook;
use crate::io::arrays::content::Content;
use crate::io::arrays::found::Found;
use crate::io::arrays::request::Request;
use crate::io::arrays::source::ArraySource;
use crate::io::arrays::text::Document;
use crate::io::arrays::text::cell::{Cell, Numbers, no_value};
use crate::io::arrays::text::records::heading::{Column, Heading, Kind, Schema};
use crate::io::arrays::text::records::rows::Row;
use crate::io::arrays::text::split::Separator;
use crate::io::text::FORMULA_STARTS;
use crate::problem::array::Array;

/// Far more than any list of devices, and little enough to keep as keys and values.
const MOST_BYTES: u64 = 16 << 20;

#[derive(Clone, Debug)]
pub(crate) enum Datum {
    Text(String),
    Number(f64),
}

#[derive(Clone, Debug)]
pub(crate) struct Record {
    /// The file and the row, for messages.
    pub place: String,
    /// The cells that are filled, by their column's name.
    pub cells: Vec<(&'static str, Datum)>,
}

impl Record {
    pub fn get(&self, column: &str) -> Option<&Datum> {
        self.cells.iter().find(|(name, _)| *name == column).map(|(_, datum)| datum)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Records {
    pub rows: Vec<Record>,
    /// An array without values, which tells what was understood of the file.
    pub origin: Array,
}

/// Reads the source's first file, as text or as a workbook. `None` if it has no row of the headings asked for.
pub(crate) fn read(source: &ArraySource, schema: &Schema) -> Result<Option<Records>> {
    let request = Request::new(&source.files[0], source, &[1]);
    let mut content = Content::open(&request)?;
    if content.len > MOST_BYTES {
        return Err(request.invalid(format!("is larger than {} MiB, the limit for such a table", MOST_BYTES >> 20)));
    }
    let (sheet, text) = match workbook::recognises(&mut content) {
        true => workbook::sheet(&request, content).map(|(name, text)| (Some(name), text))?,
        false => (None, Content::open(&request)?.into_text(&request)?),
    };
    let document = Document::new(&request, &text);
    let Some((heading, body)) = Heading::find(&document, schema)? else { return Ok(None) };
    if sheet.is_none() {
        request.refuse_key("a text table")?;
    }
    let rows = records(&document, &heading, &body, schema)?;
    let (shape, axes) = (vec![rows.len(), heading.len()], vec!["row".into(), "column".into()]);
    let found = Found::new(&request, Array::new(vec![0], Vec::new())?, shape, axes);
    let found = match sheet {
        Some(name) => found.in_format("Excel workbook").named(&name),
        None => found.in_format("table"),
    };
    Ok(Some(Records { rows, origin: found.into_array() }))
}

fn records<'a>(document: &Document, heading: &Heading<'a>, body: &[Row<'a>], schema: &Schema) -> Result<Vec<Record>> {
    for row in body {
        // Where blanks separate, a missing cell would shift those after it.
        let is_short = heading.separator == Separator::Blanks && row.cells.len() < heading.len();
        if is_short || row.cells.len() > heading.len() {
            let cause = format!("has {} cells under {} headings", row.cells.len(), heading.len());
            return Err(document.error_in_row(row.line, cause));
        }
    }
    let columns = heading.columns(document, body, schema)?;
    let mut numbers = Numbers::expecting_commas(heading.separator == Separator::SEMICOLON);
    let mut records = Vec::new();
    for row in body {
        let mut cells = Vec::new();
        for (index, (&text, column)) in row.cells.iter().zip(&columns).enumerate() {
            let Some(column) = column else { continue };
            cells.extend(datum(document, &mut numbers, text, index, column)?.map(|datum| (column.name, datum)));
        }
        let place = format!("{}, row {}", document.request.path.display(), document.row(row.line));
        records.push(Record { place, cells });
    }
    numbers.finish(document)?;
    match records.is_empty() {
        true => Err(document.request.invalid("has no rows under its headings")),
        false => Ok(records),
    }
}

fn datum<'a>(
    document: &Document,
    numbers: &mut Numbers<'a>,
    text: &'a str,
    index: usize,
    column: &Column,
) -> Result<Option<Datum>> {
    let percent = text.strip_suffix('%').filter(|_| column.kind == Kind::Share).map(str::trim_end);
    Ok(match (column.kind, Cell::parse(text), percent) {
        (_, Cell::Empty, _) => None,
        (Kind::Name, ..) => Some(Datum::Text(name(text))),
        // A spreadsheet's error, or a cell too narrow for its number, is no way to say "none".
        (_, Cell::Missing, _) if text.starts_with(['#', '*']) => return Err(no_value(document, text, index)),
        (_, Cell::Missing, _) => None,
        (Kind::Formula, Cell::Word | Cell::Malformed, _) => Some(Datum::Text(text.into())),
        (_, _, Some(digits)) => {
            Some(Datum::Number(numbers.read(document, (digits, Cell::parse(digits)), index)? / 100.0))
        }
        (_, cell, None) => Some(Datum::Number(numbers.read(document, (text, cell), index)?)),
    })
}

/// Without the apostrophe that keeps a spreadsheet from running it.
fn name(text: &str) -> String {
    let is_guarded = |rest: &&str| rest.trim_start_matches([' ', '\'']).starts_with(FORMULA_STARTS);
    text.strip_prefix('\'').filter(is_guarded).unwrap_or(text).trim().replace("\"\"", "\"")
}
