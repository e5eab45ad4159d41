//! NumPy's `.npz` format: a ZIP archive of `.npy` files.

use std::fs::File;
use std::io::BufReader;

use zip::ZipArchive;
use zip::result::ZipError;

use super::MAX_EXPANSION;
use super::npy::Header;
use crate::io::arrays::request::Request;
use crate::{Array, Result};

pub fn read(request: &Request, file: File, file_bytes: u64) -> Result<Array> {
    request.refuse_order("a .npz file")?;
    let zip_error = |error| match error {
        ZipError::Io(error) => request.io_error(error),
        ZipError::InvalidArchive(sign) => request.damaged(sign),
        other => request.invalid(format!("{other}; write the file with numpy.savez or numpy.savez_compressed")),
    };
    let mut archive = ZipArchive::new(BufReader::new(file)).map_err(zip_error)?;
    let array_name = |index| Some((index, archive.name_for_index(index)?.ok()?.strip_suffix(".npy")?.to_owned()));
    let (entries, names): (Vec<usize>, Vec<String>) = (0..archive.len()).filter_map(array_name).unzip();
    if names.is_empty() {
        return Err(request.invalid("this ZIP archive holds no .npy array; if it is a spreadsheet, save it as CSV"));
    }
    let mut entry = archive.by_index(entries[request.pick(&names)?]).map_err(zip_error)?;
    let entry_bytes = entry.size();
    if entry_bytes / MAX_EXPANSION > file_bytes {
        return Err(request.damaged(format!("{file_bytes} bytes cannot expand to the {entry_bytes} that it declares")));
    }
    Header::read(request, &mut entry, entry_bytes)?.load(request, &mut entry)
}
