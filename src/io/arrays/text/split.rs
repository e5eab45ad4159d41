//! Splitting text into lines, and lines into cells.

use memchr::{memchr2, memchr2_iter, memrchr2};

use crate::io::arrays::text::cell::Cell;

/// The lines of `text` that are not empty, whether they end in LF, CRLF or CR.
pub(crate) fn lines(text: &str) -> Lines<'_> {
    Lines(text)
}

pub(crate) fn count_line_ends(text: &str) -> usize {
    let bytes = text.as_bytes();
    memchr2_iter(b'\n', b'\r', bytes).filter(|&at| !bytes[at..].starts_with(b"\r\n")).count()
}

#[derive(Clone)]
pub(crate) struct Lines<'a>(&'a str);

fn is_line_end(byte: &u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

impl<'a> Iterator for Lines<'a> {
    type Item = &'a str;

    #[inline]
    fn next(&mut self) -> Option<&'a str> {
        let rest = &self.0[self.0.bytes().position(|byte| !is_line_end(&byte))?..];
        let line;
        (line, self.0) = rest.split_at(memchr2(b'\n', b'\r', rest.as_bytes()).unwrap_or(rest.len()));
        Some(line)
    }
}

impl<'a> DoubleEndedIterator for Lines<'a> {
    fn next_back(&mut self) -> Option<&'a str> {
        let rest = &self.0[..=self.0.bytes().rposition(|byte| !is_line_end(&byte))?];
        let line;
        (self.0, line) = rest.split_at(memrchr2(b'\n', b'\r', rest.as_bytes()).map_or(0, |end| end + 1));
        Some(line)
    }
}

/// What separates the cells of a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Separator {
    /// One ASCII character. Two in a row enclose an empty cell.
    Mark(u8),
    /// Any run of spaces and tabs.
    Blanks,
}

impl Separator {
    pub const COMMA: Self = Self::Mark(b',');
    pub const SEMICOLON: Self = Self::Mark(b';');
    pub const TAB: Self = Self::Mark(b'\t');

    /// The cells of `line`, without the blanks and double quotes around them.
    pub fn cells(self, line: &str) -> Cells<'_> {
        Cells { rest: Some(line), separator: self }
    }
}

#[derive(Clone)]
pub(crate) struct Cells<'a> {
    rest: Option<&'a str>,
    separator: Separator,
}

impl<'a> Cells<'a> {
    /// Each cell's text and what it holds. Short decimals, which fill most files, are split off and read in one pass.
    #[inline(always)]
    pub fn parsed(mut self) -> impl Iterator<Item = (&'a str, Cell)> {
        std::iter::from_fn(
            #[inline(always)]
            move || self.next_short_decimal().or_else(|| self.next().map(|text| (text, Cell::parse(text)))),
        )
    }

    #[inline(always)]
    fn next_short_decimal(&mut self) -> Option<(&'a str, Cell)> {
        let rest = self.rest?;
        let rest = &rest[rest.bytes().take_while(|&byte| byte == b' ').count()..];
        let (cell, len) = Cell::short_decimal(rest.as_bytes(), self.separator != Separator::COMMA)?;
        self.rest = match (rest.as_bytes().get(len), self.separator) {
            (None, _) => None,
            (Some(b' ' | b'\t'), Separator::Blanks) => Some(&rest[len + 1..]),
            (Some(&byte), Separator::Mark(mark)) if byte == mark => Some(&rest[len + 1..]),
            _ => return None,
        };
        Some((&rest[..len], cell))
    }
}

impl<'a> Iterator for Cells<'a> {
    type Item = &'a str;

    #[inline(always)]
    fn next(&mut self) -> Option<&'a str> {
        let rest = self.rest.take()?;
        let is_padding = |byte: u8| byte.is_ascii_whitespace() && self.separator != Separator::Mark(byte);
        let rest = &rest[rest.bytes().take_while(|&byte| is_padding(byte)).count()..];
        let quoted_len = if rest.starts_with('"') { quoted_len(rest) } else { 0 };
        let mut unquoted = rest.as_bytes()[quoted_len..].iter();
        let end = match self.separator {
            Separator::Mark(mark) => unquoted.position(|&byte| byte == mark),
            Separator::Blanks if rest.is_empty() => return None,
            Separator::Blanks => unquoted.position(u8::is_ascii_whitespace),
        };
        self.rest = end.map(|end| &rest[quoted_len + end + 1..]);
        let cell = end.map_or(rest, |end| &rest[..quoted_len + end]).trim_ascii_end();
        Some(if quoted_len > 0 && quoted_len == cell.len() { cell[1..quoted_len - 1].trim_ascii() } else { cell })
    }
}

/// The length of the quoted text that `text` starts with, quotes included, or 0 if it is never closed.
pub(crate) fn quoted_len(text: &str) -> usize {
    let mut end = 1;
    while let Some(distance) = text[end..].find('"') {
        end += distance + 1;
        // A doubled quote stands for itself.
        if !text[end..].starts_with('"') {
            return end;
        }
        end += 1;
    }
    0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_are_the_same_from_both_ends() {
        let text = "\na é\r\n\r\nb\rc é\n";
        assert_eq!(lines(text).collect::<Vec<_>>(), ["a é", "b", "c é"]);
        assert_eq!(lines(text).rev().collect::<Vec<_>>(), ["c é", "b", "a é"]);
    }

    #[test]
    fn the_fast_path_agrees_with_the_plain_one() {
        let digits = "98765432109876543210";
        let mut texts = ["-0", "5.", ".5", "1,", ",5", "-", "1.2.3", "1e3", "1 ", "1é"].map(str::to_owned).to_vec();
        for (whole, fraction) in (1..20).flat_map(|whole| (1..20).map(move |fraction| (whole, fraction))) {
            texts.extend(['.', ','].map(|mark| format!("-{}{mark}{}", &digits[..whole], &digits[20 - fraction..])));
        }
        for (separator, between) in [(Separator::COMMA, ","), (Separator::SEMICOLON, "; "), (Separator::Blanks, "  ")] {
            let line = texts.join(between);
            assert!(separator.cells(&line).parsed().eq(separator.cells(&line).map(|text| (text, Cell::parse(text)))));
        }
    }

    #[test]
    fn quotes_protect_separators() {
        let cells = |separator: Separator, line| separator.cells(line).collect::<Vec<_>>();
        assert_eq!(cells(Separator::COMMA, r#" "a,""b""" , 1,,"2","#), [r#"a,""b"""#, "1", "", "2", ""]);
        assert_eq!(cells(Separator::Blanks, " \"a b\" \t 1 \"2 "), ["a b", "1", "\"2"]);
        assert_eq!(cells(Separator::TAB, "\t 1 \t\t2"), ["", "1", "", "2"]);
    }
}
