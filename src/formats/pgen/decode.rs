//! Reads the hard calls and the phase of each record (sections 2.3.2 to 2.3.4). Dosages come last, and are not read.

use super::categories::{NO_ALT, NO_CALL, ONE_ALT, SampleCategories, TWO_ALTS};
use super::difflist::Difflist;
use super::layout::*;
use super::track_bytes::{TrackBytes, malformed};
use crate::error::Result;
use crate::genome::{Calls, IndexSet, PhasedSamples, WORD};

// These are the ways in which a patch says which samples of a category have an ALT allele other than the first.
const PATCH_BY_BITS: u8 = 0;
const PATCH_BY_DIFFLIST: u8 = 1;
const NO_PATCH: u8 = 15;

/// Decodes the records of a file in order, since one may be stored as its differences from an earlier one.
pub struct PgenDecoder {
    samples: usize,
    /// The format does not tell `0|0` from `0/0`, so a record without heterozygotes is as phased as its file.
    file_has_phase: bool,
    /// The main track of the last record that stands by itself.
    base: Option<SampleCategories>,
}

/// A call with an ALT allele other than the first.
struct PatchedCall {
    sample: usize,
    /// The lower allele is first.
    alleles: [usize; 2],
}

/// What the track of phase says.
struct DecodedPhase {
    phased: PhasedSamples,
    /// The bit of a sample's first haplotype is set if its higher allele comes first.
    swapped: Vec<u32>,
}

impl PgenDecoder {
    pub fn new(samples: usize, file_has_phase: bool) -> Self {
        Self { samples, file_has_phase, base: None }
    }

    /// `alts` is 1 or more.
    pub fn decode(&mut self, record_type: u8, bytes: &[u8], alts: usize) -> Result<Calls> {
        let mut bytes = TrackBytes(bytes);
        let categories = self.read_main_track(record_type & MAIN_TRACK_BITS, &mut bytes)?;
        let has_patches = record_type & HAS_RARER_ALTS != 0;
        let patches = if has_patches { read_patches(&categories, alts, &mut bytes)? } else { Vec::new() };

        let mut heterozygotes = categories.samples_in(&[ONE_ALT]);
        let has_two_different_alts = |call: &&PatchedCall| call.alleles[0] > 0 && call.alleles[0] != call.alleles[1];
        heterozygotes.extend(patches.iter().filter(has_two_different_alts).map(|call| call.sample));
        heterozygotes.sort_unstable();
        let mut carriers = carriers_by_alt(&categories, &patches, alts);
        let mut phased =
            if self.file_has_phase && heterozygotes.is_empty() { PhasedSamples::All } else { PhasedSamples::None };
        if record_type & HAS_PHASE != 0 {
            let phase = self.read_phase(&heterozygotes, &mut bytes)?;
            for carriers in &mut carriers {
                *carriers = carriers.swap_pairs(&phase.swapped);
            }
            phased = phase.phased;
        }
        if record_type & DOSAGE_TRACK_BITS == 0 && !bytes.0.is_empty() {
            return Err(malformed());
        }
        let missing = categories.missing_haplotypes();
        Ok(Calls { alts: carriers, missing, haploid: IndexSet::empty(self.samples), phased })
    }

    fn read_main_track(&mut self, form: u8, bytes: &mut TrackBytes) -> Result<SampleCategories> {
        let samples = self.samples;
        let mut categories = match form {
            TWO_BITS_EACH => SampleCategories::from_bytes(bytes.take(samples.div_ceil(4))?, samples),
            ONE_BIT_EACH => read_two_categories(samples, bytes)?,
            AS_EARLIER_VARIANT | AS_EARLIER_VARIANT_INVERTED => self.base.clone().ok_or_else(malformed)?,
            ALL_REFERENCE => SampleCategories::all(NO_ALT, samples),
            _ => SampleCategories::all(form - DIFFLIST_ALONE, samples),
        };
        if !matches!(form, TWO_BITS_EACH | ALL_REFERENCE) {
            let exceptions = Difflist::read(bytes, samples, 2)?;
            for (index, &sample) in exceptions.samples.iter().enumerate() {
                categories.set(sample, exceptions.categories.get(index) as u8);
            }
        }
        match form {
            AS_EARLIER_VARIANT => {}
            AS_EARLIER_VARIANT_INVERTED => categories = categories.inverted(),
            _ => self.base = Some(categories.clone()),
        }
        Ok(categories)
    }

