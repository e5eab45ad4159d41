//! Splits a formula into numbers, names and symbols.

use crate::base::error::{Error, Result};
use crate::problem::wording::printable;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Token {
    Number(f64),
    /// In lower case.
    Name(String),
    Symbol(&'static str),
    End,
}

/// Longer symbols come before their prefixes.
const SYMBOLS: [&str; 15] = ["**", "<=", ">=", "==", "!=", "<", ">", "+", "-", "*", "/", "^", "(", ")", ","];

/// The tokens with their byte offsets. The last is [`Token::End`].
pub(crate) fn tokens(text: &str) -> Result<Vec<(Token, usize)>> {
    let mut tokens = Vec::new();
    let mut rest = text.trim_start();
    while let Some(first) = rest.chars().next() {
        let offset = text.len() - rest.len();
        let (token, length) = if first.is_ascii_digit() || first == '.' {
            let digits = &rest[..number_length(rest)];
            match digits.replace(['d', 'D'], "e").parse::<f64>() {
                Ok(value) if value.is_finite() => (Token::Number(value), digits.len()),
                Ok(_) => return Err(fault(text, offset, "a number too large for f64", "")),
                Err(_) => return Err(fault(text, offset, "a malformed number", "")),
            }
        } else if first.is_ascii_alphabetic() {
            let length = rest.bytes().take_while(|byte| byte.is_ascii_alphanumeric() || *byte == b'_').count();
            (Token::Name(rest[..length].to_ascii_lowercase()), length)
        } else if let Some(symbol) = SYMBOLS.into_iter().find(|symbol| rest.starts_with(symbol)) {
            (Token::Symbol(symbol), symbol.len())
        } else {
            return Err(fault(text, offset, &format!("unexpected character {first:?}"), remedy(first)));
        };
        tokens.push((token, offset));
        rest = rest[length..].trim_start();
    }
    tokens.push((Token::End, text.trim_end().len()));
    Ok(tokens)
}

/// The length of the digits and points at the start, with an exponent in C's or Fortran's style.
fn number_length(text: &str) -> usize {
    let bytes = text.as_bytes();
    let mantissa = bytes.iter().take_while(|byte| byte.is_ascii_digit() || **byte == b'.').count();
    let marker = match bytes[mantissa..] {
        [b'e' | b'E' | b'd' | b'D', b'+' | b'-', ..] => 2,
        [b'e' | b'E' | b'd' | b'D', ..] => 1,
        _ => return mantissa,
    };
    match bytes[mantissa + marker..].iter().take_while(|byte| byte.is_ascii_digit()).count() {
        0 => mantissa,
        digits => mantissa + marker + digits,
    }
}

fn remedy(character: char) -> &'static str {
    match character {
        '&' => "write `and`",
        '|' => "write `or`, or abs(...)",
        '!' | '~' => "write `not`, or `!=`",
        '=' => "write `==` to compare",
        '[' | ']' | '{' | '}' => "use round brackets",
        'π' => "write `pi`",
        '−' | '–' => "write `-`",
        '×' | '·' => "write `*`",
        '²' | '³' => "write powers with `^`",
        _ => "",
    }
}

/// An error that shows the formula around a byte offset, with a caret under it.
pub(crate) fn fault(text: &str, offset: usize, what: &str, remedy: &str) -> Error {
    const CONTEXT: usize = 40;
    let position = text[..offset].chars().count();
    let skipped = position.saturating_sub(CONTEXT);
    let shown = printable(text.chars().skip(skipped).take(2 * CONTEXT));
    let separator = if remedy.is_empty() { "" } else { "; " };
    let indent = " ".repeat(position - skipped);
    Error::invalid(
        "formula",
        format!("{what} at position {}{separator}{remedy}\n    {shown}\n    {indent}^", position + 1),
    )
}
