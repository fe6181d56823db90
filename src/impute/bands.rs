//! Packs dosages on their way from the HMM, which works by haplotype, to the result, which is written by variant.
//!
//! They are cut both ways: into *groups* of haplotypes, and *bands* of variants. Nearly all dosages are 0%, and most of
//! the others 100%, so a group's band has:
//!
//! | Field | Holds |
//! | --- | --- |
//! | A bit for each variant, in words | Whether any haplotype is called ALT there, as it is above 50% |
//! | 16 bits for each such variant | The haplotypes that are |
//! | A number and a byte for each dosage that is neither 0% nor 100% | How far it is from the one before, and its per cent |
//!
//! Those dosages are in order of haplotype, and then of variant. In a band of 100 variants, the way from variant 90 of
//! one haplotype to variant 5 of the next is 15.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, u8x32, u16x32};

use crate::error::Result;
use crate::genome::codec::{Decoder, Encoder, damaged};
use crate::genome::{Dosage, IndexSet, WORD};
use crate::hmm::Isa;

/// The number of haplotypes in a group, each of which has one bit of a mask.
pub const GROUP_HAPLOTYPES: usize = 16;

/// A band has about this many alleles of all haplotypes together. That is half a megabyte of bits, which stays in
/// cache.
const ALLELES_PER_BAND: usize = 1 << 22;
const MAX_BAND_VARIANTS: usize = 2048;

/// One variant's dosages in every haplotype of the study.
#[derive(Clone, Debug, PartialEq)]
pub struct ImputedVariant {
    /// The haplotypes that are more likely to carry ALT than not.
    pub carriers: IndexSet,
    /// The dosages that are neither 0% nor 100%, in order of haplotype.
    pub uncertain: Vec<Dosage>,
}

/// How a stretch's variants are cut into bands.
#[derive(Clone, Copy)]
pub struct DosageBands {
    variants: usize,
    haplotypes: usize,
    /// This is a whole number of words.
    variants_per_band: usize,
}

impl DosageBands {
    pub fn new(variants: usize, haplotypes: usize) -> Self {
        let variants_per_band = (ALLELES_PER_BAND / haplotypes / WORD * WORD).clamp(WORD, MAX_BAND_VARIANTS);
        Self { variants, haplotypes, variants_per_band }
    }

    pub fn count(self) -> usize {
        self.variants.div_ceil(self.variants_per_band)
    }

    /// Unpacks one band. `batches` has that band of each batch in turn, in which each group's bytes follow their
    /// length.
    pub fn decode(self, band: usize, batches: &[Vec<u8>]) -> Result<Vec<ImputedVariant>> {
        let variants = self.variants_per_band.min(self.variants - band * self.variants_per_band);
        let stride = self.haplotypes.div_ceil(WORD);
        let mut carrier_words = vec![0u32; variants * stride];
        let mut placed = Vec::new();
        let mut group_starts = (0..self.haplotypes).step_by(GROUP_HAPLOTYPES);
        for batch in batches {
            let mut groups = Decoder(batch);
            while !groups.0.is_empty() {
                let first = group_starts.next().ok_or_else(damaged)?;
                let mut group = Decoder(groups.bytes()?);
                self.decode_calls(&mut group, variants, first, &mut carrier_words)?;
                self.decode_uncertain(&mut group, variants, first, &mut placed)?;
            }
        }

        let mut counts = vec![0; variants];
        placed.iter().for_each(|placed| counts[placed.variant as usize] += 1);
        let with_room = |(words, count)| ImputedVariant {
            carriers: IndexSet::from_words(self.haplotypes, words),
            uncertain: Vec::with_capacity(count),
        };
        let mut imputed: Vec<_> = carrier_words.chunks(stride).zip(counts).map(with_room).collect();
        for PlacedDosage { variant, dosage } in placed {
            imputed[variant as usize].uncertain.push(dosage);
        }
        Ok(imputed)
    }

