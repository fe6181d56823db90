//! Writes the record of one biallelic variant, with each track in its smallest form (section 2.3).

use std::cmp::Reverse;

use super::categories::{NO_ALT, NO_CALL, ONE_ALT, SampleCategories, TWO_ALTS};
use super::difflist::put_difflist;
use super::layout::*;
use super::track_bytes::put_bits;
use crate::genome::{DiploidAllele, DosageField, Record, SampleDosage, WORD};

/// The dosage of one copy.
const ONE_COPY: i32 = 1 << 14;

/// A sample whose call does not give its dosage.
struct StoredDosage {
    sample: usize,
    copies: u16,
    /// The dosage of its first haplotype less that of its second, unless a reader would assume as much.
    difference: Option<i16>,
}

/// What the record knows of its heterozygotes.
struct HeterozygotePhases<'a> {
    record: &'a Record,
    /// The haplotypes that have the allele.
    carriers: &'a [u32],
}

impl HeterozygotePhases<'_> {
    /// Whether a heterozygote has the allele on its first haplotype, if it is phased.
    fn is_swapped(&self, sample: usize) -> Option<bool> {
        let is_phased = self.record.calls.as_ref().is_some_and(|calls| calls.is_phased(sample));
        is_phased.then(|| (self.carriers[2 * sample / WORD] >> (2 * sample % WORD)) & 1 == 1)
    }
}

/// Appends a record, and gives its type.
pub fn encode_variant(record: &Record, allele: DiploidAllele, out: &mut Vec<u8>) -> u8 {
    let carriers = allele.carriers.words();
    let phases = HeterozygotePhases { record, carriers: &carriers };
    let mut categories = SampleCategories::from_haplotypes(&carriers, &allele.missing);
    let has_phased_dosages = record.shows_haplotype_dosages();
    let mut dosages = Vec::with_capacity(allele.dosages.len());
    for dosage in allele.dosages {
        let dosage = SampleDosage { on_first: dosage.on_first.filter(|_| has_phased_dosages), ..dosage };
        dosages.extend(reconcile(dosage, &mut categories, &phases));
    }
    let counts = categories.counts();
    let mut record_type = put_main_track(&categories, counts, out);
    if counts[usize::from(ONE_ALT)] > 0 {
        record_type |= put_phase(&categories, &phases, out);
    }
    record_type | put_dosages(&dosages, categories.samples, out)
}

/// Gives what must be stored of a dosage. The format allows no call that is over half a copy from its dosage, as `0|0`
/// is where each haplotype has 0.4, so such a call becomes missing.
fn reconcile(
    dosage: SampleDosage,
    categories: &mut SampleCategories,
    phases: &HeterozygotePhases,
) -> Option<StoredDosage> {
    let sample = dosage.sample as usize;
    let copies = rescaled(dosage.copies);
    let mut category = categories.get(sample);
    if (copies - ONE_COPY * i32::from(category)).abs() > ONE_COPY / 2 {
        category = NO_CALL;
        categories.set(sample, category);
    }
    // Without a difference, a reader takes one haplotype of a phased heterozygote to be certain (section 2.3.7).
    let widest = copies.min(2 * ONE_COPY - copies);
    let assumed = match phases.is_swapped(sample).filter(|_| category == ONE_ALT) {
        Some(true) => widest,
        Some(false) => -widest,
        None => 0,
    };
    let difference = dosage.on_first.map(|first| {
        let second = dosage.copies - first;
        let size = rescaled(first.abs_diff(second)).min(widest);
        if first < second { -size } else { size }
    });
    let difference = difference.filter(|&difference| difference != assumed).map(|difference| difference as i16);
    let repeats_call = category != NO_CALL && copies == ONE_COPY * i32::from(category) && difference.is_none();
    (!repeats_call).then_some(StoredDosage { sample, copies: copies as u16, difference })
}

fn rescaled(dosage: u16) -> i32 {
    let one = i32::from(DosageField::ONE);
    (i32::from(dosage) * ONE_COPY + one / 2) / one
}

