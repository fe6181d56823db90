//! All of a sample's draws, each kept as its few differences from the one before.

use crate::error::Result;
use crate::genome::codec::{Decoder, Encoder, damaged};
use crate::genome::{WORD, ones};

#[derive(Clone, Debug, Default)]
pub struct History(pub Vec<u8>);

impl History {
    /// Both are pairs of rows.
    pub fn record(&mut self, before: &[u32], after: &[u32]) {
        let changed: Vec<u32> = planes(before).iter().zip(planes(after)).map(|(a, b)| a ^ b).collect();
        let mut last = 0;
        self.0.size(changed.iter().map(|word| word.count_ones() as usize).sum());
        ones(&changed).for_each(|at| self.0.size(at - std::mem::replace(&mut last, at)));
    }

    /// Every recorded draw, the `last` one first. It is the only one if none was recorded.
    pub fn replay(&self, last: &[u32]) -> Result<Vec<Vec<u32>>> {
        let (mut from, mut changes) = (Decoder(&self.0), Vec::new());
        while !from.0.is_empty() {
            changes.push(from.list(Decoder::size)?);
        }
        let (mut current, mut draws) = (planes(last), vec![last.to_vec()]);
        for gaps in changes.iter().skip(1).rev() {
            let mut at = 0usize;
            for gap in gaps {
                at = at.saturating_add(*gap);
                *current.get_mut(at / WORD).ok_or_else(damaged)? ^= 1 << (at % WORD);
            }
            draws.push(rows(&current));
        }
        Ok(draws)
    }
}

/// The homozygotes for ALT, the heterozygotes, and those of them whose ALT is on the other haplotype from that of the
/// heterozygote before. A crossover changes one bit of these, and half of the rows.
fn planes(pair: &[u32]) -> Vec<u32> {
    let (stride, mut side) = (pair.len() / 2, 0);
    let mut planes = vec![0; 3 * stride];
    for word in 0..stride {
        let (first, second) = (pair[word], pair[stride + word]);
        (planes[word], planes[stride + word]) = (first & second, first ^ second);
        for at in ones(&[first ^ second]) {
            planes[2 * stride + word] |= (std::mem::replace(&mut side, second >> at & 1) ^ side) << at;
        }
    }
    planes
}

fn rows(planes: &[u32]) -> Vec<u32> {
    let (stride, mut side) = (planes.len() / 3, 0);
    let mut pair = planes[..stride].repeat(2);
    for word in 0..stride {
        for at in ones(&planes[stride + word..][..1]) {
            side ^= (planes[2 * stride + word] >> at & 1) as usize;
            pair[side * stride + word] |= 1 << at;
        }
    }
    pair
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn replaying_gives_back_every_draw_after_the_start(draws in prop::collection::vec(any::<[u32; 6]>(), 2..6)) {
            let mut history = History::default();
            draws.windows(2).for_each(|pair| history.record(&pair[0], &pair[1]));
            let expected: Vec<Vec<u32>> = draws[1..].iter().rev().map(|draw| draw.to_vec()).collect();
            prop_assert_eq!(history.replay(&expected[0]).unwrap(), expected);
        }
    }
}
