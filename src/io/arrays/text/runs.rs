//! Values in Fortran's free format, where line breaks mean nothing and `n*value` repeats a value.

use crate::base::error::Result;
use crate::io::arrays::request::quoted;
use crate::io::arrays::text::Document;
use crate::io::arrays::text::cell::{Cell, Numbers};
use crate::io::arrays::text::split::Separator;

/// One value, so many times.
pub(crate) struct Run<'a> {
    pub count: usize,
    /// `None` for `n*`, which asks for a default.
    pub value: Option<f64>,
    pub text: &'a str,
    pub column: usize,
}

impl Run<'_> {
    /// The value, where there is no default to take.
    #[inline]
    pub fn value_or_gap(&self, document: &Document) -> Result<f64> {
        let sign = || format!("the value is missing: {} asks for a default, and there is none", quoted(self.text));
        self.value.map_or_else(|| document.gap(self.text, self.column, sign), Ok)
    }
}

/// Reads the lines of one array.
#[derive(Default)]
pub(crate) struct Runs<'a> {
    numbers: Numbers<'a>,
    /// Whether a word such as `1,2,3` has shown that `4,5` is two values.
    commas_separate: bool,
}

impl<'a> Runs<'a> {
    /// `codes` stand for missing values.
    pub fn with_codes(codes: &[f64]) -> Self {
        Self { numbers: Numbers::default().with_codes(codes), commas_separate: false }
    }

    /// Calls `take` with each run of a line. Blanks, commas or semicolons separate them.
    #[inline]
    pub fn read(
        &mut self,
        document: &Document,
        line: &'a str,
        mut take: impl FnMut(Run<'a>) -> Result<()>,
    ) -> Result<()> {
        let mut column = 0;
        for (word, cell) in Separator::Blanks.cells(line).parsed() {
            if matches!(cell, Cell::Number(_)) {
                take(self.item(document, (word, cell), column)?)?;
                column += 1;
                continue;
            }
            let word = word.strip_suffix([',', ';']).unwrap_or(word);
            let separator = if word.contains(';') { ';' } else { ',' };
            // One comma between digits is a decimal comma.
            let is_one_number = repeat(word).is_ok_and(|(_, text)| Cell::parse(text).value().is_some());
            self.commas_separate |= separator == ',' && !is_one_number && word.contains(',');
            let splits = self.commas_separate || !is_one_number;
            for item in word.split(|letter| letter == separator && splits).filter(|_| !word.is_empty()) {
                let item = item.trim_matches('"');
                take(self.item(document, (item, Cell::parse(item)), column)?)?;
                column += 1;
            }
        }
        Ok(())
    }

    /// The run of one item, which is a slice of the document.
    #[inline(always)]
    pub fn item(&mut self, document: &Document, (text, cell): (&'a str, Cell), column: usize) -> Result<Run<'a>> {
        let (count, value) = match cell.value() {
            Some(_) => (1, Some((text, cell))),
            None => match repeat(text).map_err(|cause| document.error_in_cell(text, column, cause))? {
                (count, "") if !text.is_empty() => (count, None),
                (count, value) => (count, Some((value, Cell::parse(value)))),
            },
        };
        let value = value.map(|value| self.numbers.read(document, value, column)).transpose()?;
        Ok(Run { count, value, text, column })
    }

    pub fn finish(self, document: &Document) -> Result<()> {
        self.numbers.finish(document)
    }
}

/// Splits `n*value`. An item without a star counts once.
pub(crate) fn repeat(item: &str) -> Result<(usize, &str), String> {
    let Some(star) = item.bytes().position(|byte| byte == b'*').filter(|&star| star > 0) else { return Ok((1, item)) };
    match item[..star].parse() {
        Ok(count @ 1..) => Ok((count, &item[star + 1..])),
        _ => Err(format!("{} does not start with a repeat count from 1 to the size of the grid", quoted(item))),
    }
}

/// The words of a line, whether blanks, commas or semicolons separate them. One comma between digits does not.
pub(crate) fn words(line: &str) -> impl Iterator<Item = &str> + Clone {
    let chunks =
        line.split(|letter: char| letter.is_whitespace() || letter == ';').map(|chunk| chunk.trim_matches([',', '"']));
    let words = chunks.flat_map(|chunk| {
        let splits = chunk.contains(',') && Cell::parse(chunk).value().is_none();
        chunk.split(move |letter| letter == ',' && splits)
    });
    words.map(|word| word.trim_matches('"')).filter(|word| !word.is_empty())
}
