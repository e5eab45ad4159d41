//! The control record that stands before a MODFLOW array.

use crate::base::error::Result;
use crate::io::arrays::request::quoted;
use crate::io::arrays::text::Document;
use crate::io::arrays::text::cell::Cell;
use crate::io::arrays::text::runs::words;

pub(crate) struct Record<'a> {
    pub values: Values<'a>,
    pub factor: f64,
    pub format: Option<Format>,
}

pub(crate) enum Values<'a> {
    Constant(f64),
    /// On the lines that follow.
    Internal,
    File(&'a str),
}

/// A Fortran format that repeats one field, such as `(10E12.4)`.
#[derive(Clone, Copy)]
pub(crate) struct Format {
    pub width: usize,
    /// Whether Fortran shifts the point of a number that has none, and that of one without an exponent.
    pub implies_point: bool,
    pub has_scale: bool,
}

fn number(word: &str) -> Option<f64> {
    word.contains(|letter: char| letter.is_ascii_digit()).then(|| Cell::parse(word).value())?
}

/// The words before a line's format, if it has one.
fn leading_words(line: &str) -> Vec<&str> {
    /// More than any record has.
    const MOST: usize = 8;
    words(line.split(['(', '#', '!']).next().unwrap_or(line)).take(MOST).collect()
}

/// Whether the line is a control record, not a title or a labelled row that starts with the same word.
pub(crate) fn is_record(line: &str) -> bool {
    let first = line.trim_start_matches([' ', '\t', '"']).bytes().next().map(|byte| byte.to_ascii_uppercase());
    if !matches!(first, Some(b'C' | b'E' | b'I' | b'O')) && memchr::memchr(b'(', line.as_bytes()).is_none() {
        return false;
    }
    let words = leading_words(line);
    let is_number = |at: usize| words.get(at).copied().and_then(number).is_some();
    match words.first().map(|word| word.to_ascii_uppercase()).as_deref() {
        Some("OPEN/CLOSE") => true,
        Some("INTERNAL") if !is_number(1) => {
            words.get(1).is_none_or(|word| ["FACTOR", "IPRN"].contains(&word.to_ascii_uppercase().as_str()))
        }
        Some("INTERNAL" | "CONSTANT") => is_number(1) && !is_number(2),
        Some("EXTERNAL") => is_number(1) && !is_number(3),
        // The record of fixed columns: a unit, the factor and the format.
        Some(unit) => {
            unit.parse::<i32>().is_ok() && words.len() == 2 && is_number(1) && format_of(line).is_some_and(is_format)
        }
        None => false,
    }
}

fn format_of(line: &str) -> Option<&str> {
    Some(line.split(['#', '!']).next()?.split_once('(')?.1.split_once(')')?.0.trim())
}

fn is_format(text: &str) -> bool {
    ["FREE", "BINARY"].iter().any(|word| word.eq_ignore_ascii_case(text)) || Format::parse(text).is_some()
}

impl<'a> Record<'a> {
    /// Reads a line that [`is_record`].
    pub fn parse(document: &Document, line: &'a str) -> Result<Self> {
        let refusal = |cause: &str| document.error_in_row(line, format!("{}: {cause}", quoted(line.trim())));
        let format = format_of(line);
        let words = leading_words(line);
        if format.is_some_and(|format| format.eq_ignore_ascii_case("BINARY")) || words[0].starts_with('-') {
            return Err(refusal("binary arrays cannot be read; have FloPy write text, or save the array as .npy"));
        }
        let no_number = || refusal("a number is missing from this control record");
        let number_at = |at: usize| words.get(at).copied().and_then(number);
        let (values, factor_at) = match words[0].to_ascii_uppercase().as_str() {
            "CONSTANT" | "0" => (Values::Constant(number_at(1).ok_or_else(no_number)?), words.len()),
            "EXTERNAL" => return Err(refusal("only the model's name file knows this unit; use OPEN/CLOSE")),
            "OPEN/CLOSE" => {
                let (name, rest) = file_name(line, words[0]).ok_or_else(|| refusal("the file's name is missing"))?;
                let factor = factor(&leading_words(rest)).ok_or_else(no_number)?;
                return Ok(Self {
                    values: Values::File(name),
                    factor,
                    format: format_of(rest).and_then(Format::parse),
                });
            }
            _ => (Values::Internal, 1),
        };
        let factor = factor(&words[factor_at..]).ok_or_else(no_number)?;
        Ok(Self { values, factor, format: format.and_then(Format::parse) })
    }
}

/// The name after `keyword`, which may be in quotes, and the rest of the line.
fn file_name<'a>(line: &'a str, keyword: &str) -> Option<(&'a str, &'a str)> {
    let rest = line.split_once(keyword)?.1.trim_start_matches([' ', '\t', ',']);
    match rest.chars().next()? {
        quote @ ('\'' | '"') => rest[1..].split_once(quote),
        _ => Some(rest.split_once([' ', '\t', ',']).unwrap_or((rest, ""))),
    }
}

/// MODFLOW 6 names the factor, and earlier versions put it first. All of them take 0 for 1.
fn factor(words: &[&str]) -> Option<f64> {
    let factor = match (words.iter().position(|word| word.eq_ignore_ascii_case("FACTOR")), words.first()) {
        (Some(at), _) => number(words.get(at + 1)?)?,
        (None, Some(first)) if !first.eq_ignore_ascii_case("IPRN") => number(first)?,
        _ => 1.0,
    };
    Some(if factor == 0.0 { 1.0 } else { factor })
}

impl Format {
    fn parse(text: &str) -> Option<Self> {
        let text = text.to_ascii_uppercase().replace(' ', "");
        let (scale, field) = text.split_once('P').unwrap_or(("0", &text));
        let field = field.trim_start_matches(|letter: char| letter.is_ascii_digit() || letter == ',');
        let sizes = field.strip_prefix(['I', 'F', 'E', 'G', 'D'])?.trim_start_matches(['S', 'N']);
        let (width, decimals) = sizes.split_once('.').unwrap_or((sizes, "0"));
        let decimals: usize = decimals.split('E').next()?.parse().ok()?;
        Some(Self {
            width: width.parse().ok().filter(|&width| width > 0)?,
            implies_point: decimals > 0 && !field.starts_with('I'),
            has_scale: scale != "0" && !field.starts_with('I'),
        })
    }
}
