//! Eclipse include files: keywords, each followed by its data and a closing slash.

use memchr::memchr3_iter;

use super::Document;
use super::cell::{Cell, Numbers};
use super::split::{Separator, lines};
use crate::io::arrays::reorder::Fields;
use crate::io::arrays::request::quoted;
use crate::io::arrays::shape::{self, CHANGE_ONE, tuple};
use crate::{Array, Error, Result};

/// Keywords that give the grid's shape.
const SHAPES: &[&str] = &["SPECGRID", "DIMENS"];
/// Other keywords whose numbers are not a value for each cell.
const GEOMETRY: &[&str] =
    &["COORD", "COORDSYS", "ZCORN", "MAPAXES", "GDORIENT", "BOX", "DXV", "DYV", "DZV", "PINCH", "MINPV", "NNC"];
/// Keywords whose records change the array that they name first.
const EDITS: &[&str] =
    &["EQUALS", "ADD", "MULTIPLY", "MINVALUE", "MAXVALUE", "OPERATE", "OPERATER", "EQUALREG", "ADDREG", "MULTIREG"];
/// Keywords whose records change the array that they name second.
const COPIES: &[&str] = &["COPY", "COPYREG"];
/// Further keywords with a list of records, which an empty record ends.
const LISTS: &[&str] = &["COPYBOX", "FAULTS", "MULTFLT"];

/// Whether the text starts with a keyword and has a closing slash near its end.
pub fn recognises(document: &Document) -> bool {
    let mut statements = lines(document.text).map(Statement::new).filter(|statement| !statement.is_blank());
    let closes = |statement: Statement| {
        statement.closes && !statement.data.ends_with(|letter: char| letter.is_alphabetic() || letter == ':')
    };
    statements.clone().rev().take(4).any(closes) && statements.next().is_some_and(|first| first.keyword().is_some())
}

pub fn read(document: &Document) -> Result<Array> {
    let request = document.request;
    request.refuse_order("an Eclipse file")?;
    let blocks = blocks(document)?;
    let arrays: Vec<_> = blocks.iter().filter(|block| block.is_array()).collect();
    if arrays.is_empty() {
        return Err(request.invalid("no keyword with numbers was found; expected one such as PERMX, its values, and /"));
    }
    let names: Vec<_> = arrays.iter().map(|block| block.keyword.to_ascii_uppercase()).collect();
    let array = arrays[request.pick(&names)?];
    for block in &blocks {
        if block.is(SHAPES) {
            let declared: Vec<_> = block.words().map_while(|word| word.parse().ok()).take(3).collect();
            shape::check_declared(request, &declared)?;
        } else if document.offset(block.keyword) > document.offset(array.keyword) && block.changes(array.keyword) {
            let (operation, name) = (quoted(block.keyword), quoted(array.keyword));
            let cause = format!("{operation} changes {name}, but operations are not applied; export the final values");
            return Err(document.error_in_row(block.keyword, cause));
        }
    }
    let values = array.values(document)?;
    if let Some(stray) = array.stray {
        let cause = format!("values follow the / that closes {}; remove it, or them", quoted(array.keyword));
        return Err(document.error_in_row(stray, cause));
    }
    Fields::x_fastest(request, 1).gather(request, values)
}

/// A line without its comment, which starts at `--` or after a slash.
#[derive(Clone, Copy)]
struct Statement<'a> {
    data: &'a str,
    closes: bool,
}

impl<'a> Statement<'a> {
    fn new(line: &'a str) -> Self {
        let bytes = line.as_bytes();
        let mut in_quotes = false;
        let end = memchr3_iter(b'-', b'/', b'\'', bytes).find(|&at| {
            in_quotes ^= bytes[at] == b'\'';
            // The slash of `N/A` closes nothing.
            let slash = || bytes[at] == b'/' && !(at > 0 && bytes[at - 1..].get(..3).is_some_and(is_not_available));
            !in_quotes && (slash() || bytes[at..].starts_with(b"--"))
        });
        Self { data: line[..end.unwrap_or(line.len())].trim(), closes: end.is_some_and(|end| bytes[end] == b'/') }
    }

