//! Turns a sample's draws into one pair of haplotypes, with the probability of each genotype.
//!
//! A genotype's probability is its share of the draws. Phase takes more care, because which haplotype of a draw comes
//! first is arbitrary, and changes at each crossover. So each draw has an *orientation*, which is judged marker by
//! marker from how the heterozygotes just passed agree with the consensus.
//!
//! Phased genotypes are numbered `a + 2b`, for allele `a` on the first haplotype and `b` on the second.

use super::bits::{bit, set_bit};
use super::called::{CalledMarker, GenotypePosterior};
use super::inbreeding::AutozygousMarkers;
use super::priors::MarkerPriors;
use crate::genome::{Confidence, Evidence, IndexSet, PhasedMarker, ones};

const NO_ALT: usize = 0;
const FIRST_ALT: usize = 1;
const SECOND_ALT: usize = 2;
const BOTH_ALT: usize = 3;

/// What each phased genotype becomes when the two haplotypes change places.
const MIRRORED: [usize; 4] = [NO_ALT, SECOND_ALT, FIRST_ALT, BOTH_ALT];

/// How each phased genotype votes on whether a heterozygote's ALT is on the first haplotype.
const VOTE_FOR_FIRST: [f32; 4] = [0.0, 1.0, -1.0, 0.0];

/// The share of a draw's orientation that is left after each heterozygote. One stray heterozygote does not turn it.
const MEMORY: f32 = 0.7;

/// One sample's call at one marker.
#[derive(Clone, Copy)]
pub struct ConsensusCall {
    marker: u32,
    genotype: u8,
    /// The probabilities of the genotypes, as in [`GenotypePosterior::percents`].
    percents: [u8; 3],
    /// The probability of the phase, if the call is heterozygous.
    confidence: Confidence,
}

/// Makes a call for each marker at which some draw has ALT. Each draw is the rows of two haplotypes, end to end.
pub fn call_sample(
    draws: &[Vec<u32>],
    evidence: &Evidence,
    autozygous: &AutozygousMarkers,
    priors: &MarkerPriors,
) -> Vec<ConsensusCall> {
    let stride = draws[0].len() / 2;
    let mut ever_alt = vec![0; stride];
    for row in draws.iter().flat_map(|draw| draw.chunks(stride)) {
        for (union, alleles) in ever_alt.iter_mut().zip(row) {
            *union |= alleles;
        }
    }
    let mut covered = vec![0; stride];
    for marker in evidence.markers() {
        set_bit(&mut covered, marker, 1);
    }

    // An orientation runs from 1, if the draw's haplotypes lie as the consensus's do, to -1 if the other way round.
    let mut orientations = vec![0.0f32; draws.len()];
    let mut drawn_genotypes = vec![NO_ALT; draws.len()];
    let mut passed_heterozygote = false;
    let mut calls = Vec::new();
    for marker in ones(&ever_alt) {
        let mut counts = [0u32; 4];
        let mut votes_for_first = 0.0;
        for ((draw, &orientation), drawn) in draws.iter().zip(&orientations).zip(&mut drawn_genotypes) {
            *drawn = bit(draw, marker) + 2 * bit(&draw[stride..], marker);
            let oriented = if orientation < 0.0 { MIRRORED[*drawn] } else { *drawn };
            counts[oriented] += 1;
            votes_for_first += orientation * VOTE_FOR_FIRST[*drawn];
        }
        let mut shares = counts.map(|count| count as f32 / draws.len() as f32);
        if bit(&covered, marker) == 0 {
            let has_one_haplotype = evidence.haploid || autozygous.contains(marker);
            shares = allow_for_loss(shares, priors.loss(marker), priors.minor_allele(marker), has_one_haplotype);
        }
        let heterozygous_share = shares[FIRST_ALT] + shares[SECOND_ALT];
        let genotype = if heterozygous_share > shares[NO_ALT].max(shares[BOTH_ALT]) {
            if votes_for_first < 0.0 { SECOND_ALT } else { FIRST_ALT }
        } else if shares[BOTH_ALT] > shares[NO_ALT] {
            BOTH_ALT
        } else {
            NO_ALT
        };
        if is_heterozygous(genotype) {
            update_orientations(&mut orientations, &drawn_genotypes, genotype);
            if !passed_heterozygote {
                // The first heterozygote says which haplotype is which, so its phase is certain.
                shares[genotype] = heterozygous_share;
                shares[MIRRORED[genotype]] = 0.0;
                passed_heterozygote = true;
            }
        }
        // Rounding the running sums, and not each share, keeps the total within 100.
        let running_sums = [shares[FIRST_ALT], heterozygous_share, heterozygous_share + shares[BOTH_ALT]];
        let rounded = running_sums.map(|sum| (100.0 * sum + 0.5).min(100.0) as u8);
        calls.push(ConsensusCall {
            marker: marker as u32,
            genotype: genotype as u8,
            percents: [rounded[0], rounded[1] - rounded[0], rounded[2] - rounded[1]],
            confidence: Confidence::new(shares[genotype] / heterozygous_share.max(1e-6)),
        });
    }
    calls
}

