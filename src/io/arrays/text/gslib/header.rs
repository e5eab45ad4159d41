//! What stands before a GSLIB file's rows.

use crate::io::arrays::text::Document;
use crate::io::arrays::text::cell::Cell;
use crate::io::arrays::text::split::{Separator, lines};

/// The format has one line of title, but people add to it.
const MAX_TITLE_LINES: usize = 8;

pub(crate) struct Header<'a> {
    pub title: &'a str,
    pub names: Vec<&'a str>,
    /// The grid that later versions of GSLIB give after the number of variables, and SGeMS in the title.
    pub grid: Option<Vec<usize>>,
    /// The number of realisations, which may follow the grid, or its origin and spacing.
    pub realisations: Option<usize>,
    pub separator: Separator,
    /// The text from the first row of values on.
    pub body: &'a str,
}

impl<'a> Header<'a> {
    pub fn find(document: &Document<'a>) -> Option<Self> {
        // The first line is the title even if it is blank or a number.
        let (_, rest) = document.text.split_once(['\n', '\r'])?;
        for line in filled_lines(rest).take(MAX_TITLE_LINES) {
            let header = Self::starting_at(document, line);
            // Rows of numbers before the header would be lost.
            if header.is_some() || !has_words(line) {
                return header;
            }
        }
        None
    }

    fn starting_at(document: &Document<'a>, count_line: &str) -> Option<Self> {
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
        let title = &document.text[..document.offset(count_line)];
        let grid =
            integers.get(1..).filter(|grid| grid.len() > 1).map(<[usize]>::to_vec).or_else(|| grid_in_title(title));
        let cells = count_line.split(is_separator).filter(|cell| !cell.is_empty());
        let numbers: Vec<_> = cells.take_while(|cell| Cell::parse(cell).value().is_some()).collect();
        let realisations =
            numbers.last().filter(|_| [5, 11].contains(&numbers.len())).and_then(|last| last.parse().ok());
        let body = document.starting_at(first_row);
        (values(separator) > 0).then_some(Self { title, names, grid, realisations, separator, body })
    }
}

pub(crate) fn is_separator(letter: char) -> bool {
    letter.is_whitespace() || matches!(letter, ',' | ';')
}

/// The lines that hold more than separators, without the separators at their end.
pub(crate) fn filled_lines(text: &str) -> impl Iterator<Item = &str> {
    lines(text).map(|line| line.trim_end_matches(is_separator)).filter(|line| !line.is_empty())
}

pub(crate) fn has_words(line: &str) -> bool {
    line.split(is_separator).any(|cell| !cell.is_empty() && Cell::parse(cell).value().is_none())
}

pub(crate) fn leading_integers(line: &str) -> Vec<usize> {
    line.split(is_separator).filter(|cell| !cell.is_empty()).map_while(|cell| cell.parse().ok()).take(4).collect()
}

/// The grid in a title such as `field (100x20x1)`.
fn grid_in_title(title: &str) -> Option<Vec<usize>> {
    let lengths = title.trim_end().strip_suffix(')')?.rsplit_once('(')?.1.split('x');
    lengths.map(|length| length.parse().ok()).collect::<Option<Vec<_>>>().filter(|grid| grid.len() == 3)
}
