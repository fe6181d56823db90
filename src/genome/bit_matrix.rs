//! A matrix of bits in rows of whole words: haplotypes by markers, or markers by haplotypes.

use rayon::prelude::*;

use super::IndexSet;

/// Bits in a word. One word fills one lane of the HMM's vectors.
pub const WORD: usize = 32;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct BitMatrix {
    rows: usize,
    columns: usize,
    /// Never zero, so that rows can always be cut from `words`.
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
        matrix.words.par_chunks_mut(matrix.stride).enumerate().with_min_len(64).for_each(|(i, row)| fill(i, row));
        matrix
    }

    /// A column for each set, then empty ones.
    pub fn from_columns(rows: usize, columns: usize, sets: &[IndexSet]) -> Self {
        let fill = |column: usize, words: &mut [u32]| {
            sets.get(column)
                .filter(|set| !set.is_empty())
                .into_iter()
                .for_each(|set| words.copy_from_slice(&set.words()));
        };
        Self::from_rows(columns, rows, fill).transposed()
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn columns(&self) -> usize {
        self.columns
    }

    /// Words in a row.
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

    pub fn transposed(&self) -> Self {
        let mut out = Self::zeros(self.columns, self.rows);
        let stride = out.stride;
        out.words.par_chunks_mut(stride * WORD).enumerate().for_each(|(word, band)| {
            for (at, rows) in self.words.chunks(self.stride * WORD).enumerate() {
                let mut tile = [0; WORD];
                for (cell, row) in tile.iter_mut().zip(rows.chunks(self.stride)) {
                    *cell = row[word];
                }
                transpose_tile(&mut tile);
                for (cell, row) in tile.iter().zip(band.chunks_mut(stride)) {
                    row[at] = *cell;
                }
            }
        });
        out
    }
}

/// Swaps off-diagonal halves, then quarters, and so on.
fn transpose_tile(tile: &mut [u32; WORD]) {
    for (width, mask) in [(16, 0xffff), (8, 0x00ff_00ff), (4, 0x0f0f_0f0f), (2, 0x3333_3333), (1, 0x5555_5555)] {
        for band in tile.chunks_exact_mut(2 * width) {
            let (upper, lower) = band.split_at_mut(width);
            for (a, b) in upper.iter_mut().zip(lower) {
                let moved = (*a >> width ^ *b) & mask;
                *a ^= moved << width;
                *b ^= moved;
            }
        }
    }
}

/// The places of the set bits, in increasing order.
pub fn ones(words: &[u32]) -> impl Iterator<Item = usize> + '_ {
    words.iter().enumerate().flat_map(|(at, &word)| {
        let mut rest = word;
        std::iter::from_fn(move || {
            let bit = (rest != 0).then(|| at * WORD + rest.trailing_zeros() as usize);
            rest &= rest.wrapping_sub(1);
            bit
        })
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use crate::genome::testing::random_bits;

    proptest! {
        #[test]
        fn transposing_by_words_equals_transposing_by_bits(rows in 0..100usize, columns in 0..100usize, seed: u64) {
            let matrix = random_bits(rows, columns, 0.5, seed);
            let turned = matrix.transposed();
            prop_assert!((0..rows).all(|r| (0..columns).all(|c| matrix.get(r, c) == turned.get(c, r))));
            prop_assert_eq!(turned.transposed(), matrix);
        }
    }
}