    /// Reads the calls of the group that starts at the haplotype `first`. `carrier_words` has a row for each variant.
    fn decode_calls(self, from: &mut Decoder, variants: usize, first: usize, carrier_words: &mut [u32]) -> Result<()> {
        let stride = self.haplotypes.div_ceil(WORD);
        let members = u16::MAX >> (first + GROUP_HAPLOTYPES).saturating_sub(self.haplotypes);
        let (has_calls, _) = from.take(variants.div_ceil(WORD) * size_of::<u32>())?.as_chunks();
        for (word, &bytes) in has_calls.iter().enumerate() {
            let mut bits = u32::from_le_bytes(bytes);
            let (masks, _) = from.take(bits.count_ones() as usize * size_of::<u16>())?.as_chunks();
            for &mask in masks {
                let variant = word * WORD + bits.trailing_zeros() as usize;
                // This clears the lowest set bit: 0b1100 & 0b1011 = 0b1000.
                bits &= bits - 1;
                let carriers = carrier_words.get_mut(variant * stride + first / WORD).ok_or_else(damaged)?;
                *carriers |= u32::from(u16::from_le_bytes(mask) & members) << (first % WORD);
            }
        }
        Ok(())
    }

    /// Reads the rest of a group, and adds its dosages to `placed`.
    fn decode_uncertain(
        self,
        from: &mut Decoder,
        variants: usize,
        first: usize,
        placed: &mut Vec<PlacedDosage>,
    ) -> Result<()> {
        let end = self.haplotypes.min(first + GROUP_HAPLOTYPES);
        let mut haplotype = first;
        let mut variant = 0;
        while !from.0.is_empty() {
            variant += usize::from(from.number_as::<u16>()?);
            while variant >= self.variants_per_band {
                variant -= self.variants_per_band;
                haplotype += 1;
            }
            let percent = from.take(1)?[0];
            if variant >= variants || haplotype >= end || percent > 100 {
                return Err(damaged());
            }
            placed.push(PlacedDosage {
                variant: variant as u32,
                dosage: Dosage { haplotype: haplotype as u32, percent },
            });
        }
        Ok(())
    }
}

/// A dosage, and its variant's number in the band.
struct PlacedDosage {
    variant: u32,
    dosage: Dosage,
}

/// Packs one group's haplotypes in turn.
pub(super) struct BandPacker {
    variants_per_band: usize,
    /// How many haplotypes have been added.
    members: usize,
    /// For each variant, a bit for each haplotype that is called ALT.
    called: Vec<[u16; WORD]>,
    uncertain_by_band: Vec<UncertainDosages>,
}

#[derive(Clone, Default)]
struct UncertainDosages {
    bytes: Vec<u8>,
    /// Where the last of them lies, if the haplotypes' variants are laid end to end.
    last_place: usize,
}

impl BandPacker {
    pub fn new(bands: DosageBands) -> Self {
        Self {
            variants_per_band: bands.variants_per_band,
            members: 0,
            called: vec![[0; WORD]; bands.variants.div_ceil(WORD)],
            uncertain_by_band: vec![UncertainDosages::default(); bands.count()],
        }
    }

    /// Adds a haplotype, with its dosage in per cent at every variant.
    pub fn add(&mut self, isa: Isa, percents: &[u8]) {
        let called_by_band = self.called.chunks_mut(self.variants_per_band / WORD);
        let bands = percents.chunks(self.variants_per_band).zip(called_by_band).zip(&mut self.uncertain_by_band);
        let first_place = self.members * self.variants_per_band;
        let member_bit = 1 << self.members;
        dispatch!(isa.level, simd => for ((percents, called), uncertain) in bands {
            let (words, rest) = percents.as_chunks();
            for word in 0..words.len() {
                add_word(simd, &words[word], member_bit, first_place + word * WORD, &mut called[word], uncertain);
            }
            if let Some(called) = called.get_mut(words.len()) {
                let padded = std::array::from_fn(|variant| rest.get(variant).copied().unwrap_or(0));
                add_word(simd, &padded, member_bit, first_place + words.len() * WORD, called, uncertain);
            }
        });
        self.members += 1;
    }

