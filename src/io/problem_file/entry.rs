//! A value with its key, read as the type that the key asks for.

use std::fmt::Display;

use crate::base::error::{Error, Result};
use crate::io::problem_file::value::Value;
use crate::problem::formula::Formula;
use crate::problem::wording::nearest;

#[derive(Clone)]
pub(crate) struct Entry<'a> {
    /// The whole path, such as `boundary[1].value`.
    pub(crate) key: String,
    pub(crate) value: &'a Value,
}

impl<'a> Entry<'a> {
    pub(crate) fn new(key: impl Into<String>, value: &'a Value) -> Self {
        Self { key: key.into(), value }
    }

    pub(crate) fn invalid(&self, cause: impl Into<String>) -> Error {
        Error::invalid(if self.key.is_empty() { "the problem" } else { &self.key }, cause)
    }

    pub(crate) fn expected(&self, what: &str) -> Error {
        self.invalid(format!("must be {what}, not {}", self.value.describe()))
    }

    pub(crate) fn boolean(&self) -> Result<bool> {
        match self.value {
            Value::Bool(value) => Ok(*value),
            Value::Text(text) => text.to_lowercase().parse().map_err(|_| self.expected("true or false")),
            _ => Err(self.expected("true or false")),
        }
    }

    /// A number, or a formula without variables such as `"2*pi"`.
    pub(crate) fn number(&self) -> Result<f64> {
        match self.value {
            Value::Number(value) => Ok(*value),
            Value::Integer(value) => Ok(*value as f64),
            Value::Text(_) => self.formula()?.constant().ok_or_else(|| self.expected("a number")),
            Value::Array(array) if array.shape().is_empty() => Ok(array.to_vec()?[0]),
            _ => Err(self.expected("a number")),
        }
    }

    pub(crate) fn whole<T: TryFrom<i128>>(&self) -> Result<T> {
        const EXACT: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;
        let whole = match self.value {
            Value::Integer(value) => Some(*value),
            _ => self
                .number()
                .ok()
                .filter(|value| value.fract() == 0.0 && value.abs() < EXACT)
                .map(|value| value as i128),
        };
        let whole = whole.filter(|&whole| whole >= 0).ok_or_else(|| self.expected("a whole number, 0 or more"))?;
        T::try_from(whole).map_err(|_| self.invalid(format!("{whole} is too large")))
    }

    pub(crate) fn text(&self) -> Result<&'a str> {
        if let Value::Text(text) = self.value { Ok(text) } else { Err(self.expected("text in quotes")) }
    }

    pub(crate) fn formula(&self) -> Result<Formula> {
        let parsed = match self.value {
            Value::Text(text) => Formula::parse(text),
            Value::Number(_) | Value::Integer(_) => Formula::parse(&self.value.describe()),
            _ => return Err(self.expected("a formula in quotes")),
        };
        parsed.map_err(|error| if let Error::Invalid { cause, .. } = error { self.invalid(cause) } else { error })
    }

    /// The choice that the text names, in any letter case and with `-`, `_` or a space between words.
    pub(crate) fn choice<T: Copy + Display>(&self, choices: &[T]) -> Result<T> {
        let names: Vec<String> = choices.iter().map(T::to_string).collect();
        let names: Vec<&str> = names.iter().map(String::as_str).collect();
        let word = self.text().unwrap_or_default().trim().replace(['_', ' '], "-");
        if let Some(index) = names.iter().position(|name| name.eq_ignore_ascii_case(&word)) {
            return Ok(choices[index]);
        }
        let suggestion = nearest(&word, &names).filter(|_| word.len() > 1);
        let suggestion = suggestion.map_or(String::new(), |name| format!("; did you mean \"{name}\"?"));
        Err(self.invalid(format!("must be {}, not {}{suggestion}", alternatives(&names), self.value.describe())))
    }

    /// Reads each item of a list or a one-dimensional array. Any other value is a list of one.
    pub(crate) fn each<T>(&self, read: impl Fn(&Entry) -> Result<T>) -> Result<Vec<T>> {
        let item = |(index, value): (usize, &Value)| read(&Entry::new(format!("{}[{index}]", self.key), value));
        match self.value {
            Value::List(values) => values.iter().enumerate().map(item).collect(),
            Value::Array(array) if array.shape().len() == 1 => array
                .to_vec()?
                .into_iter()
                .enumerate()
                .map(|(index, value)| item((index, &Value::Number(value))))
                .collect(),
            _ => Ok(vec![read(self)?]),
        }
    }

    /// A list of numbers, or one number that holds for all `dim` axes.
    pub(crate) fn per_axis(&self, dim: usize) -> Result<Vec<f64>> {
        match self.value {
            Value::List(_) | Value::Array(_) => self.each(|item| item.number()),
            _ => Ok(vec![self.number()?; dim]),
        }
    }
}

/// `"a", "b" or "c"`.
pub(crate) fn alternatives(names: &[&str]) -> String {
    match names {
        [others @ .., last] if !others.is_empty() => format!("\"{}\" or \"{last}\"", others.join("\", \"")),
        _ => format!("\"{}\"", names.concat()),
    }
}
