//! Data that are one number at each time: a table of times and values, in place or in a file.

use crate::base::error::{Error, Result};
use crate::io::arrays::source::{ArraySource, Holds};
use crate::io::problem_file::entry::Entry;
use crate::io::problem_file::folder::Folder;
use crate::io::problem_file::keys::SERIES;
use crate::io::problem_file::table::Table;
use crate::io::problem_file::value::{Value, normal_key};
use crate::problem::array::Array;
use crate::problem::definition::series::Series;

pub(crate) fn is_series(value: &Value) -> bool {
    matches!(value, Value::Table(pairs) if pairs.iter().any(|(key, _)| normal_key(key) == "series"))
}

pub(crate) fn read(entry: &Entry, folder: &Folder) -> Result<Series> {
    let table = Table::new(entry, SERIES)?;
    let holds = table.update("between", false, |_, entry| Ok(entry.choice(&["linear", "hold"])? == "hold"))?;
    let rows = table.required("series")?;
    let array = match (rows.value, table.get("key")) {
        (Value::Text(_), _) => rows.read_files(folder, &source(&table, rows, folder)?, &[2], true)?,
        (_, Some(key)) => return Err(Error::unsupported(&key.key, "applies to a file only")),
        (Value::List(_) | Value::Array(_), None) => rows.array_in_place()?,
        _ => return Err(rows.expected("a file's name or rows of a time and a value, such as [[0, 20], [600, 80]]")),
    };
    of_rows(rows, &array, holds)
}

/// Adds the remedy to the error of a `file` that is no field, if it would do as a series.
pub(crate) fn suggest(table: &Table, folder: &Folder, error: Error) -> Error {
    let Some(file) = table.get("file") else { return error };
    let rows = source(table, file, folder).and_then(|source| crate::io::arrays::read_array(&source, &[2], true));
    match (rows.and_then(|rows| of_rows(file, &rows, false)), error) {
        (Ok(_), Error::Invalid { place, cause }) => {
            Error::invalid(place, format!("{cause}; if its columns are times and values, write `series` for `file`"))
        }
        (_, error) => error,
    }
}

fn source(table: &Table, file: &Entry, folder: &Folder) -> Result<ArraySource> {
    let key = table.get("key").map(|key| key.text().map(String::from)).transpose()?;
    Ok(ArraySource { key, holds: Holds::Series, ..ArraySource::new(file.path(folder)?) })
}

fn of_rows(entry: &Entry, rows: &Array, holds: bool) -> Result<Series> {
    if !matches!(rows.shape(), [2] | [_, 2]) {
        return Err(entry.invalid(format!("has shape {:?}, but needs a time and a value in each row", rows.shape())));
    }
    let (times, values): (Vec<f64>, Vec<f64>) = rows.to_vec()?.chunks(2).map(|row| (row[0], row[1])).unzip();
    let series = if holds { Series::held(&times, &values) } else { Series::linear(&times, &values) };
    series.map_err(|error| if let Error::Invalid { cause, .. } = error { entry.invalid(cause) } else { error })
}
