//! Finds candidate sites in the pooled reads of a cohort.
//!
//! An allele is a candidate if, under Hardy-Weinberg proportions and the neutral frequency spectrum, the reads make it
//! likelier to be there than not. Unlike a threshold on counts, this holds for any number of samples.
//!
//! Samples that show the allele count by their genotype likelihoods. The others count against it only through their
//! *detection power*: the probability that their reads would have shown a heterozygote's other allele.

use std::cmp::Reverse;
use std::f32::consts::LOG10_2;
use std::f64::consts::LN_2;
use std::ops::Range;

use super::damage::{BaseContext, ChangeCounter};
use super::filters::ReadFilters;
use super::probability::{GIVEN_BASE_BONUS, from_phred};
use crate::genome::{Alignment, CigarOperation, Position};

/// The pairwise diversity per base. The prior probability of a site with `k` copies is this over `k`.
const SNP_DIVERSITY: f64 = 1e-3;
const INDEL_DIVERSITY: f64 = 1e-4;

/// No base is trusted more than this, in phred: errors that recur at a position are not in its quality.
const MAX_BASE_QUALITY: u8 = 30;

/// The quality of the bases of a read that has none, in phred.
const DEFAULT_BASE_QUALITY: u8 = 15;

/// An indel outside a repeat has this quality, in phred. Each copy of its unit in the reference takes off the penalty
/// for slippage, down to the minimum.
const INDEL_QUALITY: usize = 35;
const SLIPPAGE_PENALTY: usize = 3;
const MIN_INDEL_QUALITY: usize = 8;

/// Gaps of more bases than this are ignored.
const MAX_INDEL_LENGTH: u32 = 30;

/// Each read without the allele counts against a homozygote for it by this many powers of ten.
const LOG10_PENALTY_PER_OTHER_READ: f32 = 2.5;

/// Detection power is kept in fixed point, and this is the power of a sample that could not miss the allele.
const FULL_POWER: u32 = 256;

/// An allele, as a VCF writes it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct CandidateVariant {
    pub pos: Position,
    pub reference: Box<[u8]>,
    pub alt: Box<[u8]>,
}

/// One read that shows a variant.
struct VariantRead {
    variant: CandidateVariant,
    /// The likelihood ratio of the variant against REF, in phred.
    weight: u8,
    /// The template, which a read shares with its mate.
    template: u64,
    /// The context of a SNP's base. An indel has none.
    context: Option<BaseContext>,
}

/// One sample whose reads show a variant.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct VariantCarrier {
    variant: CandidateVariant,
    /// The sample's part of [`VariantPool::detection_power`] at the variant.
    detection_power: u32,
    /// The log10 of the likelihood of one copy and of two, each against none, in hundredths.
    log_ratios: [i32; 2],
}

/// Collects the variants that one sample's reads show over a range of positions.
pub struct VariantFinder<'a> {
    reference: &'a [u8],
    positions: Range<Position>,
    filters: ReadFilters,
    /// The number of good bases at each position.
    depths: Vec<u16>,
    variant_reads: Vec<VariantRead>,
    changes: ChangeCounter,
}

/// What several samples' reads say. Sums are whole numbers, so the order of merging changes nothing.
#[derive(Default)]
pub struct VariantPool {
    /// The summed detection power of the samples, at each position.
    detection_power: Vec<u32>,
    carriers: Vec<VariantCarrier>,
}

impl<'a> VariantFinder<'a> {
    pub fn new(reference: &'a [u8], positions: Range<Position>, filters: ReadFilters) -> Self {
        Self {
            reference,
            positions,
            filters,
            depths: Vec::new(),
            variant_reads: Vec::new(),
            changes: ChangeCounter::default(),
        }
    }

