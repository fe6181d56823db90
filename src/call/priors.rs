//! What is expected of each marker before the haplotypes around it are looked at.

use rayon::prelude::*;

use super::problem::{multiply, single_site};
use super::sampler::draw;
use super::{Window, set_bit};
use crate::genome::random::Stream;
use crate::genome::{Evidence, IndexSet};

/// Sums across samples are whole numbers of this fraction, so that their order changes nothing.
const UNIT: f64 = 1.0 / 4096.0;

/// A sample's odds of carrying an allele count up to this.
const MAX_ODDS: f64 = 1e6;

const FREQUENCY_ITERATIONS: usize = 5;

const EFFECTIVE_SIZE: f32 = 20_000.0;

/// Per cM. Populations have grown, so matches in a large panel are shorter than a constant size would make them.
const MIN_SWITCH_RATE: f32 = 0.3;

/// The error rate is this over the number of haplotypes.
const ERROR_SCALE: f32 = 0.1;

/// How often a singleton is absent from a haplotype that copies its carrier. It falls off with the allele's count.
const SINGLETON_LOSS: f32 = 0.35;

/// Switches of the copied haplotype per cM, among so many haplotypes: 0.04 Ne over their number.
pub fn switch_rate(haplotypes: usize) -> f32 {
    (0.04 * EFFECTIVE_SIZE / haplotypes as f32).max(MIN_SWITCH_RATE)
}

pub struct Priors {
    /// Of ALT, in the panel, or else as estimated from the reads.
    pub frequencies: Vec<f32>,
    /// Those that the frequencies are among.
    pub haplotypes: usize,
    pub error_rate: f32,
    /// Without a panel, by marker: the odds against any one sample being its only carrier, less that sample's own part.
    rivals: Vec<f64>,
}

impl Priors {
    pub fn new(window: &Window, error_rate: Option<f32>) -> Self {
        let haplotypes = window.panel.first().map_or(2 * window.evidence.len(), IndexSet::universe);
        let error_rate = error_rate.unwrap_or(ERROR_SCALE / haplotypes as f32).clamp(1e-6, 0.1);
        if !window.panel.is_empty() {
            let frequencies = window.panel.iter().map(|carriers| carriers.len() as f32 / haplotypes as f32).collect();
            return Self { frequencies, haplotypes, error_rate, rivals: Vec::new() };
        }
        let mut priors = Self { frequencies: vec![0.2; window.cm.len()], haplotypes, error_rate, rivals: Vec::new() };
        for _ in 0..FREQUENCY_ITERATIONS {
            let copies = sum(window, |marker, likelihood| {
                let [none, one, two] = priors.genotypes(marker, likelihood, false);
                f64::from((one + 2.0 * two) / (none + one + two))
            });
            priors.frequencies = copies.iter().map(|copies| (copies / haplotypes as f64) as f32).collect();
        }
        let odds = sum(window, |marker, likelihood| priors.odds(marker, likelihood));
        let barren = priors.barren_odds(&odds);
        priors.rivals = odds.iter().map(|odds| odds + barren).collect();
        priors
    }

    pub fn minor_allele(&self, marker: usize) -> usize {
        usize::from(self.frequencies[marker] <= 0.5)
    }

    pub fn minor_count(&self, marker: usize) -> f32 {
        self.frequencies[marker].min(1.0 - self.frequencies[marker]) * self.haplotypes as f32
    }

    /// The probability of lacking the minor allele of the haplotype copied. A rare allele is young, and may have
    /// arisen since the two parted.
    pub fn loss(&self, marker: usize) -> f32 {
        let count = self.minor_count(marker).max(1.0);
        (SINGLETON_LOSS / (count * count.sqrt())).max(self.error_rate)
    }