    /// After the track's first bit, each heterozygote has one. If that first bit is clear, all are phased and these say
    /// which are swapped. If it is set, these say which are phased, and the phased ones have their bits after that.
    fn read_phase(&self, heterozygotes: &[usize], bytes: &mut TrackBytes) -> Result<DecodedPhase> {
        let first_bits = bytes.packed(1 + heterozygotes.len(), 1)?;
        let mut marked = Vec::new();
        let mut unmarked = Vec::new();
        for (&sample, bit) in heterozygotes.iter().zip(1..) {
            if first_bits.get(bit) == 1 { marked.push(sample) } else { unmarked.push(sample as u32) }
        }
        let mut phased = PhasedSamples::All;
        let mut swapped_samples = marked;
        if first_bits.get(0) == 1 {
            phased = PhasedSamples::new(IndexSet::from_sorted(self.samples, unmarked).complement(), self.samples);
            swapped_samples = chosen_by_bits(&swapped_samples, bytes)?;
        }
        let mut swapped = vec![0; (2 * self.samples).div_ceil(WORD)];
        for sample in swapped_samples {
            swapped[2 * sample / WORD] |= 1 << (2 * sample % WORD);
        }
        Ok(DecodedPhase { phased, swapped })
    }
}

/// Reads a byte that names two categories, and a bit for each sample, which is set if it is in the higher.
fn read_two_categories(samples: usize, bytes: &mut TrackBytes) -> Result<SampleCategories> {
    let names = bytes.take(1)?[0];
    let lower = names >> 2;
    let higher = lower + (names & 0b11);
    if higher == lower || higher > NO_CALL {
        return Err(malformed());
    }
    let bits = bytes.packed(samples, 1)?;
    let mut categories = SampleCategories::all(lower, samples);
    for sample in (0..samples).filter(|&sample| bits.get(sample) == 1) {
        categories.set(sample, higher);
    }
    Ok(categories)
}

/// Reads a bit for each candidate, and gives those whose bit is set.
fn chosen_by_bits(candidates: &[usize], bytes: &mut TrackBytes) -> Result<Vec<usize>> {
    let bits = bytes.packed(candidates.len(), 1)?;
    Ok((0..candidates.len()).filter(|&index| bits.get(index) == 1).map(|index| candidates[index]).collect())
}

/// Reads the calls whose ALT alleles are not just the first: those with one ALT allele, and then those with two.
fn read_patches(categories: &SampleCategories, alts: usize, bytes: &mut TrackBytes) -> Result<Vec<PatchedCall>> {
    if alts < 2 {
        return Err(malformed());
    }
    let forms = bytes.take(1)?[0];
    let mut patches = Vec::new();

    let samples = read_patched_samples(categories, ONE_ALT, forms & 0x0f, bytes)?;
    let alleles = bytes.packed(samples.len(), width_for(alts - 1))?;
    for (index, sample) in samples.into_iter().enumerate() {
        patches.push(PatchedCall { sample, alleles: [0, alleles.get(index) + 2] });
    }

    let samples = read_patched_samples(categories, TWO_ALTS, forms >> 4, bytes)?;
    // With two ALT alleles, the higher one of such a call can only be the second, and is left out.
    let stored_alleles = if alts == 2 { 1 } else { 2 };
    let alleles = bytes.packed(stored_alleles * samples.len(), width_for(alts))?;
    for (index, sample) in samples.into_iter().enumerate() {
        let lower = alleles.get(stored_alleles * index) + 1;
        let higher = if alts == 2 { 2 } else { alleles.get(2 * index + 1) + 1 };
        patches.push(PatchedCall { sample, alleles: [lower, higher] });
    }
    if patches.iter().any(|&PatchedCall { alleles: [lower, higher], .. }| lower > higher || higher > alts) {
        return Err(malformed());
    }
    Ok(patches)
}

fn read_patched_samples(
    categories: &SampleCategories,
    category: u8,
    form: u8,
    bytes: &mut TrackBytes,
) -> Result<Vec<usize>> {
    let samples = match form {
        PATCH_BY_BITS => chosen_by_bits(&categories.samples_in(&[category]), bytes)?,
        PATCH_BY_DIFFLIST => Difflist::read(bytes, categories.samples, 0)?.samples,
        NO_PATCH => Vec::new(),
        _ => return Err(malformed()),
    };
    if samples.iter().any(|&sample| categories.get(sample) != category) {
        return Err(malformed());
    }
    Ok(samples)
}

/// The bits in which one of so many choices is stored.
fn width_for(choices: usize) -> usize {
    match choices {
        0..=1 => 0,
        2 => 1,
        3..=4 => 2,
        5..=16 => 4,
        17..=256 => 8,
        _ => 16,
    }
}

/// The haplotypes that have each ALT allele, with every call's lower allele on its first haplotype.
fn carriers_by_alt(categories: &SampleCategories, patches: &[PatchedCall], alts: usize) -> Vec<IndexSet> {
    let haplotypes = 2 * categories.samples;
    let mut first_alt = categories.carrier_words();
    let mut later_alts = vec![Vec::new(); alts - 1];
    for PatchedCall { sample, alleles } in patches {
        for (haplotype, &allele) in (2 * sample..).zip(alleles).filter(|(_, allele)| **allele > 1) {
            first_alt[haplotype / WORD] &= !(1 << (haplotype % WORD));
            later_alts[allele - 2].push(haplotype as u32);
        }
    }
    let mut carriers = vec![IndexSet::from_words(haplotypes, &first_alt)];
    for mut members in later_alts {
        members.sort_unstable();
        carriers.push(IndexSet::from_sorted(haplotypes, members));
    }
    carriers
}
