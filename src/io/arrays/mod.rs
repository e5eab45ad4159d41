//! Array files: finding them, telling their formats apart and fitting them to a grid.

mod element;
mod npy;
mod on_demand;
mod request;
mod shape;

use std::path::PathBuf;

pub use npy::write_npy;
use request::Request;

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

/// Reads an array of shape `grid_shape` or, if `sample_axis` allows it and the source has one, `[N, ..grid_shape]`.
///
/// A `.npy` file in C order is not loaded: the array reads from it on demand, so the file must stay as it is.
pub fn read_array(source: &ArraySource, grid_shape: &[usize], sample_axis: bool) -> Result<Array> {
    let [path] = source.files.as_slice() else { return Err(Error::invalid("file", "expected one file")) };
    let request =
        Request { path, key: source.key.as_deref(), order: source.order, grid: grid_shape, sample_axis, listed: false };
    npy::read(&request, std::fs::File::open(path).map_err(|error| request.io_error(error))?)
}
