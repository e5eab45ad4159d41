//! Array files: finding them, telling their formats apart and fitting them to a grid.

mod binary;
mod files;
mod format;
mod reorder;
mod request;
mod shape;
mod stack;
mod text;

use std::path::PathBuf;

pub use binary::npy::write_npy;
use request::Request;

use crate::problem::array::value_count;
use crate::{Array, Error, Result};

/// Where an array is stored.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ArraySource {
    /// One file, or several with one sample each. An entry may be a glob, whose matches come in natural order.
    pub files: Vec<PathBuf>,
    /// The array, variable or keyword to read from a file that holds several.
    pub key: Option<String>,
    /// How the samples of a text table were flattened.
    pub order: Option<Order>,
}

impl ArraySource {
    /// The only array in a file, or in each match of a glob.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { files: vec![path.into()], key: None, order: None }
    }
}

/// The order in which a field's values were flattened into a row or a column.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Order {
    /// The last axis runs fastest, as in NumPy.
    #[default]
    C,
    /// The x axis runs fastest, as in Fortran and MATLAB.
    F,
}

/// When the files of a list are read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Loading {
    AtOnce,
    /// Each when its sample is first needed, for a process that holds only some of the samples.
    OnDemand,
}

/// Reads an array of shape `grid_shape` or, if `sample_axis` allows it and the source has one, `[N, ..grid_shape]`.
///
/// A `.npy` file in C order is not loaded: the array reads from it on demand, so the file must stay as it is.
pub fn read_array(source: &ArraySource, grid_shape: &[usize], sample_axis: bool) -> Result<Array> {
    load_array(source, grid_shape, sample_axis, Loading::AtOnce)
}

pub(crate) fn load_array(
    source: &ArraySource,
    grid_shape: &[usize],
    sample_axis: bool,
    loading: Loading,
) -> Result<Array> {
    if value_count(grid_shape).is_none_or(|count| count == 0) {
        return Err(Error::invalid("grid", format!("no array can have the shape {}", shape::tuple(grid_shape))));
    }
    let paths = files::expand(&source.files)?;
    let Some(path) = paths.first() else { return Err(Error::invalid("file", "the list of files is empty")) };
    let request =
        Request { path, key: source.key.as_deref(), order: source.order, grid: grid_shape, sample_axis, listed: false };
    match paths.len() {
        1 => format::read(&request),
        _ if sample_axis => stack::read(&request, &paths, loading),
        count => Err(request.invalid(format!("is the first of {count} files, but only one field is wanted here"))),
    }
}
