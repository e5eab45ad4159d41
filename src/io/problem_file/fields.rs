//! Fields and arrays: given in place, or named by file.

use std::path::PathBuf;

use super::Value;
use super::entry::Entry;
use super::folder::Folder;
use super::table::Table;
use crate::io::{ArraySource, Order};
use crate::{Array, Error, Field, Result};

/// A sample axis and three of space.
const MOST_AXES: usize = 4;

impl Entry<'_> {
    /// A field on points of this `shape`. Only a file needs the shape here; the builder checks the rest.
    pub(super) fn field(&self, folder: &Folder, shape: &[usize], sample_axis: bool) -> Result<Field> {
        match self.value {
            Value::Text(text) => self.formula().map(Field::from).map_err(|error| self.file_or(text, folder, error)),
            Value::Array(array) if array.shape().is_empty() => self.number().map(Field::from),
            Value::Number(_) | Value::Integer(_) => self.number().map(Field::from),
            Value::Bool(_) => Err(self.expected("a number, a formula in quotes or { file = \"name.npy\" }")),
            _ => self.array(folder, shape, sample_axis).map(Field::from),
        }
    }

    /// An array, nested lists of numbers, or a table that names a file.
    pub(super) fn array(&self, folder: &Folder, shape: &[usize], sample_axis: bool) -> Result<Array> {
        match self.value {
            Value::Array(array) => Ok(array.clone()),
            Value::List(_) => self.nested_lists(),
            Value::Table(_) => Table::new(self, &["file", "key", "order"])?.array_file(folder, shape, sample_axis),
            _ => Err(self.expected("an array, a list of numbers or { file = \"name.npy\" }")),
        }
    }

    /// Reads the array in the files that this entry names.
    pub(super) fn read_files(
        &self,
        folder: &Folder,
        source: &ArraySource,
        shape: &[usize],
        sample_axis: bool,
    ) -> Result<Array> {
        folder.read(&self.key, source, shape, sample_axis).map_err(|error| match error {
            Error::Invalid { .. } | Error::Io { .. } => self.invalid(error.to_string()),
            Error::Unsupported { .. } => Error::unsupported(&self.key, error.to_string()),
            other => other,
        })
    }

    pub(super) fn path(&self, folder: &Folder) -> Result<PathBuf> {
        match self.text()? {
            "" => Err(self.expected("a file's name")),
            text if text.contains(char::is_control) => {
                Err(self.invalid("a backslash in double quotes starts an escape; write the path with `/`"))
            }
            text => Ok(folder.join(text)),
        }
    }

    /// Text that is no formula but names a file gets the remedy in place of a syntax error.
    fn file_or(&self, text: &str, folder: &Folder, error: Error) -> Error {
        match folder.join(text).is_file() {
            true => self.invalid(format!("text is a formula; to read the file, write {{ file = {text:?} }}")),
            false => error,
        }
    }

    fn nested_lists(&self) -> Result<Array> {
        let (mut shape, mut level) = (Vec::new(), vec![self.value]);
        while let Some(Value::List(first)) = level.first().filter(|_| shape.len() < MOST_AXES) {
            shape.push(first.len());
            let mut items = Vec::new();
            for value in level {
                match value {
                    Value::List(list) if list.len() == first.len() => items.extend(list),
                    _ => return Err(self.invalid("its rows differ in length")),
                }
            }
            level = items;
        }
        let number = |value: &Value| match value {
            Value::Bool(value) => Ok(f64::from(*value)),
            _ => Entry::new(&self.key, value).number(),
        };
        Array::new(shape, level.into_iter().map(number).collect::<Result<_>>()?)
    }
}

impl Table<'_> {
    /// The array that the keys `file`, `key` and `order` name.
    pub(super) fn array_file(&self, folder: &Folder, shape: &[usize], sample_axis: bool) -> Result<Array> {
        let file = self.required("file")?;
        let files = file.each(|name| name.path(folder))?;
        if files.is_empty() {
            return Err(file.invalid("names no file"));
        }
        let key = self.get("key").map(|key| key.text().map(String::from)).transpose()?;
        let order = self.get("order").map(|order| order.choice(&["C", "F"])).transpose()?;
        let order = order.map(|order| if order == "C" { Order::C } else { Order::F });
        file.read_files(folder, &ArraySource { files, key, order }, shape, sample_axis)
    }
}
