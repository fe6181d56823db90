//! Reads a short cell of FORMAT values without a branch that depends on its length.
//!
//! In a row of dosages such as `0 0.03 0 0 1.2`, the processor cannot guess where each cell ends, and a wrong guess costs
//! more than the cell. So sixteen bytes are taken as one little-endian number, and all of them are tested at once.

const WIDTH: usize = 16;

/// Multiplying a byte by this copies it into every byte.
const EVERY_BYTE: u128 = u128::from_le_bytes([1; WIDTH]);
const TOP_BITS: u128 = 0x80 * EVERY_BYTE;

/// A cell of under sixteen bytes that has no space or control character.
#[derive(Clone, Copy)]
pub struct ShortCell {
    /// The cell, a tab, and whatever follows.
    bytes: [u8; WIDTH],
    pub length: usize,
}

impl ShortCell {
    /// The room that a buffer needs beyond the cells that are appended to it, if it is not to grow.
    pub const SPARE_BYTES: usize = WIDTH;

    /// The first of some cells that are separated by tabs, if it is a short one.
    #[inline(always)]
    pub fn first_of(cells: &[u8]) -> Option<Self> {
        let bytes = cells.first_chunk().copied().unwrap_or_else(|| {
            let mut padded = [b'\t'; WIDTH];
            padded[..cells.len()].copy_from_slice(cells);
            padded
        });
        // Taking away `!` gives a byte its top bit if it is a space or lower. The borrow only disturbs later bytes.
        let text = u128::from_le_bytes(bytes);
        let blanks = text.wrapping_sub(u128::from(b'!') * EVERY_BYTE) & !text & TOP_BITS;
        let length = blanks.trailing_zeros() as usize / 8;
        (bytes.get(length) == Some(&b'\t')).then_some(Self { bytes, length })
    }

    /// Whether it has no more values than this, between colons.
    #[inline(always)]
    pub fn has_at_most(self, values: usize) -> bool {
        // The colons become zeros, and are then the only bytes whose top bit stays clear when 0x7f is added.
        let text = u128::from_le_bytes(self.bytes) ^ (u128::from(b':') * EVERY_BYTE);
        let others = ((text & !TOP_BITS) + !TOP_BITS) | text;
        let mut colons = !others & TOP_BITS & ((1 << (8 * self.length)) - 1);
        for _ in 1..values {
            // This clears the first.
            colons &= colons.wrapping_sub(1);
        }
        colons == 0
    }

    /// Its first value in hundredths, if that is written like `1`, `0.5` or `0.25`.
    #[inline(always)]
    pub fn leading_hundredths(self) -> Option<u32> {
        let [units, tenths, hundredths] = [0, 2, 3].map(|index| u32::from(self.bytes[index].wrapping_sub(b'0')));
        let has_tenths = (self.bytes[1] == b'.') & (tenths < 10);
        let has_hundredths = has_tenths & (hundredths < 10);
        let next = self.bytes[1 + 2 * usize::from(has_tenths) + usize::from(has_hundredths)];
        let value = 100 * units + 10 * tenths * u32::from(has_tenths) + hundredths * u32::from(has_hundredths);
        ((units < 10) & ((next == b'\t') | (next == b':'))).then_some(value)
    }

    #[inline(always)]
    pub fn append_to(self, out: &mut Vec<u8>) {
        self.append(self.length, out);
    }

    #[inline(always)]
    pub fn append_with_tab(self, out: &mut Vec<u8>) {
        self.append(self.length + 1, out);
    }

    /// A copy of fixed size is the fastest.
    #[inline(always)]
    fn append(self, count: usize, out: &mut Vec<u8>) {
        let end = out.len() + count;
        out.extend_from_slice(&self.bytes);
        out.truncate(end);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn a_short_cell_is_read_as_splitting_would(
            cells in "([0-9](\\.[0-9]{0,3})?)?[-0-9.:;! é\t]{0,20}",
            values in 1..4usize,
        ) {
            let first = cells.split('\t').next().unwrap();
            let cell = ShortCell::first_of(cells.as_bytes());
            prop_assert_eq!(cell.is_some(), first.len() < WIDTH && !first.contains(' '));
            let Some(cell) = cell else { return Ok(()) };

            let mut copy = Vec::new();
            cell.append_with_tab(&mut copy);
            cell.append_to(&mut copy);
            prop_assert_eq!(copy, format!("{first}\t{first}").into_bytes());
            prop_assert_eq!(cell.has_at_most(values), first.split(':').count() <= values);

            let number = first.split(':').next().unwrap();
            let shape = number.replace(|character: char| character.is_ascii_digit(), "0");
            let is_plain = ["0", "0.0", "0.00"].contains(&shape.as_str());
            let expected = is_plain.then(|| (100.0 * number.parse::<f64>().unwrap()).round() as u32);
            prop_assert_eq!(cell.leading_hundredths(), expected);
        }
    }
}
