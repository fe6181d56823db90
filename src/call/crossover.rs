//! Metropolis-Hastings crossovers (the paper's section 2.4), which change a sample's phase and keep its genotypes.
//!
//! The heterozygotes are visited in order, so that the copying model's forward and backward values stay valid and a
//! proposal costs nothing to weigh. At each, a crossover is proposed just before it, just after it, or at both places.
//! That makes four *phasings*. Bit 0 of a phasing says that the heterozygote's alleles have changed haplotypes since
//! the pass began, and bit 1 that those of all later heterozygotes have. Starting from 0b00:
//!
//! | Phasing | Crossovers |
//! | --- | --- |
//! | 0b11 | Before the heterozygote |
//! | 0b10 | After it |
//! | 0b01 | Before and after, which moves it alone |
//!
//! A phasing's probability is that of its two haplotypes under the copying model, times the likelihood of the fragments
//! that join two or more heterozygotes.

use std::cmp::Reverse;

use super::probability::{allele_likelihoods, draw};
use super::sample_model::{SampleModel, SweepInputs};
use crate::genome::random::{Stream, uniform};
use crate::hmm::{GroupFactors, GroupPasses, HeterozygoteEmission, MarkerEmission};

/// The number of proposals for each heterozygote, as in the paper.
const PROPOSALS: usize = 5;

/// A phasing that is this much less probable than the current one could hardly be accepted by a draw of 24 bits.
const NEGLIGIBLE: f64 = 1e-8;

/// These floors, relative to the best, keep long products from reaching zero.
const MIN_PHASING_PROBABILITY: f64 = 1e-150;
const MIN_ORIGIN_LIKELIHOOD: f64 = 1e-30;

/// The likelihood of part of a fragment if it comes from the first haplotype, and if from the second.
type OriginLikelihood = [f64; 2];

const UNINFORMATIVE: OriginLikelihood = [1.0, 1.0];

/// A fragment's observation at a heterozygote. Its likelihoods refer to the haplotypes as they were before the pass.
#[derive(Clone, Copy)]
struct FragmentAllele {
    /// The index of the heterozygote among the sample's heterozygotes.
    heterozygote: u32,
    /// The likelihood of this observation alone.
    here: OriginLikelihood,
    /// The likelihood of this observation and the fragment's later ones.
    onwards: OriginLikelihood,
    ends_fragment: bool,
}

/// A fragment that spans the heterozygote being visited, or starts or ends at it.
struct OpenFragment {
    /// The index of its next observation in [`CrossoverSampler::observed`].
    next: usize,
    /// The likelihood of its earlier observations, on the haplotypes as they are now.
    so_far: OriginLikelihood,
}

/// The buffers of a pass of crossovers, which are kept from one sample to the next.
#[derive(Default)]
pub struct CrossoverSampler {
    /// The emissions at the live markers that are homozygous.
    homozygotes: Vec<MarkerEmission>,
    /// Their product with those of the settled markers, which no crossover changes.
    factors: GroupFactors,
    heterozygotes: Vec<HeterozygoteEmission>,
    /// For each heterozygote, its rank among the live markers.
    rank_of: Vec<u32>,
    /// For each live marker that is heterozygous, its index among the heterozygotes.
    heterozygote_of: Vec<u32>,
    /// The observations of the fragments that join heterozygotes, fragment after fragment.
    observed: Vec<FragmentAllele>,
    /// The first observation of each fragment that has not been reached, with the leftmost fragment at the end.
    waiting: Vec<usize>,
    open: Vec<OpenFragment>,
}

impl CrossoverSampler {
    /// Makes a pass over the heterozygotes at each of the `heats`, and changes the `alleles` of the two haplotypes to
    /// the phase drawn.
    ///
    /// At a heat of 0, a pass draws from the true posterior. At any other it phases afresh: the states are not asked about
    /// the later heterozygotes, and the probability of differing from the copied haplotype is at least the heat.
    pub fn run(
        &mut self,
        inputs: SweepInputs,
        heats: &[f32],
        passes: &mut GroupPasses,
        stream: &mut Stream,
        alleles: &mut [Vec<u8>; 2],
    ) {
        self.list_genotypes(inputs.sample, alleles);
        self.factors.copy_from(&inputs.sample.settled.factors);
        self.factors.multiply(inputs.isa, &inputs.states.columns, &self.homozygotes);
        for &heat in heats {
            self.make_pass(inputs, heat, passes, stream, alleles);
        }
    }

