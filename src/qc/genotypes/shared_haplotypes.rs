//! Finds, for each sample, a few others with which it may share a haplotype along some markers.
//!
//! Relatives share long haplotypes, but the genotypes have no phase yet. So a sweep of the PBWT phases them roughly as
//! it goes (Durbin 2014): at each marker, a heterozygote gives each haplotype the allele of its neighbours in the order,
//! and a longer match counts for more. Once two relatives' haplotypes have come close in the order, they therefore
//! tend to stay so. Strangers come close too, but are soon opposite homozygotes somewhere, which tells them apart. The
//! cost is linear in the samples.

use std::hint::select_unpredictable;

use super::sketch::{HETEROZYGOTE, MAJOR_HOMOZYGOTE, MINOR_HOMOZYGOTE, SketchMarker, by_sample};
use crate::genome::BitMatrix;

/// After every so many markers, each haplotype meets so many that follow it in the order. Fewer points that reach
/// further find more relatives for the same work.
const MARKERS_BETWEEN_POINTS: usize = 64;
const REACH: usize = 16;

/// Partners have at most this share of the opposite homozygotes that strangers have, as siblings do on average.
const MAX_OPPOSITE_SHARE: f64 = 0.25;

/// A sweep keeps at most this many partners for each sample.
const PARTNERS: usize = 16;

/// The alleles as votes, so that a neighbour whose allele is not yet known has no say.
const MAJOR: i32 = -1;
const UNKNOWN: i32 = 0;
const MINOR: i32 = 1;

/// The pairs of samples that may share a haplotype along some markers, each once and with its lower sample first.
pub fn sharing_pairs(samples: usize, markers: &[&SketchMarker]) -> Vec<[u32; 2]> {
    let homozygotes = Homozygotes::new(samples, markers);
    let of_strangers: f64 = markers.iter().map(|marker| marker.chance_of_opposites()).sum();
    let max_opposites = (MAX_OPPOSITE_SHARE * of_strangers) as u32;
    let mut sweep = RoughPhasing::new(samples);
    let mut partners = vec![[SharingPartner::NOBODY; PARTNERS]; samples];
    for between_points in markers.chunks(MARKERS_BETWEEN_POINTS) {
        for marker in between_points {
            sweep.choose_alleles(marker);
            sweep.sort_by_alleles();
        }
        for (rank, ranked) in sweep.order.iter().enumerate() {
            let sample = ranked.haplotype / 2;
            for other in sweep.order[rank + 1..].iter().take(REACH).map(|other| other.haplotype / 2) {
                let opposites = homozygotes.opposites(sample as usize, other as usize);
                if opposites <= max_opposites && other != sample {
                    keep_if_better(&mut partners[sample as usize], SharingPartner { opposites, sample: other });
                    keep_if_better(&mut partners[other as usize], SharingPartner { opposites, sample });
                }
            }
        }
    }
    let mut pairs = Vec::new();
    for (kept, sample) in partners.iter().zip(0u32..) {
        let met = kept.iter().take_while(|&&partner| partner != SharingPartner::NOBODY);
        pairs.extend(met.map(|partner| [sample.min(partner.sample), sample.max(partner.sample)]));
    }
    pairs.sort_unstable();
    pairs.dedup();
    pairs
}

/// Each sample has a row of bits for its major homozygotes, and then one for its minor homozygotes.
struct Homozygotes(BitMatrix);

impl Homozygotes {
    fn new(samples: usize, markers: &[&SketchMarker]) -> Self {
        let mut bits = by_sample(samples, markers);
        let stride = bits.stride();
        for rows in bits.words_mut().chunks_exact_mut(2 * stride) {
            let (majors, minors) = rows.split_at_mut(stride);
            for (major, minor) in majors.iter_mut().zip(minors) {
                let heterozygous = *major & *minor;
                *major ^= heterozygous;
                *minor ^= heterozygous;
            }
        }
        Self(bits)
    }

