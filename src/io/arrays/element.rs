//! The number types of binary files, and their conversion to `f64`.

use std::io::{self, Read};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Number {
    Bool,
    I8,
    I16,
    I32,
    I64,
    U8,
    U16,
    U32,
    U64,
    F16,
    F32,
    F64,
}

/// How one value is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Element {
    pub number: Number,
    pub big_endian: bool,
}

impl Element {
    const NATIVE_F64: Self = Self { number: Number::F64, big_endian: cfg!(target_endian = "big") };

    /// Bytes per value.
    pub fn size(self) -> usize {
        match self.number {
            Number::Bool | Number::I8 | Number::U8 => 1,
            Number::I16 | Number::U16 | Number::F16 => 2,
            Number::I32 | Number::U32 | Number::F32 => 4,
            Number::I64 | Number::U64 | Number::F64 => 8,
        }
    }

    /// Fills `out` with the next values of `reader`.
    pub fn read(self, reader: &mut impl Read, out: &mut [f64]) -> io::Result<()> {
        if self == Self::NATIVE_F64 {
            return reader.read_exact(bytemuck::cast_slice_mut(out));
        }
        let mut buffer = [0; 32 << 10];
        for part in out.chunks_mut(buffer.len() / self.size()) {
            let bytes = &mut buffer[..part.len() * self.size()];
            reader.read_exact(bytes)?;
            self.convert(bytes, part);
        }
        Ok(())
    }

    fn convert(self, bytes: &[u8], out: &mut [f64]) {
        match self.number {
            Number::Bool => self.map(bytes, out, |[byte]| f64::from(byte != 0)),
            Number::I8 => self.map(bytes, out, |value| i8::from_le_bytes(value).into()),
            Number::I16 => self.map(bytes, out, |value| i16::from_le_bytes(value).into()),
            Number::I32 => self.map(bytes, out, |value| i32::from_le_bytes(value).into()),
            Number::I64 => self.map(bytes, out, |value| i64::from_le_bytes(value) as f64),
            Number::U8 => self.map(bytes, out, |[byte]| byte.into()),
            Number::U16 => self.map(bytes, out, |value| u16::from_le_bytes(value).into()),
            Number::U32 => self.map(bytes, out, |value| u32::from_le_bytes(value).into()),
            Number::U64 => self.map(bytes, out, |value| u64::from_le_bytes(value) as f64),
            Number::F16 => self.map(bytes, out, |value| half_precision(u16::from_le_bytes(value))),
            Number::F32 => self.map(bytes, out, |value| f32::from_le_bytes(value).into()),
            Number::F64 => self.map(bytes, out, f64::from_le_bytes),
        }
    }

    fn map<const SIZE: usize>(self, bytes: &[u8], out: &mut [f64], from_little_endian: impl Fn([u8; SIZE]) -> f64) {
        for (value, mut stored) in out.iter_mut().zip(bytes.as_chunks::<SIZE>().0.iter().copied()) {
            if self.big_endian {
                stored.reverse();
            }
            *value = from_little_endian(stored);
        }
    }
}

/// IEEE 754 binary16: a sign, 5 bits of exponent with bias 15, and 10 bits of fraction.
fn half_precision(bits: u16) -> f64 {
    let (exponent, fraction) = (i32::from(bits >> 10 & 0x1f), f64::from(bits & 0x3ff));
    let magnitude = match exponent {
        0 => fraction * 2f64.powi(-24),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        _ => (1024.0 + fraction) * 2f64.powi(exponent - 25),
    };
    if bits >> 15 == 1 { -magnitude } else { magnitude }
}
