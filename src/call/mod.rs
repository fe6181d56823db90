//! Genotypes and haplotypes from reads: HapSeq2 (Zhang and Zhi 2013), with states chosen by the PBWT.
//!
//! In each iteration every sample takes its states from the panel and from the others' previous haplotypes. It then
//! alternates crossovers, which change its phase, with drawing each haplotype afresh given the other. The answer is
//! the consensus of the draws.

mod alleles;
mod assemble;
mod consensus;
mod crossover;
mod discover;
mod history;
mod pileup;
mod priors;
mod problem;
mod realign;
mod sampler;
mod selection;
#[cfg(test)]
mod tests;

use std::sync::LazyLock;

use rayon::prelude::*;

pub use self::alleles::Locus;
pub use self::assemble::{Member, Vote, assemble};
pub use self::consensus::{CalledMarker, Posterior};
pub use self::discover::{Finder, Pool};
use self::history::History;
pub use self::pileup::{Filters, Fit, Pileup, Sighting, observations};
use self::priors::Priors;
pub use self::problem::Uses;
use self::problem::{Layout, Problem};
use self::sampler::Sampler;
use self::selection::Selection;
use crate::error::{Error, Result};
use crate::genome::codec::{Decoder, Encoder, damaged};
use crate::genome::random::Seed;
use crate::genome::{BitMatrix, Evidence, IndexSet, Interrupt, WORD};
use crate::hmm::{Composites, Isa, States};

/// Samples in one part of a checkpoint.
const SAMPLES_PER_PART: usize = 256;

/// Burn-in starts at this many times the switch rate, and comes down to it. Begun cold, the chain keeps its first guesses.
const WARM_START: f32 = 20.0;

/// Rounds in an iteration, and sweeps in a round. Samples that copy from each other gain more from exchanging their
/// haplotypes, and those that copy from a panel from sweeping.
const WITH_COHORT: (usize, usize) = (4, 2);
const WITH_PANEL: (usize, usize) = (1, 4);

/// One chunk's markers, with what is known about them.
pub struct Window {
    /// From the start of the window.
    pub cm: Vec<f32>,
    /// By marker, the panel's carriers. Empty without a panel.
    pub panel: Vec<IndexSet>,
    /// By sample.
    pub evidence: Vec<Evidence>,
}

#[derive(Clone, Copy, Debug)]
pub struct Parameters {
    pub states: usize,
    pub burn_in: usize,
    pub iterations: usize,
    /// Switches per cM, if not the usual for so many haplotypes.
    pub switch_rate: Option<f32>,
    /// The probability of differing from the copied haplotype, likewise.
    pub error_rate: Option<f32>,
    pub uses: Uses,
    /// Without it, the answer is the last draw.
    pub consensus: bool,
}

/// A state machine, like the phasing methods: the state between two steps is all that a checkpoint holds.
pub struct Caller<'a> {
    window: &'a Window,
    parameters: Parameters,
    seed: Seed,
    isa: Isa,
    interrupt: &'a Interrupt,
    priors: Priors,
    layout: Layout,
    selection: Selection,
    steps: usize,
    switch_rate: f32,
    /// The samples' latest draw, and then the panel.
    haplotypes: BitMatrix,
    histories: Vec<History>,
}

#[derive(Default)]
struct Workspace {
    composites: Composites,
    states: States,
    problem: Problem,
    sampler: Sampler,
    before: Vec<u32>,
}

impl<'a> Caller<'a> {
    pub fn new(window: &'a Window, parameters: Parameters, seed: Seed, isa: Isa, interrupt: &'a Interrupt) -> Self {
        let (own, panel) = (2 * window.evidence.len(), window.panel.first().map_or(0, IndexSet::universe));
        let mut haplotypes = BitMatrix::zeros(own + panel, window.cm.len());
        if panel > 0 {
            let rows =
                BitMatrix::from_rows(window.cm.len(), panel, |at, row| row.copy_from_slice(&window.panel[at].words()));
            let start = own * haplotypes.stride();
            haplotypes.words_mut()[start..].copy_from_slice(rows.transposed().words());
        }
        let priors = Priors::new(window, parameters.error_rate);
        let switch_rate = parameters.switch_rate.unwrap_or_else(|| priors::switch_rate(own + panel));
        Self {
            layout: Layout::new(&window.cm, switch_rate),
            selection: Selection::new(window, &priors, &haplotypes, parameters.states, seed.named("selection")),
            histories: vec![History::default(); window.evidence.len()],
            steps: 0,
            window,
            parameters,
            seed,
            isa,
            interrupt,
            priors,
            switch_rate,
            haplotypes,
        }
    }

    /// Steps taken, and steps in all.
    pub fn progress(&self) -> (usize, usize) {
        (self.steps, 1 + self.parameters.burn_in + self.parameters.iterations)
    }

    pub fn step(&mut self) -> Result<()> {
        let seed = self.seed.child(self.steps);
        if self.steps == 0 {
            let stride = self.haplotypes.stride();
            let samples = self.haplotypes.words_mut().par_chunks_mut(2 * stride).zip(&self.window.evidence).enumerate();
            samples.for_each(|(sample, (pair, own))| self.priors.guess(own, &mut seed.child(sample).stream(), pair));
        } else {
            let (rounds, sweeps) = if self.selection.copies_cohort() { WITH_COHORT } else { WITH_PANEL };
            (0..rounds).try_for_each(|round| self.round(self.steps * rounds + round, sweeps, seed.child(round)))?;
        }
        self.steps += 1;
        Ok(())
    }

