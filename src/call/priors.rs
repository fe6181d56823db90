//! What is expected of each marker before the haplotypes around it are looked at.
//!
//! The paper has one probability of differing from the copied haplotype. Here it depends on the marker, in two ways. A
//! rare allele of the copied haplotype may well be absent. And without a panel, a sample more readily has an allele
//! that no other sample's reads claim, since someone must carry it for the site to be listed.

use rayon::prelude::*;

use super::bits::set_bit;
use super::inputs::CallWindow;
use super::probability::{draw, genotype_likelihoods, multiply};
use crate::genome::random::Stream;
use crate::genome::{Evidence, IndexSet};

/// Sums across samples are whole numbers of this fraction, so that their order changes nothing.
const SUM_UNIT: f64 = 1.0 / 4096.0;

/// A sample's odds of carrying an allele count only up to this.
const MAX_CARRIER_ODDS: f64 = 1e6;

/// Without a panel, the allele frequencies are found by so many rounds of expectation-maximisation, from this start.
const FREQUENCY_ITERATIONS: usize = 5;
const STARTING_FREQUENCY: f32 = 0.2;

/// A frequency is kept this far from 0 and 1, so that reads can always overrule it.
const MIN_FREQUENCY: f32 = 1e-5;

/// The number of rounds of expectation-maximisation that find the share of markers without a carrier.
const NO_CARRIER_ITERATIONS: usize = 50;

/// The effective population size, Ne, which suits humans.
const EFFECTIVE_SIZE: f32 = 20_000.0;

/// The lowest default switch rate, per cM. Populations have grown, so matches in a large panel are shorter than a
/// constant size would make them.
const MIN_SWITCH_RATE: f32 = 0.3;

/// The default error rate is this over the number of haplotypes.
const ERROR_SCALE: f32 = 0.1;

/// The probability that a singleton is absent from a haplotype that copies its carrier. For other alleles it falls off
/// with their count, to the power 1.5.
const SINGLETON_LOSS: f32 = 0.35;

/// The switches of the copied haplotype per cM, among so many haplotypes: 4 Ne per Morgan, over their number.
pub fn default_switch_rate(haplotypes: usize) -> f32 {
    (0.04 * EFFECTIVE_SIZE / haplotypes as f32).max(MIN_SWITCH_RATE)
}

/// The allele frequencies of a window's markers, and the priors that follow from them.
pub struct MarkerPriors {
    /// The frequency of ALT at each marker: in the panel, or else as estimated from the reads.
    frequencies: Vec<f32>,
    /// The number of haplotypes that the frequencies are among.
    pub haplotypes: usize,
    /// The least probability of differing from the copied haplotype.
    pub error_rate: f32,
    /// For each marker, the probability of lacking the minor allele of the copied haplotype.
    losses: Vec<f32>,
    /// For each marker, the summed odds of its explanations: that each sample is the only carrier, and that none is.
    /// This is empty with a panel.
    explanation_odds: Vec<f64>,
}

impl MarkerPriors {
    pub fn new(window: &CallWindow, error_rate: Option<f32>) -> Self {
        let haplotypes = window.panel.first().map_or(2 * window.evidence.len(), IndexSet::universe);
        let error_rate = error_rate.unwrap_or(ERROR_SCALE / haplotypes as f32).clamp(1e-6, 0.1);
        let frequencies = window.panel.iter().map(|carriers| carriers.len() as f32 / haplotypes as f32).collect();
        let mut priors = Self { frequencies, haplotypes, error_rate, losses: Vec::new(), explanation_odds: Vec::new() };
        if window.panel.is_empty() {
            priors.estimate_frequencies(window);
            let carrier_odds = sum_over_samples(window, |marker, likelihood| priors.carrier_odds(marker, likelihood));
            let no_carrier_odds = priors.no_carrier_odds(&carrier_odds);
            priors.explanation_odds = carrier_odds.iter().map(|odds| odds + no_carrier_odds).collect();
        }
        let loss = |marker: usize| {
            let count = priors.minor_count(marker).max(1.0);
            (SINGLETON_LOSS / (count * count.sqrt())).max(error_rate)
        };
        priors.losses = (0..window.cm.len()).map(loss).collect();
        priors
    }

    fn estimate_frequencies(&mut self, window: &CallWindow) {
        self.frequencies = vec![STARTING_FREQUENCY; window.cm.len()];
        for _ in 0..FREQUENCY_ITERATIONS {
            let alt_copies = sum_over_samples(window, |marker, likelihood| {
                let [no_copy, one_copy, two_copies] = self.genotype_posterior(marker, likelihood, false);
                f64::from((one_copy + 2.0 * two_copies) / (no_copy + one_copy + two_copies))
            });
            self.frequencies = alt_copies.iter().map(|copies| (copies / self.haplotypes as f64) as f32).collect();
        }
    }

    /// The frequency of ALT.
    pub fn frequency(&self, marker: usize) -> f32 {
        self.frequencies[marker]
    }

    /// The rarer allele: 0 for REF and 1 for ALT.
    #[inline]
    pub fn minor_allele(&self, marker: usize) -> usize {
        usize::from(self.frequencies[marker] <= 0.5)
    }

    pub fn minor_count(&self, marker: usize) -> f32 {
        self.frequencies[marker].min(1.0 - self.frequencies[marker]) * self.haplotypes as f32
    }

    /// The probability of lacking the minor allele of the copied haplotype. A rare allele is young, and may have
    /// arisen since the two parted.
    #[inline]
    pub fn loss(&self, marker: usize) -> f32 {
        self.losses[marker]
    }

