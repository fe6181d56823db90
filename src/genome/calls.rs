//! Every sample's genotype at one record. Sample `s` has haplotypes `2s` and `2s + 1`.

use super::codec::{Decoder, Encoder, damaged};
use super::{IndexSet, WORD};
use crate::error::Result;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Calls {
    /// For each ALT allele, the haplotypes that carry it.
    pub alts: Vec<IndexSet>,
    /// The haplotypes that are written as `.`.
    pub missing: IndexSet,
    /// The samples with one allele. Their second haplotype is in no set.
    pub haploid: IndexSet,
    pub phased: PhasedSamples,
}

/// Which diploid samples are written with `|`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum PhasedSamples {
    All,
    None,
    Only(IndexSet),
}

impl PhasedSamples {
    /// The simplest form of a set of phased samples, among so many diploid ones.
    pub fn new(phased: IndexSet, diploid_samples: usize) -> Self {
        if phased.len() == diploid_samples {
            Self::All
        } else if phased.is_empty() {
            Self::None
        } else {
            Self::Only(phased)
        }
    }
}

/// One sample's genotype. Allele 0 is REF, and `None` is missing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Call {
    Haploid(Option<u16>),
    Diploid { alleles: [Option<u16>; 2], phased: bool },
}

impl Call {
    pub fn heterozygous_alleles(self) -> Option<[u16; 2]> {
        match self {
            Self::Diploid { alleles: [Some(first), Some(second)], .. } if first != second => Some([first, second]),
            _ => None,
        }
    }

    /// Whether it is written with `|`.
    pub fn is_phased(self) -> bool {
        matches!(self, Self::Diploid { phased: true, .. })
    }

    /// Whether no allele is missing.
    pub fn is_complete(self) -> bool {
        matches!(self, Self::Haploid(Some(_)) | Self::Diploid { alleles: [Some(_), Some(_)], .. })
    }
}

impl Calls {
    /// The allele of a haplotype that is missing, in [`Calls::alleles`].
    pub const MISSING: u16 = u16::MAX;

    /// Diploid samples that are all written as `./.`.
    pub fn all_missing(samples: usize, alts: usize) -> Self {
        let nobody = IndexSet::empty(2 * samples);
        let missing = nobody.complement();
        Self { alts: vec![nobody; alts], missing, haploid: IndexSet::empty(samples), phased: PhasedSamples::None }
    }

    /// The samples of several records of one site, one record's after another's.
    pub fn side_by_side(parts: &[Self]) -> Self {
        let alts = parts.first().map_or(0, |first| first.alts.len());
        let join_alt = |alt: usize| IndexSet::concatenate(parts.iter().map(|calls| &calls.alts[alt]));
        let haploid = IndexSet::concatenate(parts.iter().map(|calls| &calls.haploid));
        let phased = if parts.iter().all(|calls| calls.phased == PhasedSamples::All) {
            PhasedSamples::All
        } else {
            let by_part: Vec<IndexSet> = parts.iter().map(Self::phased_diploids).collect();
            PhasedSamples::new(IndexSet::concatenate(by_part.iter()), haploid.universe() - haploid.len())
        };
        let missing = IndexSet::concatenate(parts.iter().map(|calls| &calls.missing));
        Self { alts: (0..alts).map(join_alt).collect(), missing, haploid, phased }
    }

    fn phased_diploids(&self) -> IndexSet {
        match &self.phased {
            PhasedSamples::All => self.haploid.complement(),
            PhasedSamples::None => IndexSet::empty(self.samples()),
            PhasedSamples::Only(samples) => samples.clone(),
        }
    }

    pub fn samples(&self) -> usize {
        self.haploid.universe()
    }

    /// The number of haplotypes that have an allele, which VCF calls AN.
    pub fn called_haplotypes(&self) -> usize {
        2 * self.samples() - self.haploid.len() - self.missing.len()
    }

    /// A haplotype's allele, in which 0 is REF, or `None` if it is missing.
    pub fn allele(&self, haplotype: usize) -> Option<u16> {
        if self.missing.contains(haplotype) {
            return None;
        }
        let alt = self.alts.iter().position(|carriers| carriers.contains(haplotype));
        Some(alt.map_or(0, |alt| alt as u16 + 1))
    }

    /// Whether a haplotype does not exist, being the second of a haploid sample.
    pub fn is_absent(&self, haplotype: usize) -> bool {
        haplotype % 2 == 1 && self.haploid.contains(haplotype / 2)
    }