fn is_heterozygous(genotype: usize) -> bool {
    genotype == FIRST_ALT || genotype == SECOND_ALT
}

/// Moves each heterozygous draw's orientation towards 1 if it has the phase that was `called`, and else towards -1.
fn update_orientations(orientations: &mut [f32], drawn_genotypes: &[usize], called: usize) {
    for (orientation, &drawn) in orientations.iter_mut().zip(drawn_genotypes) {
        if is_heterozygous(drawn) {
            let agreement = if drawn == called { 1.0 } else { -1.0 };
            *orientation = MEMORY * *orientation + (1.0 - MEMORY) * agreement;
        }
    }
}

/// Corrects the genotypes' shares at a marker that no read covers. There the draws hold the alleles that were copied,
/// but each copy of the minor allele is absent with probability `loss`.
fn allow_for_loss(shares: [f32; 4], loss: f32, minor_allele: usize, has_one_haplotype: bool) -> [f32; 4] {
    let allele_chance = |copied: usize, actual: usize| {
        if copied != minor_allele {
            f32::from(actual == copied)
        } else if actual == copied {
            1.0 - loss
        } else {
            loss
        }
    };
    std::array::from_fn(|actual| {
        let share_from = |copied: usize| {
            let first = allele_chance(copied & 1, actual & 1);
            // A haploid or autozygous sample's second haplotype only repeats its first.
            let second = if has_one_haplotype {
                f32::from(!is_heterozygous(actual))
            } else {
                allele_chance(copied >> 1, actual >> 1)
            };
            shares[copied] * first * second
        };
        (0..4).map(share_from).sum()
    })
}

/// The parts of a [`CalledMarker`], while the samples are added to them.
#[derive(Clone, Default)]
struct CalledMarkerLists {
    carriers: Vec<u32>,
    confidences: Vec<Confidence>,
    posteriors: Vec<GenotypePosterior>,
}

/// Regroups the samples' calls by marker.
pub fn by_marker(markers: usize, calls_by_sample: &[Vec<ConsensusCall>]) -> Vec<CalledMarker> {
    let mut lists_by_marker = vec![CalledMarkerLists::default(); markers];
    for (sample, calls) in (0u32..).zip(calls_by_sample) {
        for call in calls {
            let lists = &mut lists_by_marker[call.marker as usize];
            let genotype = usize::from(call.genotype);
            for side in 0..2 {
                if genotype >> side & 1 == 1 {
                    lists.carriers.push(2 * sample + side);
                }
            }
            if is_heterozygous(genotype) {
                lists.confidences.push(call.confidence);
            }
            let if_certain = [FIRST_ALT, SECOND_ALT, BOTH_ALT].map(|listed| if listed == genotype { 100 } else { 0 });
            if call.percents != if_certain {
                lists.posteriors.push(GenotypePosterior { sample, percents: call.percents });
            }
        }
    }
    let haplotypes = 2 * calls_by_sample.len();
    let finish = |lists: CalledMarkerLists| CalledMarker {
        phased: PhasedMarker { alt: IndexSet::from_sorted(haplotypes, lists.carriers), confidence: lists.confidences },
        posteriors: lists.posteriors,
    };
    lists_by_marker.into_iter().map(finish).collect()
}
