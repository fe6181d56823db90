//! Every sample's genotype at one record. Sample `s` has haplotypes `2s` and `2s + 1`.

use super::codec::{Decoder, Encoder, damaged};
use super::{IndexSet, WORD};
use crate::error::Result;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Calls {
    /// For each ALT allele, the haplotypes that carry it.
    pub alts: Vec<IndexSet>,
    /// Haplotypes written as `.`.
    pub missing: IndexSet,
    /// Samples with one allele. Their second haplotype is in no set.
    pub haploid: IndexSet,
    pub phased: Phased,
}

/// Which diploid samples are written with `|`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Phased {
    All,
    None,
    Only(IndexSet),
}

/// One sample's genotype. Allele 0 is REF, and `None` is missing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Call {
    Haploid(Option<u16>),
    Diploid { alleles: [Option<u16>; 2], phased: bool },
}

impl Calls {
    /// The allele of a haplotype that is missing, in [`Calls::alleles`].
    pub const MISSING: u16 = u16::MAX;

    pub fn samples(&self) -> usize {
        self.haploid.universe()
    }

    pub fn allele(&self, haplotype: usize) -> Option<u16> {
        let alt = || self.alts.iter().position(|carriers| carriers.contains(haplotype));
        (!self.missing.contains(haplotype)).then(|| alt().map_or(0, |alt| alt as u16 + 1))
    }

    /// Whether it is the second haplotype of a haploid sample.
    pub fn is_absent(&self, haplotype: usize) -> bool {
        haplotype % 2 == 1 && self.haploid.contains(haplotype / 2)
    }

    pub fn is_phased(&self, sample: usize) -> bool {
        match &self.phased {
            Phased::All => true,
            Phased::None => false,
            Phased::Only(samples) => samples.contains(sample),
        }
    }

    pub fn get(&self, sample: usize) -> Call {
        let first = self.allele(2 * sample);
        if self.haploid.contains(sample) {
            return Call::Haploid(first);
        }
        Call::Diploid { alleles: [first, self.allele(2 * sample + 1)], phased: self.is_phased(sample) }
    }

    /// The samples that lack an allele.
    pub fn incomplete(&self) -> impl Iterator<Item = usize> + '_ {
        let mut last = None;
        self.missing.iter().map(|haplotype| haplotype / 2).filter(move |&sample| last.replace(sample) != Some(sample))
    }

    /// Every haplotype's allele: far quicker than asking for each.
    pub fn alleles(&self) -> Vec<u16> {
        let mut alleles = vec![0; 2 * self.samples()];
        for (carriers, allele) in self.alts.iter().zip(1..).chain([(&self.missing, Self::MISSING)]) {
            carriers.iter().for_each(|haplotype| alleles[haplotype] = allele);
        }
        alleles
    }

    /// Every sample's call, in order.
    pub fn iter(&self) -> impl Iterator<Item = Call> + '_ {
        let alleles = self.alleles();
        (0..self.samples()).map(move |sample| {
            let pair = [0, 1].map(|i| Some(alleles[2 * sample + i]).filter(|&allele| allele != Self::MISSING));
            if !self.haploid.is_empty() && self.haploid.contains(sample) {
                Call::Haploid(pair[0])
            } else {
                Call::Diploid { alleles: pair, phased: self.is_phased(sample) }
            }
        })
    }

    /// With each sample's call as `change` makes it.
    pub fn recoded(&self, mut change: impl FnMut(usize, Call) -> Call) -> Self {
        let mut builder = CallsBuilder::new(self.samples(), self.alts.len());
        self.iter().enumerate().for_each(|(sample, call)| builder.push(change(sample, call)));
        builder.finish()
    }

    /// One of these calls' sets of haplotypes as the models see it: a haploid call is a homozygous one.
    pub fn doubled(&self, set: &IndexSet) -> IndexSet {
        if self.haploid.is_empty() {
            return set.clone();
        }
        let seconds = self.haploid.iter().filter(|sample| set.contains(2 * sample)).map(|sample| 2 * sample as u32 + 1);
        set.union(&IndexSet::from_sorted(set.universe(), seconds.collect()))
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        out.size(self.alts.len());
        self.alts.iter().chain([&self.missing, &self.haploid]).for_each(|set| set.encode(out));
        match &self.phased {
            Phased::All => out.number(0),
            Phased::None => out.number(1),
            Phased::Only(samples) => {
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
                0 => Phased::All,
                1 => Phased::None,
                2 => Phased::Only(IndexSet::decode(samples, from)?),
                _ => return Err(damaged()),
            },
        })
    }
}

/// Collects calls sample by sample.
pub struct CallsBuilder {
    samples: usize,
    next: usize,
    first_alt: Vec<u32>,
    later_alts: Vec<Vec<u32>>,
    missing: Vec<u32>,
    haploid: Vec<u32>,
    phased: Vec<u32>,
}

impl CallsBuilder {
    pub fn new(samples: usize, alts: usize) -> Self {
        Self {
            samples,
            next: 0,
            first_alt: vec![0; if alts == 0 { 0 } else { (2 * samples).div_ceil(WORD) }],
            later_alts: vec![Vec::new(); alts.saturating_sub(1)],
            missing: Vec::new(),
            haploid: Vec::new(),
            phased: vec![0; samples.div_ceil(WORD)],
        }
    }

    /// How many samples have been pushed.
    pub fn len(&self) -> usize {
        self.next
    }

    /// The call's alleles must exist, and there must be a sample left.
    pub fn push(&mut self, call: Call) {
        match call {
            Call::Haploid(allele) => {
                self.haploid.push(self.next as u32);
                self.set(2 * self.next, allele);
            }
            Call::Diploid { alleles, phased } => {
                self.phased[self.next / WORD] |= u32::from(phased) << (self.next % WORD);
                self.set(2 * self.next, alleles[0]);
                self.set(2 * self.next + 1, alleles[1]);
            }
        }
        self.next += 1;
    }

    /// Pushes four diploid samples of REF and the first ALT at once. [`Self::len`] must be a multiple of four.
    #[inline]
    pub fn push_four(&mut self, alleles: u8, phased: bool) {
        self.first_alt[2 * self.next / WORD] |= u32::from(alleles) << (2 * self.next % WORD);
        self.phased[self.next / WORD] |= (15 * u32::from(phased)) << (self.next % WORD);
        self.next += 4;
    }

    fn set(&mut self, haplotype: usize, allele: Option<u16>) {
        match allele {
            None => self.missing.push(haplotype as u32),
            Some(0) => {}
            Some(1) => self.first_alt[haplotype / WORD] |= 1 << (haplotype % WORD),
            Some(later) => self.later_alts[usize::from(later) - 2].push(haplotype as u32),
        }
    }

    pub fn finish(self) -> Calls {
        debug_assert_eq!(self.next, self.samples);
        let haplotypes = 2 * self.samples;
        let first = (!self.first_alt.is_empty()).then(|| IndexSet::from_words(haplotypes, &self.first_alt));
        let later = self.later_alts.into_iter().map(|carriers| IndexSet::from_sorted(haplotypes, carriers));
        let phased = IndexSet::from_words(self.samples, &self.phased);
        Calls {
            alts: first.into_iter().chain(later).collect(),
            missing: IndexSet::from_sorted(haplotypes, self.missing),
            phased: match phased.len() {
                count if count + self.haploid.len() == self.samples => Phased::All,
                0 => Phased::None,
                _ => Phased::Only(phased),
            },
            haploid: IndexSet::from_sorted(self.samples, self.haploid),
        }
    }
}
