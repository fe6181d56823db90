//! BCF's typed values (VCF 4.3, section 6.3.3).
//!
//! A vector starts with a descriptor byte, which has the type in its low four bits and the length in its high four:
//! 0x21 announces two 8-bit integers. A length of 15 means that the real length follows, as a typed integer.

use std::io::Write;

use crate::error::{Error, Result};
use crate::formats::damage::corrupt;
use crate::genome::DosageField;

/// The type of a vector without values, such as a flag's.
pub const NO_TYPE: u8 = 0;
pub const INT8: u8 = 1;
const INT16: u8 = 2;
const INT32: u8 = 3;
pub const FLOAT: u8 = 5;
pub const CHAR: u8 = 7;

const TYPE_BITS: u8 = 0x0f;
const LENGTH_FOLLOWS: u8 = 15;

/// The lowest eight integers of each width are reserved. The first two mean "missing" and "end of vector".
const RESERVED_INTEGERS: i32 = 8;

// Whatever their width in the file, the two marks have these values in memory: the 8-bit 0x80 becomes `MISSING`.
pub const MISSING: i32 = i32::MIN;
pub const END_OF_VECTOR: i32 = i32::MIN + 1;
pub const LOWEST_INTEGER: i32 = i32::MIN + RESERVED_INTEGERS;

// Among floats, the two marks are NaNs with these bits.
pub const MISSING_FLOAT: u32 = 0x7f80_0001;
pub const END_OF_VECTOR_FLOAT: u32 = 0x7f80_0002;

fn malformed() -> Error {
    corrupt("a BCF record is malformed")
}

/// Gives the bytes that one value of a type takes.
fn width(type_code: u8) -> usize {
    match type_code {
        INT8 | CHAR => 1,
        INT16 => 2,
        INT32 | FLOAT => 4,
        _ => 0,
    }
}

/// The bytes of a record that are still to be read.
pub struct BcfCursor<'a>(pub &'a [u8]);

impl<'a> BcfCursor<'a> {
    fn take(&mut self, count: usize) -> Result<&'a [u8]> {
        self.0.split_off(..count).ok_or_else(malformed)
    }

    /// Reads four bytes that have no descriptor.
    pub fn word(&mut self) -> Result<u32> {
        let bytes = self.take(4)?.try_into().map_err(|_| malformed())?;
        Ok(u32::from_le_bytes(bytes))
    }

    /// Reads a single typed integer.
    pub fn integer(&mut self) -> Result<i32> {
        let descriptor = self.take(1)?[0];
        let type_code = descriptor & TYPE_BITS;
        if descriptor >> 4 != 1 || !matches!(type_code, INT8 | INT16 | INT32) {
            return Err(malformed());
        }
        let value = TypedValues { type_code, bytes: self.take(width(type_code))? };
        value.integers().next().ok_or_else(malformed)
    }

    /// Reads a descriptor, and then so many vectors of the type and length that it states.
    pub fn values(&mut self, vectors: usize) -> Result<TypedValues<'a>> {
        let descriptor = self.take(1)?[0];
        let type_code = descriptor & TYPE_BITS;
        let length = match descriptor >> 4 {
            LENGTH_FOLLOWS => usize::try_from(self.integer()?).map_err(|_| malformed())?,
            length => usize::from(length),
        };
        if !matches!(type_code, NO_TYPE | INT8 | INT16 | INT32 | FLOAT | CHAR) {
            return Err(malformed());
        }
        let size = (length * width(type_code)).checked_mul(vectors).ok_or_else(malformed)?;
        Ok(TypedValues { type_code, bytes: self.take(size)? })
    }
}

/// A run of values of one type: one vector, or a vector for each sample.
#[derive(Clone, Copy)]
pub struct TypedValues<'a> {
    pub type_code: u8,
    pub bytes: &'a [u8],
}

impl<'a> TypedValues<'a> {
    /// Picks one sample's vector out of the vectors of all `samples`.
    pub fn for_sample(self, sample: usize, samples: usize) -> Self {
        let size = self.bytes.len() / samples;
        Self { type_code: self.type_code, bytes: &self.bytes[sample * size..][..size] }
    }

