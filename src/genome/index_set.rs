//! A set of haplotypes or samples: a list where they are few, and bits where they are many.

use std::borrow::Cow;

use super::bit_matrix::{WORD, ones};
use super::codec::{Decoder, Encoder, damaged};
use crate::error::Result;

/// The form follows from the count alone, so equal sets compare equal.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct IndexSet {
    universe: u32,
    count: u32,
    /// Sorted members if sparse; otherwise bit `i % 32` of word `i / 32`.
    data: Vec<u32>,
}

impl IndexSet {
    pub fn empty(universe: usize) -> Self {
        Self::from_sorted(universe, Vec::new())
    }

    pub fn from_sorted(universe: usize, members: Vec<u32>) -> Self {
        debug_assert!(members.is_sorted_by(|a, b| a < b) && members.last().is_none_or(|&i| (i as usize) < universe));
        let mut set = Self { universe: universe as u32, count: members.len() as u32, data: members };
        if !set.is_sparse() {
            set.data = to_words(universe, &set.data);
        }
        set
    }

    /// Bits from `universe` on must be clear.
    pub fn from_words(universe: usize, words: &[u32]) -> Self {
        debug_assert_eq!(words.len(), universe.div_ceil(WORD));
        let count = words.iter().map(|word| word.count_ones()).sum();
        let mut set = Self { universe: universe as u32, count, data: Vec::new() };
        if !set.is_sparse() {
            set.data = words.to_vec();
        } else if count > 0 {
            set.data.reserve_exact(count as usize);
            ones(words).for_each(|i| set.data.push(i as u32));
        }
        set
    }

    pub fn from_fn(universe: usize, mut member: impl FnMut(usize) -> bool) -> Self {
        Self::from_sorted(universe, (0..universe as u32).filter(|&i| member(i as usize)).collect())
    }

    fn is_sparse(&self) -> bool {
        self.count <= self.universe / WORD as u32
    }

    /// What the members take in memory.
    pub fn bytes(&self) -> usize {
        size_of_val(&self.data[..])
    }

    pub fn universe(&self) -> usize {
        self.universe as usize
    }

    pub fn len(&self) -> usize {
        self.count as usize
    }

    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    pub fn contains(&self, index: usize) -> bool {
        if self.is_sparse() {
            self.data.binary_search(&(index as u32)).is_ok()
        } else {
            self.data[index / WORD] >> (index % WORD) & 1 == 1
        }
    }

