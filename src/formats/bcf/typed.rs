//! BCF's typed values (section 6.3.3).

use std::io::Write;

use crate::error::{Error, Result};
use crate::formats::damage::corrupt;

pub const INT8: u8 = 1;
const INT16: u8 = 2;
const INT32: u8 = 3;
pub const FLOAT: u8 = 5;
pub const CHAR: u8 = 7;

/// Integers of every width are widened to these two marks; the six after them are reserved.
pub const MISSING: i32 = i32::MIN;
pub const END: i32 = i32::MIN + 1;
pub const LOWEST: i32 = i32::MIN + 8;
pub const MISSING_FLOAT: u32 = 0x7f80_0001;
pub const END_FLOAT: u32 = 0x7f80_0002;

fn malformed() -> Error {
    corrupt("a BCF record is malformed")
}

pub struct Cursor<'a>(pub &'a [u8]);

/// A run of values of one type.
#[derive(Clone, Copy)]
pub struct Values<'a> {
    pub kind: u8,
    pub bytes: &'a [u8],
}

impl<'a> Cursor<'a> {
    fn take(&mut self, count: usize) -> Result<&'a [u8]> {
        self.0.split_off(..count).ok_or_else(malformed)
    }

    pub fn word(&mut self) -> Result<u32> {
        Ok(u32::from_le_bytes(self.take(4)?.try_into().map_err(|_| malformed())?))
    }

    /// A single typed integer.
    pub fn integer(&mut self) -> Result<i32> {
        let kind = self.take(1)?[0];
        if !(0x11..=0x13).contains(&kind) {
            return Err(malformed());
        }
        Values { kind: kind & 15, bytes: self.take(width(kind & 15))? }.integers().next().ok_or_else(malformed)
    }

    /// A descriptor, then as many vectors as there are `repeats`.
    pub fn values(&mut self, repeats: usize) -> Result<Values<'a>> {
        let descriptor = self.take(1)?[0];
        let kind = descriptor & 15;
        let count = if descriptor >> 4 == 15 { self.integer()? } else { i32::from(descriptor >> 4) };
        let size = usize::try_from(count).ok().and_then(|count| (count * width(kind)).checked_mul(repeats));
        let known = matches!(kind, 0 | INT8 | INT16 | INT32 | FLOAT | CHAR);
        Ok(Values { kind, bytes: self.take(size.filter(|_| known).ok_or_else(malformed)?)? })
    }
}

fn width(kind: u8) -> usize {
    match kind {
        INT8 | CHAR => 1,
        INT16 => 2,
        INT32 | FLOAT => 4,
        _ => 0,
    }
}

impl<'a> Values<'a> {
    /// The vector of one of `samples`.
    pub fn of(self, sample: usize, samples: usize) -> Self {
        let size = self.bytes.len() / samples;
        Self { kind: self.kind, bytes: &self.bytes[sample * size..][..size] }
    }

    /// Stops at the end-of-vector mark.
    pub fn integers(self) -> impl Iterator<Item = i32> + 'a {
        let widen = |value: i32, lowest: i32| if value <= lowest + 1 { value - lowest + MISSING } else { value };
        let read = move |bytes: &[u8]| match *bytes {
            [a] => widen((a as i8).into(), i8::MIN.into()),
            [a, b] => widen(i16::from_le_bytes([a, b]).into(), i16::MIN.into()),
            [a, b, c, d] => i32::from_le_bytes([a, b, c, d]),
            _ => END,
        };
        self.bytes.chunks(width(self.kind).max(1)).map(read).take_while(|&value| value != END)
    }

    /// Appends the values as VCF writes them. In text, the `separator` of their column is percent-encoded (section 1.2).
    pub fn print(self, separator: Option<u8>, out: &mut Vec<u8>) -> Result<()> {
        let start = out.len();
        if self.kind == CHAR {
            for &byte in self.bytes.iter().take_while(|&&byte| byte != 0) {
                if matches!(byte, b'\t' | b'\n' | b'\r') || Some(byte) == separator {
                    write!(out, "%{byte:02X}")?;
                } else {
                    out.push(byte);
                }
            }
        } else {
            for value in self.integers().take_while(|&bits| self.kind != FLOAT || bits as u32 != END_FLOAT) {
                match value {
                    _ if self.kind == FLOAT => print_float(value as u32, out),
                    MISSING => out.push(b'.'),
                    _ => out.extend_from_slice(itoa::Buffer::new().format(value).as_bytes()),
                }
                out.push(b',');
            }
            out.truncate(start.max(out.len().saturating_sub(1)));
        }
        if out.len() == start {
            out.push(b'.');
        }
        Ok(())
    }
}

pub fn print_float(bits: u32, out: &mut Vec<u8>) {
    let value = f32::from_bits(bits);
    // Writing to a vector cannot fail.
    let _ = match value.abs() {
        _ if bits == MISSING_FLOAT => write!(out, "."),
        0.0 | 1e-4..1e15 => write!(out, "{value}"),
        _ => write!(out, "{value:e}"),
    };
}

pub fn put_descriptor(kind: u8, count: usize, out: &mut Vec<u8>) {
    out.push((count.min(15) as u8) << 4 | kind);
    if count >= 15 {
        put_integers(&[count as i32], 1, out);
    }
}

/// Writes vectors of `count` values each, in the narrowest type that holds them all.
pub fn put_integers(values: &[i32], count: usize, out: &mut Vec<u8>) {
    let fit =
        |lowest: i32, highest: i32| values.iter().all(|&value| value <= END || (lowest + 8..=highest).contains(&value));
    let (kind, lowest) = match () {
        () if fit(i8::MIN.into(), i8::MAX.into()) => (INT8, i8::MIN.into()),
        () if fit(i16::MIN.into(), i16::MAX.into()) => (INT16, i16::MIN.into()),
        () => (INT32, i32::MIN),
    };
    put_descriptor(kind, count, out);
    for &value in values {
        let narrow = if value <= END { value - MISSING + lowest } else { value };
        out.extend_from_slice(&narrow.to_le_bytes()[..width(kind)]);
    }
}

pub fn put_text(text: &str, out: &mut Vec<u8>) {
    put_descriptor(CHAR, text.len(), out);
    out.extend_from_slice(text.as_bytes());
}