/// Lists the samples outside the commonest category if they are few, or else outside the two commonest.
fn put_main_track(categories: &SampleCategories, counts: [usize; 4], out: &mut Vec<u8>) -> u8 {
    let samples = categories.samples;
    let mut by_count = [NO_ALT, ONE_ALT, TWO_ALTS, NO_CALL];
    by_count.sort_by_key(|&category| Reverse(counts[usize::from(category)]));
    let [commonest, second, ..] = by_count;
    let outside_one = samples - counts[usize::from(commonest)];
    let outside_two = outside_one - counts[usize::from(second)];
    let put_samples_in = |listed: &[u8], out: &mut Vec<u8>| {
        let listed = categories.samples_in(listed);
        put_difflist(&listed, listed.iter().map(|&sample| categories.get(sample)), samples, out);
    };

    // An entry of a difflist takes a byte for its gap and two bits for its category, and the list starts with about
    // three bytes.
    let difflist_bits = |entries: usize| if entries == 0 { 8 } else { 24 + 10 * entries };
    let one_bit_each = 8 + samples + difflist_bits(outside_two);
    let max_entries = samples / SAMPLES_PER_DIFFLIST_ENTRY;
    if commonest != ONE_ALT && outside_one <= max_entries && difflist_bits(outside_one) < one_bit_each.min(2 * samples)
    {
        put_samples_in(&by_count[1..], out);
        DIFFLIST_ALONE + commonest
    } else if outside_two < max_entries / 2 && one_bit_each < 2 * samples {
        let lower = commonest.min(second);
        let higher = commonest.max(second);
        out.push(lower << 2 | (higher - lower));
        categories.put_membership(higher, out);
        put_samples_in(&by_count[2..], out);
        ONE_BIT_EACH
    } else {
        categories.put_bytes(out);
        TWO_BITS_EACH
    }
}

/// The track's first bit says whether only some heterozygotes are phased, in which case a bit for each says which.
fn put_phase(categories: &SampleCategories, phases: &HeterozygotePhases, out: &mut Vec<u8>) -> u8 {
    let swaps: Vec<Option<bool>> =
        categories.samples_in(&[ONE_ALT]).into_iter().map(|sample| phases.is_swapped(sample)).collect();
    let of_phased = swaps.iter().flatten().copied();
    if swaps.iter().all(Option::is_none) {
        return 0;
    }
    if swaps.contains(&None) {
        put_bits([true].into_iter().chain(swaps.iter().map(Option::is_some)), out);
        put_bits(of_phased, out);
    } else {
        put_bits([false].into_iter().chain(of_phased), out);
    }
    HAS_PHASE
}

fn put_dosages(dosages: &[StoredDosage], samples: usize, out: &mut Vec<u8>) -> u8 {
    if dosages.is_empty() {
        return 0;
    }
    let mut record_type = if dosages.len() <= samples / SAMPLES_PER_DIFFLIST_ENTRY {
        let listed: Vec<usize> = dosages.iter().map(|dosage| dosage.sample).collect();
        put_difflist(&listed, std::iter::empty(), samples, out);
        DOSAGES_BY_DIFFLIST
    } else {
        let start = out.len();
        out.resize(start + samples.div_ceil(8), 0);
        for dosage in dosages {
            out[start + dosage.sample / 8] |= 1 << (dosage.sample % 8);
        }
        DOSAGES_BY_BITS
    };
    out.extend(dosages.iter().flat_map(|dosage| dosage.copies.to_le_bytes()));
    if dosages.iter().any(|dosage| dosage.difference.is_some()) {
        put_bits(dosages.iter().map(|dosage| dosage.difference.is_some()), out);
        out.extend(dosages.iter().filter_map(|dosage| dosage.difference).flat_map(i16::to_le_bytes));
        record_type |= HAS_PHASED_DOSAGES;
    }
    record_type
}
