//! What a table's rows of values look like.

use crate::base::error::{Error, Result};
use crate::io::arrays::text::Document;
use crate::io::arrays::text::cell::{Cell, no_value};
use crate::io::arrays::text::split::Separator;
use crate::io::arrays::text::table::dialect::{SAMPLE_CELLS, content_lines};

/// The kinds of cell in one line.
#[derive(Clone, Copy, Default)]
pub(crate) struct Profile<'a> {
    pub line: &'a str,
    /// The empty cells before the first filled one.
    pub indent: usize,
    /// The cells up to the last filled one.
    pub width: usize,
    pub filled: usize,
    pub starts_with_word: bool,
    /// Among the first `SAMPLE_CELLS` filled cells: numbers, also broken ones; marks for missing values; all else.
    pub numbers: usize,
    pub missing: usize,
    pub words: usize,
}

impl<'a> Profile<'a> {
    pub fn new(line: &'a str, separator: Separator) -> Self {
        let mut profile = Self { line, ..Self::default() };
        for (column, text) in separator.cells(line).enumerate().filter(|(_, text)| !text.is_empty()) {
            if profile.filled < SAMPLE_CELLS {
                match Cell::parse(text) {
                    Cell::Empty => continue,
                    Cell::Missing => profile.missing += 1,
                    Cell::Word => profile.words += 1,
                    _ => profile.numbers += 1,
                }
            }
            if profile.filled == 0 {
                (profile.indent, profile.starts_with_word) = (column, profile.words == 1);
            }
            profile.filled += 1;
            profile.width = column + 1;
        }
        profile
    }

    /// Whether it holds values and, but for a label, nothing else.
    pub fn is_row(&self) -> bool {
        self.numbers + self.missing > 0 && self.words == usize::from(self.starts_with_word)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Frame<'a> {
    pub separator: Separator,
    /// The columns that are empty in every row.
    pub margin: usize,
    /// Whether each row starts with a word.
    pub labelled: bool,
    /// A typical row, whose width all must have.
    pub model: Profile<'a>,
    /// Whether empty cells at the table's edges are missing values, not padding.
    pub keeps_empty_cells: bool,
    /// Whether rows of empty cells alone are missing values too.
    keeps_empty_rows: bool,
}

impl<'a> Frame<'a> {
    pub fn find(document: &Document, last_lines: &[&'a str], separator: Separator) -> Result<Self> {
        let mut rows: Vec<_> = last_lines.iter().map(|line| Profile::new(line, separator)).collect();
        if rows.iter().any(Profile::is_row) {
            rows.retain(Profile::is_row);
        } else {
            rows.retain(|row| row.numbers > 0);
        }
        let frequency = |width| rows.iter().filter(|row| row.width == width).count();
        let Some(&model) = rows.iter().rev().max_by_key(|row| (frequency(row.width), row.width)) else {
            return Err(no_rows(document, last_lines, separator));
        };
        rows.retain(|row| row.width == model.width);
        // In a single row, an empty first cell is likelier a missing value than a margin.
        let margin = rows.iter().map(|row| row.indent).min().filter(|_| rows.len() > 1 || model.starts_with_word);
        let margin = margin.unwrap_or(0);
        let mut first_cells = rows.iter().filter(|row| row.indent == margin);
        let labelled = first_cells.clone().next().is_some() && first_cells.all(|row| row.starts_with_word);
        Ok(Self { separator, margin, labelled, model, keeps_empty_cells: false, keeps_empty_rows: false })
    }

    /// The other frames that the table may have if values are missing at its edges, the narrowest first.
    pub fn with_empty_cells(&self, text: &'a str) -> Vec<Self> {
        if self.separator == Separator::Blanks {
            return Vec::new();
        }
        let rows = content_lines(text).map(|line| Profile::new(line, self.separator)).filter(Profile::is_row);
        let (margin, widest) =
            rows.fold((self.margin, 0), |(margin, widest), row| (margin.min(row.indent), widest.max(row.width)));
        let cells = self.separator.cells(self.model.line).count();
        let mut frames = Vec::new();
        for margin in (0..=margin).rev().filter(|&tried| tried == margin || (tried == 0 && !self.labelled)) {
            for width in (cells - 1).max(widest).max(margin + 1)..=cells {
                let frame = Self { margin, model: Profile { width, ..self.model }, keeps_empty_cells: true, ..*self };
                frames.extend([true, false].map(|keeps_empty_rows| Self { keeps_empty_rows, ..frame }));
            }
        }
        frames
    }

    /// Whether a line without any filled cell is a row all the same.
    pub fn is_row_of_gaps(&self, line: &str) -> bool {
        self.keeps_empty_rows && self.separator.cells(line).count() >= self.model.width.max(2)
    }

    /// The cells of `line` from the first column of the table on.
    pub fn cells(&self, line: &'a str) -> impl Iterator<Item = &'a str> + Clone + use<'a> {
        self.separator.cells(line).skip(self.margin)
    }
}

/// The error for a file without numbers. If a cell starts like one, as `1.5 mD` does, it is the one to name.
fn no_rows(document: &Document, last_lines: &[&str], separator: Separator) -> Error {
    let mut cells = last_lines.iter().rev().flat_map(|line| separator.cells(line).enumerate());
    match cells.find(|(_, text)| text.starts_with(|letter: char| letter.is_numeric())) {
        Some((column, text)) => no_value(document, text, column),
        None => document.request.invalid("the file does not end in rows of numbers"),
    }
}
