//! One sweep of a sample's Markov chain: crossovers, and then a Gibbs draw of each haplotype given the other.
//!
//! The paper draws both haplotypes at once (section 2.3), at a cost that is quadratic in the number of states. Drawing
//! them in turn is linear. Each move leaves the exact posterior of the haplotypes unchanged.
//!
//! Where the sample is autozygous, the first haplotype is drawn by the likelihoods of the two homozygotes, and the
//! second then repeats it. That is exact for a run that fills the window. At a run's ends, the second haplotype's path
//! only follows the reads inside, and not the alleles drawn.

use super::bits::{bit, set_bit};
use super::crossover::CrossoverSampler;
use super::probability::{MIN_LIKELIHOOD, allele_likelihoods, draw, from_phred, multiply};
use super::sample_model::{LiveMarker, LivePair, SampleModel, SweepInputs};
use crate::genome::Observation;
use crate::genome::random::Stream;
use crate::hmm::{GroupPasses, HaplotypeEmissions, MarkerEmission, PairEmission};

/// The buffers of a sweep, which are kept from one sample to the next.
#[derive(Default)]
pub struct HaplotypeSampler {
    passes: GroupPasses,
    crossovers: CrossoverSampler,
    /// Each haplotype's allele at each live marker.
    alleles: [Vec<u8>; 2],
    /// For each live marker, the likelihood of REF and of ALT on the haplotype that is being drawn.
    likelihoods: Vec<[f32; 2]>,
    emissions: HaplotypeEmissions,
    /// The state that this haplotype copies in each group.
    path: Vec<u32>,
}

impl HaplotypeSampler {
    /// Draws a new `pair`, which is the rows of two haplotypes, end to end. A pass of crossovers is made at each
    /// of the `heats`, as [`CrossoverSampler::run`] describes.
    pub fn sweep(&mut self, inputs: SweepInputs, heats: &[f32], stream: &mut Stream, pair: &mut [u32]) {
        let (first_row, second_row) = pair.split_at_mut(pair.len() / 2);
        for (alleles, row) in self.alleles.iter_mut().zip([&*first_row, &*second_row]) {
            alleles.clear();
            alleles.extend(inputs.sample.markers.iter().map(|live| bit(row, live.marker as usize) as u8));
        }
        if inputs.sample.haploid || inputs.support.autozygous.fills_window() {
            self.draw_haplotype(inputs, 0, stream, first_row);
            second_row.copy_from_slice(first_row);
        } else {
            self.crossovers.run(inputs, heats, &mut self.passes, stream, &mut self.alleles);
            self.draw_haplotype(inputs, 0, stream, first_row);
            self.draw_haplotype(inputs, 1, stream, second_row);
            inputs.support.autozygous.copy(first_row, second_row);
            inputs.sample.settled.draw_alleles(&inputs.window.priors, inputs.support, stream, [first_row, second_row]);
        }
        draw_stray_heterozygotes(inputs.sample, stream, [first_row, second_row]);
        for ruled_out in &inputs.sample.ruled_out {
            let live = &inputs.sample.markers[ruled_out.rank];
            ruled_out.enforce(live.marker as usize, live.copying, stream, [first_row, second_row]);
        }
    }

    /// Draws the haplotype on one `side` given the other: first its path through the states, and then its alleles.
    fn draw_haplotype(&mut self, inputs: SweepInputs, side: usize, stream: &mut Stream, row: &mut [u32]) {
        self.find_likelihoods(inputs.sample, side, stream);
        self.find_emissions(inputs.sample, side);
        let settled = &inputs.sample.settled.factors;
        self.passes.draw_path(inputs.isa, inputs.copying(), settled, &self.emissions, stream, &mut self.path);
        inputs.states.copy_path(inputs.window, &self.path, row);
        if tune!("C_G", -1) >= 0.0 {
            for rare in inputs.states.rare_alleles.iter().filter(|rare| self.path[rare.group as usize] == rare.state) {
                let marker = rare.marker as usize;
                let support = inputs.support.at(marker);
                if support.is_in_doubt() {
                    continue;
                }
                let g = rare.group as usize;
                let first = g - self.path[..g].iter().rev().take_while(|&&s| s == rare.state).count();
                let end = g + self.path[g..].iter().take_while(|&&s| s == rare.state).count();
                let length = inputs.window.layout.length_cm(first..end);
                let loss = inputs.window.priors.loss(marker);
                let odds = loss / (1.0 - loss)
                    * libm::powf(tune!("C_L0", 1.5) / (length + tune!("C_LE", 0.1)), tune!("C_G", -1));
                let likelihood = if support.settled_allele().is_some() { support.heterozygote() } else { 1.0 };
                if draw([likelihood, odds], stream) == 1 {
                    set_bit(row, marker, 1 - inputs.window.priors.minor_allele(marker));
                }
            }
        }
        self.draw_live_alleles(inputs.sample, side, stream, row);
    }

