//! Telling a file's format from its content, and failing that from its extension.

use std::fs::{self, File};
use std::io::{self, Read, Seek};

use super::binary::{mat, npy, npz};
use super::request::Request;
use super::text::{Document, eclipse, gslib, table};
use crate::io::text::decode;
use crate::{Array, Result};

/// Reads the request's file with the reader for its format.
pub(super) fn read(request: &Request) -> Result<Array> {
    let metadata = fs::metadata(request.path).map_err(|error| request.io_error(error))?;
    if !metadata.is_file() {
        return Err(request.invalid("is not a plain file; for the files in a folder, use a glob such as `k/*.npy`"));
    }
    let bytes = metadata.len();
    let (file, head) = open(request).map_err(|error| request.io_error(error))?;
    let extension = request.path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    if head.starts_with(npy::MAGIC) {
        npy::read(request, file, bytes)
    } else if head.starts_with(b"PK\x03\x04") || head.starts_with(b"PK\x05\x06") {
        npz::read(request, file, bytes)
    } else if let Some(big_endian) = mat::is_big_endian(&head) {
        mat::read(request, file, bytes, big_endian)
    } else if let Some(cause) = unreadable(&head, &extension) {
        Err(request.invalid(cause))
    } else {
        read_text(request, file, bytes, &extension)
    }
}

/// The file, positioned at its start, and enough of its first bytes to recognise it.
fn open(request: &Request) -> io::Result<(File, Vec<u8>)> {
    let mut file = File::open(request.path)?;
    let mut head = Vec::with_capacity(mat::HEADER_BYTES);
    (&mut file).take(mat::HEADER_BYTES as u64).read_to_end(&mut head)?;
    file.rewind()?;
    Ok((file, head))
}

/// Why a file in none of the binary formats is not to be read as text either.
fn unreadable(head: &[u8], extension: &str) -> Option<String> {
    let cause = match (head, extension) {
        ([], _) => "the file is empty",
        _ if mat::is_version_7_3(head) => {
            return Some(format!("MATLAB v7.3 files cannot be read; {}", mat::RESAVE));
        }
        _ if head.starts_with(b"version https://git-lfs") => {
            "this is a Git LFS pointer; fetch the data with git lfs pull"
        }
        (_, "mat") => return Some(format!("not a MATLAB file of v5 to v7; {}", mat::RESAVE)),
        (_, "npy" | "npz") => "not a NumPy file, despite its name; write it with numpy.save or numpy.savez",
        ([0x89, b'H', b'D', b'F', ..], _) => "HDF5 files cannot be read; save the array as .npy",
        ([0x1f, 0x8b, ..], _) => "the file is compressed with gzip; unpack it first",
        ([0xd0, 0xcf, 0x11, 0xe0, ..], _) => "spreadsheets cannot be read; save the sheet as CSV",
        _ if decode(head).contains('\0') => {
            "neither text nor a .npy, .npz or MATLAB file; save the array as one of these"
        }
        _ => return None,
    };
    Some(cause.to_owned())
}

fn read_text(request: &Request, mut file: File, bytes: u64, extension: &str) -> Result<Array> {
    request.require_memory(bytes)?;
    let mut content = Vec::new();
    file.read_to_end(&mut content).map_err(|error| request.io_error(error))?;
    if !content.is_ascii() {
        // Decoding may copy the text, and reserves up to three bytes for each one.
        request.require_memory(3 * bytes)?;
    }
    let text = decode(&content);
    let document = Document::new(request, &text);
    let reader = match extension {
        "csv" | "tsv" => table::read,
        "gslib" => gslib::read,
        "inc" | "grdecl" => eclipse::read,
        _ if eclipse::recognises(&document) => eclipse::read,
        _ if gslib::recognises(&document) => gslib::read,
        "out" if gslib::resembles(&document) => gslib::read,
        _ => table::read,
    };
    reader(&document)
}
