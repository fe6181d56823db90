//! Lists the pairs of haplotypes that a sample's calls allow. A haplotype is one word, with a bit for each marker.

use crate::genome::{PhaseConstraint, ones};
use crate::phase::scaffold::Scaffold;

/// Each missing call makes four times as many pairs, so those of a sample with more than this are not listed.
const MAX_LISTED_MISSING: u32 = 3;

/// One sample's calls in a short window. Each mask has a bit for each marker.
pub struct ShortGenotype {
    pub heterozygous: u32,
    /// The calls that lack one allele or both.
    pub missing: u32,
    /// The calls that lack exactly one allele.
    half_missing: u32,
    /// The homozygotes for ALT, and the half-missing calls whose known allele is ALT.
    known_alt: u32,
    /// The missing calls that lie where the sample is autozygous.
    autozygous: u32,
    /// The heterozygotes in sets whose phase is fixed within. One without a constraint is a set by itself.
    sets: Vec<FixedSet>,
}

struct FixedSet {
    name: Option<u64>,
    markers: u32,
    /// The markers that have ALT on the set's first haplotype.
    alt_first: u32,
}

#[derive(Clone, Copy)]
pub struct HaplotypePair {
    pub haplotypes: [u32; 2],
    pub probability: f32,
}

impl ShortGenotype {
    pub fn new(scaffold: &Scaffold, sample: usize) -> Self {
        let calls = scaffold.genotypes(sample).next().expect("the scaffold has a marker");
        let mut sets: Vec<FixedSet> = Vec::new();
        for marker in ones(&[calls.heterozygous]) {
            let constraint = scaffold.constraints[sample].iter().find(|found| found.marker as usize == marker);
            let name = constraint.map(|constraint| constraint.set);
            let alt_first = u32::from(constraint.is_none_or(|&PhaseConstraint { alt_first, .. }| alt_first)) << marker;
            match sets.iter_mut().find(|set| name.is_some() && set.name == name) {
                Some(set) => {
                    set.markers |= 1 << marker;
                    set.alt_first |= alt_first;
                }
                None => sets.push(FixedSet { name, markers: 1 << marker, alt_first }),
            }
        }
        let is_autozygous = |&marker: &usize| scaffold.autozygosity[sample].contains(scaffold.cm[marker]);
        Self {
            heterozygous: calls.heterozygous,
            missing: calls.missing,
            half_missing: calls.half_missing,
            known_alt: calls.alleles & !calls.heterozygous,
            autozygous: ones(&[calls.missing]).filter(is_autozygous).map(|marker| 1 << marker).sum(),
            sets,
        }
    }

    /// Whether too many calls are missing for [`Self::pairs`].
    pub fn is_sparse(&self) -> bool {
        self.missing.count_ones() > MAX_LISTED_MISSING
    }

    /// At most how many pairs are listed for the sample.
    pub fn pair_count(&self) -> usize {
        let fillings = if self.is_sparse() { 1 } else { 1 << (2 * self.missing.count_ones()) };
        fillings << self.sets.len().saturating_sub(1)
    }

    /// Every phase of the calls that are there, with REF at the missing ones. The first set is never turned, since that
    /// would only list each pair again the other way round.
    pub fn phases(&self) -> impl Iterator<Item = [u32; 2]> + '_ {
        let homozygous_alt = self.known_alt & !self.missing;
        (0..1u32 << self.sets.len().saturating_sub(1)).map(move |turned_sets| {
            let mut first = 0;
            for (number, set) in self.sets.iter().enumerate() {
                let is_turned = (turned_sets << 1) >> number & 1 == 1;
                first |= if is_turned { set.markers ^ set.alt_first } else { set.alt_first };
            }
            [homozygous_alt | first, homozygous_alt | (first ^ self.heterozygous)]
        })
    }

    /// Every phase with every filling of the missing calls.
    pub fn pairs(&self) -> Vec<[u32; 2]> {
        let mut pairs: Vec<[u32; 2]> = self.phases().collect();
        for bit in ones(&[self.missing]).map(|marker| 1 << marker) {
            let fillings = |[first, second]: [u32; 2]| {
                [[0, 0], [bit, 0], [0, bit], [bit, bit]].map(|alt| [first | alt[0], second | alt[1]])
            };
            pairs = pairs.into_iter().flat_map(fillings).filter(|&pair| self.contradicted(pair) & bit == 0).collect();
        }
        pairs
    }

    /// Changes a pair whose missing calls were filled freely, so that the calls allow it.
    pub fn mended(&self, [first, second]: [u32; 2]) -> [u32; 2] {
        let contradicted = self.contradicted([first, second]);
        let alleles = (self.half_missing & self.known_alt) | (!self.half_missing & first);
        let on_both = contradicted & self.autozygous;
        [first & !on_both | alleles & on_both, second & !contradicted | alleles & contradicted]
    }

    /// The markers at which a pair lacks the known allele of a half-missing call, or differs where it is autozygous.
    fn contradicted(&self, [first, second]: [u32; 2]) -> u32 {
        let lacks_known = self.half_missing & (first ^ self.known_alt) & (second ^ self.known_alt);
        lacks_known | (self.autozygous & (first ^ second))
    }
}
