//! The text formats, and the errors that name a place in them.

mod cell;
pub(super) mod eclipse;
pub(super) mod gslib;
mod split;
pub(super) mod table;

use super::request::Request;
use crate::Error;

/// The decoded text of a file.
///
/// Readers pass slices of it around, and rows are counted only when an error names one.
pub(super) struct Document<'a> {
    request: &'a Request<'a>,
    text: &'a str,
}

impl<'a> Document<'a> {
    pub fn new(request: &'a Request<'a>, text: &'a str) -> Self {
        // Ctrl-Z is the end-of-file mark of DOS.
        Self { request, text: text.trim_end_matches('\x1a') }
    }

    /// Where `part`, a slice of the text, starts.
    fn offset(&self, part: &str) -> usize {
        part.as_ptr().addr() - self.text.as_ptr().addr()
    }

    /// The text from the start of `part` on.
    fn starting_at(&self, part: &str) -> &'a str {
        &self.text[self.offset(part)..]
    }

    /// The row of `part` as an editor or a spreadsheet shows it: from 1, blank lines included.
    fn row(&self, part: &str) -> usize {
        let before = &self.text[..self.offset(part)];
        1 + before.matches(['\n', '\r']).count() - before.matches("\r\n").count()
    }

    fn error_in_row(&self, part: &str, cause: impl Into<String>) -> Error {
        Error::invalid(format!("{}, row {}", self.request.path.display(), self.row(part)), cause)
    }

    /// An error in the row of `part`, at the column with index `column` from 0.
    fn error_in_cell(&self, part: &str, column: usize, cause: impl Into<String>) -> Error {
        Error::invalid(format!("{}, row {}, column {}", self.request.path.display(), self.row(part), column + 1), cause)
    }
}
