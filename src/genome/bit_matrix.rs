//! A matrix of bits in rows of whole words: haplotypes by markers, or markers by haplotypes.

use std::ops::Range;

use rayon::prelude::*;

use super::{IndexSet, WORD};

/// The number of columns that are transposed at once when a matrix is filled by column.
const BAND_COLUMNS: usize = 1024;

/// Column `c` of a row is bit `c % 32` of the row's word `c / 32`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct BitMatrix {
    rows: usize,
    columns: usize,
    /// The number of words in a row. It is never zero, so that rows can always be cut from `words`.
    stride: usize,
    words: Vec<u32>,
}

impl BitMatrix {
    pub fn zeros(rows: usize, columns: usize) -> Self {
        let stride = columns.div_ceil(WORD).max(1);
        Self { rows, columns, stride, words: vec![0; rows * stride] }
    }

    /// Fills the rows in parallel. Bits past the last column must stay clear.
    pub fn from_rows(rows: usize, columns: usize, fill: impl Fn(usize, &mut [u32]) + Sync) -> Self {
        let mut matrix = Self::zeros(rows, columns);
        let row_words = matrix.words.par_chunks_mut(matrix.stride);
        row_words.enumerate().with_min_len(64).for_each(|(row, words)| fill(row, words));
        matrix
    }

    /// A matrix with a column for each set. Any further columns are empty.
    pub fn from_columns(rows: usize, columns: usize, sets: &[IndexSet]) -> Self {
        let mut matrix = Self::zeros(rows, columns);
        matrix.set_columns(0..rows, |column| sets.get(column));
        matrix
    }

    /// Fills some rows from a set for each column, in which the first of them is 0. A column without a set is empty.
    /// It goes a band of columns at a time, so that no second matrix of this size is held.
    pub fn set_columns<'a>(&mut self, rows: Range<usize>, set_of: impl Fn(usize) -> Option<&'a IndexSet> + Sync) {
        for first in (0..self.columns).step_by(BAND_COLUMNS) {
            let fill = |column: usize, words: &mut [u32]| {
                if let Some(set) = set_of(first + column).filter(|set| !set.is_empty()) {
                    words.copy_from_slice(&set.words());
                }
            };
            let band = Self::from_rows(BAND_COLUMNS.min(self.columns - first), rows.len(), fill).transposed();
            if (band.rows, band.columns) == (self.rows, self.columns) {
                *self = band;
                return;
            }
            for (row, of_band) in rows.clone().zip(band.words.chunks(band.stride)) {
                self.row_mut(row)[first / WORD..][..band.stride].copy_from_slice(of_band);
            }
        }
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn columns(&self) -> usize {
        self.columns
    }

    /// The number of words in a row.
    pub fn stride(&self) -> usize {
        self.stride
    }

    pub fn words(&self) -> &[u32] {
        &self.words
    }

    pub fn words_mut(&mut self) -> &mut [u32] {
        &mut self.words
    }

    #[inline]
    pub fn row(&self, row: usize) -> &[u32] {
        &self.words[row * self.stride..][..self.stride]
    }

    pub fn row_mut(&mut self, row: usize) -> &mut [u32] {
        &mut self.words[row * self.stride..][..self.stride]
    }

    #[inline]
    pub fn get(&self, row: usize, column: usize) -> bool {
        self.words[row * self.stride + column / WORD] >> (column % WORD) & 1 == 1
    }

    /// Transposes in tiles of 32 by 32 bits. A band of 32 output rows comes from the same word of every input row.
    pub fn transposed(&self) -> Self {
        let mut out = Self::zeros(self.columns, self.rows);
        let out_stride = out.stride;
        out.words.par_chunks_mut(out_stride * WORD).enumerate().for_each(|(in_word, out_band)| {
            for (out_word, in_band) in self.words.chunks(self.stride * WORD).enumerate() {
                let mut tile = [0; WORD];
                for (tile_row, in_row) in tile.iter_mut().zip(in_band.chunks(self.stride)) {
                    *tile_row = in_row[in_word];
                }
                transpose_tile(&mut tile);
                for (tile_row, out_row) in tile.iter().zip(out_band.chunks_mut(out_stride)) {
                    out_row[out_word] = *tile_row;
                }
            }
        });
        out
    }
}

/// Transposes a tile by swapping its two off-diagonal squares of width 16, then those of width 8 within each square,
/// and so on down to single bits. With four rows:
///
/// ```text
/// a b c d             a b i j             a e i m
/// e f g h   width 2   e f m n   width 1   b f j n
/// i j k l   ------>   c d k l   ------>   c g k o
/// m n o p             g h o p             d h l p
/// ```
fn transpose_tile(tile: &mut [u32; WORD]) {
    // Each mask selects the first `width` columns of every `2 * width`.
    for (width, mask) in [(16, 0xffff), (8, 0x00ff_00ff), (4, 0x0f0f_0f0f), (2, 0x3333_3333), (1, 0x5555_5555)] {
        for band in tile.chunks_exact_mut(2 * width) {
            let (upper_rows, lower_rows) = band.split_at_mut(width);
            for (upper, lower) in upper_rows.iter_mut().zip(lower_rows) {
                // Flipping both of two bits where they differ swaps them.
                let differing = ((*upper >> width) ^ *lower) & mask;
                *upper ^= differing << width;
                *lower ^= differing;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use crate::genome::testing::random_bits;

    proptest! {
        #[test]
        fn transposing_by_words_equals_transposing_by_bits(rows in 0..100usize, columns in 0..100usize, seed: u64) {
            let matrix = random_bits(rows, columns, 0.5, seed);
            let transposed = matrix.transposed();
            for row in 0..rows {
                prop_assert!((0..columns).all(|column| matrix.get(row, column) == transposed.get(column, row)));
            }
            prop_assert_eq!(transposed.transposed(), matrix);
        }
    }
}