    fn is_blank(&self) -> bool {
        self.data.is_empty() && !self.closes
    }

    /// The word that the line starts with, if it could be a keyword.
    fn keyword(&self) -> Option<&'a str> {
        let starts_with_letter = self.data.starts_with(|letter: char| letter.is_alphabetic());
        starts_with_letter.then(|| self.data.split_whitespace().next())?.filter(|word| Cell::parse(word) == Cell::Word)
    }
}

fn is_not_available(text: &[u8]) -> bool {
    text.eq_ignore_ascii_case(b"N/A")
}

/// A keyword and its data.
struct Block<'a> {
    keyword: &'a str,
    /// The lines between the keyword and the closing slash, with their comments.
    body: &'a str,
    /// Whether the data start with a number.
    numeric: bool,
    /// Numbers between the closing slash and the next keyword.
    stray: Option<&'a str>,
}

/// Splits a file at its keywords, without reading their values.
fn blocks<'a>(document: &Document<'a>) -> Result<Vec<Block<'a>>> {
    let mut blocks: Vec<Block> = Vec::new();
    let mut statements = lines(document.text).map(Statement::new).filter(|statement| !statement.is_blank()).peekable();
    while let Some(first) = statements.next() {
        let Some(keyword) = first.keyword() else {
            if let Some(block) = blocks.last_mut().filter(|_| starts_with_value(first.data)) {
                block.stray.get_or_insert(first.data);
            }
            continue;
        };
        let mut last = Statement { data: &first.data[keyword.len()..], ..first };
        let mut block = Block { keyword, body: last.data, numeric: false, stray: None };
        if block.is(&["TITLE"]) && last.data.is_empty() {
            statements.next();
            continue;
        }
        if block.is(EDITS) || block.is(COPIES) || block.is(LISTS) {
            let mut record_is_open = !last.is_blank() && !last.closes;
            for statement in statements.by_ref() {
                last = statement;
                if statement.data.is_empty() && !record_is_open {
                    break;
                }
                record_is_open = !statement.closes;
            }
        } else {
            // A title that lacks its `--` has more words.
            let is_title = !last.closes && !last.data.split_whitespace().all(starts_with_value);
            // A keyword may have no data at all, and then the next one follows directly.
            if last.is_blank() {
                last = statements.next_if(|next| next.keyword().is_none()).unwrap_or(last);
            }
            block.numeric = !is_title && starts_with_value(last.data);
            while block.numeric && !last.closes {
                let next = statements.next_if(|next| next.keyword() != Some(next.data));
                last = next.ok_or_else(|| unclosed(document, keyword, statements.peek()))?;
            }
        }
        block.body = &document.text[document.offset(block.body)..document.offset(last.data) + last.data.len()];
        blocks.push(block);
    }
    Ok(blocks)
}

fn unclosed(document: &Document, keyword: &str, next: Option<&Statement>) -> Error {
    let name = quoted(keyword);
    match next {
        Some(next) => document
            .error_in_row(next.data, format!("{} is not a number, and no / has closed {name}", quoted(next.data))),
        None => document.error_in_row(keyword, format!("{name} has no closing /; the file may be cut short")),
    }
}

fn starts_with_value(data: &str) -> bool {
    let is_value = |word: &str| {
        word.trim_start_matches(['+', '-', '.']).starts_with(|letter: char| letter.is_ascii_digit())
            || Cell::parse(word) != Cell::Word
    };
    data.split_whitespace().next().is_some_and(is_value)
}

impl<'a> Block<'a> {
    fn is(&self, keywords: &[&str]) -> bool {
        keywords.iter().any(|keyword| keyword.eq_ignore_ascii_case(self.keyword))
    }

