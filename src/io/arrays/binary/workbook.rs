//! Excel's `.xlsx` workbooks. A sheet is written out as text, so that all the rules of tables hold for it.

use std::fmt::Write;
use std::io::{self, BufReader, Read};

use calamine::{DataRef, Reader, SheetType, Xlsx};
use zip::ZipArchive;

use crate::base::error::Result;
use crate::io::arrays::binary::library::{failure, guarded};
use crate::io::arrays::content::{Bytes, Content, expansion_limit, past_expansion_limit};
use crate::io::arrays::found::Found;
use crate::io::arrays::request::Request;
use crate::io::arrays::text::split::Separator;
use crate::io::arrays::text::{Document, table};

/// Excel's own limits.
const MAX_ROWS: u32 = 1 << 20;
const MAX_COLUMNS: u32 = 1 << 14;
/// Titles and labels are cut to this many characters, since any number of cells may share one long text.
const MAX_TEXT_LEN: usize = 200;

type Workbook = Xlsx<BufReader<Bytes>>;

pub fn recognises(content: &mut Content) -> bool {
    ZipArchive::new(BufReader::new(&mut content.bytes)).is_ok_and(|zip| zip.index_for_name("xl/workbook.xml").is_some())
}

pub fn read(request: &Request, content: Content) -> Result<Found> {
    let (name, text) = sheet(request, content)?;
    let request = Request { key: None, ..*request };
    let found = table::read_cells(&Document::new(&request, &text), Separator::SEMICOLON)?;
    Ok(Found { gaps_have_places: true, ..found.named(&name) })
}

/// The name of the sheet that is asked for, and its cells with semicolons between them.
pub fn sheet(request: &Request, mut content: Content) -> Result<(String, String)> {
    check_expansion(request, &mut content)?;
    let limit = expansion_limit(content.len);
    guarded(request, || {
        let mut workbook = Workbook::new(BufReader::new(content.bytes)).map_err(failure(request, "Excel"))?;
        let name = pick(request, &mut workbook)?;
        let text = sheet_as_text(request, &mut workbook, &name, limit)?;
        Ok((name, text))
    })
}

/// Unpacks every part once without keeping it, since the sizes that an archive declares need not be true.
fn check_expansion(request: &Request, content: &mut Content) -> Result<()> {
    let failed = failure(request, "Excel");
    let mut archive = ZipArchive::new(BufReader::new(&mut content.bytes)).map_err(failed)?;
    let (mut packed, mut total) = (0u64, 0u64);
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(failed)?;
        packed = packed.saturating_add(part.compressed_size()).min(content.len);
        let declared = part.size();
        total = total.saturating_add(declared);
        if total > expansion_limit(packed) {
            return Err(past_expansion_limit(request, "save the sheet as CSV"));
        }
        if io::copy(&mut part.take(declared + 1), &mut io::sink()).map_err(|error| request.io_error(error))? > declared
        {
            return Err(request.damaged("a part is longer than it declares"));
        }
    }
    request.require_memory(total)
}

/// The sheet that `key` names, or the only one with numbers.
fn pick(request: &Request, workbook: &mut Workbook) -> Result<String> {
    let sheets = workbook.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let mut names: Vec<_> = sheets.map(|sheet| sheet.name.clone()).collect();
    if request.key.is_none() && names.len() > 1 {
        // A sheet that cannot be read stays, so that another is not taken in its place.
        names.retain(|name| has_numbers(workbook, name).unwrap_or(true));
    }
    Ok(names.swap_remove(request.pick(&names)?))
}

fn has_numbers(workbook: &mut Workbook, name: &str) -> Result<bool, calamine::XlsxError> {
    let mut cells = workbook.worksheet_cells_reader(name)?;
    while let Some(cell) = cells.next_cell()? {
        if matches!(cell.get_value(), DataRef::Int(_) | DataRef::Float(_) | DataRef::Bool(_)) {
            return Ok(true);
        }
    }
    Ok(false)
}

/// A line for each row from the first, and in each filled one a cell for each column from the first.
fn sheet_as_text(request: &Request, workbook: &mut Workbook, name: &str, limit: u64) -> Result<String> {
    let failed = failure(request, "Excel");
    let too_large = || past_expansion_limit(request, "clear the cells outside the table, or save the sheet as CSV");
    let mut cells = workbook.worksheet_cells_reader(name).map_err(failed)?;
    let (mut rows, mut bytes) = (Vec::<Row>::new(), 0);
    while let Some(cell) = cells.next_cell().map_err(failed)? {
        let (row, column) = cell.get_position();
        if *cell.get_value() == DataRef::Empty {
            continue;
        }
        let is_in_order = |row: &Row| row.text.is_empty() || column > row.column;
        if row >= MAX_ROWS || column >= MAX_COLUMNS {
            return Err(request.damaged("a cell lies outside the sheet"));
        }
        rows.resize_with(rows.len().max(row as usize + 1), Row::default);
        let row = Some(&mut rows[row as usize]).filter(|row| is_in_order(row));
        let row = row.ok_or_else(|| request.damaged("a row's cells are out of order"))?;
        let before = row.text.len();
        row.advance_to(column);
        write_cell(&mut row.text, cell.get_value());
        bytes += (row.text.len() - before) as u64;
        if bytes > limit {
            return Err(too_large());
        }
    }
    let last_column = rows.iter().map(|row| row.column).max().unwrap_or(0);
    let mut text = String::new();
    for mut row in rows {
        row.advance_to(last_column);
        text += &row.text;
        text.push('\n');
        if text.len() as u64 > limit {
            return Err(too_large());
        }
    }
    Ok(text)
}

#[derive(Default)]
struct Row {
    text: String,
    /// The column that the text ends in.
    column: u32,
}

impl Row {
    fn advance_to(&mut self, column: u32) {
        self.text.extend(std::iter::repeat_n(';', (column - self.column) as usize));
        self.column = column;
    }
}

fn write_cell(line: &mut String, value: &DataRef) {
    let mut write_text = |text: &str| {
        let plain = |letter: char| if letter.is_control() || matches!(letter, ';' | '"') { ' ' } else { letter };
        line.extend(text.chars().take(MAX_TEXT_LEN).map(plain));
    };
    match value {
        DataRef::String(text) => write_text(text),
        DataRef::SharedString(text) => write_text(text),
        DataRef::Error(_) => write_text("#N/A"),
        DataRef::Bool(value) => write_text(&value.to_string()),
        DataRef::Int(value) => write_text(&value.to_string()),
        // Whole numbers are written as such, so that a header of indices is known for one.
        DataRef::Float(value) => drop(write!(line, "{}", format!("{value:?}").trim_end_matches(".0"))),
        _ => write_text("(date)"),
    }
}
