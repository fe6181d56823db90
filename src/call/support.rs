//! Sorts one sample's evidence by how much doubt it leaves. This is done once for a window.
//!
//! A marker is *settled* if the evidence all but shows one homozygote. At depth that is most markers, and at any depth
//! it is most of the rare ones. Only the rest of the evidence is looked at again in each round.

use super::inbreeding::AutozygousMarkers;
use super::priors::marginal_likelihoods;
use super::probability::{from_phred, to_phred};
use super::window_model::WindowModel;
use crate::genome::{Evidence, Observation};

/// A key is settled if the heterozygote is at most this likely, against the homozygote.
const MAX_KEY_HETEROZYGOTE: f32 = 0.02;

/// One read of the major allele settles a rare marker, since the two haplotypes seldom both copy a carrier.
const MAX_RARE_HETEROZYGOTE: f32 = 0.55;

/// At a settled marker the other homozygote is at most this likely, and is never drawn.
const MAX_OTHER_HOMOZYGOTE: f32 = 0.002;

/// What a sample's evidence says at one marker.
///
/// Below 4, bit 0 says that some of it speaks for REF, and bit 1 that some speaks for ALT. From 4 on the marker is
/// settled: bit 0 is the allele, and the other bits are the phred score of the heterozygote, which is at least 2.
#[derive(Clone, Copy, Default)]
pub struct MarkerSupport(u8);

impl MarkerSupport {
    const FIRST_SETTLED: u8 = 4;

    fn settled(allele: usize, heterozygote: f32) -> Self {
        Self(to_phred(heterozygote).min(u8::MAX >> 1) << 1 | allele as u8)
    }

    /// Whether the marker is in doubt, and some evidence speaks for this allele.
    #[inline]
    pub fn speaks_for(self, allele: usize) -> bool {
        (self.0 < Self::FIRST_SETTLED) & (self.0 >> allele & 1 == 1)
    }

    /// Whether there is evidence, and it does not settle the marker.
    #[inline]
    pub fn is_in_doubt(self) -> bool {
        (1..Self::FIRST_SETTLED).contains(&self.0)
    }

    /// The allele of the homozygote, if the marker is settled.
    #[inline]
    pub fn settled_allele(self) -> Option<usize> {
        (self.0 >= Self::FIRST_SETTLED).then_some(usize::from(self.0 & 1))
    }

    /// At a settled marker, the likelihood of the heterozygote against the homozygote.
    #[inline]
    pub fn heterozygote(self) -> f32 {
        from_phred(self.0 >> 1)
    }
}

pub struct SampleSupport {
    by_marker: Vec<MarkerSupport>,
    /// The evidence at the markers that are not settled.
    pub doubtful: Evidence,
    /// The rare markers at which that evidence speaks for the minor allele, in order.
    pub rare_claims: Vec<u32>,
    pub autozygous: AutozygousMarkers,
    /// The wrong calls to be expected at the keys from the evidence alone, over those to be expected without any.
    pub doubt: f32,
}

impl SampleSupport {
    pub fn new(window: &WindowModel, evidence: &Evidence, autozygous: AutozygousMarkers) -> Self {
        let marginals = marginal_likelihoods(evidence, window.layout.markers());
        let mut by_marker = supported_alleles(evidence, marginals.len());
        // Settling weighs each read on its own, and is for samples with two haplotypes to draw.
        if window.uses.counts && !evidence.haploid {
            for (marker, support) in by_marker.iter_mut().enumerate() {
                if support.is_in_doubt() && !autozygous.contains(marker) {
                    *support = settle(window, marker, marginals[marker]).unwrap_or(*support);
                }
            }
        }
        let is_claimed = |&marker: &usize| {
            window.keys.is_rare(marker) && by_marker[marker].speaks_for(window.priors.minor_allele(marker))
        };
        Self {
            doubtful: at_markers(evidence, |marker| by_marker[marker].is_in_doubt()),
            rare_claims: (0..by_marker.len()).filter(is_claimed).map(|marker| marker as u32).collect(),
            doubt: doubt(window, &marginals, evidence.haploid),
            by_marker,
            autozygous,
        }
    }

    #[inline]
    pub fn at(&self, marker: usize) -> MarkerSupport {
        self.by_marker[marker]
    }
}

/// For each marker, the alleles that some evidence speaks for.
fn supported_alleles(evidence: &Evidence, markers: usize) -> Vec<MarkerSupport> {
    let mut by_marker = vec![MarkerSupport::default(); markers];
    for observation in &evidence.observations {
        by_marker[observation.marker()].0 |= 1 << u8::from(observation.alt());
    }
    for (marker, given) in evidence.likelihoods.iter() {
        let [no_copy, one_copy, two_copies] = given.values();
        let is_against_heterozygote = one_copy < no_copy && no_copy == two_copies;
        let for_reference = no_copy.max(one_copy) > two_copies || is_against_heterozygote;
        let for_alt = one_copy.max(two_copies) > no_copy || is_against_heterozygote;
        by_marker[marker].0 |= u8::from(for_reference) | u8::from(for_alt) << 1;
    }
    by_marker
}

/// Settles a marker if the likelihoods of 0, 1 and 2 copies of ALT allow it. A rare allele is never settled on.
fn settle(window: &WindowModel, marker: usize, likelihood: [f32; 3]) -> Option<MarkerSupport> {
    let is_rare = window.keys.is_rare(marker);
    let allele =
        if is_rare { 1 - window.priors.minor_allele(marker) } else { usize::from(likelihood[2] > likelihood[0]) };
    let heterozygote = likelihood[1] / likelihood[2 * allele];
    let other_homozygote = likelihood[2 - 2 * allele] / likelihood[2 * allele];
    let max_heterozygote = if is_rare { MAX_RARE_HETEROZYGOTE } else { MAX_KEY_HETEROZYGOTE };
    let is_settled = heterozygote <= max_heterozygote && other_homozygote <= MAX_OTHER_HOMOZYGOTE.min(heterozygote);
    is_settled.then(|| MarkerSupport::settled(allele, heterozygote))
}

/// The part of the evidence that is at the markers that are `kept`.
fn at_markers(evidence: &Evidence, kept: impl Fn(usize) -> bool) -> Evidence {
    let mut observations = Vec::new();
    for fragment in evidence.fragments() {
        for (index, seen) in fragment.iter().filter(|seen| kept(seen.marker())).enumerate() {
            observations.push(Observation::new(seen.marker(), seen.alt(), seen.weight(), index == 0));
        }
    }
    observations.shrink_to_fit();
    let likelihoods = evidence.likelihoods.iter().filter(|&(marker, _)| kept(marker)).collect();
    Evidence { observations, likelihoods, haploid: evidence.haploid }
}

/// See [`SampleSupport::doubt`]. `marginals` has the likelihoods at each marker.
fn doubt(window: &WindowModel, marginals: &[[f32; 3]], haploid: bool) -> f32 {
    let error_chance = |marker: usize, likelihood: [f32; 3]| {
        let [no_copy, one_copy, two_copies] = window.priors.genotype_posterior(marker, likelihood, haploid);
        1.0 - no_copy.max(one_copy).max(two_copies) / (no_copy + one_copy + two_copies)
    };
    let keys = window.keys.markers().iter();
    let with_evidence: f32 = keys.clone().map(|&marker| error_chance(marker, marginals[marker])).sum();
    let without_evidence: f32 = keys.map(|&marker| error_chance(marker, [1.0; 3])).sum();
    with_evidence / without_evidence.max(f32::MIN_POSITIVE)
}