    /// A damaged array counts too, so that another is not read in its place.
    fn is_array(&self) -> bool {
        (self.numeric || self.stray.is_some()) && !self.is(SHAPES) && !self.is(GEOMETRY)
    }

    fn statements(&self) -> impl Iterator<Item = Statement<'a>> + use<'a> {
        lines(self.body).map(Statement::new)
    }

    fn words(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        self.statements().flat_map(|statement| statement.data.split_whitespace())
    }

    /// Whether this is an operation on the array `name`.
    fn changes(&self, name: &str) -> bool {
        let is_name = |word: &str| word.trim_matches(['\'', '"']).eq_ignore_ascii_case(name);
        let is_target = |statement: Statement| statement.data.split_whitespace().skip(1).any(is_name);
        let starts_with_name = |statement: Statement| statement.data.split_whitespace().next().is_some_and(is_name);
        ((self.is(EDITS) || self.is(&["COPYBOX"])) && self.statements().any(starts_with_name))
            || (self.is(COPIES) && self.statements().any(is_target))
    }

    /// The values, which must be one for each point of the grid. A repeat is checked before it is expanded.
    fn values(&self, document: &Document) -> Result<Vec<f64>> {
        let request = document.request;
        let mut values = request.zeros(request.field_len())?;
        let (mut held, mut numbers) = (0u128, Numbers::default());
        let mut first_surplus = None;
        for statement in self.statements() {
            let mut column = 0;
            let mut take = |item: &'a str, cell: Cell| -> Result<()> {
                let (count, value) = if cell.value().is_some() {
                    (1, (item, cell))
                } else {
                    let (count, text) = repeat(item).map_err(|cause| document.error_in_cell(item, column, cause))?;
                    (count, (text, Cell::parse(text)))
                };
                let value = numbers.read(document, value, column)?;
                let start = usize::try_from(held).unwrap_or(usize::MAX);
                match values.get_mut(start..start.saturating_add(count)) {
                    Some(run) => run.fill(value),
                    None => first_surplus = first_surplus.or(Some(item)),
                }
                (held, column) = (held + count as u128, column + 1);
                Ok(())
            };
            for (word, cell) in Separator::Blanks.cells(statement.data).parsed() {
                match cell.value() {
                    Some(_) => take(word, cell)?,
                    None => items(word).try_for_each(|item| take(item, Cell::parse(item)))?,
                }
            }
        }
        numbers.finish(document)?;
        if held == values.len() as u128 {
            return Ok(values);
        }
        let (name, grid, needed) = (quoted(self.keyword), tuple(request.grid), values.len());
        let cause = format!("{name} has {held} values, but the shape {grid} has {needed}: {CHANGE_ONE}");
        Err(document.error_in_row(first_surplus.unwrap_or(self.keyword), cause))
    }
}

/// The items in a word, which commas or semicolons may separate. One comma between digits is a decimal comma.
fn items(word: &str) -> impl Iterator<Item = &str> {
    let word = word.strip_suffix([',', ';']).unwrap_or(word);
    let separator = if word.contains(';') { ';' } else { ',' };
    let is_one_number = repeat(word).is_ok_and(|(_, text)| Cell::parse(text).value().is_some());
    word.split(move |letter| letter == separator && !is_one_number).filter(move |_| !word.is_empty())
}

/// Splits `n*value`. An item without a star counts once.
fn repeat(item: &str) -> Result<(usize, &str), String> {
    let Some(star) = item.bytes().position(|byte| byte == b'*').filter(|&star| star > 0) else { return Ok((1, item)) };
    match (item[..star].parse(), &item[star + 1..]) {
        (Ok(1..), "") => Err(format!("the value is missing: {} asks for a default, and there is none", quoted(item))),
        (Ok(count @ 1..), text) => Ok((count, text)),
        _ => Err(format!("{} does not start with a repeat count from 1 to the size of the grid", quoted(item))),
    }
}