    pub fn is_phased(&self, sample: usize) -> bool {
        match &self.phased {
            PhasedSamples::All => true,
            PhasedSamples::None => false,
            PhasedSamples::Only(samples) => samples.contains(sample),
        }
    }

    pub fn get(&self, sample: usize) -> Call {
        let first = self.allele(2 * sample);
        if self.haploid.contains(sample) {
            return Call::Haploid(first);
        }
        Call::Diploid { alleles: [first, self.allele(2 * sample + 1)], phased: self.is_phased(sample) }
    }

    /// The samples that have two different alleles, in order.
    pub fn heterozygotes(&self) -> Vec<usize> {
        let mut samples: Vec<usize> = self.alts.iter().flat_map(IndexSet::heterozygotes).collect();
        if self.alts.len() > 1 {
            samples.sort_unstable();
            samples.dedup();
        }
        if !self.haploid.is_empty() || !self.missing.is_empty() {
            samples.retain(|&sample| !self.haploid.contains(sample) && self.missing.copies(sample) == 0);
        }
        samples
    }

    /// The share of the called haplotypes that lack the commonest allele.
    pub fn minor_allele_frequency(&self) -> f64 {
        let called = self.called_haplotypes();
        let alt_counts = self.alts.iter().map(IndexSet::len);
        let ref_count = called - alt_counts.clone().sum::<usize>();
        let major_count = alt_counts.fold(ref_count, usize::max);
        (called - major_count) as f64 / called.max(1) as f64
    }

    /// The samples that lack an allele.
    pub fn samples_with_missing(&self) -> impl Iterator<Item = usize> + '_ {
        self.missing.samples()
    }

    /// Every haplotype's allele. This is far quicker than asking for each.
    pub fn alleles(&self) -> Vec<u16> {
        let mut alleles = vec![0; 2 * self.samples()];
        for (carriers, allele) in self.alts.iter().zip(1..) {
            carriers.iter().for_each(|haplotype| alleles[haplotype] = allele);
        }
        self.missing.iter().for_each(|haplotype| alleles[haplotype] = Self::MISSING);
        alleles
    }

    /// Every sample's call, in order.
    pub fn iter(&self) -> impl Iterator<Item = Call> + '_ {
        let alleles = self.alleles();
        (0..self.samples()).map(move |sample| {
            let pair = [0, 1].map(|side| Some(alleles[2 * sample + side]).filter(|&allele| allele != Self::MISSING));
            if !self.haploid.is_empty() && self.haploid.contains(sample) {
                Call::Haploid(pair[0])
            } else {
                Call::Diploid { alleles: pair, phased: self.is_phased(sample) }
            }
        })
    }

    /// The calls that `change` makes of each sample's call.
    pub fn recoded(&self, mut change: impl FnMut(usize, Call) -> Call) -> Self {
        let mut builder = CallsBuilder::new(self.samples(), self.alts.len());
        for (sample, call) in self.iter().enumerate() {
            builder.push(change(sample, call));
        }
        builder.finish()
    }

    /// One of these calls' sets of haplotypes as the models see it: a haploid call is a homozygous one.
    pub fn with_haploids_doubled(&self, set: &IndexSet) -> IndexSet {
        if self.haploid.is_empty() {
            return set.clone();
        }
        let haploid_members = self.haploid.iter().filter(|sample| set.contains(2 * sample));
        let second_haplotypes = haploid_members.map(|sample| 2 * sample as u32 + 1).collect();
        set.union(&IndexSet::from_sorted(set.universe(), second_haplotypes))
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        out.size(self.alts.len());
        for carriers in &self.alts {
            carriers.encode(out);
        }
        self.missing.encode(out);
        self.haploid.encode(out);
        match &self.phased {
            PhasedSamples::All => out.number(0),
            PhasedSamples::None => out.number(1),
            PhasedSamples::Only(samples) => {
                out.number(2);
                samples.encode(out);
            }
        }
    }

    pub fn decode(samples: usize, from: &mut Decoder) -> Result<Self> {
        Ok(Self {
            alts: from.list(|from| IndexSet::decode(2 * samples, from))?,
            missing: IndexSet::decode(2 * samples, from)?,
            haploid: IndexSet::decode(samples, from)?,
            phased: match from.number()? {
                0 => PhasedSamples::All,
                1 => PhasedSamples::None,
                2 => PhasedSamples::Only(IndexSet::decode(samples, from)?),
                _ => return Err(damaged()),
            },
        })
    }
}

