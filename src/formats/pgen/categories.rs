//! The main track: two bits for each sample, which say whether it has no ALT allele, one, two, or no call.
//!
//! A sample has two bits both here and in a set of haplotypes, so whole words of 16 samples are converted at once.

use crate::genome::{IndexSet, WORD, ones};

pub const NO_ALT: u8 = 0;
pub const ONE_ALT: u8 = 1;
pub const TWO_ALTS: u8 = 2;
pub const NO_CALL: u8 = 3;

/// The lower of each sample's two bits, through a whole word.
const LOW_BITS: u32 = 0x5555_5555;

/// The bits after the last sample's are clear.
#[derive(Clone)]
pub struct SampleCategories {
    words: Vec<u32>,
    pub samples: usize,
}

impl SampleCategories {
    pub fn all(category: u8, samples: usize) -> Self {
        Self::from_words(vec![LOW_BITS * u32::from(category); (2 * samples).div_ceil(WORD)], samples)
    }

    fn from_words(mut words: Vec<u32>, samples: usize) -> Self {
        clear_padding(&mut words, samples);
        Self { words, samples }
    }

    /// `bytes` has four samples in each.
    pub fn from_bytes(bytes: &[u8], samples: usize) -> Self {
        let word = |bytes: &[u8]| bytes.iter().rev().fold(0, |word, &byte| word << 8 | u32::from(byte));
        Self::from_words(bytes.chunks(size_of::<u32>()).map(word).collect(), samples)
    }

    /// A sample with either haplotype in `missing` has no call. With the first sample at the right:
    ///
    /// ```text
    ///                    1|1  0|1  1|0  0|0
    /// carriers            11   10   01   00
    /// first ^ second      00   01   01   00    the low bit of the category
    /// first & second      01   00   00   00    the high bit
    /// ```
    pub fn from_haplotypes(carriers: &[u32], missing: &IndexSet) -> Self {
        let categories_of = |&carriers: &u32| {
            let first = carriers & LOW_BITS;
            let second = (carriers >> 1) & LOW_BITS;
            (first ^ second) | (first & second) << 1
        };
        let mut categories =
            Self { words: carriers.iter().map(categories_of).collect(), samples: missing.universe() / 2 };
        missing.samples().for_each(|sample| categories.set(sample, NO_CALL));
        categories
    }

    pub fn put_bytes(&self, out: &mut Vec<u8>) {
        let end = out.len() + self.samples.div_ceil(4);
        out.extend(self.words.iter().flat_map(|word| word.to_le_bytes()));
        out.truncate(end);
    }

    #[inline]
    pub fn get(&self, sample: usize) -> u8 {
        (self.words[2 * sample / WORD] >> (2 * sample % WORD)) as u8 & 0b11
    }

    #[inline]
    pub fn set(&mut self, sample: usize, category: u8) {
        let change = self.get(sample) ^ category;
        self.words[2 * sample / WORD] ^= u32::from(change) << (2 * sample % WORD);
    }

    /// Exchanges the two kinds of homozygote, by flipping the high bit wherever the low bit is clear.
    pub fn inverted(self) -> Self {
        Self::from_words(self.words.iter().map(|word| word ^ (!word & LOW_BITS) << 1).collect(), self.samples)
    }

    /// The number of samples in each category.
    pub fn counts(&self) -> [usize; 4] {
        let mut counts = [0; 4];
        for &word in self.words.iter().filter(|&&word| word != 0) {
            for category in [ONE_ALT, TWO_ALTS, NO_CALL] {
                counts[usize::from(category)] += matching(word, category).count_ones() as usize;
            }
        }
        counts[usize::from(NO_ALT)] = self.samples - counts.iter().sum::<usize>();
        counts
    }

    /// The samples in any of some categories, in order.
    pub fn samples_in(&self, categories: &[u8]) -> Vec<usize> {
        let in_any = |&word: &u32| categories.iter().fold(0, |bits, &category| bits | matching(word, category));
        let mut first_haplotypes: Vec<u32> = self.words.iter().map(in_any).collect();
        clear_padding(&mut first_haplotypes, self.samples);
        let mut samples = Vec::new();
        ones(&first_haplotypes).for_each(|haplotype| samples.push(haplotype / 2));
        samples
    }

    /// Appends a bit for each sample, which is set if it is in a category.
    pub fn put_membership(&self, category: u8, out: &mut Vec<u8>) {
        let end = out.len() + self.samples.div_ceil(8);
        for &word in &self.words {
            // Each step halves the gaps between the bits: 0a0b0c0d becomes 00ab00cd, and then 0000abcd.
            let mut bits = matching(word, category);
            for (shift, kept) in [(1, 0x3333_3333), (2, 0x0f0f_0f0f), (4, 0x00ff_00ff), (8, 0x0000_ffff)] {
                bits = (bits | bits >> shift) & kept;
            }
            out.extend_from_slice(&(bits as u16).to_le_bytes());
        }
        out.truncate(end);
    }

    /// The haplotypes that have an ALT allele, as words. A heterozygote has it on the second.
    pub fn carrier_words(&self) -> Vec<u32> {
        self.words.iter().map(|&word| matching(word, ONE_ALT) << 1 | (matching(word, TWO_ALTS) * 0b11)).collect()
    }

    pub fn missing_haplotypes(&self) -> IndexSet {
        let words: Vec<u32> = self.words.iter().map(|&word| matching(word, NO_CALL) * 0b11).collect();
        IndexSet::from_words(2 * self.samples, &words)
    }
}

/// Sets the low bit of each sample in a word that is in a category.
#[inline]
fn matching(word: u32, category: u8) -> u32 {
    let differences = word ^ (LOW_BITS * u32::from(category));
    !(differences | differences >> 1) & LOW_BITS
}

fn clear_padding(words: &mut [u32], samples: usize) {
    let spare_bits = words.len() * WORD - 2 * samples;
    if let Some(last) = words.last_mut() {
        *last &= u32::MAX >> spare_bits;
    }
}
