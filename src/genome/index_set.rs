//! A set of haplotypes or samples: a list where they are few, and bits where they are many.

use std::borrow::Cow;

use super::bits::{WORD, ones};
use super::codec::{Decoder, Encoder, damaged};
use crate::error::Result;

/// The bits of a word that belong to the first haplotypes of its 16 samples.
const FIRST_HAPLOTYPES: u32 = 0x5555_5555;

/// A subset of `0..universe`. Its form follows from the count alone, so equal sets compare equal.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct IndexSet {
    universe: u32,
    count: u32,
    /// The sorted members if the set is sparse. Otherwise member `i` is bit `i % 32` of word `i / 32`.
    data: Vec<u32>,
}

impl IndexSet {
    pub fn empty(universe: usize) -> Self {
        Self::from_sorted(universe, Vec::new())
    }

    pub fn from_sorted(universe: usize, members: Vec<u32>) -> Self {
        debug_assert!(members.is_sorted_by(|a, b| a < b));
        debug_assert!(members.last().is_none_or(|&last| (last as usize) < universe));
        let mut set = Self { universe: universe as u32, count: members.len() as u32, data: members };
        if !set.is_sparse() {
            set.data = to_words(universe, &set.data);
        }
        set
    }

    /// The set of the bits that are set in `words`. Bits from `universe` on must be clear.
    pub fn from_words(universe: usize, words: &[u32]) -> Self {
        debug_assert_eq!(words.len(), universe.div_ceil(WORD));
        let count = words.iter().map(|word| word.count_ones()).sum();
        let mut set = Self { universe: universe as u32, count, data: Vec::new() };
        if !set.is_sparse() {
            set.data = words.to_vec();
        } else if count > 0 {
            set.data.reserve_exact(count as usize);
            ones(words).for_each(|member| set.data.push(member as u32));
        }
        set
    }

    /// Does as [`Self::from_words`] for a caller who knows how many bits are set.
    pub fn from_counted_words(universe: usize, words: Vec<u32>, count: usize) -> Self {
        debug_assert_eq!(words.iter().map(|word| word.count_ones() as usize).sum::<usize>(), count);
        let mut set = Self { universe: universe as u32, count: count as u32, data: words };
        if set.is_sparse() {
            let mut members = Vec::with_capacity(count);
            ones(&set.data).for_each(|member| members.push(member as u32));
            set.data = members;
        }
        set
    }

    pub fn from_fn(universe: usize, mut is_member: impl FnMut(usize) -> bool) -> Self {
        let members = (0..universe as u32).filter(|&index| is_member(index as usize)).collect();
        Self::from_sorted(universe, members)
    }

