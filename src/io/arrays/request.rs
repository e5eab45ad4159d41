//! What a reader is asked for, and the errors that all formats share.

use std::io;
use std::path::Path;

use super::Order;
use crate::{Error, Result, memory};

/// The array wanted from one file.
#[derive(Clone, Copy)]
pub(super) struct Request<'a> {
    pub path: &'a Path,
    pub key: Option<&'a str>,
    pub order: Option<Order>,
    /// The shape of one field. No axis is empty, and the product does not overflow.
    pub grid: &'a [usize],
    /// Whether the file may hold several samples.
    pub sample_axis: bool,
    /// Whether the file is one of several.
    pub listed: bool,
}

impl Request<'_> {
    /// The number of values in one field.
    pub fn field_len(&self) -> usize {
        self.grid.iter().product()
    }

    pub fn invalid(&self, cause: impl Into<String>) -> Error {
        Error::invalid(self.path.display().to_string(), cause)
    }

    pub fn io_error(&self, source: io::Error) -> Error {
        match source.kind() {
            io::ErrorKind::UnexpectedEof => self.invalid("the file is cut short; save or copy it again"),
            io::ErrorKind::InvalidData | io::ErrorKind::InvalidInput => {
                self.invalid(format!("the file is damaged ({source}); save or copy it again"))
            }
            _ => Error::Io { path: self.path.to_owned(), source },
        }
    }

    /// Room for `count` values, if there is memory for them.
    pub fn zeros(&self, count: usize) -> Result<Vec<f64>> {
        memory::zeros(&format!("reading {}", self.path.display()), count)
    }

    pub fn refuse_key(&self, format: &str) -> Result<()> {
        match self.key {
            Some(_) => Err(self.invalid(format!("`key` does not apply: {format} holds one array; remove it"))),
            None => Ok(()),
        }
    }

    pub fn refuse_order(&self, format: &str) -> Result<()> {
        match self.order {
            Some(_) => Err(self.invalid(format!("`order` does not apply: {format} fixes its own order; remove it"))),
            None => Ok(()),
        }
    }
}
