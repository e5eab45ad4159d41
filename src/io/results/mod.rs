//! The result folder and the formats in it.

pub(crate) mod domain;
pub(crate) mod folder;
pub(crate) mod manifest;
pub(crate) mod sheet;
pub(crate) mod staging;
pub(crate) mod vtk;

use crate::base::error::Error;

use std::path::Path;

/// Attaches `path` to a failure of the operating system.
pub(crate) fn failure_at(path: &Path) -> impl Fn(std::io::Error) -> Error {
    move |source| Error::Io { path: path.into(), source }
}