    /// Finds the likelihood of each allele on this side, given the other side's. A spanning fragment is assigned to one
    /// of the haplotypes by a draw, and then counts for that one marker by marker.
    fn find_likelihoods(&mut self, sample: &SampleModel, side: usize, stream: &mut Stream) {
        self.likelihoods.clear();
        self.likelihoods.extend(sample.markers.iter().zip(&self.alleles[1 - side]).map(|(live, &other_allele)| {
            let alt_copies = if sample.haploid { [0, 2] } else { [other_allele, other_allele + 1] };
            alt_copies.map(|copies| live.likelihood[usize::from(copies)])
        }));
        for &rank in &sample.drawn_as_one {
            let live = &sample.markers[rank as usize];
            let likelihood = |allele: usize| live.autozygous_weights(allele).iter().sum();
            self.likelihoods[rank as usize] = [0, 1].map(likelihood);
        }
        for fragment in sample.spanning.fragments() {
            if sample.haploid || self.draw_origin_is(side, fragment, stream) {
                for &observation in fragment {
                    multiply(&mut self.likelihoods[observation.marker()], allele_likelihoods(observation));
                }
            }
        }
        for likelihoods in &mut self.likelihoods {
            let scale = 1.0 / likelihoods[0].max(likelihoods[1]);
            *likelihoods = likelihoods.map(|likelihood| (likelihood * scale).max(MIN_LIKELIHOOD));
        }
    }

    /// Draws whether a fragment comes from this side, given both haplotypes as they are.
    fn draw_origin_is(&self, side: usize, fragment: &[Observation], stream: &mut Stream) -> bool {
        let misfit_phred = |alleles: &[u8]| -> i32 {
            let wrong = fragment.iter().filter(|seen| alleles[seen.marker()] != u8::from(seen.alt()));
            wrong.map(|seen| i32::from(seen.weight())).sum()
        };
        let excess = misfit_phred(&self.alleles[side]) - misfit_phred(&self.alleles[1 - side]);
        // The weights are those of the other side and of this one. The side that fits better weighs 1.
        let mut weights = [from_phred(excess.unsigned_abs().min(255) as u8); 2];
        weights[usize::from(excess < 0)] = 1.0;
        draw(weights, stream) == 1
    }

    /// Finds the weight of a state at each live marker or pair, summed over the alleles that the haplotype may have.
    fn find_emissions(&mut self, sample: &SampleModel, side: usize) {
        self.emissions.markers.clear();
        self.emissions.pairs.clear();
        for (rank, live) in sample.markers.iter().enumerate() {
            match live.pair.map(|pair| &sample.pairs[pair as usize]) {
                None if !live.varies => {}
                None => {
                    let [reference, alt] = self.likelihoods[rank];
                    let weights = live.copying.map(|prior| prior[0] * reference + prior[1] * alt);
                    self.emissions.markers.push(MarkerEmission { group: live.group, column: live.column, weights });
                }
                // A pair is dealt with at its first marker.
                Some(pair) if pair.second_rank as usize == rank => {}
                Some(pair) => {
                    let likelihood = self.pair_likelihood(pair, side, sample.haploid);
                    let second = &sample.markers[pair.second_rank as usize];
                    let weight = |first_copied: usize, second_copied: usize| {
                        with_priors(likelihood, live.copying[first_copied], second.copying[second_copied]).iter().sum()
                    };
                    let weights = [[weight(0, 0), weight(1, 0)], [weight(0, 1), weight(1, 1)]];
                    let columns = [live.column, second.column];
                    self.emissions.pairs.push(PairEmission { group: live.group, columns, weights });
                }
            }
        }
    }

