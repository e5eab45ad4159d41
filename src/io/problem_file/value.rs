//! The tree that a problem is read from.

use crate::problem::array::Array;
use crate::problem::wording::excerpt;

/// A value of a problem file, or its like from another language, such as a Python dict.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Value {
    /// True or false.
    Bool(bool),
    /// A real number. A whole one also serves as a count.
    Number(f64),
    /// A whole number, exact however large a seed is. It also serves as a real one.
    Integer(i128),
    /// A name, a formula or a path.
    Text(String),
    /// A list.
    List(Vec<Value>),
    /// Keys, in any letter case, and their values.
    Table(Vec<(String, Value)>),
    /// An array. It can stand for any field or list of numbers, and for `diffusion.values`.
    Array(Array),
}

impl Value {
    /// The entry of a table. `key` is in lower case.
    pub(crate) fn get(&self, key: &str) -> Option<&Self> {
        let Self::Table(entries) = self else { return None };
        entries.iter().find(|(known, _)| normal_key(known) == key).map(|(_, value)| value)
    }

    /// What an error says was found.
    pub(crate) fn describe(&self) -> String {
        match self {
            Self::Bool(value) => value.to_string(),
            Self::Number(value) => format!("{value:?}"),
            Self::Integer(value) => value.to_string(),
            Self::Text(text) => format!("\"{}\"", excerpt(text, 60)),
            Self::List(_) => "a list".into(),
            Self::Table(_) => "a table".into(),
            Self::Array(array) => format!("an array of shape {:?}", array.shape()),
        }
    }
}

/// A key as the reader knows it.
pub(crate) fn normal_key(key: &str) -> String {
    excerpt(key.trim(), 60).to_lowercase()
}

/// The path of a key in the table at `path`, which is empty at the top.
pub(crate) fn child_path(path: &str, key: &str) -> String {
    if path.is_empty() { key.into() } else { format!("{path}.{key}") }
}

/// Whether `path` is `key` or lies below it.
pub(crate) fn is_within(path: &str, key: &str) -> bool {
    path.strip_prefix(key).is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '[']))
}
