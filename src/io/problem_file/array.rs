//! Arrays: given in place or named by file, with the keys that say how to read them.

use std::collections::BTreeMap;
use std::path::PathBuf;

use crate::base::error::{Error, Result};
use crate::io::arrays::from_raster;
use crate::io::arrays::recode::Recoding;
use crate::io::arrays::source::{ArraySource, Holds, Layout, Order};
use crate::io::problem_file::entry::Entry;
use crate::io::problem_file::folder::Folder;
use crate::io::problem_file::table::Table;
use crate::io::problem_file::value::{Value, child_path, normal_key};
use crate::problem::array::Array;
use crate::problem::definition::field::{Axis, Field};

/// One axis of samples, one of time steps and three of space.
const MOST_AXES: usize = 5;

/// What a key asks of its array.
#[derive(Clone)]
pub(crate) struct Wanted {
    pub shape: Vec<usize>,
    /// The shape under `per = "cell"`, for a field.
    pub cells: Option<Vec<usize>>,
    pub sample_axis: bool,
    pub gaps: Gaps,
    pub holds: Holds,
}

/// What becomes of missing values.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Gaps {
    /// Every value is needed, so a reader refuses the first at its place.
    Refused,
    /// The solver refuses those that it needs.
    Allowed,
    /// The array is a region, and they lie outside it.
    MeanOutside,
}

impl Wanted {
    /// An array that is no field, such as weights.
    pub fn list(shape: &[usize], sample_axis: bool) -> Self {
        Self { shape: shape.to_vec(), cells: None, sample_axis, gaps: Gaps::Refused, holds: Holds::Fields }
    }
}

impl Table<'_> {
    /// The field of a table that stands for an array.
    pub(crate) fn field(&self, folder: &Folder, wanted: &Wanted) -> Result<Field> {
        let field = self.at_nodes_or_cells(folder, wanted)?;
        self.update("axis", field, |field, axis| Ok(field.along(axis.choice(Axis::ALL)?)))
    }

    fn at_nodes_or_cells(&self, folder: &Folder, wanted: &Wanted) -> Result<Field> {
        let Some(per) = self.get("per") else { return self.array(folder, wanted).map(Field::from) };
        per.choice(&["cell"])?;
        let shape = wanted.cells.clone().ok_or_else(|| per.invalid("applies to fields on the grid only"))?;
        self.array(folder, &Wanted { shape, ..wanted.clone() }).map(Field::per_cell)
    }

    /// The array of `file` or `values`, read as the other keys say.
    pub(crate) fn array(&self, folder: &Folder, wanted: &Wanted) -> Result<Array> {
        let layout = self.get("layout").map(|layout| layout.choice(&["raster"]).map(|_| Layout::Raster)).transpose()?;
        let recoding = Recoding {
            missing: self.get("missing").map_or(Ok(Vec::new()), |codes| codes.each(|code| code.number()))?,
            map: self.get("map").map(read_map).transpose()?,
            map_is_complete: wanted.gaps == Gaps::MeanOutside,
        };
        let stored = match self.get("values") {
            Some(values) => self.given(values, layout, folder, wanted)?,
            None => self.read(layout, folder, wanted)?,
        };
        folder.derive(&self.path, "recoded", &recoding, &stored, || Ok(recoding.apply(&self.path, stored.clone())))
    }

    fn read(&self, layout: Option<Layout>, folder: &Folder, wanted: &Wanted) -> Result<Array> {
        let file = self.required("file")?;
        let files = file.each(|name| name.path(folder))?;
        if files.is_empty() {
            return Err(file.invalid("names no file"));
        }
        let key = self.get("key").map(|key| key.text().map(String::from)).transpose()?;
        let order = self.get("order").map(|order| order.choice(&["C", "F"])).transpose()?;
        let order = order.map(|order| if order == "C" { Order::C } else { Order::F });
        let source =
            ArraySource { files, key, order, layout, allow_missing: wanted.gaps != Gaps::Refused, holds: wanted.holds };
        file.read_files(folder, &source, &wanted.shape, wanted.sample_axis)
    }

    fn given(&self, values: &Entry, layout: Option<Layout>, folder: &Folder, wanted: &Wanted) -> Result<Array> {
        if let Some(other) = ["file", "key", "order"].into_iter().find_map(|key| self.get(key)) {
            return Err(Error::unsupported(&other.key, format!("cannot be given with {}", values.key)));
        }
        let array = match values.value {
            Value::Table(_) if layout.is_none() => {
                Table::new(values, &["file", "key", "order", "layout"])?.array(folder, wanted)?
            }
            _ => values.array_in_place()?,
        };
        if layout.is_none() {
            return Ok(array);
        }
        let turn = || from_raster(&values.key, &array, &wanted.shape, wanted.sample_axis, wanted.holds);
        folder.derive(&self.path, "raster", &wanted.shape, &array, turn)
    }
}

/// A table of facies codes and their values.
fn read_map(map: &Entry) -> Result<BTreeMap<i64, f64>> {
    let pairs = match map.value {
        Value::Table(pairs) if !pairs.is_empty() => pairs,
        _ => return Err(map.expected("a table of codes and their values, such as { 1 = 250.0, 2 = 0.1 }")),
    };
    let mut values = BTreeMap::new();
    for (code, value) in pairs {
        let entry = Entry::new(child_path(&map.key, &normal_key(code)), value);
        // Python spells a code from an array of floats as `1.0`.
        let code = code.trim().trim_end_matches(".0").parse().map_err(|_| entry.invalid("a code is a whole number"))?;
        if values.insert(code, entry.number()?).is_some() {
            return Err(entry.invalid("is given twice"));
        }
    }
    Ok(values)
}

impl Entry<'_> {
    /// An array, or nested lists of numbers.
    pub(crate) fn array_in_place(&self) -> Result<Array> {
        match self.value {
            Value::Array(array) => Ok(array.clone()),
            Value::List(_) => self.nested_lists(),
            _ => Err(self.expected("an array, a list of numbers or { file = \"name.npy\" }")),
        }
    }

    /// Reads the array in the files that this entry names.
    pub(crate) fn read_files(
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

    pub(crate) fn path(&self, folder: &Folder) -> Result<PathBuf> {
        match self.text()? {
            "" => Err(self.expected("a file's name")),
            text if text.contains(char::is_control) => {
                Err(self.invalid("a backslash in double quotes starts an escape; write the path with `/`"))
            }
            text => Ok(folder.join(text)),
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
