//! The result folder and the formats in it.

mod domain;
mod folder;
mod manifest;
mod staging;
mod vti;

pub(crate) use domain::Domain;
pub(crate) use folder::ResultFolder;
pub(crate) use manifest::{Command, FORMAT, Manifest, REPORT};
pub(crate) use staging::{Staging, abandon};
pub(crate) use vti::write_vti;

use std::path::Path;

use crate::Error;

/// Attaches `path` to a failure of the operating system.
pub(crate) fn failure_at(path: &Path) -> impl Fn(std::io::Error) -> Error {
    move |source| Error::Io { path: path.into(), source }
}