    /// The probability of differing from a haplotype that has REF, and from one that has ALT. `likelihood` is the
    /// sample's own at the marker.
    pub fn mutations(&self, marker: usize, likelihood: [f32; 3]) -> [f32; 2] {
        // A site is listed because someone carries it, so the less any other sample's reads claim it, the likelier ours.
        let alone =
            self.rivals.get(marker).map_or(0.0, |rivals| 0.5 / (rivals - self.odds(marker, likelihood)).max(2.0));
        let mut mutations = [self.error_rate.max(alone as f32); 2];
        mutations[self.minor_allele(marker)] = self.loss(marker);
        mutations
    }

    /// A first pair of haplotypes, each marker drawn on its own.
    pub fn guess(&self, evidence: &Evidence, stream: &mut Stream, pair: &mut [u32]) {
        let (first, second) = pair.split_at_mut(pair.len() / 2);
        for (marker, likelihood) in likelihoods(evidence, self.frequencies.len()).into_iter().enumerate() {
            let [none, one, two] = self.genotypes(marker, likelihood, evidence.haploid);
            let choice = draw([none, one / 2.0, one / 2.0, two], stream);
            set_bit(first, marker, choice & 1);
            set_bit(second, marker, choice >> 1);
        }
    }

    /// The posterior under Hardy-Weinberg proportions, up to a factor.
    fn genotypes(&self, marker: usize, likelihood: [f32; 3], haploid: bool) -> [f32; 3] {
        let alt = self.frequencies[marker].clamp(1e-5, 1.0 - 1e-5);
        let prior = if haploid {
            [1.0 - alt, 0.0, alt]
        } else {
            [(1.0 - alt) * (1.0 - alt), 2.0 * alt * (1.0 - alt), alt * alt]
        };
        [0, 1, 2].map(|copies| prior[copies] * likelihood[copies])
    }

    /// Of one copy of the minor allele against none.
    fn odds(&self, marker: usize, likelihood: [f32; 3]) -> f64 {
        f64::from(likelihood[1] / likelihood[2 - 2 * self.minor_allele(marker)]).min(MAX_ODDS)
    }

    /// The prior odds that a site has no carrier, against its having a given sample as its only one. A list made for
    /// these samples has hardly a site without a carrier, and a catalogue has mostly such.
    fn barren_odds(&self, odds: &[f64]) -> f64 {
        let rare: Vec<f64> =
            (0..odds.len()).filter(|&marker| self.minor_count(marker) < 1.5).map(|at| odds[at]).collect();
        let samples = self.haplotypes as f64 / 2.0;
        (0..50).fold(samples, |barren, _| {
            let carried: f64 = rare.iter().map(|odds| odds / (odds + barren)).sum();
            samples * (rare.len() as f64 - carried + 1.0) / (carried + 1.0)
        })
    }
}

/// By marker, with each base taken on its own.
fn likelihoods(evidence: &Evidence, markers: usize) -> Vec<[f32; 3]> {
    let mut likelihoods = vec![[1.0; 3]; markers];
    evidence.observations.iter().for_each(|&seen| multiply(&mut likelihoods[seen.marker()], single_site(seen)));
    evidence.likelihoods.iter().for_each(|&(marker, own)| multiply(&mut likelihoods[marker as usize], own));
    likelihoods
}

/// By marker, over all samples.
fn sum(window: &Window, value: impl Fn(usize, [f32; 3]) -> f64 + Sync) -> Vec<f64> {
    let own = |evidence| -> Vec<u64> {
        let likelihoods = likelihoods(evidence, window.cm.len()).into_iter().enumerate();
        likelihoods.map(|(marker, likelihood)| (value(marker, likelihood) / UNIT + 0.5) as u64).collect()
    };
    let add = |mut sums: Vec<u64>, own: Vec<u64>| {
        sums.iter_mut().zip(own).for_each(|(sum, own)| *sum += own);
        sums
    };
    let sums = window.evidence.par_iter().map(own).reduce_with(add).unwrap_or_default();
    sums.into_iter().map(|sum| sum as f64 * UNIT).collect()
}
