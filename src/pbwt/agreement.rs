//! How far two haplotypes agree.

use crate::genome::WORD;

/// Words that are compared at once. Most matches end within them, so the loops are predictable.
const WORDS: usize = 4;

/// The way that a PBWT sweeps. Its matches lie behind it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Forward,
    Backward,
}

/// The number of markers on which two rows agree: just before `boundary` for a forward sweep, or from it on.
#[inline]
pub fn matching_markers(a: &[u32], b: &[u32], boundary: usize, markers: usize, direction: Direction) -> usize {
    match direction {
        Direction::Forward => {
            let (mut end, mut mask) = (boundary.div_ceil(WORD), u128::MAX >> (boundary.wrapping_neg() % WORD));
            while end > 0 {
                let start = end.saturating_sub(WORDS);
                let differ = differences(&a[start..end], &b[start..end]) << (WORD * (start + WORDS - end)) & mask;
                if differ != 0 {
                    return boundary + differ.leading_zeros() as usize - end * WORD;
                }
                (end, mask) = (start, u128::MAX);
            }
            boundary
        }
        Direction::Backward => {
            let (mut start, mut mask) = (boundary / WORD, u128::MAX << (boundary % WORD));
            while start < a.len() {
                let end = a.len().min(start + WORDS);
                let differ = differences(&a[start..end], &b[start..end]) & mask;
                if differ != 0 {
                    return start * WORD + differ.trailing_zeros() as usize - boundary;
                }
                (start, mask) = (end, u128::MAX);
            }
            markers - boundary
        }
    }
}

/// Of up to [`WORDS`] words, the first lowest.
#[inline]
fn differences(a: &[u32], b: &[u32]) -> u128 {
    let joined = |words: &[u32]| words.iter().rev().fold(0, |all, &word| all << WORD | u128::from(word));
    // With the length known, this is one load.
    match (<&[u32; WORDS]>::try_from(a), <&[u32; WORDS]>::try_from(b)) {
        (Ok(a), Ok(b)) => joined(a) ^ joined(b),
        _ => joined(a) ^ joined(b),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::genome::testing::random_bits;

    proptest! {
        #[test]
        fn the_match_is_as_long_as_a_count_marker_by_marker(markers in 1..600usize, at in 0.0..=1f32, seed: u64) {
            let (rows, boundary) = (random_bits(2, markers, 0.003, seed), (at * markers as f32) as usize);
            let same = |marker: &usize| rows.get(0, *marker) == rows.get(1, *marker);
            let found = |direction| matching_markers(rows.row(0), rows.row(1), boundary, markers, direction);
            prop_assert_eq!(found(Direction::Forward), (0..boundary).rev().take_while(same).count());
            prop_assert_eq!(found(Direction::Backward), (boundary..markers).take_while(same).count());
        }
    }
}
