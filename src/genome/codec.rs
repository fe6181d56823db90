//! The byte encoding of spooled blocks and checkpoints: LEB128 numbers and length-prefixed runs.
//!
//! LEB128 stores seven bits in a byte, lowest first, and sets the top bit of every byte but the last. So 300, which is
//! `0b10_0101100`, becomes `0b1_0101100, 0b0_0000010`.

use bitvec::vec::BitVec;

use crate::error::{Error, Result};

/// Appends values to a buffer. A [`Decoder`] has a method of the same name to read each.
pub trait Encoder {
    fn number(&mut self, value: u64);
    fn size(&mut self, value: usize) {
        self.number(value as u64);
    }
    fn float(&mut self, value: f64);
    fn bytes(&mut self, bytes: &[u8]);
    fn words(&mut self, words: &[u32]);
    fn bits(&mut self, bits: &BitVec) {
        self.bytes(&bits.iter().by_vals().map(u8::from).collect::<Vec<_>>());
    }
}

impl Encoder for Vec<u8> {
    fn number(&mut self, mut value: u64) {
        while value >= 0x80 {
            self.push(value as u8 | 0x80);
            value >>= 7;
        }
        self.push(value as u8);
    }

    fn float(&mut self, value: f64) {
        self.extend(value.to_le_bytes());
    }

    fn bytes(&mut self, bytes: &[u8]) {
        self.size(bytes.len());
        self.extend_from_slice(bytes);
    }

    fn words(&mut self, words: &[u32]) {
        self.size(words.len() * 4);
        self.extend(words.iter().flat_map(|word| word.to_le_bytes()));
    }
}

/// Reads what an [`Encoder`] wrote. Running out of bytes is an error, never a panic.
pub struct Decoder<'a>(pub &'a [u8]);

/// The error for bytes that no [`Encoder`] can have written.
pub fn damaged() -> Error {
    Error::damaged("the saved data are damaged")
}

impl<'a> Decoder<'a> {
    #[inline]
    pub fn take(&mut self, count: usize) -> Result<&'a [u8]> {
        self.0.split_off(..count).ok_or_else(damaged)
    }

    #[inline]
    pub fn number(&mut self) -> Result<u64> {
        // Nearly all numbers have one byte or two, and which is hard to predict, so one branch takes both. The test
        // fails only if both bytes have the top bit. For 300, `has_second` is 1 and the value is `44 | 2 << 7`. For a
        // number of one byte it is 0, which wipes out `high`, the first byte of whatever follows.
        if let [low, high, ..] = *self.0
            && low & high < 0x80
        {
            let has_second = low >> 7;
            self.0 = &self.0[1 + usize::from(has_second)..];
            return Ok(u64::from(low & 0x7f) | (u64::from(high * has_second) << 7));
        }
        self.long_number()
    }

    fn long_number(&mut self) -> Result<u64> {
        let mut value = 0;
        for shift in (0..64).step_by(7) {
            let byte = *self.0.split_off_first().ok_or_else(damaged)?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(value);
            }
        }
        Err(damaged())
    }

    pub fn skip_numbers(&mut self, mut count: usize) -> Result<()> {
        // Each number has a byte at least, so `count` bytes never reach too far. Each byte below 0x80 ends a number.
        while count > 0 {
            let bytes = self.take(count)?;
            count -= bytes.iter().filter(|&&byte| byte < 0x80).count();
        }
        Ok(())
    }

    #[inline]
    pub fn size(&mut self) -> Result<usize> {
        self.number_as()
    }

    /// Reads a number that must fit a smaller type.
    #[inline]
    pub fn number_as<T: TryFrom<u64>>(&mut self) -> Result<T> {
        T::try_from(self.number()?).map_err(|_| damaged())
    }

    pub fn float(&mut self) -> Result<f64> {
        let bytes = self.take(8)?.try_into().map_err(|_| damaged())?;
        Ok(f64::from_le_bytes(bytes))
    }

    pub fn bytes(&mut self) -> Result<&'a [u8]> {
        let count = self.size()?;
        self.take(count)
    }

    pub fn text(&mut self) -> Result<&'a str> {
        str::from_utf8(self.bytes()?).map_err(|_| damaged())
    }

    pub fn words(&mut self) -> Result<Vec<u32>> {
        let (words, _) = self.bytes()?.as_chunks();
        Ok(words.iter().map(|word| u32::from_le_bytes(*word)).collect())
    }

    /// Reads bits, of which there must be `count`.
    pub fn bits(&mut self, count: usize) -> Result<BitVec> {
        let bits: BitVec = self.bytes()?.iter().map(|&byte| byte != 0).collect();
        if bits.len() == count { Ok(bits) } else { Err(damaged()) }
    }

    /// Reads a count, and then that many values.
    pub fn list<T>(&mut self, mut decode: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        (0..self.size()?).map(|_| decode(self)).collect()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn numbers_of_any_length_are_read_and_skipped(
            shifted in prop::collection::vec((any::<u64>(), 0..64u32), 1..20),
        ) {
            let numbers: Vec<u64> = shifted.iter().map(|(bits, shift)| bits >> shift).collect();
            let mut bytes = Vec::new();
            for &number in &numbers {
                bytes.number(number);
            }
            let mut reading = Decoder(&bytes);
            for (count, &number) in numbers.iter().enumerate() {
                let mut skipping = Decoder(&bytes);
                skipping.skip_numbers(count).unwrap();
                prop_assert_eq!(skipping.0, reading.0);
                prop_assert_eq!(reading.number().unwrap(), number);
            }
            prop_assert!(reading.number().is_err());
            prop_assert!(Decoder(&bytes).skip_numbers(numbers.len() + 1).is_err());
        }
    }
}
