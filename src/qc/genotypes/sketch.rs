//! The genotypes of all samples at a few markers, as bits, so that two samples are compared 32 markers at a time.

use super::outcome::shortage;
use crate::genome::{BitMatrix, Calls, IndexSet, WORD};

/// A marker tells samples apart if its minor allele has at least this frequency.
const MIN_COMMON_FREQUENCY: f64 = 0.05;

/// A marker is on every chip if this share of the samples has a call.
const SHARED_CALL_RATE: f64 = 0.9;

/// Two samples are identical if they differ at no more than this share of the markers at which either has the minor
/// allele. Strangers differ at about 0.75, and two copies of which one has 1% of wrong calls at 0.025.
const MAX_IDENTICAL_DISCORDANCE: f64 = 0.1;

/// Up to this share they are nearly identical, as siblings often are along one chromosome.
const MAX_NEAR_DISCORDANCE: f64 = 0.25;

/// Identical samples have a kinship of 0.5, and siblings of 0.25. This is KING's bound between them.
const MIN_IDENTICAL_KINSHIP: f64 = 0.354;

/// A sample with fewer heterozygotes than this, for each marker with a minor allele, is too inbred to have a kinship.
const MIN_OUTBRED_SHARE: f64 = 0.25;

/// A comparison means little if it rests on fewer markers with a minor allele, or fewer heterozygotes.
pub const MIN_INFORMATIVE_MARKERS: u32 = 40;

/// Shorter stretches are identical or homozygous by chance in too many people.
pub const MIN_GENOME_CM: usize = 3;

/// In less genome than this, distant cousins can share a haplotype from end to end, and one run of homozygosity can
/// halve anyone's heterozygotes.
pub const SHORT_REGION_CM: usize = 50;

/// Over this much genome, chance makes nobody look like a close relative or an inbred line.
pub const WHOLE_GENOME_CM: usize = 1000;

/// The low bit of each sample's two.
const LOW_BITS: u32 = 0x5555_5555;

/// A genotype has a low bit for "has the major allele" and a high bit for "has the minor allele".
pub const MISSING: u32 = 0b00;
pub const MAJOR_HOMOZYGOTE: u32 = 0b01;
pub const MINOR_HOMOZYGOTE: u32 = 0b10;
pub const HETEROZYGOTE: u32 = 0b11;

/// Whether an allele with so many copies among so many called haplotypes tells samples apart.
pub fn is_common(copies: usize, called: usize) -> bool {
    let minor_copies = copies.min(called - copies);
    minor_copies > 0 && minor_copies as f64 >= MIN_COMMON_FREQUENCY * called as f64
}

/// All samples' genotypes at one marker.
pub struct SketchMarker {
    /// Two bits for each sample.
    genotypes: Vec<u32>,
    call_rate: f64,
    is_common: bool,
}

impl SketchMarker {
    /// `carriers` are the haplotypes with some allele, which is taken for the minor one if `is_minor`.
    pub fn new(carriers: &IndexSet, missing: &IndexSet, is_minor: bool) -> Self {
        let either = |word: u32| (word | word >> 1) & LOW_BITS;
        let encode = |(&carrying, &missing): (&u32, &u32)| {
            let minor = if is_minor { carrying } else { !carrying };
            // Multiplying by 3 spreads a sample's low bit over both.
            (either(!minor) | either(minor) << 1) & !(either(missing) * 3)
        };
        let mut genotypes: Vec<u32> = carriers.words().iter().zip(missing.words().iter()).map(encode).collect();
        let spare_bits = genotypes.len() * WORD - carriers.universe();
        if let Some(last) = genotypes.last_mut() {
            *last &= u32::MAX >> spare_bits;
        }
        let called = carriers.universe() - missing.len();
        Self {
            genotypes,
            call_rate: called as f64 / carriers.universe() as f64,
            is_common: is_common(carriers.len(), called),
        }
    }

    /// One ALT allele of a record. A haploid call counts as a homozygous one.
    pub fn of_calls(calls: &Calls, alt: usize, alt_is_minor: bool) -> Self {
        let carriers = calls.with_haploids_doubled(&calls.alts[alt]);
        Self::new(&carriers, &calls.with_haploids_doubled(&calls.missing), alt_is_minor)
    }

    /// The chance that two samples, drawn at random, are homozygous for different alleles.
    pub fn chance_of_opposites(&self) -> f64 {
        let count = |select: fn(u32) -> u32| -> f64 {
            self.genotypes.iter().map(|&word| (select(word) & LOW_BITS).count_ones()).sum::<u32>().into()
        };
        let major_homozygotes = count(|word| word & !(word >> 1));
        let minor_homozygotes = count(|word| !word & word >> 1);
        let called = count(|word| word | word >> 1).max(1.0);
        2.0 * major_homozygotes * minor_homozygotes / (called * called)
    }

    #[inline]
    pub fn genotype(&self, sample: usize) -> u32 {
        self.genotypes[2 * sample / WORD] >> (2 * sample % WORD) & 0b11
    }
}

/// Gives each sample a row of its low bits and a row of its high bits, with a column for each marker.
pub fn by_sample(samples: usize, markers: &[&SketchMarker]) -> BitMatrix {
    let fill = |marker: usize, words: &mut [u32]| words.copy_from_slice(&markers[marker].genotypes);
    BitMatrix::from_rows(markers.len(), 2 * samples, fill).transposed()
}

