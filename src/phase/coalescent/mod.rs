//! GPhase (Tayal, Sivadasan and Srinivasan): each sample is phased alone against a panel, over a stretch so short
//! that recombination can be ignored.
//!
//! The model is the coalescent approximation of Stephens and Donnelly (2000). A new haplotype is a copy of a random one
//! of the panel's, mutated for an exponentially distributed time ([`mutation`]). A pair of haplotypes has the product
//! of their two probabilities. The sample's heterozygotes are placed one at a time, those with the most skewed allele
//! counts first, and only the best partial pairs are kept ([`beam`]). The result is a ranked list of pairs
//! ([`ranker`]).

mod beam;
mod mutation;
mod panel;
mod ranker;
#[cfg(test)]
mod tests;

use std::ops::Range;

use rayon::prelude::*;

pub use self::panel::RankedPair;
pub use self::ranker::PairRanker;
use super::alleles::pair_mut;
use super::phased_scaffold::PhasedScaffold;
use super::weights::draw_index;
use super::{Context, Diagnostics, Method, parts};
use crate::error::Result;
use crate::genome::codec::Encoder;
use crate::genome::{BitMatrix, Phasing, Window};
use crate::hmm::Rates;

const SAMPLES_PER_STEP: usize = 512;

/// Every marker is on this method's scaffold, so only the refilling of an inbred sample's calls uses rates.
const REFILL_RATES: Rates = Rates { switch: 1.0, mismatch: 1e-3 };

pub struct Coalescent<'a> {
    window: &'a Window,
    context: Context,
    ranker: PairRanker,
    /// The best pairs so far. The samples that have confidences are done.
    solution: PhasedScaffold,
}

impl<'a> Coalescent<'a> {
    pub fn new(window: &'a Window, beam_width: usize, context: Context) -> Self {
        let haplotypes = BitMatrix::zeros(2 * window.samples, window.markers.len());
        let solution = PhasedScaffold { haplotypes, confidences: Vec::new() };
        Self { window, context, ranker: PairRanker::new(window, beam_width), solution }
    }

    fn samples_done(&self) -> usize {
        self.solution.confidences.len()
    }

    /// Ranks the pairs of some samples in parallel, and keeps what `summarise` makes of each sample's.
    fn rank_samples<T: Send>(
        &self,
        samples: Range<usize>,
        summarise: impl Fn(usize, Vec<RankedPair>) -> T + Sync,
    ) -> Result<Vec<T>> {
        let rank = |sample| Ok(summarise(sample, self.ranker.rank(sample, &self.context.interrupt)?));
        samples.into_par_iter().map(rank).collect()
    }
}

impl Method for Coalescent<'_> {
    fn progress(&self) -> (usize, usize) {
        (self.samples_done().div_ceil(SAMPLES_PER_STEP), self.window.samples.div_ceil(SAMPLES_PER_STEP))
    }

    fn step(&mut self) -> Result<()> {
        let samples = self.samples_done()..self.window.samples.min(self.samples_done() + SAMPLES_PER_STEP);
        let phased = self.rank_samples(samples.clone(), |sample, mut ranked| {
            let confidences = self.ranker.confidences(sample, &ranked);
            (ranked.swap_remove(0), confidences)
        })?;
        for (sample, (best, confidences)) in samples.zip(phased) {
            pair_mut(&mut self.solution.haplotypes, sample).copy_from_slice(&best.pair);
            self.solution.confidences.push(confidences);
        }
        Ok(())
    }

    fn save(&self) -> Vec<Vec<u8>> {
        let mut head = Vec::new();
        head.size(self.samples_done());
        self.solution.save(head)
    }

    fn restore(&mut self, saved: &[Vec<u8>]) -> Result<()> {
        let samples_done = parts::head(saved)?.size()?.min(self.window.samples);
        self.solution.restore(saved, samples_done)
    }

    fn draws(&self, count: usize) -> Result<Vec<Phasing>> {
        if count == 0 {
            return Ok(Vec::new());
        }
        let pairs_by_sample = self.rank_samples(0..self.window.samples, |sample, ranked| {
            let probabilities: Vec<f64> = ranked.iter().map(|candidate| candidate.probability).collect();
            let mut stream = self.context.seed.named("draws").child(sample).stream();
            (0..count).map(|_| ranked[draw_index(&probabilities, &mut stream)].pair.clone()).collect::<Vec<_>>()
        })?;
        let complete_draw = |number: usize| {
            let mut haplotypes = self.solution.haplotypes.clone();
            for (sample, pairs) in pairs_by_sample.iter().enumerate() {
                pair_mut(&mut haplotypes, sample).copy_from_slice(&pairs[number]);
            }
            super::draws::complete(haplotypes, number, self.window, &self.ranker.scaffold, REFILL_RATES, &self.context)
        };
        (0..count).map(complete_draw).collect()
    }

    fn finish(self: Box<Self>) -> Result<(Phasing, Diagnostics)> {
        let diagnostics = Diagnostics { scaffold_markers: self.window.markers.len(), ..Diagnostics::default() };
        let phasing = self.solution.complete(self.window, &self.ranker.scaffold, REFILL_RATES, &self.context)?;
        Ok((phasing, diagnostics))
    }
}
