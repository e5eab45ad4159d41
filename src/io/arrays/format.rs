//! Telling a file's format from its content, and failing that from its extension.

use crate::base::error::Result;
use crate::io::arrays::binary::{hdf5, mat, netcdf, npy, npz, workbook};
use crate::io::arrays::content::Content;
use crate::io::arrays::foreign;
use crate::io::arrays::found::Found;
use crate::io::arrays::request::Request;
use crate::io::arrays::source::Holds;
use crate::io::arrays::text::{Document, eclipse, esri, gslib, modflow, table};
use crate::io::text::decode;
use crate::problem::array::origin::SAMPLE_AXIS;

/// Nothing in a raster says which way is up, and a model that is upside down solves just as well.
pub(crate) const LAYER_ORDER: &str = "the first layer lies at the lowest z; if it is the top one, as in MODFLOW, then z \
                                      is the depth, and widths, wells and formulas must agree with that";

/// Reads the request's file with the reader for its format.
pub(crate) fn read(request: &Request) -> Result<Found> {
    let content = Content::open(request)?;
    let was_packed = content.was_packed();
    let mut found = read_content(request, content)?;
    if let Some(format) = found.reading.format.as_mut().filter(|_| was_packed) {
        *format += " in gzip";
    }
    if request.holds == Holds::Series {
        let rename = |axis: &mut String| *axis = if axis == SAMPLE_AXIS { "row" } else { "time and value" }.into();
        found.reading.axes.iter_mut().for_each(rename);
    }
    let has_layers = request.raster && matches!(request.grid, [_, _, (2..)]);
    Ok(found.advising(has_layers.then(|| LAYER_ORDER.into())))
}

fn read_content(request: &Request, mut content: Content) -> Result<Found> {
    let head = &content.head;
    if head.starts_with(npy::MAGIC) {
        Ok(npy::read(request, content)?.in_format("NumPy .npy"))
    } else if let Some(big_endian) = mat::is_big_endian(head) {
        Ok(mat::read(request, content, big_endian)?.in_format("MATLAB"))
    } else if mat::is_version_7_3(head) {
        Ok(hdf5::read_matlab(request, content)?.in_format("MATLAB v7.3"))
    } else if netcdf::is_classic(head) {
        netcdf::read_classic(request, content)
    } else if hdf5::recognises(head) {
        hdf5::read(request, content)
    } else if let Some(cause) = foreign::refusal(head, &content.extension) {
        Err(request.invalid(cause))
    } else if head.starts_with(b"PK\x03\x04") || head.starts_with(b"PK\x05\x06") {
        match workbook::recognises(&mut content) {
            true => Ok(workbook::read(request, content)?.in_format("Excel workbook")),
            false => Ok(npz::read(request, content)?.in_format("NumPy .npz")),
        }
    } else if let Some(cause) = not_text(head, &content.extension) {
        Err(request.invalid(cause))
    } else {
        read_text(request, content)
    }
}

/// Why a file in none of the binary formats is not to be read as text either.
fn not_text(head: &[u8], extension: &str) -> Option<String> {
    let cause = match extension {
        _ if head.is_empty() => "the file is empty",
        "mat" => return Some(format!("not a MATLAB file of v5 to v7.3; {}", mat::RESAVE)),
        "npy" | "npz" => "not a NumPy file, despite its name; write it with numpy.save or numpy.savez",
        _ if decode(head).contains('\0') => {
            "neither text nor a NumPy, MATLAB, HDF5, NetCDF or Excel file; save the array as one of these"
        }
        _ => return None,
    };
    Some(cause.to_owned())
}

fn read_text(request: &Request, content: Content) -> Result<Found> {
    let extension = content.extension.clone();
    let text = content.into_text(request)?;
    let document = Document::new(request, &text);
    let reader = match extension.as_str() {
        _ if esri::recognises(&document) => esri::read,
        "gslib" => gslib::read,
        "inc" | "grdecl" => eclipse::read,
        _ if modflow::has_control_records(&document) => modflow::read,
        "csv" | "tsv" => table::read,
        _ if eclipse::recognises(&document) => eclipse::read,
        _ if gslib::recognises(&document) => gslib::read,
        "out" if gslib::resembles(&document) => gslib::read,
        _ => table::read,
    };
    Ok(Found { gaps_have_places: true, ..reader(&document)? })
}
