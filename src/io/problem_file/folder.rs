//! The folder that a problem's paths start from, and the arrays read from it.

use std::cell::RefCell;
use std::collections::HashMap;
use std::path::{Path, PathBuf};

use super::value::is_within;
use crate::io::{ArraySource, Loading, load_array};
use crate::{Array, Result};

/// Remembers each key's array, so that a problem built again reads no file twice and a solver sees the same data.
#[derive(Clone, Debug)]
pub(super) struct Folder {
    path: PathBuf,
    pub(super) loading: Loading,
    arrays: RefCell<HashMap<String, (Request, Array)>>,
}

/// The files, and the shape that was asked of them.
type Request = (ArraySource, Vec<usize>);

impl Folder {
    pub(super) fn new(path: &Path) -> Self {
        Self { path: path.into(), loading: Loading::AtOnce, arrays: RefCell::default() }
    }

    pub(super) fn join(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    pub(super) fn read(&self, key: &str, source: &ArraySource, shape: &[usize], sample_axis: bool) -> Result<Array> {
        let request = (source.clone(), shape.to_vec());
        if let Some((_, array)) = self.arrays.borrow().get(key).filter(|(known, _)| *known == request) {
            return Ok(array.clone());
        }
        let array = load_array(source, shape, sample_axis, self.loading)?;
        self.arrays.borrow_mut().insert(key.into(), (request, array.clone()));
        Ok(array)
    }

    /// Has the files of `key`, and of all below it, read anew.
    pub(super) fn forget(&mut self, key: &str) {
        self.arrays.get_mut().retain(|known, _| !is_within(known, key));
    }
}