    pub fn add(&mut self, read: &Alignment) {
        if !self.filters.admit(read) || read.start == 0 {
            return;
        }
        self.changes.add_read(read, self.reference);
        // Most stretches of a targeted run have no reads, and then take no room.
        self.depths.resize(self.positions.len(), 0);
        let read_end = read.end();
        // A read may run on past the end of a circular contig.
        let contig_end = self.reference.len() as Position + 1;
        for (operation, start, offset) in read.operations() {
            let index = start as usize - 1;
            let is_inside_read = start > read.start && start < read_end.min(contig_end);
            match operation {
                CigarOperation::Match(length) => {
                    let end = start.saturating_add(length).min(self.positions.end).min(contig_end);
                    for pos in start.max(self.positions.start)..end {
                        self.add_base(read, read_end, pos, offset + (pos - start) as usize);
                    }
                }
                CigarOperation::Insertion(length @ 1..=MAX_INDEL_LENGTH) if is_inside_read => {
                    self.add_indel(read, index, &read.bases[offset..][..length as usize], true);
                }
                CigarOperation::Deletion(length @ 1..=MAX_INDEL_LENGTH)
                    if is_inside_read && length <= contig_end - start =>
                {
                    self.add_indel(read, index, &self.reference[index..][..length as usize], false);
                }
                _ => {}
            }
        }
    }

    /// Notes the base at `offset` in the read, which is aligned to `pos`.
    fn add_base(&mut self, read: &Alignment, read_end: Position, pos: Position, offset: usize) {
        let base = read.bases[offset];
        let quality = read.qualities.get(offset).copied().unwrap_or(DEFAULT_BASE_QUALITY);
        if quality < self.filters.min_base_quality {
            return;
        }
        let depth = &mut self.depths[(pos - self.positions.start) as usize];
        *depth = depth.saturating_add(1);
        let reference_base = self.reference[pos as usize - 1];
        if base != reference_base && b"ACGT".contains(&base) && b"ACGT".contains(&reference_base) {
            let variant = CandidateVariant { pos, reference: [reference_base].into(), alt: [base].into() };
            let weight = quality.min(read.mapping_quality).min(MAX_BASE_QUALITY) + GIVEN_BASE_BONUS;
            let context = Some(BaseContext::new(read, read_end, pos));
            self.variant_reads.push(VariantRead { variant, weight, template: read.template, context });
        }
    }

    /// Notes `bases` that are inserted before the reference's `index`, or deleted from there on.
    fn add_indel(&mut self, read: &Alignment, mut index: usize, bases: &[u8], inserted: bool) {
        // The gap is moved as far left as it goes. Deleting the last CA of GCACA is the same as deleting the AC before
        // the last A, and in the end the first CA.
        let mut bases = bases.to_vec();
        while index > 1 && bases.last() == Some(&self.reference[index - 1]) {
            bases.rotate_right(1);
            index -= 1;
        }
        let against_repeat = self.reference[index..].iter().zip(bases.iter().cycle());
        let repeat_length = against_repeat.take_while(|(base, repeated)| base == repeated).count();
        let unit_copies = repeat_length / bases.len();
        let quality = INDEL_QUALITY.saturating_sub(SLIPPAGE_PENALTY * unit_copies).max(MIN_INDEL_QUALITY) as u8;

        // A VCF starts both alleles with the base before the gap, whose position from 1 is the gap's index from 0.
        let pos = index as Position;
        let base_before = [self.reference[index - 1]];
        let with_bases = [&base_before, &bases[..]].concat();
        if self.positions.contains(&pos) && with_bases.iter().all(|base| b"ACGT".contains(base)) {
            let variant = if inserted {
                CandidateVariant { pos, reference: base_before.into(), alt: with_bases.into() }
            } else {
                CandidateVariant { pos, reference: with_bases.into(), alt: base_before.into() }
            };
            let weight = quality.min(read.mapping_quality);
            self.variant_reads.push(VariantRead { variant, weight, template: read.template, context: None });
        }
    }

    /// Makes a pool of this one sample.
    pub fn finish(mut self) -> VariantPool {
        self.allow_for_damage();
        // Overlapping mates count once, by the better of the two.
        self.variant_reads.sort_by(|left, right| left.sort_key().cmp(&right.sort_key()));
        self.variant_reads.dedup_by(|next, kept| next.variant == kept.variant && next.template == kept.template);
        let by_variant = self.variant_reads.chunk_by(|read, next| read.variant == next.variant);
        VariantPool {
            carriers: by_variant.map(|reads| self.carrier(reads)).collect(),
            detection_power: self.depths.iter().map(|&depth| detection_power(depth)).collect(),
        }
    }

    fn allow_for_damage(&mut self) {
        let Some(damage) = self.changes.finish().damage() else { return };
        self.variant_reads.retain_mut(|read| {
            let Some(context) = read.context else { return true };
            let max_weight = damage.max_weight_for_variant(context, read.variant.reference[0], read.variant.alt[0]);
            read.weight = read.weight.min(max_weight);
            max_weight > 0
        });
    }

