//! Progressive phasing (Browning, Tian, Zhou and Browning 2021, the method of Beagle 5). Each iteration phases every
//! heterozygote in progress against the one before it, and fixes the surest for good.

mod ibd2;
mod round;
mod update;

use std::ops::Range;

use rayon::prelude::*;

use self::ibd2::Ibd2;
use self::round::{Round, Workspace};
use self::update::{Call, Sample};
use super::copying::Copying;
use super::scaffold::Scaffold;
use super::solution::{Solution, pair, pair_mut};
use super::{Context, Diagnostics, Method, parts, sweep};
use crate::error::Result;
use crate::genome::codec::Encoder;
use crate::genome::{BitMatrix, Phasing, Window};
use crate::hmm::Rates;
use crate::pbwt::{Direction, Partners};

/// Rarer markers wait for the second stage, if they are more than `MAX_RARE_SHARE` of all.
const RARE: f32 = 0.002;
const MAX_RARE_SHARE: f32 = 0.25;

/// Burn-in ends once it changes the phase of a smaller share of the heterozygotes.
const SETTLED: f32 = 0.01;

/// The longest matches that a partner is drawn from: in burn-in, and in the first and the last iteration after it.
const CANDIDATES: [f32; 3] = [100.0, 90.0, 5.0];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Parameters {
    pub states: usize,
    pub burn_in: usize,
    pub iterations: usize,
    /// Where the estimate of the effective population size starts.
    pub ne: f32,
}

pub struct Progressive<'a> {
    window: &'a Window,
    parameters: Parameters,
    context: Context,
    scaffold: Scaffold,
    intervals: Vec<Range<usize>>,
    ibd2: Option<Ibd2>,
    steps: usize,
    rates: Rates,
    changed: Vec<f32>,
    /// The samples, then the panel.
    haplotypes: BitMatrix,
    calls: Vec<Vec<Call>>,
}

fn first_stage_markers(window: &Window) -> Vec<usize> {
    let usable = |at: &usize| window.panel_haplotypes == 0 || window.markers[*at].panel.is_some();
    let all: Vec<usize> = (0..window.markers.len()).filter(usable).collect();
    let frequent = |at: &usize| {
        let marker = &window.markers[*at];
        marker.minor_count() as f32 >= (RARE * marker.counts().1 as f32).max(1.0)
    };
    let common: Vec<usize> = all.iter().copied().filter(frequent).collect();
    if (all.len() - common.len()) as f32 > MAX_RARE_SHARE * all.len() as f32 { common } else { all }
}

impl<'a> Progressive<'a> {
    pub fn new(window: &'a Window, parameters: Parameters, context: Context) -> Self {
        let scaffold = Scaffold::of(window, first_stage_markers(window));
        let haplotypes = scaffold.haplotypes(window);
        let rates = Rates {
            switch: (0.04 * parameters.ne / haplotypes.rows() as f32)
                .clamp(round::SWITCH_RANGE.0, round::SWITCH_RANGE.1),
            mismatch: round::least_mismatch(haplotypes.rows()),
        };
        let (intervals, calls) = (round::intervals(&scaffold.cm), vec![Vec::new(); window.samples]);
        let (ibd2, steps, changed) = (None, 0, Vec::new());
        Self { window, parameters, context, scaffold, intervals, ibd2, steps, rates, changed, haplotypes, calls }
    }