    /// The members, in increasing order.
    pub fn iter(&self) -> impl Iterator<Item = usize> + '_ {
        let (list, words) = if self.is_sparse() { (&self.data[..], &[][..]) } else { (&[][..], &self.data[..]) };
        list.iter().map(|&i| i as usize).chain(ones(words))
    }

    pub fn words(&self) -> Cow<'_, [u32]> {
        if self.is_sparse() { to_words(self.universe(), &self.data).into() } else { self.data.as_slice().into() }
    }

    pub fn complement(&self) -> Self {
        let mut words: Vec<u32> = self.words().iter().map(|word| !word).collect();
        let spare = words.len() * WORD - self.universe();
        if let Some(last) = words.last_mut() {
            *last &= u32::MAX >> spare;
        }
        Self::from_words(self.universe(), &words)
    }

    pub fn union(&self, other: &Self) -> Self {
        if other.is_empty() {
            return self.clone();
        }
        let words: Vec<u32> = self.words().iter().zip(other.words().iter()).map(|(a, b)| a | b).collect();
        Self::from_words(self.universe(), &words)
    }

    /// For a set of haplotypes: the samples that have exactly one of their two in it.
    pub fn heterozygotes(&self) -> Vec<usize> {
        if self.is_sparse() {
            return self
                .data
                .chunk_by(|a, b| a / 2 == b / 2)
                .filter(|own| own.len() == 1)
                .map(|own| own[0] as usize / 2)
                .collect();
        }
        let differ: Vec<u32> = self.data.iter().map(|word| (word ^ word >> 1) & FIRST_HAPLOTYPES).collect();
        ones(&differ).map(|haplotype| haplotype / 2).collect()
    }

    /// The number of [`Self::heterozygotes`].
    pub fn heterozygosity(&self) -> usize {
        if self.is_sparse() {
            return self.len() - 2 * self.data.windows(2).filter(|pair| pair[0] / 2 == pair[1] / 2).count();
        }
        self.data.iter().map(|word| ((word ^ word >> 1) & FIRST_HAPLOTYPES).count_ones() as usize).sum()
    }

    /// For a set of haplotypes: exchanges the two of each sample whose first haplotype's bit is set in `samples`.
    pub fn swap_pairs(&self, samples: &[u32]) -> Self {
        if self.is_sparse() {
            let mut members: Vec<u32> =
                self.data.iter().map(|&i| i ^ (samples[i as usize / WORD] >> ((i as usize % WORD) & !1) & 1)).collect();
            members.sort_unstable();
            return Self { data: members, ..*self };
        }
        let swap = |(word, chosen): (&u32, &u32)| word ^ (((word ^ word >> 1) & chosen & FIRST_HAPLOTYPES) * 3);
        Self { data: self.data.iter().zip(samples).map(swap).collect(), ..*self }
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        out.number(self.count.into());
        if self.is_sparse() {
            let mut next = 0;
            for &member in &self.data {
                out.number((member - next).into());
                next = member + 1;
            }
        } else {
            out.words(&self.data);
        }
    }

    /// Moves past what [`Self::decode`] would read.
    pub fn skip(universe: usize, from: &mut Decoder) -> Result<()> {
        let set = Self { universe: universe as u32, count: from.narrow()?, data: Vec::new() };
        if set.is_sparse() { from.skip_numbers(set.len()) } else { from.bytes().map(drop) }
    }

    pub fn decode(universe: usize, from: &mut Decoder) -> Result<Self> {
        let mut set = Self { universe: universe as u32, count: from.narrow()?, data: Vec::new() };
        if set.is_sparse() {
            let mut next = 0u32;
            set.data.reserve_exact(set.len());
            for _ in 0..set.count {
                let member = next.checked_add(from.narrow()?).filter(|&i| i < set.universe).ok_or_else(damaged)?;
                set.data.push(member);
                next = member + 1;
            }
        } else {
            set.data = from.words()?;
            let spare = universe.next_multiple_of(WORD) - universe;
            let whole = set.data.len() == universe.div_ceil(WORD)
                && set.data.last().is_none_or(|last| last.leading_zeros() as usize >= spare)
                && set.data.iter().map(|word| word.count_ones()).sum::<u32>() == set.count;
            if !whole {
                return Err(damaged());
            }
        }
        Ok(set)
    }
}

const FIRST_HAPLOTYPES: u32 = 0x5555_5555;

fn to_words(universe: usize, members: &[u32]) -> Vec<u32> {
    let mut words = vec![0; universe.div_ceil(WORD)];
    for &i in members {
        words[i as usize / WORD] |= 1 << (i as usize % WORD);
    }
    words
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn flags() -> impl Strategy<Value = Vec<bool>> {
        (0..120usize, prop_oneof![Just(0.02), Just(0.5)])
            .prop_flat_map(|(samples, share)| prop::collection::vec(prop::bool::weighted(share), 2 * samples))
    }

    proptest! {
        #[test]
        fn a_set_behaves_like_a_list_of_flags(flags in flags()) {
            let size = flags.len();
            let set = IndexSet::from_fn(size, |i| flags[i]);
            prop_assert_eq!(set.iter().collect::<Vec<_>>(), (0..size).filter(|&i| flags[i]).collect::<Vec<_>>());
            prop_assert!((0..size).all(|i| set.contains(i) == flags[i]));
            prop_assert_eq!(&IndexSet::from_words(size, &set.words()), &set);
            prop_assert_eq!(set.complement(), IndexSet::from_fn(size, |i| !flags[i]));
            let hets: Vec<_> = (0..size / 2).filter(|s| flags[2 * s] != flags[2 * s + 1]).collect();
            prop_assert_eq!((set.heterozygosity(), set.heterozygotes()), (hets.len(), hets));
            let thirds = IndexSet::from_fn(size, |i| i % 6 == 0);
            prop_assert_eq!(set.union(&thirds), IndexSet::from_fn(size, |i| flags[i] || i % 6 == 0));
            let swapped = IndexSet::from_fn(size, |i| flags[if i / 2 % 3 == 0 { i ^ 1 } else { i }]);
            prop_assert_eq!(set.swap_pairs(&thirds.words()), swapped);
            let mut bytes = Vec::new();
            set.encode(&mut bytes);
            prop_assert_eq!(IndexSet::decode(size, &mut Decoder(&bytes)).unwrap(), set);
        }
    }
}
