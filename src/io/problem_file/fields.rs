//! The forms that a field or an array may take.

use crate::base::error::{Error, Result};
use crate::io::arrays::source::Holds;
use crate::io::problem_file::array::Wanted;
use crate::io::problem_file::entry::Entry;
use crate::io::problem_file::folder::Folder;
use crate::io::problem_file::keys::ARRAY;
use crate::io::problem_file::series;
use crate::io::problem_file::table::Table;
use crate::io::problem_file::value::Value;
use crate::problem::array::Array;
use crate::problem::definition::field::Field;

impl Entry<'_> {
    /// A field. Only a file or a raster needs the shape here; the builder checks the rest.
    pub(crate) fn field(&self, folder: &Folder, wanted: &Wanted) -> Result<Field> {
        match self.value {
            Value::Text(text) => self.formula().map(Field::from).map_err(|error| self.file_or(text, folder, error)),
            Value::Array(array) if array.shape().is_empty() => self.number().map(Field::from),
            Value::Number(_) | Value::Integer(_) => self.number().map(Field::from),
            Value::Bool(_) => Err(self.expected("a number, a formula in quotes or { file = \"name.npy\" }")),
            table if series::is_series(table) => series::read(self, folder).map(Field::from),
            Value::Table(_) => {
                let table = Table::new(self, ARRAY)?;
                table.field(folder, wanted).map_err(|error| match wanted.holds {
                    Holds::Steps(_) => series::suggest(&table, folder, error),
                    _ => error,
                })
            }
            _ => self.array_in_place().map(Field::from),
        }
    }

    /// An array that is no field: given in place, or by a table that names a file.
    pub(crate) fn array(&self, folder: &Folder, shape: &[usize], sample_axis: bool) -> Result<Array> {
        match self.value {
            Value::Table(_) => {
                let keys: Vec<_> = ARRAY.iter().copied().filter(|key| !["per", "axis"].contains(key)).collect();
                Table::new(self, &keys)?.array(folder, &Wanted::list(shape, sample_axis))
            }
            _ => self.array_in_place(),
        }
    }

    /// Text that is no formula but names a file gets the remedy in place of a syntax error.
    fn file_or(&self, text: &str, folder: &Folder, error: Error) -> Error {
        match folder.join(text).is_file() {
            true => self.invalid(format!("text is a formula; to read the file, write {{ file = {text:?} }}")),
            false => error,
        }
    }
}
