//! Rows whose cells may hold line breaks within quotes.

use crate::io::arrays::text::cell::Cell;
use crate::io::arrays::text::split::{Separator, quoted_len};

#[derive(Clone)]
pub(crate) struct Row<'a> {
    pub line: &'a str,
    /// Up to the last that is filled, and without the mark of a comment.
    pub cells: Vec<&'a str>,
    pub is_comment: bool,
}

/// The rows that hold anything.
pub(crate) fn rows(mut text: &str, separator: Separator) -> impl Iterator<Item = Row<'_>> {
    let next = move || {
        text = text.trim_start_matches(['\n', '\r', ' ']);
        // `#1` is a common name for a well.
        let comment = text.strip_prefix('#').filter(|rest| !rest.starts_with(|first: char| first.is_ascii_digit()));
        let end = if comment.is_some() { text.find(['\n', '\r']) } else { row_end(text, separator) };
        let line;
        (line, text) = text.split_at(end.unwrap_or(text.len()));
        let content = if comment.is_some() { line.trim_start_matches('#') } else { line };
        let mut cells: Vec<_> = separator.cells(content).collect();
        if separator == Separator::Blanks {
            cells.truncate(cells.iter().position(|&cell| cell == "#").unwrap_or(cells.len()));
        }
        cells.truncate(cells.iter().rposition(|cell| Cell::parse(cell) != Cell::Empty).map_or(0, |last| last + 1));
        (!line.is_empty()).then_some(Row { line, cells, is_comment: comment.is_some() })
    };
    std::iter::from_fn(next).filter(|row| !row.cells.is_empty())
}

/// The first line end that no quoted cell encloses.
fn row_end(text: &str, separator: Separator) -> Option<usize> {
    let separates = |byte: u8| match separator {
        Separator::Mark(mark) => byte == mark,
        Separator::Blanks => matches!(byte, b' ' | b'\t'),
    };
    let ends_cell = |at: usize| text.as_bytes().get(at).is_none_or(|&byte| separates(byte) || b" \r\n".contains(&byte));
    let (mut at, mut starts_cell) = (0, true);
    loop {
        let byte = *text.as_bytes().get(at)?;
        let quoted = if byte == b'"' && starts_cell { quoted_len(&text[at..]) } else { 0 };
        match byte {
            b'\n' | b'\r' => return Some(at),
            _ if quoted > 0 && ends_cell(at + quoted) => at += quoted,
            _ => at += 1,
        }
        starts_cell = separates(byte) || (starts_cell && byte == b' ');
    }
}
