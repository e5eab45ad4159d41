//! MATLAB's Level 5 MAT-files, which `save` writes with `-v6` and `-v7`.
//!
//! After the header, each variable is a tagged element, compressed or not, that holds tagged elements in turn: flags,
//! dimensions, name and values. Only the variable that is asked for is expanded beyond its name.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};

use flate2::bufread::ZlibDecoder;

use super::MAX_EXPANSION;
use super::element::{Element, Number};
use crate::io::arrays::Order;
use crate::io::arrays::request::{Request, quoted};
use crate::io::arrays::shape::{self, Writer, tuple};
use crate::problem::array::value_count;
use crate::{Array, Result};

pub const HEADER_BYTES: usize = 128;
pub const RESAVE: &str = "load it in MATLAB or Octave and save it again with save('name.mat', '-v7')";

const TAG_BYTES: u64 = 8;
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
const SPARSE_CLASS: u32 = 5;
const NUMERIC_CLASSES: std::ops::RangeInclusive<u32> = 6..=15;
/// Strings, tables and other objects, which have no dimensions before their name.
const OPAQUE_CLASS: u32 = 17;
const COMPLEX_FLAG: u32 = 0x800;
/// A bound on a variable's flags, dimensions or name, far above any real one.
const MAX_DESCRIPTION_BYTES: u32 = 4096;

/// Whether a file that starts with `head` is a big-endian MAT-file or a little-endian one. `None` if it is neither.
pub fn is_big_endian(head: &[u8]) -> Option<bool> {
    match head.get(HEADER_BYTES - 4..HEADER_BYTES)? {
        [0, 1, b'I', b'M'] => Some(false),
        [1, 0, b'M', b'I'] => Some(true),
        _ => None,
    }
}

/// Whether a file that starts with `head` is a MAT-file of the HDF5 kind.
pub fn is_version_7_3(head: &[u8]) -> bool {
    head.starts_with(b"MATLAB 7.3") || (head.starts_with(b"MATLAB") && head.ends_with(b"\0\x02IM"))
}

pub fn read(request: &Request, file: File, file_bytes: u64, big_endian: bool) -> Result<Array> {
    request.refuse_order("a MATLAB file")?;
    let io_error = |error| request.io_error(error);
    let mut file = MatFile { reader: BufReader::new(file), bytes: file_bytes, big_endian };
    let mut variables = file.variables().map_err(io_error)?;
    if request.key.is_none() && variables.iter().any(Variable::holds_numbers) {
        variables.retain(Variable::holds_numbers);
    }
    let names: Vec<_> = variables.iter().map(|variable| variable.name.as_str()).collect();
    let variable = &variables[request.pick(&names)?];
    if let Some(obstacle) = variable.obstacle() {
        return Err(request.invalid(format!("{} {obstacle}", quoted(&variable.name))));
    }
    let shape = shape::fit(request, &variable.shape, Writer::Matlab)?;

    let (_, mut stream) = file.open(variable.start).map_err(io_error)?;
    let tag = stream.tag().map_err(io_error)?;
    let number = number(tag.kind).ok_or_else(|| request.damaged(format!("unknown number type {}", tag.kind)))?;
    let element = Element { number, big_endian };
    let promised = value_count(&variable.shape).and_then(|count| count.checked_mul(element.size()));
    if promised != Some(tag.bytes as usize) || u64::from(tag.bytes) > variable.capacity {
        return Err(request.damaged(format!("its data do not fill the shape {}", tuple(&variable.shape))));
    }
    Array::new(shape, element.load(request, &mut stream.reader, &variable.shape, Order::F)?)
}

/// Values may be stored in a narrower type than their class, so the class does not decide how they are read.
fn number(kind: u32) -> Option<Number> {
    Some(match kind {
        1 => Number::I8,
        2 => Number::U8,
        3 => Number::I16,
        4 => Number::U16,
        5 => Number::I32,
        6 => Number::U32,
        7 => Number::F32,
        9 => Number::F64,
        12 => Number::I64,
        13 => Number::U64,
        _ => return None,
    })
}

struct Variable {
    name: String,
    class: u32,
    complex: bool,
    shape: Vec<usize>,
    /// Where its element starts and ends in the file.
    start: u64,
    end: u64,
    /// The most bytes that its element can hold or expand to.
    capacity: u64,
}