    /// The probability of differing from a copied haplotype that has REF, and from one that has ALT. `likelihood` is
    /// that of the sample's own genotypes at the marker.
    pub fn mutations(&self, marker: usize, likelihood: [f32; 3]) -> [f32; 2] {
        // The weaker the explanations other than this sample, the likelier it is that one of its haplotypes has the
        // minor allele.
        let as_only_carrier = self.explanation_odds.get(marker).map_or(0.0, |all_odds| {
            let rival_odds = all_odds - self.carrier_odds(marker, likelihood);
            0.5 / rival_odds.max(2.0)
        });
        let mut mutations = [self.error_rate.max(as_only_carrier as f32); 2];
        mutations[self.minor_allele(marker)] = self.loss(marker);
        mutations
    }

    /// The probability of lacking the `copied` allele, for a sample that has no evidence of a rare one.
    #[inline]
    pub fn mismatch(&self, marker: usize, copied: usize) -> f32 {
        if copied == self.minor_allele(marker) { self.loss(marker) } else { self.error_rate }
    }

    /// Fills `pair` with a first two haplotypes for a sample, drawing each marker on its own.
    pub fn guess_pair(&self, evidence: &Evidence, stream: &mut Stream, pair: &mut [u32]) {
        let (first, second) = pair.split_at_mut(pair.len() / 2);
        for (marker, likelihood) in marginal_likelihoods(evidence, self.frequencies.len()).into_iter().enumerate() {
            let [no_copy, one_copy, two_copies] = self.genotype_posterior(marker, likelihood, evidence.haploid);
            // The four weights are those of 0|0, 1|0, 0|1 and 1|1, so the index has one allele in each bit.
            let alleles = draw([no_copy, one_copy / 2.0, one_copy / 2.0, two_copies], stream);
            set_bit(first, marker, alleles & 1);
            set_bit(second, marker, alleles >> 1);
        }
    }

    /// The posterior of 0, 1 and 2 copies of ALT under Hardy-Weinberg proportions, up to a factor.
    #[inline]
    pub fn genotype_posterior(&self, marker: usize, likelihood: [f32; 3], haploid: bool) -> [f32; 3] {
        let alt = self.frequencies[marker].clamp(MIN_FREQUENCY, 1.0 - MIN_FREQUENCY);
        let reference = 1.0 - alt;
        let prior =
            if haploid { [reference, 0.0, alt] } else { [reference * reference, 2.0 * alt * reference, alt * alt] };
        [0, 1, 2].map(|copies| prior[copies] * likelihood[copies])
    }

    /// The ratio of a sample's likelihood with one copy of the minor allele to that with none.
    fn carrier_odds(&self, marker: usize, likelihood: [f32; 3]) -> f64 {
        let major_homozygote = 2 - 2 * self.minor_allele(marker);
        f64::from(likelihood[1] / likelihood[major_homozygote]).min(MAX_CARRIER_ODDS)
    }

    /// The prior odds that a marker has no carrier, against its having a given sample as its only one. They are
    /// estimated from the markers that seem to have at most one carrier. A list of sites that was made for these
    /// samples has hardly any without a carrier, and a catalogue has mostly such.
    fn no_carrier_odds(&self, carrier_odds: &[f64]) -> f64 {
        let rare_markers = (0..carrier_odds.len()).filter(|&marker| self.minor_count(marker) < 1.5);
        let rare_odds: Vec<f64> = rare_markers.map(|marker| carrier_odds[marker]).collect();
        let samples = self.haplotypes as f64 / 2.0;
        let mut no_carrier_odds = samples;
        for _ in 0..NO_CARRIER_ITERATIONS {
            let with_carrier: f64 = rare_odds.iter().map(|odds| odds / (odds + no_carrier_odds)).sum();
            let without_carrier = rare_odds.len() as f64 - with_carrier;
            no_carrier_odds = samples * (without_carrier + 1.0) / (with_carrier + 1.0);
        }
        no_carrier_odds
    }
}

/// One sample's genotype likelihoods at each marker, with each observation taken on its own.
pub fn marginal_likelihoods(evidence: &Evidence, markers: usize) -> Vec<[f32; 3]> {
    let mut likelihoods = vec![[1.0; 3]; markers];
    for (marker, given) in evidence.likelihoods.iter() {
        likelihoods[marker] = given.values();
    }
    for &observation in &evidence.observations {
        multiply(&mut likelihoods[observation.marker()], genotype_likelihoods(observation));
    }
    likelihoods
}

/// For each marker, the sum over all samples of a `value`, which is given the marker and the sample's likelihoods.
fn sum_over_samples(window: &CallWindow, value: impl Fn(usize, [f32; 3]) -> f64 + Sync) -> Vec<f64> {
    let sample_units = |evidence| -> Vec<u64> {
        let likelihoods = marginal_likelihoods(evidence, window.cm.len()).into_iter().enumerate();
        likelihoods.map(|(marker, likelihood)| (value(marker, likelihood) / SUM_UNIT + 0.5) as u64).collect()
    };
    let add = |mut sums: Vec<u64>, terms: Vec<u64>| {
        for (sum, term) in sums.iter_mut().zip(terms) {
            *sum += term;
        }
        sums
    };
    let sums = window.evidence.par_iter().map(sample_units).reduce_with(add).unwrap_or_default();
    sums.into_iter().map(|units| units as f64 * SUM_UNIT).collect()
}
