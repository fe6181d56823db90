//! A phased scaffold: what a method hands to the second stage, and what votes, draws and families start from.

use super::rare::SecondStage;
use super::scaffold::Scaffold;
use super::{Context, parts};
use crate::error::Result;
use crate::genome::codec::Encoder;
use crate::genome::{BitMatrix, Confidence, Phasing, WORD, Window};
use crate::hmm::Rates;

pub struct Solution {
    /// The samples, then the panel.
    pub haplotypes: BitMatrix,
    /// For each sample, one for each heterozygote: that its phase relative to the one before is right.
    pub confidences: Vec<Vec<Confidence>>,
}

impl Solution {
    pub fn of(phasing: &Phasing, window: &Window, scaffold: &Scaffold) -> Self {
        let marker = |row: usize| &phasing.markers[scaffold.markers[row]];
        let fill = |row: usize, words: &mut [u32]| words.copy_from_slice(&marker(row).alt.words());
        let own = BitMatrix::from_rows(scaffold.markers.len(), 2 * window.samples, fill).transposed();
        let mut haplotypes = scaffold.haplotypes(window);
        haplotypes.words_mut()[..own.words().len()].copy_from_slice(own.words());
        let mut confidences = vec![Vec::new(); window.samples];
        for (sample, confidence) in (0..scaffold.markers.len()).flat_map(|row| marker(row).heterozygotes()) {
            confidences[sample].push(confidence);
        }
        Self { haplotypes, confidences }
    }

    /// `head`, then the samples that have confidences.
    pub fn save(&self, head: Vec<u8>) -> Vec<Vec<u8>> {
        parts::save(head, self.confidences.len(), |sample, out| {
            out.words(pair(&self.haplotypes, sample));
            out.size(self.confidences[sample].len());
            self.confidences[sample].iter().for_each(|&confidence| parts::write_confidence(out, confidence));
        })
    }

    pub fn restore(&mut self, saved: &[Vec<u8>], samples: usize) -> Result<()> {
        self.confidences.clear();
        parts::restore(saved, samples, |sample, from| {
            self.confidences.push(
                parts::read_words(from, pair_mut(&mut self.haplotypes, sample))
                    .and_then(|()| from.list(parts::read_confidence))?,
            );
            Ok(())
        })
    }

    /// Places the markers that are not on the scaffold.
    pub fn complete(self, window: &Window, scaffold: &Scaffold, rates: Rates, context: &Context) -> Result<Phasing> {
        SecondStage { window, scaffold, haplotypes: &self.haplotypes, rates, context }.run(self.confidences)
    }
}

pub fn allele(row: &[u32], marker: usize) -> bool {
    row[marker / WORD] >> (marker % WORD) & 1 == 1
}

pub fn set_allele(row: &mut [u32], marker: usize, alt: bool) {
    row[marker / WORD] = row[marker / WORD] & !(1 << (marker % WORD)) | u32::from(alt) << (marker % WORD);
}

/// A sample's two rows, end to end.
pub fn pair(haplotypes: &BitMatrix, sample: usize) -> &[u32] {
    &haplotypes.words()[2 * sample * haplotypes.stride()..][..2 * haplotypes.stride()]
}

pub fn pair_mut(haplotypes: &mut BitMatrix, sample: usize) -> &mut [u32] {
    let length = 2 * haplotypes.stride();
    &mut haplotypes.words_mut()[sample * length..][..length]
}

/// Choice `a + 2b` has allele `a` on the first haplotype and `b` on the second.
pub fn choice(pair: &[u32], marker: usize) -> u8 {
    u8::from(allele(pair, marker)) | u8::from(allele(&pair[pair.len() / 2..], marker)) << 1
}

pub fn set_choice(pair: &mut [u32], marker: usize, choice: u8) {
    let (first, second) = pair.split_at_mut(pair.len() / 2);
    set_allele(first, marker, choice & 1 == 1);
    set_allele(second, marker, choice & 2 == 2);
}

/// The same alleles, on the other haplotypes if `swap`.
pub fn swapped(choice: u8, swap: bool) -> u8 {
    if swap { choice >> 1 | (choice & 1) << 1 } else { choice }
}

pub fn is_heterozygous(choice: u8) -> bool {
    matches!(choice, 1 | 2)
}

/// The place of the largest weight; the first of equals.
pub fn best<T: PartialOrd + Copy>(weights: &[T]) -> usize {
    (0..weights.len()).fold(0, |best, at| if weights[at] > weights[best] { at } else { best })
}
