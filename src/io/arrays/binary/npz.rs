//! NumPy's `.npz` format: a ZIP archive of `.npy` files.

use std::io::BufReader;

use zip::ZipArchive;
use zip::result::ZipError;

use crate::base::error::Result;
use crate::io::arrays::binary::MAX_EXPANSION;
use crate::io::arrays::binary::npy::Header;
use crate::io::arrays::content::Content;
use crate::io::arrays::found::Found;
use crate::io::arrays::request::Request;

pub fn read(request: &Request, content: Content) -> Result<Found> {
    let file_bytes = content.len;
    request.refuse_order("a .npz file")?;
    let zip_error = |error| match error {
        ZipError::Io(error) => request.io_error(error),
        ZipError::InvalidArchive(sign) => request.damaged(sign),
        other => request.invalid(format!("{other}; write the file with numpy.savez or numpy.savez_compressed")),
    };
    let mut archive = ZipArchive::new(BufReader::new(content.bytes)).map_err(zip_error)?;
    let array_name = |index| Some((index, archive.name_for_index(index)?.ok()?.strip_suffix(".npy")?.to_owned()));
    let (entries, names): (Vec<usize>, Vec<String>) = (0..archive.len()).filter_map(array_name).unzip();
    if names.is_empty() {
        return Err(
            request.invalid("this ZIP archive holds no .npy array and no workbook; unpack it, and name the file")
        );
    }
    let picked = request.pick(&names)?;
    let mut entry = archive.by_index(entries[picked]).map_err(zip_error)?;
    let entry_bytes = entry.size();
    if entry_bytes / MAX_EXPANSION > file_bytes {
        return Err(request.damaged(format!("{file_bytes} bytes cannot expand to the {entry_bytes} that it declares")));
    }
    Ok(Header::read(request, &mut entry, entry_bytes)?.load(request, &mut entry)?.named(&names[picked]))
}