    fn make_pass(
        &mut self,
        inputs: SweepInputs,
        heat: f32,
        passes: &mut GroupPasses,
        stream: &mut Stream,
        alleles: &mut [Vec<u8>; 2],
    ) {
        self.list_heterozygotes(inputs.sample, heat, &alleles[0]);
        self.list_fragments(inputs.sample, alleles);
        let Self { factors, heterozygotes, rank_of, observed, waiting, open, .. } = self;
        let mut heterozygote = 0;
        let mut rest_exchanged = 0;
        open.clear();
        let mut choose = |mut probabilities: [f64; 4]| {
            while let Some(next) = waiting.pop_if(|&mut first| observed[first].heterozygote == heterozygote) {
                open.push(OpenFragment { next, so_far: UNINFORMATIVE });
            }
            let conflicts = weigh_fragments(open, observed, heterozygote, &mut probabilities);
            // What was chosen for the rest at the heterozygote before holds both for this one and for those after it.
            let current = 0b11 * rest_exchanged;
            let chosen = choose_phasing(current, probabilities, conflicts, stream);
            let exchanged_here = chosen & 1;
            pass_heterozygote(open, observed, heterozygote, exchanged_here);
            let rank = rank_of[heterozygote as usize] as usize;
            for haplotype in alleles.iter_mut() {
                haplotype[rank] ^= exchanged_here as u8;
            }
            heterozygote += 1;
            rest_exchanged = chosen >> 1;
            chosen
        };
        if heat > 0.0 {
            passes.choose_afresh(inputs.isa, inputs.copying(), factors, heterozygotes, &mut choose);
        } else {
            passes.choose_crossovers(inputs.isa, inputs.copying(), factors, heterozygotes, &mut choose);
        }
    }

    fn list_genotypes(&mut self, sample: &SampleModel, [first, second]: &[Vec<u8>; 2]) {
        self.homozygotes.clear();
        self.rank_of.clear();
        self.heterozygote_of.clear();
        for (rank, live) in sample.markers.iter().enumerate() {
            self.heterozygote_of.push(self.rank_of.len() as u32);
            if first[rank] != second[rank] {
                self.rank_of.push(rank as u32);
            } else if live.varies {
                let weights = live.weights_of(first[rank], 0.0);
                self.homozygotes.push(MarkerEmission { group: live.group, column: live.column, weights });
            }
        }
    }

    /// `first` has the first haplotype's allele at each live marker.
    fn list_heterozygotes(&mut self, sample: &SampleModel, heat: f32, first: &[u8]) {
        self.heterozygotes.clear();
        self.heterozygotes.extend(self.rank_of.iter().map(|&rank| {
            let live = &sample.markers[rank as usize];
            let on_first = first[rank as usize];
            let weights = [live.weights_of(on_first, heat), live.weights_of(on_first ^ 1, heat)];
            HeterozygoteEmission { group: live.group, column: live.column, weights }
        }));
    }

    /// Lists the fragments that cover two or more heterozygotes. The others fit every phasing equally well.
    fn list_fragments(&mut self, sample: &SampleModel, [first, second]: &[Vec<u8>; 2]) {
        self.observed.clear();
        self.waiting.clear();
        for fragment in sample.linking.fragments() {
            let start = self.observed.len();
            for &observation in fragment {
                let rank = observation.marker();
                if first[rank] != second[rank] {
                    // The likelihoods are by allele, which is by haplotype unless the first haplotype has ALT.
                    let here = exchanged(allele_likelihoods(observation).map(f64::from), first[rank].into());
                    let heterozygote = self.heterozygote_of[rank];
                    self.observed.push(FragmentAllele { heterozygote, here, onwards: here, ends_fragment: false });
                }
            }
            if let [earlier @ .., last] = &mut self.observed[start..]
                && !earlier.is_empty()
            {
                last.ends_fragment = true;
                let mut onwards = last.here;
                for allele in earlier.iter_mut().rev() {
                    onwards = scaled_product(allele.here, onwards);
                    allele.onwards = onwards;
                }
                self.waiting.push(start);
            } else {
                self.observed.truncate(start);
            }
        }
        self.waiting.sort_unstable_by_key(|&start| Reverse((self.observed[start].heterozygote, start)));
    }
}

