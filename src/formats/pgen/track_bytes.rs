//! Reads and writes the small pieces of a record: whole numbers, varints, and arrays that are packed from the lowest bit
//! of each byte up.

use crate::error::{Error, Result};
use crate::formats::damage::corrupt;

pub fn malformed() -> Error {
    corrupt("a record does not fit its type and length, or the .pvar belongs to another file")
}

/// The bytes of a record that are still to be read.
pub struct TrackBytes<'a>(pub &'a [u8]);

/// An array of values of one width, which is 0, 1, 2, 4, 8 or 16 bits.
#[derive(Clone, Copy)]
pub struct PackedValues<'a> {
    bytes: &'a [u8],
    width: usize,
}

impl PackedValues<'_> {
    pub fn get(self, index: usize) -> usize {
        let bit = index * self.width;
        match self.width {
            0 => 0,
            16 => little_endian(&self.bytes[bit / 8..][..2]),
            _ => (usize::from(self.bytes[bit / 8]) >> (bit % 8)) & ((1 << self.width) - 1),
        }
    }
}

impl<'a> TrackBytes<'a> {
    pub fn take(&mut self, count: usize) -> Result<&'a [u8]> {
        self.0.split_off(..count).ok_or_else(malformed)
    }

    pub fn packed(&mut self, count: usize, width: usize) -> Result<PackedValues<'a>> {
        Ok(PackedValues { bytes: self.take((count * width).div_ceil(8))?, width })
    }

    /// Reads a number below 2^32 that has seven bits in each byte, the lowest first. A byte's top bit announces another.
    pub fn varint(&mut self) -> Result<usize> {
        let mut number = 0;
        for shift in (0..u32::BITS).step_by(7) {
            let byte = self.take(1)?[0];
            number |= usize::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(number);
            }
        }
        Err(malformed())
    }
}

pub fn little_endian(bytes: &[u8]) -> usize {
    bytes.iter().rev().fold(0, |number, &byte| number << 8 | usize::from(byte))
}

pub fn put_varint(mut number: usize, out: &mut Vec<u8>) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

/// Packs values of 1 or 2 bits each, and pads the last byte with zeros.
pub fn put_packed(values: impl Iterator<Item = u8>, width: usize, out: &mut Vec<u8>) {
    let mut byte = 0;
    let mut used_bits = 0;
    values.for_each(|value| {
        byte |= value << used_bits;
        used_bits += width;
        if used_bits == 8 {
            out.push(std::mem::take(&mut byte));
            used_bits = 0;
        }
    });
    if used_bits > 0 {
        out.push(byte);
    }
}

pub fn put_bits(bits: impl Iterator<Item = bool>, out: &mut Vec<u8>) {
    put_packed(bits.map(u8::from), 1, out);
}