    /// Lays sets end to end. For example, {1} out of 4 and {0, 2} out of 3 give {1, 4, 6} out of 7.
    pub fn concatenate<'a>(sets: impl Iterator<Item = &'a Self> + Clone) -> Self {
        let mut joined = Self { universe: 0, count: 0, data: Vec::new() };
        for set in sets.clone() {
            joined.universe += set.universe;
            joined.count += set.count;
        }
        let mut start = 0;
        if joined.is_sparse() {
            joined.data.reserve_exact(joined.len());
            for set in sets {
                set.iter().for_each(|member| joined.data.push((start + member) as u32));
                start += set.universe();
            }
            return joined;
        }
        // A set need not start on a word, so each of its words may spill into the next. One spare word allows for that.
        joined.data = vec![0; joined.universe().div_ceil(WORD) + 1];
        for set in sets {
            for (index, &word) in (start / WORD..).zip(set.words().iter()) {
                let shifted = u64::from(word) << (start % WORD);
                joined.data[index] |= shifted as u32;
                joined.data[index + 1] |= (shifted >> WORD) as u32;
            }
            start += set.universe();
        }
        joined.data.pop();
        joined
    }

    /// Whether a list of the members takes no more room than a bit for each index.
    fn is_sparse(&self) -> bool {
        self.count <= self.universe / WORD as u32
    }

    /// The number of bytes that the members take in memory.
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
        // One of the two parts is empty. Chaining them gives both forms one type of iterator.
        let (list, words) = self.data.split_at(if self.is_sparse() { self.data.len() } else { 0 });
        list.iter().map(|&member| member as usize).chain(ones(words))
    }

    /// The set as bits, whatever its form.
    pub fn words(&self) -> Cow<'_, [u32]> {
        if self.is_sparse() { to_words(self.universe(), &self.data).into() } else { self.data.as_slice().into() }
    }

    pub fn complement(&self) -> Self {
        let mut words: Vec<u32> = self.words().iter().map(|word| !word).collect();
        let spare_bits = words.len() * WORD - self.universe();
        if let Some(last) = words.last_mut() {
            *last &= u32::MAX >> spare_bits;
        }
        Self::from_counted_words(self.universe(), words, self.universe() - self.len())
    }

    pub fn intersection(&self, other: &Self) -> Self {
        let words: Vec<u32> = self.words().iter().zip(other.words().iter()).map(|(a, b)| a & b).collect();
        Self::from_words(self.universe(), &words)
    }

    pub fn union(&self, other: &Self) -> Self {
        if other.is_empty() {
            return self.clone();
        }
        let words: Vec<u32> = self.words().iter().zip(other.words().iter()).map(|(a, b)| a | b).collect();
        Self::from_words(self.universe(), &words)
    }

    pub fn difference(&self, other: &Self) -> Self {
        let words: Vec<u32> = self.words().iter().zip(other.words().iter()).map(|(a, b)| a & !b).collect();
        Self::from_words(self.universe(), &words)
    }

    /// Whether each of a sample's two haplotypes is in this set of haplotypes.
    pub fn pair(&self, sample: usize) -> [bool; 2] {
        [self.contains(2 * sample), self.contains(2 * sample + 1)]
    }

    /// How many of a sample's two haplotypes are in this set of haplotypes.
    pub fn copies(&self, sample: usize) -> usize {
        self.pair(sample).into_iter().filter(|&is_member| is_member).count()
    }

    /// The samples that have a haplotype in this set of haplotypes, in order.
    pub fn samples(&self) -> impl Iterator<Item = usize> + '_ {
        // A sample that has both comes twice in a row.
        let mut previous = None;
        self.iter().map(|haplotype| haplotype / 2).filter(move |&sample| previous.replace(sample) != Some(sample))
    }

    /// The samples that have exactly one of their two haplotypes in this set of haplotypes.
    pub fn heterozygotes(&self) -> Vec<usize> {
        if self.is_sparse() {
            let by_sample = self.data.chunk_by(|a, b| a / 2 == b / 2);
            let alone = by_sample.filter(|haplotypes| haplotypes.len() == 1);
            return alone.map(|haplotypes| haplotypes[0] as usize / 2).collect();
        }
        let heterozygous: Vec<u32> = self.data.iter().map(|&word| heterozygous_bits(word)).collect();
        ones(&heterozygous).map(|haplotype| haplotype / 2).collect()
    }

    /// The number of [`Self::heterozygotes`].
    pub fn count_heterozygotes(&self) -> usize {
        if self.is_sparse() {
            let homozygotes = self.data.windows(2).filter(|pair| pair[0] / 2 == pair[1] / 2).count();
            return self.len() - 2 * homozygotes;
        }
        self.data.iter().map(|&word| heterozygous_bits(word).count_ones() as usize).sum()
    }

    /// This set of haplotypes with the two of some samples exchanged. `chosen` has a bit for each haplotype, and that
    /// of a sample's first haplotype chooses the sample.
    pub fn swap_pairs(&self, chosen: &[u32]) -> Self {
        if self.is_sparse() {
            // Haplotypes 6 and 7 both look at bit `7 & !1 = 6`. If it is set, `^ 1` turns each into the other.
            let swap = |&haplotype: &u32| {
                let first_bit = (haplotype as usize % WORD) & !1;
                let is_chosen = (chosen[haplotype as usize / WORD] >> first_bit) & 1;
                haplotype ^ is_chosen
            };
            let mut members: Vec<u32> = self.data.iter().map(swap).collect();
            members.sort_unstable();
            return Self { data: members, ..*self };
        }
        // Only a heterozygote changes, and it does so by flipping both bits. Multiplying by 3 spreads the first bit of
        // a pair over both: 0b01_00 * 3 = 0b11_00.
        let swap = |(&word, &chosen): (&u32, &u32)| word ^ ((heterozygous_bits(word) & chosen) * 3);
        Self { data: self.data.iter().zip(chosen).map(swap).collect(), ..*self }
    }

    /// Writes the count, and then the bits or the gaps between the members. The list 3, 4, 9 has the gaps 3, 0, 4.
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
        let set = Self { universe: universe as u32, count: from.number_as()?, data: Vec::new() };
        if set.is_sparse() { from.skip_numbers(set.len()) } else { from.bytes().map(drop) }
    }

    pub fn decode(universe: usize, from: &mut Decoder) -> Result<Self> {
        let mut set = Self { universe: universe as u32, count: from.number_as()?, data: Vec::new() };
        if set.is_sparse() {
            let mut next = 0u32;
            set.data.reserve_exact(set.len());
            for _ in 0..set.count {
                let gap = from.number_as()?;
                let member = next.checked_add(gap).filter(|&member| member < set.universe).ok_or_else(damaged)?;
                set.data.push(member);
                next = member + 1;
            }
        } else {
            set.data = from.words()?;
            let spare_bits = universe.next_multiple_of(WORD) - universe;
            let is_intact = set.data.len() == universe.div_ceil(WORD)
                && set.data.last().is_none_or(|last| last.leading_zeros() as usize >= spare_bits)
                && set.data.iter().map(|word| word.count_ones()).sum::<u32>() == set.count;
            if !is_intact {
                return Err(damaged());
            }
        }
        Ok(set)
    }
}

/// For a word of haplotypes, sets the first haplotype's bit of each sample whose two bits differ. With four samples,
/// `0b11_10_01_00` gives `0b00_01_01_00`.
#[inline]
fn heterozygous_bits(word: u32) -> u32 {
    (word ^ (word >> 1)) & FIRST_HAPLOTYPES
}

fn to_words(universe: usize, members: &[u32]) -> Vec<u32> {
    let mut words = vec![0; universe.div_ceil(WORD)];
    for &member in members {
        words[member as usize / WORD] |= 1 << (member as usize % WORD);
    }
    words
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// A flag for each haplotype, of which few or half are set, so that both forms of set occur.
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

            let hets: Vec<_> = (0..size / 2).filter(|sample| flags[2 * sample] != flags[2 * sample + 1]).collect();
            prop_assert_eq!(set.count_heterozygotes(), hets.len());
            prop_assert_eq!(set.heterozygotes(), hets);

            let every_third_sample = IndexSet::from_fn(size, |i| i % 6 == 0);
            prop_assert_eq!(set.union(&every_third_sample), IndexSet::from_fn(size, |i| flags[i] || i % 6 == 0));
            let swapped = IndexSet::from_fn(size, |i| flags[if i / 2 % 3 == 0 { i ^ 1 } else { i }]);
            prop_assert_eq!(set.swap_pairs(&every_third_sample.words()), swapped);

            let mut bytes = Vec::new();
            set.encode(&mut bytes);
            prop_assert_eq!(IndexSet::decode(size, &mut Decoder(&bytes)).unwrap(), set);
        }
    }
}
