//! Arrays that stay on disk and are read a range at a time.

use std::fs::File;
use std::io::{self, Read};
use std::path::{self, PathBuf};
use std::time::SystemTime;

use crate::base::error::{Error, Result};
use crate::io::arrays::binary::element::Element;
use crate::io::arrays::request::Request;
use crate::problem::array::Storage;

/// Values that lie in C order in a file.
pub(crate) struct FileValues {
    path: PathBuf,
    /// `None` for a file of a list, which is opened for each read: thousands would pass the limit on open files.
    file: Option<File>,
    version: Version,
    offset: u64,
    element: Element,
}

/// A file's length and time of change. Values from two versions of a file must never be mixed.
type Version = (u64, Option<SystemTime>);

fn version(file: &File) -> io::Result<Version> {
    file.metadata().map(|metadata| (metadata.len(), metadata.modified().ok()))
}

impl FileValues {
    /// The values that start `offset` bytes into `file`.
    pub fn new(request: &Request, file: File, offset: u64, element: Element) -> io::Result<Self> {
        let (path, version) = (path::absolute(request.path)?, version(&file)?);
        Ok(Self { path, file: (!request.listed).then_some(file), version, offset, element })
    }

    fn read_from(&self, file: &File, start: usize, out: &mut [f64]) -> io::Result<()> {
        let offset = self.offset + start as u64 * self.element.size() as u64;
        let outcome = self.element.read(&mut Positioned { file, offset }, out);
        if version(file)? != self.version {
            return Err(io::Error::other("the file changed while it was in use"));
        }
        outcome
    }
}

impl Storage for FileValues {
    fn read(&self, start: usize, out: &mut [f64]) -> Result<()> {
        let outcome = match &self.file {
            Some(file) => self.read_from(file, start, out),
            None => File::open(&self.path).and_then(|file| self.read_from(&file, start, out)),
        };
        outcome.map_err(|source| Error::Io { path: self.path.clone(), source })
    }

    fn resident_bytes(&self) -> u64 {
        0
    }
}

/// A reader with a position of its own, so that threads can share the file.
struct Positioned<'a> {
    file: &'a File,
    offset: u64,
}

impl Read for Positioned<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        #[cfg(unix)]
        let count = std::os::unix::fs::FileExt::read_at(self.file, buffer, self.offset)?;
        #[cfg(windows)]
        let count = std::os::windows::fs::FileExt::seek_read(self.file, buffer, self.offset)?;
        self.offset += count as u64;
        Ok(count)
    }
}