    fn opposites(&self, sample: usize, other: usize) -> u32 {
        let words = |sample: usize| self.0.row(2 * sample).iter().zip(self.0.row(2 * sample + 1));
        let both = words(sample).zip(words(other));
        both.map(|((major, minor), (other_major, other_minor))| {
            (major & other_minor | minor & other_major).count_ones()
        })
        .sum()
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct SharingPartner {
    opposites: u32,
    sample: u32,
}

impl SharingPartner {
    const NOBODY: Self = Self { opposites: u32::MAX, sample: u32::MAX };
}

/// `partners` are in order of their opposite homozygotes, so a new one pushes out the last.
fn keep_if_better(partners: &mut [SharingPartner; PARTNERS], new: SharingPartner) {
    if new.opposites < partners[PARTNERS - 1].opposites && !partners.contains(&new) {
        let place = partners.partition_point(|partner| partner.opposites <= new.opposites);
        partners[place..].rotate_right(1);
        partners[place] = new;
    }
}

#[derive(Clone, Copy)]
struct RankedHaplotype {
    haplotype: u32,
    /// The number of markers for which it has matched the haplotype before it in the order.
    match_length: u32,
}

struct RoughPhasing {
    order: Vec<RankedHaplotype>,
    /// The room that the next marker sorts into.
    spare: Vec<RankedHaplotype>,
    /// Each haplotype's place in the order.
    ranks: Vec<u32>,
    /// The allele at each rank, at the current marker.
    alleles: Vec<i32>,
    /// Room for the samples that are not homozygous there.
    undecided: Vec<u32>,
}

impl RoughPhasing {
    fn new(samples: usize) -> Self {
        let ranks: Vec<u32> = (0..2 * samples as u32).collect();
        let order: Vec<_> = ranks.iter().map(|&haplotype| RankedHaplotype { haplotype, match_length: 0 }).collect();
        Self { spare: order.clone(), order, ranks, alleles: vec![UNKNOWN; 2 * samples], undecided: vec![0; samples] }
    }

    fn choose_alleles(&mut self, marker: &SketchMarker) {
        // Genotypes come in no order, so this loop has no branch: every sample is written down, and some are kept.
        let mut undecided = 0;
        for (sample, ranks) in self.ranks.as_chunks::<2>().0.iter().enumerate() {
            let genotype = marker.genotype(sample);
            let allele =
                MINOR * i32::from(genotype == MINOR_HOMOZYGOTE) + MAJOR * i32::from(genotype == MAJOR_HOMOZYGOTE);
            self.alleles[ranks[0] as usize] = allele;
            self.alleles[ranks[1] as usize] = allele;
            self.undecided[undecided] = sample as u32;
            undecided += usize::from(allele == UNKNOWN);
        }
        for &sample in &self.undecided[..undecided] {
            let ranks = [0, 1].map(|side| self.ranks[2 * sample as usize + side] as usize);
            let votes = ranks.map(|rank| self.vote(rank));
            let is_minor = if marker.genotype(sample as usize) == HETEROZYGOTE {
                [votes[0] > votes[1], votes[0] <= votes[1]]
            } else {
                votes.map(|vote| vote > 0)
            };
            for (rank, is_minor) in ranks.into_iter().zip(is_minor) {
                self.alleles[rank] = if is_minor { MINOR } else { MAJOR };
            }
        }
    }

    /// The alleles of a haplotype's two neighbours, weighted by the lengths of their matches.
    fn vote(&self, rank: usize) -> i32 {
        let before =
            rank.checked_sub(1).map_or(0, |before| self.alleles[before] * self.order[rank].match_length as i32);
        let after = self.order.get(rank + 1).map_or(0, |after| self.alleles[rank + 1] * after.match_length as i32);
        before + after
    }

    /// Durbin's algorithm 2, with the lengths of the matches in place of their starts.
    fn sort_by_alleles(&mut self) {
        let majors = self.alleles.iter().filter(|&&allele| allele == MAJOR).count();
        let mut next_major = 0;
        let mut next_minor = majors;
        // These are the matches that the next haplotype with each allele will have with the last one that had it.
        let mut major_match = 0;
        let mut minor_match = 0;
        for (ranked, &allele) in self.order.iter().zip(&self.alleles) {
            major_match = major_match.min(ranked.match_length + 1);
            minor_match = minor_match.min(ranked.match_length + 1);
            let is_minor = allele == MINOR;
            let rank = select_unpredictable(is_minor, next_minor, next_major);
            let match_length = select_unpredictable(is_minor, minor_match, major_match);
            self.spare[rank] = RankedHaplotype { haplotype: ranked.haplotype, match_length };
            self.ranks[ranked.haplotype as usize] = rank as u32;
            next_minor += usize::from(is_minor);
            next_major += usize::from(!is_minor);
            minor_match = select_unpredictable(is_minor, u32::MAX, minor_match);
            major_match = select_unpredictable(is_minor, major_match, u32::MAX);
        }
        std::mem::swap(&mut self.order, &mut self.spare);
    }
}