impl Variable {
    fn holds_numbers(&self) -> bool {
        self.class == SPARSE_CLASS || NUMERIC_CLASSES.contains(&self.class)
    }

    fn obstacle(&self) -> Option<&'static str> {
        match self.class {
            SPARSE_CLASS => Some("is sparse; save full() of it"),
            _ if !self.holds_numbers() => Some("is a struct, cell, text or object; save the numbers as a plain array"),
            _ => self.complex.then_some("is complex; save real() or abs() of it"),
        }
    }
}

struct MatFile {
    reader: BufReader<File>,
    bytes: u64,
    big_endian: bool,
}

impl MatFile {
    fn variables(&mut self) -> io::Result<Vec<Variable>> {
        let (mut variables, mut start) = (Vec::new(), HEADER_BYTES as u64);
        while start < self.bytes {
            let (variable, _) = self.open(start)?;
            start = variable.end;
            // The nameless variable is MATLAB's own store for objects.
            if !variable.name.is_empty() {
                variables.push(variable);
            }
        }
        Ok(variables)
    }

    /// The variable whose element is at `start`, and the stream just after its name.
    fn open(&mut self, start: u64) -> io::Result<(Variable, Stream<Box<dyn Read + '_>>)> {
        let big_endian = self.big_endian;
        self.reader.seek(SeekFrom::Start(start))?;
        let mut tag = Stream { reader: &mut self.reader, big_endian }.tag()?;
        let mut capacity = u64::from(tag.bytes);
        let end = start + TAG_BYTES + capacity;
        if end > self.bytes {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        let stored = (&mut self.reader).take(capacity);
        let mut stream: Stream<Box<dyn Read>>;
        if tag.kind == COMPRESSED {
            stream = Stream { reader: Box::new(ZlibDecoder::new(stored)), big_endian };
            tag = stream.tag()?;
            capacity *= MAX_EXPANSION;
        } else {
            stream = Stream { reader: Box::new(stored), big_endian };
        }
        if tag.kind != MATRIX {
            return Err(damaged("an element is not a variable"));
        }
        let flags = *stream.words()?.first().ok_or_else(|| damaged("a variable has no flags"))?;
        let class = flags & 0xff;
        let lengths = if class == OPAQUE_CLASS { Vec::new() } else { stream.words()? };
        let shape = lengths.into_iter().map(|length| length as usize).collect();
        let name = String::from_utf8_lossy(&stream.description()?).into_owned();
        Ok((Variable { name, class, complex: flags & COMPLEX_FLAG != 0, shape, start, end, capacity }, stream))
    }
}

fn damaged(sign: &'static str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, sign)
}

struct Tag {
    kind: u32,
    bytes: u32,
    /// The data's length with its padding.
    padded_bytes: u64,
}

struct Stream<R> {
    reader: R,
    big_endian: bool,
}

impl<R: Read> Stream<R> {
    fn decode(&self, word: [u8; 4]) -> u32 {
        if self.big_endian { u32::from_be_bytes(word) } else { u32::from_le_bytes(word) }
    }

    fn word(&mut self) -> io::Result<u32> {
        let mut word = [0; 4];
        self.reader.read_exact(&mut word)?;
        Ok(self.decode(word))
    }

    /// Data of up to 4 bytes may follow a short tag, which packs length and kind into one word.
    fn tag(&mut self) -> io::Result<Tag> {
        let first = self.word()?;
        match first >> 16 {
            0 => {
                self.word().map(|bytes| Tag { kind: first, bytes, padded_bytes: u64::from(bytes).next_multiple_of(8) })
            }
            bytes @ 1..=4 => Ok(Tag { kind: first & 0xffff, bytes, padded_bytes: 4 }),
            _ => Err(damaged("an element has no valid tag")),
        }
    }

    /// The data of an element that describes a variable.
    fn description(&mut self) -> io::Result<Vec<u8>> {
        let tag = self.tag()?;
        if tag.bytes > MAX_DESCRIPTION_BYTES {
            return Err(damaged("a variable's description is too long"));
        }
        let mut data = vec![0; tag.padded_bytes as usize];
        self.reader.read_exact(&mut data)?;
        data.truncate(tag.bytes as usize);
        Ok(data)
    }

    fn words(&mut self) -> io::Result<Vec<u32>> {
        Ok(self.description()?.as_chunks().0.iter().map(|&word| self.decode(word)).collect())
    }
}
