//! Finding a table's separator, and passing over its comments.

use memchr::memchr_iter;

use crate::io::arrays::text::cell::Cell;
use crate::io::arrays::text::split::{Separator, lines};

/// How many of the last lines show what the table looks like, unless they pass `SAMPLE_BYTES` first.
const SAMPLE_LINES: usize = 16;
const SAMPLE_BYTES: usize = 1 << 20;
/// How many cells of a line are enough to judge it by.
pub(crate) const SAMPLE_CELLS: usize = 32;

/// Candidates, the least ambiguous first: commas and tabs also occur in and around cells.
const MARKS: [u8; 4] = *b";|\t,";

/// The text of a line that is a comment.
#[inline]
pub(crate) fn comment(line: &str) -> Option<&str> {
    let line = line.trim_ascii_start();
    if !matches!(line.as_bytes(), [b'#' | b'%' | b'!', ..] | [b'/', b'/', ..]) {
        return None;
    }
    // A row may start with a spreadsheet's `#N/A`.
    let first = line.split([',', ';', '\t', '|', ' ']).next().unwrap_or(line);
    let is_banner = first.ends_with('#') && !line[first.len()..].starts_with([',', ';', '\t', '|']);
    let is_row = Cell::parse(first) == Cell::Missing && !is_banner && first == first.to_uppercase();
    (!is_row).then(|| line.trim_start_matches(['#', '%', '!', '/']))
}

/// The lines that are not comments, without the ` # comments` at their ends.
pub(crate) fn content_lines(text: &str) -> impl DoubleEndedIterator<Item = &str> {
    let has_hashes = text.contains('#');
    let lines = lines(text).filter(|line| comment(line).is_none());
    lines.map(move |line| if has_hashes { without_comment(line) } else { line })
}

pub(crate) fn without_comment(line: &str) -> &str {
    let bytes = line.as_bytes();
    let stands_alone = |&at: &usize| at > 0 && bytes[at - 1].is_ascii_whitespace() && bytes.get(at + 1) == Some(&b' ');
    &line[..memchr_iter(b'#', bytes).find(stands_alone).unwrap_or(line.len())]
}

/// The last lines that have content. Titles are at the other end.
pub(crate) fn last_lines(text: &str) -> Vec<&str> {
    let is_filled = |line: &&str| line.bytes().any(|byte| !byte.is_ascii_whitespace() && !MARKS.contains(&byte));
    let mut bytes = 0;
    let within_budget = |line: &&str| {
        bytes += line.len();
        bytes - line.len() < SAMPLE_BYTES
    };
    content_lines(text).rev().filter(is_filled).take(SAMPLE_LINES).take_while(within_budget).collect()
}

/// The separator under which `lines` hold the most numbers.
pub(crate) fn separator(lines: &[&str]) -> Separator {
    // Under a wrong separator, a line of any length is one cell.
    let start_len = |line: &str| (SAMPLE_CELLS * 128..line.len()).find(|&len| line.is_char_boundary(len));
    let lines: Vec<_> = lines.iter().map(|line| &line[..start_len(line).unwrap_or(line.len())]).collect();
    let score = |separator| lines.iter().map(|line| numbers_in_row(line, separator)).sum::<usize>();
    let with_blanks = score(Separator::Blanks);
    // Tabs among spaces only align the columns.
    let tabs_align = lines.iter().any(|line| {
        let plain = Separator::Blanks.cells(line).take(SAMPLE_CELLS).all(|cell| Cell::parse(cell).value().is_some());
        plain && numbers_in_row(line, Separator::Blanks) > 1 && numbers_in_row(line, Separator::TAB) == 0
    });
    let marks = MARKS.into_iter().filter(|&mark| mark != b'\t' || !tabs_align);
    let best = marks.clone().rev().map(|mark| (score(Separator::Mark(mark)), mark)).max_by_key(|&(score, _)| score);
    match best {
        // Blanks also find the numbers within titles and labels, so they have to win clearly.
        Some((score, mark)) if score > 0 && 2 * score >= with_blanks => Separator::Mark(mark),
        _ if with_blanks > 0 => Separator::Blanks,
        // No line is a clean row. The likeliest separator gives the most useful complaint.
        _ => {
            let mut present = marks.filter(|mark| lines.first().is_some_and(|line| line.as_bytes().contains(mark)));
            present.next().map_or(Separator::Blanks, Separator::Mark)
        }
    }
}

/// How many numbers `line` starts with, or 0 if `separator` does not split it into a label and numbers.
fn numbers_in_row(line: &str, separator: Separator) -> usize {
    if matches!(separator, Separator::Mark(mark) if !line.contains(char::from(mark))) {
        return 0;
    }
    let mut numbers = 0;
    let cells = separator.cells(line).take(SAMPLE_CELLS).map(Cell::parse).filter(|&cell| cell != Cell::Empty);
    for (index, cell) in cells.enumerate() {
        match cell {
            Cell::Number(_) | Cell::CommaNumber(_) | Cell::Missing => numbers += 1,
            // Split at its spaces, `1 234` would pass for two numbers.
            Cell::Grouped if separator != Separator::COMMA && separator != Separator::Blanks => numbers += 1,
            Cell::Word if index == 0 => {}
            _ => return 0,
        }
    }
    numbers
}

/// Whether the rows look like `1,5`, with no header of two names to say that these are two columns.
pub(crate) fn may_be_one_column_with_commas(text: &str, last_lines: &[&str]) -> bool {
    let has_decimal_comma = |line: &&str| line.len() < 100 && matches!(Cell::parse(line), Cell::CommaNumber(_));
    let is_two_names = |line: &str| {
        Cell::parse(line) == Cell::Word
            && !line.contains([' ', '"'])
            && line.split(',').filter(|name| !name.is_empty()).count() == 2
    };
    last_lines.iter().any(has_decimal_comma) && !lines(text).next().is_some_and(is_two_names)
}

/// Whether some number looks like `1,05`, which nobody writes for two integers.
pub(crate) fn has_zero_after_comma(text: &str) -> bool {
    let is_padded = |(_, fraction): (&str, &str)| matches!(fraction.as_bytes(), [b'0', b'0'..=b'9', ..]);
    content_lines(text).any(|line| line.split_once(',').is_some_and(is_padded) && Cell::parse(line).value().is_some())
}