    /// Replaces the copied alleles in `row` at the live markers, by a draw given those alleles and the reads.
    fn draw_live_alleles(&mut self, sample: &SampleModel, side: usize, stream: &mut Stream, row: &mut [u32]) {
        for (rank, live) in sample.markers.iter().enumerate() {
            let prior_at = |live: &LiveMarker| live.copying[bit(row, live.marker as usize)];
            match live.pair.map(|pair| &sample.pairs[pair as usize]) {
                None => {
                    let [reference, alt] = self.likelihoods[rank];
                    let prior = prior_at(live);
                    self.alleles[side][rank] = draw([prior[0] * reference, prior[1] * alt], stream) as u8;
                }
                // Both alleles of a pair are drawn at its first marker.
                Some(pair) if pair.second_rank as usize == rank => {}
                Some(pair) => {
                    let second_rank = pair.second_rank as usize;
                    let likelihood = self.pair_likelihood(pair, side, sample.haploid);
                    let posterior = with_priors(likelihood, prior_at(live), prior_at(&sample.markers[second_rank]));
                    let both_alleles = draw(posterior, stream) as u8;
                    self.alleles[side][rank] = both_alleles & 1;
                    self.alleles[side][second_rank] = both_alleles >> 1;
                }
            }
            set_bit(row, live.marker as usize, self.alleles[side][rank].into());
        }
    }

    /// The likelihood of this side's alleles at both markers of a pair, numbered as in [`LivePair::likelihood`]. It
    /// includes the fragments that cover only one of the two.
    fn pair_likelihood(&self, pair: &LivePair, side: usize, haploid: bool) -> [f32; 4] {
        let first = pair.first_rank as usize;
        let second = pair.second_rank as usize;
        let other_side = &self.alleles[1 - side];
        let other_alleles = usize::from(other_side[first] + 2 * other_side[second]);
        let mut joint =
            std::array::from_fn(|alleles| pair.likelihood[alleles][if haploid { alleles } else { other_alleles }]);
        // Multiplying by ones scales the largest value to 1, to which the floor is relative.
        multiply(&mut joint, [1.0; 4]);
        joint = joint.map(|likelihood| likelihood.max(MIN_LIKELIHOOD));
        let separate = std::array::from_fn(|alleles| {
            self.likelihoods[first][alleles & 1] * self.likelihoods[second][alleles >> 1]
        });
        multiply(&mut joint, separate);
        joint.map(|likelihood| likelihood.max(MIN_LIKELIHOOD))
    }
}

/// Where the two haplotypes are drawn as one, gives both the first one's allele, unless the evidence makes the sample
/// heterozygous after all. The stray allele is then as likely on either.
fn draw_stray_heterozygotes(sample: &SampleModel, stream: &mut Stream, [first_row, second_row]: [&mut [u32]; 2]) {
    for &rank in &sample.drawn_as_one {
        let live = &sample.markers[rank as usize];
        let marker = live.marker as usize;
        let allele = bit(first_row, marker);
        let [homozygous, heterozygous] = live.autozygous_weights(allele);
        // Bit 0 of the draw changes the first haplotype, and bit 1 the second.
        let changed = draw([homozygous, 0.5 * heterozygous, 0.5 * heterozygous], stream);
        set_bit(first_row, marker, allele ^ (changed & 1));
        set_bit(second_row, marker, allele ^ (changed >> 1));
    }
}

/// Multiplies the likelihood of a pair's alleles by the prior of the allele at each of its markers.
#[inline]
fn with_priors(likelihood: [f32; 4], first_prior: [f32; 2], second_prior: [f32; 2]) -> [f32; 4] {
    std::array::from_fn(|alleles| likelihood[alleles] * first_prior[alleles & 1] * second_prior[alleles >> 1])
}