    fn iterate(&mut self, iteration: usize) -> Result<()> {
        let Self { scaffold, parameters, context, intervals, haplotypes, .. } = self;
        let (candidates, left) = match iteration.checked_sub(parameters.burn_in) {
            None if self.changed.last().is_some_and(|&share| share < SETTLED) => return Ok(()),
            None => (CANDIDATES[0], 1.0),
            Some(done) => {
                let along =
                    (done + 1 - parameters.iterations.min(2) / 2) as f32 / (parameters.iterations - 1).max(1) as f32;
                (
                    CANDIDATES[1] + (CANDIDATES[2] - CANDIDATES[1]) * along,
                    1.0 - (done + 1) as f32 / parameters.iterations as f32,
                )
            }
        };
        let direction = [Direction::Forward, Direction::Backward][iteration % 2];
        let (targets, seed) = (2 * scaffold.samples(), context.seed.child(iteration));
        let partners = Partners::draw(haplotypes, targets, intervals, direction, candidates.round() as usize, seed);
        let ibd2 = self.ibd2.get_or_insert_with(|| Ibd2::find(self.window, scaffold));
        let round = Round { scaffold, haplotypes, intervals, ibd2, partners, states: parameters.states, context };
        if iteration <= parameters.burn_in {
            self.rates = round.estimate(self.rates)?;
        }

        let copying = Copying::new(context.isa, &scaffold.cm, self.rates);
        let mut next = haplotypes.words()[..targets * haplotypes.stride()].to_vec();
        let update = |work: &mut Workspace, (index, (pair, calls))| {
            context.interrupt.check()?;
            round.gather(index, work);
            let mut sample = Sample { scaffold, index, pair, calls };
            let counts = sample.rephase(&copying, left, work);
            sample.impute(&copying, work);
            Ok(counts)
        };
        let samples = next.par_chunks_mut(2 * haplotypes.stride()).zip(&mut self.calls).enumerate();
        let counts: Vec<(usize, usize)> = samples.map_init(Workspace::default, update).collect::<Result<_>>()?;
        let (changed, pairs) = counts.iter().fold((0, 0), |sum, own| (sum.0 + own.0, sum.1 + own.1));
        self.changed.push(changed as f32 / pairs.max(1) as f32);
        haplotypes.words_mut()[..next.len()].copy_from_slice(&next);
        Ok(())
    }
}

impl Method for Progressive<'_> {
    fn progress(&self) -> (usize, usize) {
        let iterations = self.parameters.burn_in + self.parameters.iterations;
        (self.steps, if self.scaffold.markers.is_empty() { 0 } else { 1 + iterations })
    }

    fn step(&mut self) -> Result<()> {
        match self.steps.checked_sub(1) {
            Some(iteration) => self.iterate(iteration)?,
            None => {
                let start = sweep::sweep(self.window, &self.scaffold, &self.context.interrupt)?;
                self.haplotypes.words_mut()[..start.words().len()].copy_from_slice(start.words());
            }
        }
        self.steps += 1;
        Ok(())
    }

    fn save(&self) -> Vec<Vec<u8>> {
        let mut head = Vec::new();
        head.size(self.steps);
        head.size(self.changed.len());
        self.changed
            .iter()
            .chain([&self.rates.switch, &self.rates.mismatch])
            .for_each(|&value| head.float(value.into()));
        parts::save(head, self.calls.len(), |sample, out| {
            out.words(pair(&self.haplotypes, sample));
            out.size(self.calls[sample].len());
            for call in &self.calls[sample] {
                out.number(call.finished.into());
                parts::write_confidence(out, call.confidence);
            }
        })
    }

    fn restore(&mut self, saved: &[Vec<u8>]) -> Result<()> {
        let mut head = parts::head(saved)?;
        self.steps = head.size()?;
        self.changed = head.list(|from| Ok(from.float()? as f32))?;
        self.rates = Rates { switch: head.float()? as f32, mismatch: head.float()? as f32 };
        parts::restore(saved, self.calls.len(), |sample, from| {
            parts::read_words(from, pair_mut(&mut self.haplotypes, sample))?;
            self.calls[sample] = from
                .list(|from| Ok(Call { finished: from.number()? == 1, confidence: parts::read_confidence(from)? }))?;
            Ok(())
        })
    }

    fn finish(self: Box<Self>) -> Result<(Phasing, Diagnostics)> {
        let Self { window, context, scaffold, rates, changed, mut haplotypes, calls, .. } = *self;
        let confidences = calls.into_iter().enumerate().map(|(index, mut calls)| {
            Sample { scaffold: &scaffold, index, pair: pair_mut(&mut haplotypes, index), calls: &mut calls }
                .confidences()
        });
        let solution = Solution { confidences: confidences.collect(), haplotypes };
        let diagnostics = Diagnostics { changed, ..Diagnostics::new(&scaffold, rates) };
        Ok((solution.complete(window, &scaffold, rates, &context)?, diagnostics))
    }
}
