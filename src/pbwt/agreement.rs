//! Measures the match between two haplotypes, 128 markers at a time.

use crate::genome::{BitMatrix, WORD};

/// The number of words that are compared at once. Most matches end within them, so the loops are predictable.
const WORDS_AT_ONCE: usize = 4;

/// Most matches end within this many words, which is half a cache line.
const FETCHED_WORDS: usize = 8;

/// The way that a PBWT sweeps. Its matches lie behind it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Forward,
    Backward,
}

/// Measures matches between the rows of a matrix, behind one boundary of a sweep.
#[derive(Clone, Copy)]
pub(super) struct MatchMeter<'a> {
    pub haplotypes: &'a BitMatrix,
    pub boundary: usize,
    pub direction: Direction,
}

impl MatchMeter<'_> {
    #[inline]
    pub fn length(self, one: u32, other: u32) -> usize {
        let [one, other] = [one, other].map(|row| self.haplotypes.row(row as usize));
        matching_markers(one, other, self.boundary, self.haplotypes.columns(), self.direction)
    }

    /// The marker that ends the match of two rows, unless they agree all the way.
    #[inline]
    pub fn nearest_mismatch(self, one: u32, other: u32) -> Option<usize> {
        let length = self.length(one, other);
        match self.direction {
            Direction::Forward => self.boundary.checked_sub(length + 1),
            Direction::Backward => Some(self.boundary + length).filter(|&marker| marker < self.haplotypes.columns()),
        }
    }

    /// Brings rows that are about to be measured into the cache. The loads of this loop wait for memory together,
    /// where those of one measurement after another would wait in turn.
    #[inline]
    pub fn fetch(self, rows: &[u32]) {
        let stride = self.haplotypes.stride();
        let near_word = (self.boundary / WORD).min(stride - 1);
        let far_word = match self.direction {
            Direction::Forward => near_word.saturating_sub(FETCHED_WORDS),
            Direction::Backward => (near_word + FETCHED_WORDS).min(stride - 1),
        };
        let words = self.haplotypes.words();
        let load = |&row: &u32| words[row as usize * stride + near_word] ^ words[row as usize * stride + far_word];
        std::hint::black_box(rows.iter().map(load).fold(0, |all, loaded| all ^ loaded));
    }
}

/// The number of consecutive markers at which two haplotypes agree: those just before `boundary` for a forward sweep,
/// and those from it on for a backward one. Each haplotype has `markers` markers in all.
#[inline]
pub fn matching_markers(first: &[u32], second: &[u32], boundary: usize, markers: usize, direction: Direction) -> usize {
    match direction {
        Direction::Forward => {
            let mut end_word = boundary.div_ceil(WORD);
            // The first comparison must ignore the markers from the boundary to the end of its word. For boundary 70
            // the word ends at 96, and −70 mod 32 = 26 is the number of high bits to clear.
            let mut mask = u128::MAX >> (boundary.wrapping_neg() % WORD);
            while end_word > 0 {
                let start_word = end_word.saturating_sub(WORDS_AT_ONCE);
                let words = start_word..end_word;
                // Fewer than four words are moved up, so that the top bit is always the last marker of the last word.
                let padding = WORD * (start_word + WORDS_AT_ONCE - end_word);
                let mismatches = (mismatch_bits(&first[words.clone()], &second[words]) << padding) & mask;
                if mismatches != 0 {
                    return boundary + mismatches.leading_zeros() as usize - end_word * WORD;
                }
                end_word = start_word;
                mask = u128::MAX;
            }
            boundary
        }
        Direction::Backward => {
            let mut start_word = boundary / WORD;
            // The first comparison must ignore the markers of its word that lie before the boundary.
            let mut mask = u128::MAX << (boundary % WORD);
            while start_word < first.len() {
                let end_word = first.len().min(start_word + WORDS_AT_ONCE);
                let words = start_word..end_word;
                let mismatches = mismatch_bits(&first[words.clone()], &second[words]) & mask;
                if mismatches != 0 {
                    return start_word * WORD + mismatches.trailing_zeros() as usize - boundary;
                }
                start_word = end_word;
                mask = u128::MAX;
            }
            markers - boundary
        }
    }
}

/// A bit for each marker at which two stretches of up to [`WORDS_AT_ONCE`] words differ, the first marker lowest.
#[inline]
fn mismatch_bits(first: &[u32], second: &[u32]) -> u128 {
    let join = |words: &[u32]| words.iter().rev().fold(0, |joined, &word| joined << WORD | u128::from(word));
    // The two arms compute the same, but with the length known each `join` compiles to one load.
    match (<&[u32; WORDS_AT_ONCE]>::try_from(first), <&[u32; WORDS_AT_ONCE]>::try_from(second)) {
        (Ok(first), Ok(second)) => join(first) ^ join(second),
        _ => join(first) ^ join(second),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::genome::testing::random_bits;

    proptest! {
        #[test]
        fn the_match_is_as_long_as_a_count_marker_by_marker(markers in 1..600usize, along in 0.0..=1f32, seed: u64) {
            let pair = random_bits(2, markers, 0.003, seed);
            let boundary = (along * markers as f32) as usize;
            let agrees = |marker: &usize| pair.get(0, *marker) == pair.get(1, *marker);
            let length = |direction| matching_markers(pair.row(0), pair.row(1), boundary, markers, direction);
            prop_assert_eq!(length(Direction::Forward), (0..boundary).rev().take_while(agrees).count());
            prop_assert_eq!(length(Direction::Backward), (boundary..markers).take_while(agrees).count());
        }
    }
}
