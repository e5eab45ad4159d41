//! GSLIB's simplified Geo-EAS format: a title, the number of variables, their names, and a row for each grid point.

use super::Document;
use super::cell::{Cell, Numbers};
use super::split::{Separator, lines};
use crate::io::arrays::reorder::Fields;
use crate::io::arrays::request::quoted;
use crate::io::arrays::shape::{self, CHANGE_ONE, tuple};
use crate::{Array, Result};

/// The format has one line of title, but people add to it.
const MAX_TITLE_LINES: usize = 8;
/// GSLIB takes values of this size or more for missing.
const TRIMMING_LIMIT: f64 = 1e21;
/// What GSLIB's programs and SGeMS write for a point without a value.
const MISSING_CODES: [f64; 4] = [-999.0, -9999.0, -99999.0, -9966699.0];

/// Whether the text has a whole GSLIB header.
pub fn recognises(document: &Document) -> bool {
    let is_row = |line: &str| line.split(is_separator).all(|cell| Cell::parse(cell) != Cell::Word);
    Header::find(document).is_some_and(|header| filled_lines(header.body).next().is_some_and(is_row))
}

/// Whether the text starts like a GSLIB header, so that a complaint about the rest of it will help.
pub fn resembles(document: &Document) -> bool {
    let is_count = |line| Separator::Blanks.cells(line).count() == 1 && leading_integers(line).len() == 1;
    let mut lines = filled_lines(document.text);
    lines.next().is_some_and(has_words) && lines.next().is_some_and(is_count)
}

pub fn read(document: &Document) -> Result<Array> {
    let request = document.request;
    request.refuse_order("a GSLIB file")?;
    let header = Header::find(document).ok_or_else(|| {
        let parts = "a title, the number of variables, a line with each variable's name, and then rows of values";
        request.invalid(format!("not a GSLIB file, which has {parts}"))
    })?;
    if let Some(declared) = &header.grid {
        shape::check_declared(request, declared)?;
    }
    let values = header.column(document, header.pick(document)?)?;
    let (held, field_len) = (values.len(), request.field_len());
    let remedy = match (held / field_len, held % field_len) {
        (count, 0) if count == 1 || request.sample_axis => {
            return Fields::x_fastest(request, count).gather(request, values);
        }
        (_, 0) => shape::one_field_only(request),
        _ => CHANGE_ONE,
    };
    let grid = tuple(request.grid);
    Err(request
        .invalid(format!("the file has {held} rows, but a realisation of shape {grid} has {field_len}: {remedy}")))
}

struct Header<'a> {
    names: Vec<&'a str>,
    /// The grid that later versions of GSLIB give after the number of variables, and SGeMS in the title.
    grid: Option<Vec<usize>>,
    separator: Separator,
    /// The text from the first row of values on.
    body: &'a str,
}

impl<'a> Header<'a> {
    fn find(document: &Document<'a>) -> Option<Self> {
        // The first line is the title even if it is blank or a number.
        let (title, rest) = document.text.split_once(['\n', '\r'])?;
        for line in filled_lines(rest).take(MAX_TITLE_LINES) {
            let header = Self::starting_at(document, title, line);
            // Rows of numbers before the header would be lost.
            if header.is_some() || !has_words(line) {
                return header;
            }
        }
        None
    }

    fn starting_at(document: &Document<'a>, title: &str, count_line: &str) -> Option<Self> {
        let integers = leading_integers(count_line);
        let count = *integers.first().filter(|&&count| count > 0)?;
        let mut lines = filled_lines(document.starting_at(count_line)).skip(1);
        let names = lines.by_ref().take(count).take_while(|line| has_words(line));
        let names: Vec<_> =
            names.map(|name| name.trim_matches(|letter| is_separator(letter) || letter == '"')).collect();
        let first_row = lines.next().filter(|_| names.len() == count)?;
        let is_value = |cell| Cell::parse(cell).value().is_some() || Cell::parse(cell) == Cell::Missing;
        let values = |separator: Separator| separator.cells(first_row).filter(|&cell| is_value(cell)).count();
        let separators = [Separator::COMMA, Separator::SEMICOLON, Separator::Blanks];
        let separator =
            separators.into_iter().max_by_key(|&separator| (values(separator) == count, values(separator)))?;
        let grid = integers.get(1..4).map(<[usize]>::to_vec).or_else(|| grid_in_title(title));
        (values(separator) > 0).then(|| Self { names, grid, separator, body: document.starting_at(first_row) })
    }

    /// A description may follow a name, so `key` may give the first word alone.
    fn pick(&self, document: &Document) -> Result<usize> {
        let first_words: Vec<_> =
            self.names.iter().map(|name| name.split(is_separator).next().unwrap_or(name)).collect();
        document.request.pick(&self.names).or_else(|error| document.request.pick(&first_words).map_err(|_| error))
    }

    fn column(&self, document: &Document, wanted: usize) -> Result<Vec<f64>> {
        let (mut values, mut numbers) = (Vec::new(), Numbers::expecting_commas(self.separator == Separator::SEMICOLON));
        for line in filled_lines(self.body) {
            let mut width = 0;
            for (text, cell) in self.separator.cells(line).parsed() {
                if width == wanted {
                    let value = numbers.read(document, (text, cell), wanted)?;
                    if value.abs() >= TRIMMING_LIMIT || (value < 0.0 && MISSING_CODES.contains(&value)) {
                        let cause = format!("the value is missing: {} is GSLIB's code for that", quoted(text));
                        return Err(document.error_in_cell(text, wanted, cause));
                    }
                    document.request.push(&mut values, value)?;
                }
                width += 1;
            }
            let count = self.names.len();
            if width != count {
                let fault = if width < count { "a value is missing" } else { "there are too many values" };
                let cause = format!("{fault}: the row has {width}, but the header declares {count}");
                return Err(document.error_in_cell(line, width.min(count), cause));
            }
        }
        numbers.finish(document)?;
        Ok(values)
    }
}

fn is_separator(letter: char) -> bool {
    letter.is_whitespace() || matches!(letter, ',' | ';')
}

/// The lines that hold more than separators, without the separators at their end.
fn filled_lines(text: &str) -> impl Iterator<Item = &str> {
    lines(text).map(|line| line.trim_end_matches(is_separator)).filter(|line| !line.is_empty())
}

fn has_words(line: &str) -> bool {
    line.split(is_separator).any(|cell| !cell.is_empty() && Cell::parse(cell).value().is_none())
}

fn leading_integers(line: &str) -> Vec<usize> {
    line.split(is_separator).filter(|cell| !cell.is_empty()).map_while(|cell| cell.parse().ok()).take(4).collect()
}

/// The grid in a title such as `field (100x20x1)`.
fn grid_in_title(title: &str) -> Option<Vec<usize>> {
    let lengths = title.trim_end().strip_suffix(')')?.rsplit_once('(')?.1.split('x');
    lengths.map(|length| length.parse().ok()).collect::<Option<Vec<_>>>().filter(|grid| grid.len() == 3)
}