    /// Gives integers up to the end-of-vector mark, or the bits of floats.
    pub fn integers(self) -> impl Iterator<Item = i32> + 'a {
        let widen = |value: i32, lowest: i32| if value <= lowest + 1 { value - lowest + MISSING } else { value };
        let read = move |bytes: &[u8]| match *bytes {
            [byte] => widen((byte as i8).into(), i8::MIN.into()),
            [low, high] => widen(i16::from_le_bytes([low, high]).into(), i16::MIN.into()),
            [first, second, third, fourth] => i32::from_le_bytes([first, second, third, fourth]),
            _ => END_OF_VECTOR,
        };
        self.bytes.chunks(width(self.type_code).max(1)).map(read).take_while(|&value| value != END_OF_VECTOR)
    }

    /// Appends the values as VCF writes them. In text, the `separator` of their column is percent-encoded
    /// (section 1.2).
    pub fn print(self, separator: Option<u8>, out: &mut Vec<u8>) -> Result<()> {
        let start = out.len();
        if self.type_code == CHAR {
            for &byte in self.bytes.iter().take_while(|&&byte| byte != 0) {
                if matches!(byte, b'\t' | b'\n' | b'\r') || Some(byte) == separator {
                    write!(out, "%{byte:02X}")?;
                } else {
                    out.push(byte);
                }
            }
        } else {
            let is_float = self.type_code == FLOAT;
            for value in self.integers().take_while(|&bits| !is_float || bits as u32 != END_OF_VECTOR_FLOAT) {
                match value {
                    _ if is_float => print_float(value as u32, out),
                    MISSING => out.push(b'.'),
                    _ => out.extend_from_slice(itoa::Buffer::new().format(value).as_bytes()),
                }
                out.push(b',');
            }
            // The last value needs no comma.
            if out.len() > start {
                out.pop();
            }
        }
        if out.len() == start {
            out.push(b'.');
        }
        Ok(())
    }
}

pub fn print_float(bits: u32, out: &mut Vec<u8>) {
    let value = f32::from_bits(bits);
    // Dosages come in hundredths, which are printed far quicker from whole numbers, and with the same digits.
    let hundredths = (value * 100.0 + 0.5) as u16;
    if hundredths <= 200 && (f32::from(hundredths) / 100.0).to_bits() == bits {
        return DosageField::print(hundredths * (DosageField::ONE / 100), out);
    }
    // Writing to a vector cannot fail.
    let _ = match value.abs() {
        _ if bits == MISSING_FLOAT => write!(out, "."),
        0.0 | 1e-4..1e15 => write!(out, "{value}"),
        _ => write!(out, "{value:e}"),
    };
}

pub fn put_descriptor(type_code: u8, length: usize, out: &mut Vec<u8>) {
    if length < LENGTH_FOLLOWS.into() {
        out.push((length as u8) << 4 | type_code);
    } else {
        out.push(LENGTH_FOLLOWS << 4 | type_code);
        put_integer(length as i32, out);
    }
}

pub fn put_integer(value: i32, out: &mut Vec<u8>) {
    put_integers(&[value], 1, out);
}

/// Writes vectors of `length` values each, in the narrowest type that holds them all.
pub fn put_integers(values: &[i32], length: usize, out: &mut Vec<u8>) {
    let is_mark = |value: i32| value <= END_OF_VECTOR;
    let all_fit = |lowest: i32, highest: i32| {
        values.iter().all(|&value| is_mark(value) || (lowest + RESERVED_INTEGERS..=highest).contains(&value))
    };
    let (type_code, lowest) = if all_fit(i8::MIN.into(), i8::MAX.into()) {
        (INT8, i8::MIN.into())
    } else if all_fit(i16::MIN.into(), i16::MAX.into()) {
        (INT16, i16::MIN.into())
    } else {
        (INT32, i32::MIN)
    };
    put_descriptor(type_code, length, out);
    for &value in values {
        let narrow = if is_mark(value) { value - MISSING + lowest } else { value };
        out.extend_from_slice(&narrow.to_le_bytes()[..width(type_code)]);
    }
}

pub fn put_text(text: &str, out: &mut Vec<u8>) {
    put_descriptor(CHAR, text.len(), out);
    out.extend_from_slice(text.as_bytes());
}
