//! A table of names and numbers, and its form as a CSV file.

use std::io::{self, Write};

use crate::io::text::FORMULA_STARTS;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Cell {
    Text(String),
    Number(f64),
    Empty,
}

impl From<f64> for Cell {
    fn from(value: f64) -> Self {
        Self::Number(value)
    }
}

impl From<Option<f64>> for Cell {
    fn from(value: Option<f64>) -> Self {
        value.map_or(Self::Empty, Self::Number)
    }
}

impl From<&str> for Cell {
    fn from(text: &str) -> Self {
        Self::Text(text.into())
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Sheet {
    pub title: &'static str,
    pub heading: Vec<String>,
    pub rows: Vec<Vec<Cell>>,
}

/// Text in quotes. An apostrophe keeps a spreadsheet from running what looks like a formula.
fn as_text(text: &str) -> String {
    let guard = if text.trim_start_matches([' ', '\'']).starts_with(FORMULA_STARTS) { "'" } else { "" };
    format!("\"{guard}{}\"", text.replace('"', "\"\""))
}

impl Sheet {
    pub fn new(title: &'static str, heading: &[&str], rows: impl IntoIterator<Item = Vec<Cell>>) -> Self {
        Self { title, heading: heading.iter().map(|&name| name.into()).collect(), rows: rows.into_iter().collect() }
    }

    pub fn without_empty_columns(mut self) -> Self {
        for column in (0..self.heading.len()).rev() {
            if self.rows.iter().all(|row| row[column] == Cell::Empty) {
                self.heading.remove(column);
                self.rows.iter_mut().for_each(|row| drop(row.remove(column)));
            }
        }
        self
    }

    /// Numbers keep all their digits.
    pub fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        let is_plain = |name: &str| name.chars().all(|letter| letter.is_ascii_alphabetic() || letter == '_');
        let heading = self.heading.iter().map(|name| if is_plain(name) { name.clone() } else { as_text(name) });
        let cell = |cell: &Cell| match cell {
            Cell::Text(text) => as_text(text),
            Cell::Number(value) => format!("{value:?}"),
            Cell::Empty => String::new(),
        };
        let rows = self.rows.iter().map(|row| row.iter().map(cell).collect());
        let text: String =
            [heading.collect::<Vec<_>>()].into_iter().chain(rows).map(|row| row.join(",") + "\n").collect();
        // Without the mark, Excel takes UTF-8 for the local code page.
        write!(out, "{}{text}", if text.is_ascii() { "" } else { "\u{feff}" })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_stay_text() {
        let rows = ["=1+1", " @x", "a,\"b\"", "007"].map(|name| vec![name.into(), (-1.5).into(), Cell::Empty]);
        let mut bytes = Vec::new();
        Sheet::new("", &["name", "-W", "gain"], rows).write_csv(&mut bytes).unwrap();
        let lines =
            [r#"name,"'-W",gain"#, r#""'=1+1",-1.5,"#, r#""' @x",-1.5,"#, r#""a,""b""",-1.5,"#, r#""007",-1.5,"#];
        assert_eq!(String::from_utf8(bytes).unwrap().lines().collect::<Vec<_>>(), lines);
    }
}