    /// Sums up the sample's `reads` that show one variant.
    fn carrier(&self, reads: &[VariantRead]) -> VariantCarrier {
        let variant = reads[0].variant.clone();
        let depth = self.depths[(variant.pos - self.positions.start) as usize];
        let other_reads = usize::from(depth).saturating_sub(reads.len()) as f32;
        let for_one_copy: f32 = reads.iter().map(|read| libm::log10f(0.5 + 0.5 / from_phred(read.weight))).sum();
        let for_two_copies: f32 = reads.iter().map(|read| f32::from(read.weight) / 10.0).sum();
        let log_ratios =
            [for_one_copy - other_reads * LOG10_2, for_two_copies - other_reads * LOG10_PENALTY_PER_OTHER_READ];
        VariantCarrier {
            variant,
            detection_power: detection_power(depth),
            log_ratios: log_ratios.map(|log_ratio| (100.0 * log_ratio) as i32),
        }
    }
}

impl VariantRead {
    fn sort_key(&self) -> impl Ord + '_ {
        (&self.variant, self.template, Reverse(self.weight))
    }
}

/// This is 1 − 2^−depth in fixed point. Three reads give 256 − (256 >> 3) = 224, or 7/8.
fn detection_power(depth: u16) -> u32 {
    FULL_POWER - FULL_POWER.checked_shr(depth.into()).unwrap_or(0)
}

impl VariantPool {
    pub fn merge(mut self, other: Self) -> Self {
        let positions = self.detection_power.len().max(other.detection_power.len());
        self.detection_power.resize(positions, 0);
        for (sum, power) in self.detection_power.iter_mut().zip(other.detection_power) {
            *sum += power;
        }
        self.carriers.extend(other.carriers);
        self
    }

    /// The variants that are likelier to be there than not, in order. `start` is the finders' first position.
    pub fn candidates(mut self, start: Position, samples: usize) -> Vec<CandidateVariant> {
        self.carriers.sort_unstable();
        let mut candidates = Vec::new();
        for carriers in self.carriers.chunk_by(|carrier, next| carrier.variant == next.variant) {
            let variant = &carriers[0].variant;
            let carriers_power: u32 = carriers.iter().map(|carrier| carrier.detection_power).sum();
            let others_power = self.detection_power[(variant.pos - start) as usize] - carriers_power;
            if posterior_odds(carriers, others_power, 2 * samples) > 1.0 {
                candidates.push(variant.clone());
            }
        }
        candidates
    }
}

/// The odds that the `carriers`' variant is real, given the summed detection power of the samples that do not show it.
fn posterior_odds(carriers: &[VariantCarrier], others_power: u32, haplotypes: usize) -> f64 {
    let to_ratio = |hundredths: i32| libm::exp10(f64::from(hundredths).clamp(-3e3, 3e3) / 100.0);
    let ratios: Vec<[f64; 2]> = carriers.iter().map(|carrier| carrier.log_ratios.map(to_ratio)).collect();
    let haplotypes_without = 2.0 * f64::from(others_power) / f64::from(FULL_POWER);
    let likelihood_ratio = |copies: usize| {
        let alt = copies as f64 / haplotypes as f64;
        let reference = 1.0 - alt;
        let carrier_log = |[one_copy, two_copies]: &[f64; 2]| {
            libm::log(reference * reference + 2.0 * alt * reference * one_copy + alt * alt * two_copies)
        };
        let carriers_log: f64 = ratios.iter().map(carrier_log).sum();
        libm::exp(carriers_log + haplotypes_without * libm::log(reference.max(1e-3)))
    };
    // The numbers of copies 1, 2, 4 and so on each stand for their octave, over which 1/k adds up to about ln 2.
    let octaves = std::iter::successors(Some(1), |&copies| (copies < haplotypes).then(|| haplotypes.min(2 * copies)));
    let summed_ratios: f64 = octaves.map(likelihood_ratio).sum();
    // A SNP's prior is shared among three other bases.
    let variant = &carriers[0].variant;
    let diversity = if variant.reference.len() == variant.alt.len() { SNP_DIVERSITY / 3.0 } else { INDEL_DIVERSITY };
    diversity * LN_2 * summed_ratios
}
