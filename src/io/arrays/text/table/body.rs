//! Reading a table's rows of values.

use crate::base::error::{Error, Result};
use crate::io::arrays::request::quoted;
use crate::io::arrays::text::Document;
use crate::io::arrays::text::cell::{Cell, Numbers, no_value};
use crate::io::arrays::text::split::Separator;
use crate::io::arrays::text::table::breaks::Breaks;
use crate::io::arrays::text::table::dialect::content_lines;
use crate::io::arrays::text::table::frame::{Frame, Profile};
use crate::io::arrays::text::table::heading::{Heading, counts, is_ordered, refuse_summary};

/// The numbers of a table, row by row, without its titles, headers and labels.
pub(crate) struct Table {
    pub values: Vec<f64>,
    pub rows: usize,
    pub columns: usize,
    /// Whether the first row, or column, is written as integers that count up from 0 or 1, and no header or label
    /// has taken its place: it may be either data or an index.
    pub first_row_counts: bool,
    pub first_column_counts: bool,
    /// Whether a header names the columns, and yet the rows have no labels.
    pub only_columns_named: bool,
    /// Whether a header leaves the first column without a name.
    pub first_column_unnamed: bool,
    /// Whether the labels are numbers that rise throughout or fall throughout. Known only if the header is in doubt.
    pub labels_are_ordered: bool,
    /// Whether they count up from 0 or 1, likewise.
    pub labels_count: bool,
    /// Whether the labels' header is that of a PEST++ ensemble, whose rows are realisations.
    pub rows_are_samples: bool,
    /// Whether there is a header or there are labels, either of which gives the line breaks a meaning.
    pub is_annotated: bool,
    pub breaks: Breaks,
}

impl Table {
    /// Reads the rows after the heading. `codes` stand for missing values.
    pub fn read<'a>(document: &Document<'a>, frame: &Frame<'a>, heading: &Heading<'a>, codes: &[f64]) -> Result<Self> {
        let (width, first_value) = (frame.model.width, frame.margin + usize::from(heading.labelled));
        if first_value >= width {
            return Err(document.request.invalid("the file has no rows of numbers"));
        }
        let (mut values, mut rows) = (Vec::new(), 0);
        let mut numbers = Numbers::expecting_commas(frame.separator == Separator::SEMICOLON).with_codes(codes);
        let (mut last_row, mut breaks) = ("", Breaks::default());
        for line in content_lines(heading.body) {
            if is_blank(line, frame.separator) && !frame.is_row_of_gaps(line) {
                continue;
            }
            if rows > 0 {
                breaks.note(rows, &document.text[document.offset(last_row) + last_row.len()..document.offset(line)]);
            }
            let mut column = 0;
            for (text, cell) in frame.separator.cells(line).parsed() {
                if (first_value..width).contains(&column) {
                    document.request.push(&mut values, numbers.read(document, (text, cell), column)?)?;
                } else if (column < frame.margin || column >= width) && cell != Cell::Empty {
                    return Err(surplus(document, frame, line, text, column));
                }
                column += 1;
            }
            if column < width {
                let cause = format!("a value is missing: row {} has {width} columns", document.row(frame.model.line));
                return Err(document.error_in_cell(line, column, cause));
            }
            (rows, last_row) = (rows + 1, line);
        }
        numbers.finish(document)?;
        if let Some(label) = frame.cells(last_row).next().filter(|_| heading.labelled && rows > 1) {
            refuse_summary(document, label, frame.margin)?;
        }

        let row_lines = || content_lines(heading.body).filter(|line| !is_blank(line, frame.separator));
        let column = |index| row_lines().filter_map(move |line| frame.separator.cells(line).nth(index));
        let first_row = row_lines().take(1).flat_map(|line| frame.separator.cells(line).take(width).skip(first_value));
        Ok(Self {
            values,
            rows,
            columns: width - first_value,
            first_row_counts: !heading.has_header && counts(first_row),
            first_column_counts: counts(column(first_value)),
            only_columns_named: heading.has_header && !heading.labelled,
            first_column_unnamed: heading.short_header && !heading.has_header && !heading.labelled,
            labels_are_ordered: heading.doubt.is_some() && is_ordered(column(frame.margin)),
            labels_count: heading.doubt.is_some() && counts(column(frame.margin)),
            rows_are_samples: heading.names.first().is_some_and(|name| name.eq_ignore_ascii_case("real_name")),
            is_annotated: heading.has_header || heading.labelled,
            breaks: breaks.finish(rows),
        })
    }
}

#[inline]
pub(crate) fn is_blank(line: &str, separator: Separator) -> bool {
    !line.bytes().any(|byte| byte.is_ascii_digit())
        && separator.cells(line).all(|text| Cell::parse(text) == Cell::Empty)
}

/// The error for a filled cell outside the columns of the table.
fn surplus(document: &Document, frame: &Frame, line: &str, text: &str, column: usize) -> Error {
    let Profile { line: model, width, .. } = frame.model;
    // If the model has an empty cell there and this row has no spare one, it is the model that lacks a value.
    let has_no_spare = frame.separator.cells(line).last().is_some_and(|last| !last.is_empty());
    match frame.separator.cells(model).nth(column) {
        Some(empty) if has_no_spare && Cell::parse(text).value().is_some() => no_value(document, empty, column),
        _ => {
            let cause =
                format!("{} is outside the table: row {} has {width} columns", quoted(text), document.row(model));
            document.error_in_cell(text, column, cause)
        }
    }
}