    /// Gives the bytes of each band.
    pub fn finish(self, isa: Isa) -> Vec<Vec<u8>> {
        let bands = self.called.chunks(self.variants_per_band / WORD).zip(self.uncertain_by_band);
        let mut has_calls = Vec::new();
        let mut masks = Vec::new();
        let pack = |(called, uncertain): (&[[u16; WORD]], UncertainDosages)| {
            has_calls.clear();
            masks.clear();
            dispatch!(isa.level, simd => for called in called {
                let mut bits = u16x32::from_slice(simd, called).simd_gt(0).to_bitmask() as u32;
                has_calls.push(bits.to_le_bytes());
                while bits != 0 {
                    masks.push(called[bits.trailing_zeros() as usize % WORD].to_le_bytes());
                    bits &= bits - 1;
                }
            });
            [has_calls.as_flattened(), masks.as_flattened(), &uncertain.bytes].concat()
        };
        bands.map(pack).collect()
    }
}

/// Adds a haplotype's dosages at 32 variants, of which the first lies at `first_place`.
#[inline(always)]
fn add_word<S: Simd>(
    simd: S,
    percents: &[u8; WORD],
    member_bit: u16,
    first_place: usize,
    called: &mut [u16; WORD],
    uncertain: &mut UncertainDosages,
) {
    let dosages = u8x32::from_slice(simd, percents);
    let (low, high) = dosages.widen();
    let so_far = u16x32::from_slice(simd, called);
    low.combine(high).simd_gt(50).select(so_far | member_bit, so_far).store_array(called);

    let mut in_doubt = !(dosages.simd_eq(0) | dosages.simd_eq(100)).to_bitmask() as u32;
    while in_doubt != 0 {
        let variant = in_doubt.trailing_zeros() as usize % WORD;
        in_doubt &= in_doubt - 1;
        uncertain.bytes.size(first_place + variant - uncertain.last_place);
        uncertain.bytes.push(percents[variant]);
        uncertain.last_place = first_place + variant;
    }
}

impl ImputedVariant {
    /// Takes every haplotype's dosage, in per cent.
    pub fn from_percents(percents: &[u8]) -> Self {
        let dosages = (0..).zip(percents).map(|(haplotype, &percent)| Dosage { haplotype, percent });
        Self {
            carriers: IndexSet::from_fn(percents.len(), |haplotype| percents[haplotype] > 50),
            uncertain: dosages.filter(|dosage| (1..100).contains(&dosage.percent)).collect(),
        }
    }

    /// Every haplotype's dosage, in per cent.
    pub fn percents(&self) -> Vec<u8> {
        let mut percents = vec![0; self.carriers.universe()];
        self.carriers.iter().for_each(|haplotype| percents[haplotype] = 100);
        for dosage in &self.uncertain {
            percents[dosage.haplotype as usize] = dosage.percent;
        }
        percents
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// Each haplotype's dosages at the same number of variants.
    fn percents_by_haplotype() -> impl Strategy<Value = Vec<Vec<u8>>> {
        let percent = || prop_oneof![20 => Just(0u8), 3 => Just(100), 1 => 0..=100u8];
        (1..150usize)
            .prop_flat_map(move |variants| prop::collection::vec(prop::collection::vec(percent(), variants), 1..40))
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(32))]

        #[test]
        fn what_is_packed_by_haplotype_comes_back_by_variant(rows in percents_by_haplotype()) {
            let bands = DosageBands { variants_per_band: 2 * WORD, ..DosageBands::new(rows[0].len(), rows.len()) };
            for isa in Isa::available() {
                let mut by_band = vec![Vec::new(); bands.count()];
                for group in rows.chunks(GROUP_HAPLOTYPES) {
                    let mut packer = BandPacker::new(bands);
                    group.iter().for_each(|row| packer.add(isa, row));
                    by_band.iter_mut().zip(packer.finish(isa)).for_each(|(joined, bytes)| joined.bytes(&bytes));
                }
                let decoded = by_band.into_iter().enumerate().flat_map(|(band, bytes)| bands.decode(band, &[bytes]).unwrap());
                let column = |variant: usize| rows.iter().map(|row| row[variant]).collect::<Vec<u8>>();
                let expected = (0..rows[0].len()).map(|variant| ImputedVariant::from_percents(&column(variant)));
                prop_assert_eq!(decoded.collect::<Vec<_>>(), expected.collect::<Vec<_>>());
            }
        }
    }
}