pub struct Sketch {
    pub markers: Vec<SketchMarker>,
    /// The number of stretches of 1 cM that have a marker. A gene panel thus counts for its genes and not their span.
    pub genome_cm: usize,
    by_sample: BitMatrix,
}

impl Sketch {
    pub fn new(samples: usize, markers: Vec<SketchMarker>, genome_cm: usize) -> Self {
        let by_sample = by_sample(samples, &markers.iter().collect::<Vec<_>>());
        Self { markers, genome_cm, by_sample }
    }

    pub fn samples(&self) -> usize {
        self.by_sample.rows() / 2
    }

    /// The sets of markers to search by: the common ones, and in a cohort on several chips also those of them that all
    /// chips have. A set that is too small to tell samples apart is left out.
    pub fn search_sets(&self) -> Vec<Vec<usize>> {
        let common: Vec<usize> = (0..self.markers.len()).filter(|&marker| self.markers[marker].is_common).collect();
        let is_shared = |&marker: &usize| self.markers[marker].call_rate >= SHARED_CALL_RATE;
        let shared: Vec<usize> = common.iter().copied().filter(is_shared).collect();
        let mut sets = if 2 * shared.len() > common.len() { vec![shared] } else { vec![common, shared] };
        sets.retain(|set| set.len() >= MIN_INFORMATIVE_MARKERS as usize);
        sets
    }

    /// Why samples cannot be told apart by these markers, if they cannot.
    pub fn shortage(&self) -> Option<String> {
        let common = self.markers.iter().filter(|marker| marker.is_common).count();
        shortage("cM of autosomes", MIN_GENOME_CM, self.genome_cm)
            .or_else(|| shortage("common markers", MIN_INFORMATIVE_MARKERS as usize, common))
    }

    /// The share of a sample's calls that are homozygous for the minor allele.
    pub fn minor_homozygosity(&self, sample: usize) -> f64 {
        let mut homozygotes = 0;
        let mut called = 0;
        for (major, minor) in self.words(sample) {
            homozygotes += (minor & !major).count_ones();
            called += (minor | major).count_ones();
        }
        f64::from(homozygotes) / f64::from(called.max(1))
    }

    /// Compares a sample with one of `other`, which must have the same markers and may be this sketch.
    pub fn compare(&self, sample: usize, other: &Self, other_sample: usize) -> PairCounts {
        let mut counts = PairCounts::default();
        for ((major, minor), (other_major, other_minor)) in self.words(sample).zip(other.words(other_sample)) {
            let called = (major | minor) & (other_major | other_minor);
            let heterozygous = major & minor & called;
            let other_heterozygous = other_major & other_minor & called;
            let shares_allele = major & other_major | minor & other_minor;
            counts.called += called.count_ones();
            counts.informative += (called & (minor | other_minor)).count_ones();
            counts.heterozygotes[0] += heterozygous.count_ones();
            counts.heterozygotes[1] += other_heterozygous.count_ones();
            counts.one_heterozygous += (heterozygous ^ other_heterozygous).count_ones();
            counts.opposite += (called & !shares_allele).count_ones();
        }
        counts
    }

    fn words(&self, sample: usize) -> impl Iterator<Item = (u32, u32)> + '_ {
        let major = self.by_sample.row(2 * sample).iter().copied();
        major.zip(self.by_sample.row(2 * sample + 1).iter().copied())
    }
}

/// How two samples compare, as counts of the markers at which both have a call.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PairCounts {
    pub called: u32,
    /// At least one of them has the minor allele.
    pub informative: u32,
    pub heterozygotes: [u32; 2],
    /// One is heterozygous, and the other is not.
    pub one_heterozygous: u32,
    /// They are homozygous for different alleles, which is also called IBS0.
    pub opposite: u32,
}

impl PairCounts {
    pub fn fewer_heterozygotes(&self) -> u32 {
        self.heterozygotes[0].min(self.heterozygotes[1])
    }

    /// The KING-robust estimate (Manichaikul et al. 2010), which needs no allele frequencies. Inbred lines have none.
    pub fn kinship(&self) -> Option<f64> {
        let heterozygotes = f64::from(self.fewer_heterozygotes());
        let is_outbred = heterozygotes > MIN_OUTBRED_SHARE * f64::from(self.informative);
        is_outbred.then(|| 0.5 - f64::from(4 * self.opposite + self.one_heterozygous) / (4.0 * heterozygotes))
    }

    /// The share of the informative markers at which the two differ.
    pub fn discordance(&self) -> f64 {
        f64::from(self.one_heterozygous + self.opposite) / f64::from(self.informative.max(1))
    }

    /// Whether they agree as two copies of a sample do, on however few markers. The kinship keeps apart two members of
    /// a distant population, who share the many minor alleles that are fixed in it.
    pub fn agree(&self) -> bool {
        self.discordance() <= MAX_IDENTICAL_DISCORDANCE
            && self.kinship().is_none_or(|kinship| kinship >= MIN_IDENTICAL_KINSHIP)
    }

    pub fn is_identical(&self) -> bool {
        self.informative >= MIN_INFORMATIVE_MARKERS && self.agree()
    }

    pub fn is_nearly_identical(&self) -> bool {
        self.informative >= MIN_INFORMATIVE_MARKERS && self.discordance() <= MAX_NEAR_DISCORDANCE && !self.agree()
    }
}
