//! The blank and comment lines between a table's rows.

use crate::io::arrays::text::split::{count_line_ends, lines};
use crate::io::arrays::text::table::dialect::comment;

/// A comment sets rows further apart than any likely number of blank lines.
const COMMENT_WEIGHT: usize = 1000;

#[derive(Default)]
pub(crate) struct Breaks {
    breaks: Vec<Break>,
    rows: usize,
}

#[derive(Clone, Copy)]
struct Break {
    rows_before: usize,
    weight: usize,
}

impl Breaks {
    /// Notes the text between the end of a row and the start of the next.
    #[inline]
    pub fn note(&mut self, rows_before: usize, between: &str) {
        if between.len() == 1 || between == "\r\n" {
            return;
        }
        let own_lines = between.split_once(['\n', '\r']).map_or("", |(_, rest)| rest);
        let comments = usize::from(lines(own_lines).any(|line| comment(line).is_some()));
        let weight = count_line_ends(between).saturating_sub(1) + COMMENT_WEIGHT * comments;
        if weight > 0 {
            self.breaks.push(Break { rows_before, weight });
        }
    }

    /// Drops the spacing that all of the table's `rows` have.
    pub fn finish(mut self, rows: usize) -> Self {
        if self.breaks.len() + 1 == rows {
            let least = self.breaks.iter().map(|it| it.weight).min().unwrap_or(0);
            self.breaks.retain(|it| it.weight > least);
        }
        Self { rows, ..self }
    }

    pub fn is_empty(&self) -> bool {
        self.breaks.is_empty()
    }

    /// Whether there is a break after every so many rows. If these must `stand_out`, any others have to be weaker.
    pub fn every(&self, rows: usize, stand_out: bool) -> bool {
        let weights = |regular: bool| {
            self.breaks.iter().filter(move |it| it.rows_before.is_multiple_of(rows) == regular).map(|it| it.weight)
        };
        self.rows > rows
            && (weights(true).count() + 1) * rows == self.rows
            && (!stand_out || weights(false).max() < weights(true).min())
    }

    /// The number of rows in each block between breaks.
    pub fn block_lengths(&self) -> impl Iterator<Item = usize> {
        let ends = self.breaks.iter().map(|it| it.rows_before);
        let starts = [0].into_iter().chain(ends.clone());
        ends.chain([self.rows]).zip(starts).map(|(end, start)| end - start)
    }
}
