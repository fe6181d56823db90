//! GPhase (Tayal, Sivadasan and Srinivasan): each sample on its own against a panel, over a stretch so short that
//! recombination can be ignored.

mod beam;

use rayon::prelude::*;

use self::beam::Panel;
pub use self::beam::Ranked;
use super::resample::draw;
use super::scaffold::Scaffold;
use super::solution::{Solution, allele, choice, pair_mut};
use super::{Context, Diagnostics, Method, parts};
use crate::error::Result;
use crate::genome::codec::Encoder;
use crate::genome::{BitMatrix, Confidence, Phasing, Window, ones};
use crate::hmm::Rates;

const SAMPLES_PER_STEP: usize = 512;

/// Every marker is on this method's scaffold, so the second stage has nothing to use rates for.
const UNUSED_RATES: Rates = Rates { switch: 1.0, mismatch: 1e-3 };

/// A window's samples, ready to be ranked against its panel.
pub struct Ranker {
    scaffold: Scaffold,
    panel: Panel,
    beam: usize,
}

impl Ranker {
    /// The window must have a panel.
    pub fn new(window: &Window, beam: usize) -> Self {
        let scaffold = Scaffold::of(window, (0..window.markers.len()).collect());
        let carriers = window.markers.iter().map(|marker| marker.panel.as_ref());
        let rows = BitMatrix::from_rows(window.markers.len(), window.panel_haplotypes, |marker, words| {
            window.markers[marker].panel.iter().for_each(|carriers| words.copy_from_slice(&carriers.words()));
        });
        Self { scaffold, panel: Panel::new(rows.transposed(), carriers.map(|own| own.map(|set| set.len()))), beam }
    }

    pub fn rank(&self, sample: usize) -> Vec<Ranked> {
        self.panel.rank(&self.scaffold.genotypes(sample).collect::<Vec<_>>(), &self.scaffold.ties[sample], self.beam)
    }

    /// For each heterozygote of the best pair, the probability of the pairs that have its phase relative to the
    /// called one before it.
    fn confidences(&self, sample: usize, ranked: &[Ranked]) -> Vec<Confidence> {
        let called: Vec<u32> = self.scaffold.genotypes(sample).map(|word| word.heterozygous).collect();
        let (first, second) = ranked[0].pair.split_at(called.len());
        let differ: Vec<u32> = first.iter().zip(second).map(|(a, b)| a ^ b).collect();
        let mut anchor = None;
        let confidence = |marker: usize| {
            let before = anchor.unwrap_or(marker);
            anchor = Some(marker).filter(|_| allele(&called, marker)).or(anchor);
            let relation = |own: &Ranked| choice(&own.pair, marker) ^ choice(&own.pair, before);
            let agreeing = ranked.iter().filter(|own| relation(own) == relation(&ranked[0]));
            Confidence::new(agreeing.map(|own| own.probability).sum::<f64>() as f32)
        };
        ones(&differ).map(confidence).collect()
    }
}

impl Ranked {
    /// Whether each haplotype has ALT at a marker.
    pub fn alleles(&self, marker: usize) -> [bool; 2] {
        [1, 2].map(|side| choice(&self.pair, marker) & side != 0)
    }
}

pub struct Coalescent<'a> {
    window: &'a Window,
    context: Context,
    ranker: Ranker,
    /// The samples that have confidences are done.
    solution: Solution,
}

impl<'a> Coalescent<'a> {
    pub fn new(window: &'a Window, beam: usize, context: Context) -> Self {
        let haplotypes = BitMatrix::zeros(2 * window.samples, window.markers.len());
        Self {
            window,
            context,
            ranker: Ranker::new(window, beam),
            solution: Solution { haplotypes, confidences: Vec::new() },
        }
    }

    fn each<T: Send>(
        &self,
        samples: std::ops::Range<usize>,
        work: impl Fn(usize, Vec<Ranked>) -> T + Sync,
    ) -> Result<Vec<T>> {
        let own = |sample| self.context.interrupt.check().map(|()| work(sample, self.ranker.rank(sample)));
        samples.into_par_iter().map(own).collect()
    }
}

impl Method for Coalescent<'_> {
    fn progress(&self) -> (usize, usize) {
        (self.solution.confidences.len().div_ceil(SAMPLES_PER_STEP), self.window.samples.div_ceil(SAMPLES_PER_STEP))
    }

    fn step(&mut self) -> Result<()> {
        let first = self.solution.confidences.len();
        let best =
            |sample, mut ranked: Vec<Ranked>| (self.ranker.confidences(sample, &ranked), ranked.swap_remove(0).pair);
        let found = self.each(first..self.window.samples.min(first + SAMPLES_PER_STEP), best)?;
        for (sample, (confidences, best)) in (first..).zip(found) {
            pair_mut(&mut self.solution.haplotypes, sample).copy_from_slice(&best);
            self.solution.confidences.push(confidences);
        }
        Ok(())
    }

    fn save(&self) -> Vec<Vec<u8>> {
        let mut head = Vec::new();
        head.size(self.solution.confidences.len());
        self.solution.save(head)
    }

    fn restore(&mut self, saved: &[Vec<u8>]) -> Result<()> {
        let done = parts::head(saved)?.size()?.min(self.window.samples);
        self.solution.restore(saved, done)
    }

    fn draws(&self, count: usize) -> Result<Vec<Phasing>> {
        if count == 0 {
            return Ok(Vec::new());
        }
        let pick = |sample: usize, ranked: Vec<Ranked>| {
            let weights: Vec<f64> = ranked.iter().map(|own| own.probability).collect();
            let mut stream = self.context.seed.named("draws").child(sample).stream();
            (0..count).map(|_| ranked[draw(&weights, &mut stream)].pair.clone()).collect::<Vec<_>>()
        };
        let drawn = self.each(0..self.window.samples, pick)?;
        let complete = |number: usize| {
            let mut haplotypes = self.solution.haplotypes.clone();
            drawn
                .iter()
                .enumerate()
                .for_each(|(sample, own)| pair_mut(&mut haplotypes, sample).copy_from_slice(&own[number]));
            super::draws::complete(haplotypes, number, self.window, &self.ranker.scaffold, UNUSED_RATES, &self.context)
        };
        (0..count).map(complete).collect()
    }

    fn finish(self: Box<Self>) -> Result<(Phasing, Diagnostics)> {
        let diagnostics = Diagnostics { scaffold_markers: self.window.markers.len(), ..Diagnostics::default() };
        Ok((self.solution.complete(self.window, &self.ranker.scaffold, UNUSED_RATES, &self.context)?, diagnostics))
    }
}
