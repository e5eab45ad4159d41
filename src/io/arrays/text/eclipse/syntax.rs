//! Splitting an Eclipse file at its keywords, without reading their values.

use std::ops::Range;

use memchr::memchr3_iter;

use crate::base::error::{Error, Result};
use crate::io::arrays::request::quoted;
use crate::io::arrays::text::Document;
use crate::io::arrays::text::cell::Cell;
use crate::io::arrays::text::split::lines;

/// Keywords with a list of records, which an empty record ends.
#[rustfmt::skip]
const LISTS: &[&str] = &[
    "EQUALS", "ADD", "MULTIPLY", "MINVALUE", "MAXVALUE", "COPY", "COPYBOX", "OPERATE", "OPERATER", "EQUALREG", "ADDREG",
    "MULTIREG", "COPYREG", "FAULTS", "MULTFLT", "MULTREGT", "PATHS",
];
/// Keywords with one record of names, which may be those of arrays or operations.
const NAMING: &[&str] = &["RPTGRID", "RPTGRIDL", "RPTPROPS", "RPTREGS", "RPTSOL", "RPTRST", "RPTINIT"];
/// Keywords after which a file has nothing more to say of the grid.
const LAST: &[&str] = &["END", "ENDINC", "SUMMARY", "SCHEDULE"];

/// A line without its comment, which starts at `--` or after a slash.
#[derive(Clone, Copy)]
pub(crate) struct Statement<'a> {
    pub data: &'a str,
    pub closes: bool,
}

impl<'a> Statement<'a> {
    pub fn new(line: &'a str) -> Self {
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

    pub fn is_blank(&self) -> bool {
        self.data.is_empty() && !self.closes
    }

    /// The word that the line starts with, if it could be a keyword.
    pub fn keyword(&self) -> Option<&'a str> {
        let starts_with_letter = self.data.starts_with(|letter: char| letter.is_alphabetic());
        starts_with_letter.then(|| self.data.split_whitespace().next())?.filter(|word| Cell::parse(word) == Cell::Word)
    }
}

fn is_not_available(text: &[u8]) -> bool {
    text.eq_ignore_ascii_case(b"N/A")
}

/// The statements that are not blank, nor between `SKIP` and `ENDSKIP`. As in ECLIPSE 100, `SKIP300` skips nothing.
pub(crate) fn statements(text: &str) -> impl Iterator<Item = Statement<'_>> {
    let mut all = lines(text).map(Statement::new).filter(|statement| !statement.is_blank());
    let is = |statement: &Statement, keyword: &str| statement.data.eq_ignore_ascii_case(keyword);
    std::iter::from_fn(move || {
        loop {
            let statement = all.next()?;
            if is(&statement, "SKIP") || is(&statement, "SKIP100") {
                // One that never ends is passed on, to be refused.
                if !all.any(|statement| is(&statement, "ENDSKIP")) {
                    return Some(statement);
                }
            } else if !is(&statement, "ENDSKIP") && !is(&statement, "SKIP300") {
                return Some(statement);
            }
        }
    })
}

/// A keyword and its data, as places in the text of a file.
#[derive(Clone)]
pub(crate) struct Block {
    /// In upper case.
    pub keyword: String,
    /// From the keyword's end to the closing slash, with comments.
    pub body: Range<usize>,
    /// Whether the data start with a number.
    pub numeric: bool,
    /// Whether the keyword is but the first word of a title.
    pub is_prose: bool,
    /// Numbers between the closing slash and the next keyword.
    pub stray: Option<usize>,
}

impl Block {
    pub fn is(&self, keywords: &[&str]) -> bool {
        !self.is_prose && keywords.contains(&self.keyword.as_str())
    }
}

pub(crate) fn blocks(document: &Document) -> Result<Vec<Block>> {
    let mut blocks: Vec<Block> = Vec::new();
    let mut statements = statements(document.text).peekable();
    while let Some(first) = statements.next() {
        let Some(keyword) = first.keyword() else {
            if let Some(block) = blocks.last_mut().filter(|_| starts_with_value(first.data)) {
                block.stray.get_or_insert(document.offset(first.data));
            }
            continue;
        };
        let mut last = Statement { data: &first.data[keyword.len()..], ..first };
        let start = document.offset(last.data);
        let name = keyword.trim_end_matches([',', ';']).to_ascii_uppercase();
        let mut block = Block { keyword: name, body: start..start, numeric: false, is_prose: false, stray: None };
        // A title that lacks its `--` has more words.
        let is_prose = !last.closes && !last.data.split_whitespace().all(starts_with_value);
        let is_keyword = !is_prose || block.keyword == keyword;
        if block.is(&["SKIP", "SKIP100"]) && !is_prose {
            return Err(document.error_in_row(keyword, "`SKIP` has no `ENDSKIP`; the file may be cut short"));
        } else if block.is(&["TITLE"]) && last.data.is_empty() {
            statements.next();
            continue;
        } else if block.is(&["INCLUDE", "IMPORT"]) && is_keyword {
            // A path without quotes may hold slashes, so the body is its whole line.
            let is_closed = last.closes;
            if last.is_blank() {
                last = statements.next().ok_or_else(|| unclosed(document, keyword, None))?;
            }
            let line = document.starting_at(last.data).split(['\n', '\r']).next().unwrap_or(last.data);
            block.body = document.offset(line)..document.offset(line) + line.len();
            statements.next_if(|next| !is_closed && next.data.is_empty());
            blocks.push(block);
            continue;
        } else if block.is(LISTS) && is_keyword {
            let mut record_is_open = !last.is_blank() && !last.closes;
            loop {
                last = statements.next().ok_or_else(|| unclosed(document, keyword, None))?;
                if last.data.is_empty() && !record_is_open {
                    break;
                }
                record_is_open = !last.closes;
            }
        } else if block.is(NAMING) {
            while let Some(next) = statements.next_if(|_| !last.closes) {
                last = next;
            }
        } else if is_prose {
            // It may be an array with a bad value, whose further lines then count as strays.
            block.is_prose = true;
        } else {
            // A keyword may have no data at all, and then the next one follows directly.
            if last.is_blank() {
                last = statements.next_if(|next| next.keyword().is_none()).unwrap_or(last);
            }
            block.numeric = starts_with_value(last.data);
            while block.numeric && !last.closes {
                let next = statements.next_if(|next| next.keyword() != Some(next.data));
                last = next.ok_or_else(|| unclosed(document, keyword, statements.peek()))?;
            }
        }
        block.body.end = document.offset(last.data) + last.data.len();
        let is_last = block.is(LAST) && !block.numeric;
        blocks.push(block);
        if is_last {
            break;
        }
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
