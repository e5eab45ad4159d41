//! Finding the row of headings, and what each of its columns stands for.

use std::cmp::Reverse;

use crate::base::error::Result;
use crate::io::arrays::request::quoted;
use crate::io::arrays::text::Document;
use crate::io::arrays::text::cell::Cell;
use crate::io::arrays::text::records::rows::{Row, rows};
use crate::io::arrays::text::split::Separator;
use crate::problem::wording::nearest;

/// The rows of titles and comments that may come before the headings.
const MOST_TITLE_ROWS: usize = 200;
const SEPARATORS: [Separator; 5] =
    [Separator::SEMICOLON, Separator::TAB, Separator::COMMA, Separator::Mark(b'|'), Separator::Blanks];
/// Columns that are passed over whatever they hold.
const REMARKS: [&str; 7] = ["remark", "remarks", "comment", "comments", "note", "notes", "description"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Name,
    Number,
    /// A number that may be written in per cent.
    Share,
    /// A number or a formula.
    Formula,
}

pub(crate) struct Column {
    pub name: &'static str,
    pub kind: Kind,
    pub also: &'static [&'static str],
}

pub(crate) const NAME: Column = Column {
    name: "name",
    kind: Kind::Name,
    also: &["id", "label", "well", "well_name", "well_id", "heater", "actuator", "sensor"],
};

/// The columns that are asked for.
pub(crate) struct Schema<'a> {
    pub columns: &'a [&'static Column],
    /// A row is one of headings if it has one of these.
    pub telling: &'a [&'a str],
    /// The headings to pass over; `None` for all that are unknown.
    pub ignored: Option<&'a [String]>,
}

impl Schema<'_> {
    fn ignores(&self, word: &str) -> bool {
        self.ignored.is_some_and(|ignored| ignored.iter().any(|heading| plain(heading) == word))
    }

    fn column(&self, heading: &str) -> Option<&'static Column> {
        let word = plain(heading);
        let matches = |column: &&Column| column.name == word || column.also.contains(&&*word);
        self.columns.iter().copied().find(matches).filter(|_| !self.ignores(&word))
    }

    /// How many of the row's cells are known headings, or 0 if it is no row of headings.
    fn known_in(&self, row: &Row) -> usize {
        let known: Vec<_> = row.cells.iter().filter_map(|cell| self.column(cell)).collect();
        if known.iter().any(|column| self.telling.contains(&column.name)) { known.len() } else { 0 }
    }
}

/// A heading in lower case, with `_` between its words and without its unit.
fn plain(heading: &str) -> String {
    let words = heading.split(['(', '[']).next().unwrap_or_default().to_lowercase();
    let words = words.split(|letter: char| letter.is_whitespace() || "_-\u{feff}".contains(letter));
    words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_")
}

pub(crate) struct Heading<'a> {
    row: Row<'a>,
    pub separator: Separator,
}

impl<'a> Heading<'a> {
    /// The row with the most known headings under any separator, and the rows of data below it.
    pub fn find(document: &Document<'a>, schema: &Schema) -> Result<Option<(Self, Vec<Row<'a>>)>> {
        let first_rows = |separator| rows(document.text, separator).take(MOST_TITLE_ROWS).enumerate();
        let candidates =
            SEPARATORS.into_iter().flat_map(|separator| first_rows(separator).map(move |it| (separator, it)));
        let filled = |row: &Row| row.cells.iter().filter(|cell| !cell.is_empty()).count();
        let rank = |row: &Row| (Reverse(schema.known_in(row)), row.is_comment, filled(row));
        let best = candidates.filter(|(_, (_, row))| schema.known_in(row) > 0).min_by_key(|(_, (_, row))| rank(row));
        let Some((separator, (index, mut row))) = best else { return Ok(None) };
        let heads_another = |row: &Row| !row.is_comment && 2 * schema.known_in(row) > row.cells.len().max(2);
        if first_rows(separator).take(index).any(|(_, earlier)| heads_another(&earlier)) {
            return Err(document.error_in_row(row.line, "starts a second table; give each a file of its own"));
        }
        if separator == Separator::Blanks {
            row.cells.retain(|cell| !cell.starts_with(['(', '[']));
        }
        let heading = Self { row, separator };
        let mut body: Vec<_> = rows(document.text, separator).skip(index + 1).filter(|row| !row.is_comment).collect();
        if body.len() > 1 && heading.has_units_in(&body[0], schema) {
            body.remove(0);
        }
        Ok(Some((heading, body)))
    }

    /// Whether a row has no number, and words where there can be nothing but numbers.
    fn has_units_in(&self, row: &Row, schema: &Schema) -> bool {
        let is_unit = |(heading, cell): (&&str, &&str)| {
            schema.column(heading).is_some_and(|column| column.kind == Kind::Number) && Cell::parse(cell) == Cell::Word
        };
        let starts_like_a_number = |cell: &&str| cell.trim_start_matches(['-', '+', '.']).starts_with(char::is_numeric);
        !row.cells.iter().any(starts_like_a_number) && self.row.cells.iter().zip(&row.cells).any(is_unit)
    }

    pub fn len(&self) -> usize {
        self.row.cells.len()
    }

    /// What each column stands for; `None` where it is passed over.
    pub fn columns(&self, document: &Document, body: &[Row], schema: &Schema) -> Result<Vec<Option<&'static Column>>> {
        let mut columns: Vec<_> = self.row.cells.iter().map(|heading| schema.column(heading)).collect();
        let is_like = |other: &Option<&Column>, name: &str| other.is_some_and(|other| other.name == name);
        for (index, heading) in self.row.cells.iter().enumerate() {
            let word = plain(heading);
            let is_number = |cell: &&str| Cell::parse(cell.trim_end_matches('%').trim_end()).value().is_some();
            let cause = match columns[index] {
                Some(column) if columns[..index].iter().any(|other| is_like(other, column.name)) => {
                    format!(
                        "{} gives `{}` a second time; list one of the two under `ignore`",
                        quoted(heading),
                        column.name
                    )
                }
                Some(_) => continue,
                // Data frames are saved with their labels first, under no heading.
                None if index == 0 && (word.is_empty() || word == "unnamed:_0") => {
                    columns[0] = Some(&NAME).filter(|_| !columns.iter().any(|other| is_like(other, NAME.name)));
                    continue;
                }
                None if schema.ignored.is_none() || schema.ignores(&word) || REMARKS.contains(&&*word) => continue,
                None if !body.iter().filter_map(|row| row.cells.get(index)).any(is_number) => continue,
                None if word.is_empty() => "has numbers under no heading".into(),
                None => unknown(heading, schema),
            };
            return Err(document.error_in_cell(self.row.line, index, cause));
        }
        Ok(columns)
    }
}

fn unknown(heading: &str, schema: &Schema) -> String {
    let names: Vec<_> = schema.columns.iter().map(|column| column.name).collect();
    let hint = match nearest(&plain(heading), &names) {
        Some(name) => format!("did you mean `{name}`?"),
        None => format!("the columns are {}.", names.join(", ")),
    };
    format!("unknown column {}; {hint} To pass it over, list it under `ignore`", quoted(heading))
}