    /// Every sample draws anew, reading only the haplotypes of the round before.
    fn round(&mut self, number: usize, sweeps: usize, seed: Seed) -> Result<()> {
        let Self { window, parameters, isa, priors, haplotypes, layout, interrupt, histories, .. } = self;
        let (priors, haplotypes, layout) = (&*priors, &*haplotypes, &*layout);
        let burning = self.steps <= parameters.burn_in;
        let warmth = if burning { 1.0 - self.steps as f32 / parameters.burn_in as f32 } else { 0.0 };
        let blocks = layout.blocks(self.switch_rate * libm::powf(WARM_START, warmth));
        // A wrong stretch of phase that others have copied is left only by forgetting it, and settling again by stages.
        let heats = [0.5, (0.5 * priors.error_rate).sqrt()];
        let neighbours = self.selection.neighbours(haplotypes, number, seed.named("ties"));
        let stride = haplotypes.stride();
        let mut next = haplotypes.words()[..2 * window.evidence.len() * stride].to_vec();
        let redraw = |work: &mut Workspace, (sample, (pair, history)): (usize, (&mut [u32], &mut History))| {
            interrupt.check()?;
            let (Workspace { composites, states, problem, sampler, before }, evidence) =
                (work, &window.evidence[sample]);
            let mut stream = seed.child(sample).stream();
            neighbours.choose(sample, &mut stream, composites);
            composites.gather(haplotypes, states);
            problem.build(evidence, states, layout, priors, parameters.uses);
            for sweep in 0..sweeps {
                before.clear();
                before.extend_from_slice(pair);
                let heats = if sweep == 0 { &heats[..] } else { &[] };
                sampler.sweep(*isa, (states, &blocks), problem, heats, &mut stream, pair);
                if !burning && parameters.consensus {
                    history.record(before, pair);
                }
            }
            Ok::<_, Error>(())
        };
        next.par_chunks_mut(2 * stride).zip(histories).enumerate().try_for_each_init(Workspace::default, redraw)?;
        self.haplotypes.words_mut()[..next.len()].copy_from_slice(&next);
        Ok(())
    }

    /// The state, less what the window already says, in parts by batch of samples.
    pub fn save(&self) -> Vec<Vec<u8>> {
        let mut head = Vec::new();
        head.size(self.steps);
        let batches = self.histories.chunks(SAMPLES_PER_PART).enumerate().map(|(batch, histories)| {
            let mut part = Vec::new();
            for (sample, history) in (batch * SAMPLES_PER_PART..).zip(histories) {
                (0..2).for_each(|side| part.words(self.haplotypes.row(2 * sample + side)));
                part.bytes(&history.0);
            }
            part
        });
        std::iter::once(head).chain(batches).collect()
    }

    /// Puts a caller that was started on the same window and parameters into a saved state.
    pub fn restore(&mut self, parts: &[Vec<u8>]) -> Result<()> {
        let mut parts = parts.iter().map(|part| Decoder(part));
        let mut part = parts.next().ok_or_else(damaged)?;
        self.steps = part.size()?;
        for (sample, history) in self.histories.iter_mut().enumerate() {
            if sample % SAMPLES_PER_PART == 0 {
                part = parts.next().ok_or_else(damaged)?;
            }
            for side in 0..2 {
                let words = Some(part.words()?).filter(|words| words.len() == self.haplotypes.stride());
                self.haplotypes.row_mut(2 * sample + side).copy_from_slice(&words.ok_or_else(damaged)?);
            }
            history.0 = part.bytes()?.to_vec();
        }
        Ok(())
    }

    /// The markers' calls, and the rates that were used: of switches per cM, and of errors.
    pub fn finish(self) -> Result<(Vec<CalledMarker>, [f32; 2])> {
        let stride = self.haplotypes.stride();
        let decide = |((history, last), evidence): ((&History, &[u32]), &Evidence)| {
            self.interrupt.check()?;
            Ok(consensus::decide(&history.replay(last)?, evidence, &self.priors))
        };
        let samples = self.histories.par_iter().zip(self.haplotypes.words().par_chunks(2 * stride));
        let decisions: Vec<_> = samples.zip(&self.window.evidence).map(decide).collect::<Result<_>>()?;
        Ok((consensus::by_marker(self.window.cm.len(), &decisions), [self.switch_rate, self.priors.error_rate]))
    }
}

/// What a number of phred stands for.
#[inline]
fn ratio(phred: u8) -> f32 {
    static RATIOS: LazyLock<[f32; 256]> = LazyLock::new(|| std::array::from_fn(|at| libm::exp10f(at as f32 / -10.0)));
    RATIOS[usize::from(phred)]
}

#[inline]
fn bit(words: &[u32], marker: usize) -> usize {
    (words[marker / WORD] >> (marker % WORD) & 1) as usize
}

#[inline]
fn set_bit(words: &mut [u32], marker: usize, value: usize) {
    let (word, shift) = (&mut words[marker / WORD], marker % WORD);
    *word = *word & !(1 << shift) | (value as u32) << shift;
}
