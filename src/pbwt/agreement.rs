//! How far two haplotypes agree.

use crate::genome::WORD;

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
            let (mut word, mut mask) = (boundary.div_ceil(WORD), u32::MAX >> (boundary.wrapping_neg() % WORD));
            while word > 0 {
                word -= 1;
                let differ = (a[word] ^ b[word]) & mask;
                if differ != 0 {
                    return boundary + differ.leading_zeros() as usize - (word + 1) * WORD;
                }
                mask = u32::MAX;
            }
            boundary
        }
        Direction::Backward => {
            let mut mask = u32::MAX << (boundary % WORD);
            for word in boundary / WORD..a.len() {
                let differ = (a[word] ^ b[word]) & mask;
                if differ != 0 {
                    return word * WORD + differ.trailing_zeros() as usize - boundary;
                }
                mask = u32::MAX;
            }
            markers - boundary
        }
    }
}