/// Collects calls sample by sample.
pub struct CallsBuilder {
    samples: usize,
    next_sample: usize,
    /// A bit for each haplotype, which is set if it has the first ALT allele. It is empty without an ALT allele.
    first_alt_bits: Vec<u32>,
    /// The carriers of each further ALT allele.
    later_alts: Vec<Vec<u32>>,
    missing: Vec<u32>,
    haploid: Vec<u32>,
    /// A bit for each sample, which is set if it is diploid and phased.
    phased_bits: Vec<u32>,
}

impl CallsBuilder {
    pub fn new(samples: usize, alts: usize) -> Self {
        Self {
            samples,
            next_sample: 0,
            first_alt_bits: vec![0; if alts == 0 { 0 } else { (2 * samples).div_ceil(WORD) }],
            later_alts: vec![Vec::new(); alts.saturating_sub(1)],
            missing: Vec::new(),
            haploid: Vec::new(),
            phased_bits: vec![0; samples.div_ceil(WORD)],
        }
    }

    /// How many samples have been pushed.
    pub fn len(&self) -> usize {
        self.next_sample
    }

    /// Adds the next sample's call. Its alleles must exist, and there must be a sample left.
    pub fn push(&mut self, call: Call) {
        match call {
            Call::Haploid(allele) => {
                self.haploid.push(self.next_sample as u32);
                self.set_allele(2 * self.next_sample, allele);
            }
            Call::Diploid { alleles, phased } => {
                self.phased_bits[self.next_sample / WORD] |= u32::from(phased) << (self.next_sample % WORD);
                self.set_allele(2 * self.next_sample, alleles[0]);
                self.set_allele(2 * self.next_sample + 1, alleles[1]);
            }
        }
        self.next_sample += 1;
    }

    /// Pushes a diploid sample, each of whose haplotypes has either the first ALT or REF.
    #[inline]
    pub fn push_biallelic(&mut self, has_alt: [bool; 2], phased: bool) {
        let alleles = u32::from(has_alt[0]) | u32::from(has_alt[1]) << 1;
        self.first_alt_bits[2 * self.next_sample / WORD] |= alleles << (2 * self.next_sample % WORD);
        self.phased_bits[self.next_sample / WORD] |= u32::from(phased) << (self.next_sample % WORD);
        self.next_sample += 1;
    }

    /// Pushes four diploid samples of REF and the first ALT at once. [`Self::len`] must be a multiple of four.
    ///
    /// `alleles` has a bit for each haplotype, lowest first: `0b00_00_11_10` is `0|1 1|1 0|0 0|0`.
    #[inline]
    pub fn push_four(&mut self, alleles: u8, phased: bool) {
        self.first_alt_bits[2 * self.next_sample / WORD] |= u32::from(alleles) << (2 * self.next_sample % WORD);
        self.phased_bits[self.next_sample / WORD] |= (0b1111 * u32::from(phased)) << (self.next_sample % WORD);
        self.next_sample += 4;
    }

    fn set_allele(&mut self, haplotype: usize, allele: Option<u16>) {
        match allele {
            None => self.missing.push(haplotype as u32),
            Some(0) => {}
            Some(1) => self.first_alt_bits[haplotype / WORD] |= 1 << (haplotype % WORD),
            Some(later) => self.later_alts[usize::from(later) - 2].push(haplotype as u32),
        }
    }

    pub fn finish(self) -> Calls {
        debug_assert_eq!(self.next_sample, self.samples);
        let haplotypes = 2 * self.samples;
        let has_alt = !self.first_alt_bits.is_empty();
        let first_alt = has_alt.then(|| IndexSet::from_words(haplotypes, &self.first_alt_bits));
        let later_alts = self.later_alts.into_iter().map(|carriers| IndexSet::from_sorted(haplotypes, carriers));
        let diploids = self.samples - self.haploid.len();
        let phased = match self.phased_bits.iter().map(|word| word.count_ones() as usize).sum::<usize>() {
            count if count == diploids => PhasedSamples::All,
            0 => PhasedSamples::None,
            _ => PhasedSamples::Only(IndexSet::from_words(self.samples, &self.phased_bits)),
        };
        Calls {
            alts: first_alt.into_iter().chain(later_alts).collect(),
            missing: IndexSet::from_sorted(haplotypes, self.missing),
            phased,
            haploid: IndexSet::from_sorted(self.samples, self.haploid),
        }
    }
}
