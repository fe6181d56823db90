//! The byte encoding of spooled blocks and checkpoints: LEB128 numbers and length-prefixed runs.

use crate::error::{Error, Result};

pub trait Encoder {
    fn number(&mut self, value: u64);
    fn size(&mut self, value: usize) {
        self.number(value as u64);
    }
    fn float(&mut self, value: f64);
    fn bytes(&mut self, bytes: &[u8]);
    fn words(&mut self, words: &[u32]);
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
        // Nearly all have one byte or two, and which is hard to predict.
        if let [low, high, ..] = *self.0
            && low & high < 0x80
        {
            let more = low >> 7;
            self.0 = &self.0[1 + usize::from(more)..];
            return Ok(u64::from(low & 0x7f) | u64::from(high * more) << 7);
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
        // Each has a byte at least, and ends with one below 0x80.
        while count > 0 {
            count -= self.take(count)?.iter().filter(|&&byte| byte < 0x80).count();
        }
        Ok(())
    }

    #[inline]
    pub fn size(&mut self) -> Result<usize> {
        self.narrow()
    }

    /// A number that must fit a smaller type.
    #[inline]
    pub fn narrow<T: TryFrom<u64>>(&mut self) -> Result<T> {
        T::try_from(self.number()?).map_err(|_| damaged())
    }

    pub fn float(&mut self) -> Result<f64> {
        Ok(f64::from_le_bytes(self.take(8)?.try_into().map_err(|_| damaged())?))
    }

    pub fn bytes(&mut self) -> Result<&'a [u8]> {
        let count = self.size()?;
        self.take(count)
    }

    pub fn text(&mut self) -> Result<&'a str> {
        str::from_utf8(self.bytes()?).map_err(|_| damaged())
    }

    pub fn words(&mut self) -> Result<Vec<u32>> {
        Ok(self.bytes()?.as_chunks().0.iter().map(|word| u32::from_le_bytes(*word)).collect())
    }

    /// A count, then that many items.
    pub fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        (0..self.size()?).map(|_| item(self)).collect()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn numbers_of_any_length_are_read_and_skipped(shifted in prop::collection::vec((any::<u64>(), 0..64u32), 1..20)) {
            let (numbers, mut bytes) = (Vec::from_iter(shifted.iter().map(|(bits, by)| bits >> by)), Vec::new());
            numbers.iter().for_each(|&number| bytes.number(number));
            let mut reading = Decoder(&bytes);
            for (count, &number) in numbers.iter().enumerate() {
                let mut skipping = Decoder(&bytes);
                skipping.skip_numbers(count).unwrap();
                prop_assert_eq!(skipping.0, reading.0);
                prop_assert_eq!(reading.number().unwrap(), number);
            }
            prop_assert!(reading.number().is_err() && Decoder(&bytes).skip_numbers(numbers.len() + 1).is_err());
        }
    }
}