/// Multiplies each phasing's probability by the likelihood of the open fragments. Returns the number of fragments in
/// conflict with each phasing, which are those with one part that fits one haplotype and another that fits the other.
fn weigh_fragments(
    open: &[OpenFragment],
    observed: &[FragmentAllele],
    heterozygote: u32,
    probabilities: &mut [f64; 4],
) -> [u32; 4] {
    let mut conflicts = [0; 4];
    for fragment in open {
        let next = observed[fragment.next];
        let covers_heterozygote = next.heterozygote == heterozygote;
        let here = if covers_heterozygote { next.here } else { UNINFORMATIVE };
        let later = if !covers_heterozygote {
            next.onwards
        } else if next.ends_fragment {
            UNINFORMATIVE
        } else {
            observed[fragment.next + 1].onwards
        };
        for phasing in 0..4 {
            let parts = [fragment.so_far, exchanged(here, phasing & 1), exchanged(later, phasing >> 1)];
            let if_from = |side: usize| parts[0][side] * parts[1][side] * parts[2][side];
            probabilities[phasing] *= if_from(0) + if_from(1);
            let some_fits_first = parts.iter().any(|part| part[0] > part[1]);
            let some_fits_second = parts.iter().any(|part| part[0] < part[1]);
            conflicts[phasing] += u32::from(some_fits_first && some_fits_second);
        }
        let scale = 1.0 / probabilities.iter().sum::<f64>();
        *probabilities = probabilities.map(|probability| (probability * scale).max(MIN_PHASING_PROBABILITY));
    }
    conflicts
}

/// Moves the open fragments past a heterozygote whose phase has been chosen, and drops those that end at it.
fn pass_heterozygote(open: &mut Vec<OpenFragment>, observed: &[FragmentAllele], heterozygote: u32, exchange: usize) {
    open.retain_mut(|fragment| {
        let next = observed[fragment.next];
        if next.heterozygote != heterozygote {
            return true;
        }
        fragment.so_far = scaled_product(fragment.so_far, exchanged(next.here, exchange));
        fragment.next += 1;
        !next.ends_fragment
    });
}

/// Draws a phasing, given the `current` one.
#[inline]
fn choose_phasing(current: usize, probabilities: [f64; 4], conflicts: [u32; 4], stream: &mut Stream) -> usize {
    // Most heterozygotes are beyond doubt, and need no draw.
    let total: f64 = probabilities.iter().sum();
    if total - probabilities[current] < NEGLIGIBLE * total {
        return current;
    }
    if conflicts == [0; 4] {
        // With no conflict to propose a move by, one exact draw is cheaper than several proposals.
        return draw(probabilities.map(|probability| (probability / total) as f32), stream);
    }
    metropolis_hastings(current, probabilities, conflicts, stream)
}

/// Makes a few moves among the four phasings, from the `current` one, and returns the last.
///
/// A phasing is proposed with weight 1, plus the number of conflicts that it would end. A move is accepted with
/// probability P(proposed) q(proposed → current) / P(current) q(current → proposed). The paper prints the ratio of the
/// two q upside down.
fn metropolis_hastings(mut current: usize, probabilities: [f64; 4], conflicts: [u32; 4], stream: &mut Stream) -> usize {
    let proposal_weights = |from: usize| -> [f32; 4] {
        let weight =
            |to: usize| if to == from { 0.0 } else { 1.0 + conflicts[from].saturating_sub(conflicts[to]) as f32 };
        std::array::from_fn(weight)
    };
    let proposal_chance = |from: usize, to: usize| {
        let weights = proposal_weights(from);
        f64::from(weights[to] / weights.iter().sum::<f32>())
    };
    for _ in 0..PROPOSALS {
        let proposed = draw(proposal_weights(current), stream);
        let there = proposal_chance(current, proposed);
        let back = proposal_chance(proposed, current);
        if f64::from(uniform(stream)) * probabilities[current] * there < probabilities[proposed] * back {
            current = proposed;
        }
    }
    current
}

/// The two likelihoods, in the other order if `exchange` is 1.
#[inline]
fn exchanged(likelihood: OriginLikelihood, exchange: usize) -> OriginLikelihood {
    [likelihood[exchange], likelihood[1 - exchange]]
}

/// The product, scaled so that its larger value is 1.
#[inline]
fn scaled_product(left: OriginLikelihood, right: OriginLikelihood) -> OriginLikelihood {
    let products = [left[0] * right[0], left[1] * right[1]];
    let larger = products[0].max(products[1]);
    products.map(|product| (product / larger).max(MIN_ORIGIN_LIKELIHOOD))
}
