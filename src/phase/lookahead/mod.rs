//! The default method. In each iteration every sample draws afresh the phase that is in doubt, copying from the
//! others' previous haplotypes; the answer is what the draws agree on.

pub(super) mod decode;
mod doubts;
mod estimate;
pub(super) mod redraw;
mod runs;
mod state;
mod tally;
#[cfg(test)]
mod tests;

use rayon::prelude::*;

use self::doubts::Doubts;
use self::redraw::{Redraw, Workspace};
use self::state::State;
use self::tally::Tally;
use super::rare::SecondStage;
use super::scaffold::Scaffold;
use super::selection::Selection;
use super::{Context, Diagnostics, Method, sweep};
use crate::error::Result;
use crate::genome::random::Seed;
use crate::genome::{BitMatrix, Phasing, Window};
use crate::hmm::Rates;
use crate::pbwt::Direction;

/// The share of the other samples that each draw goes without. Two samples that copy from each other would otherwise
/// keep whichever phase they first agreed on.
const LEFT_OUT: f32 = 0.2;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Parameters {
    /// Composite haplotypes that a sample copies from.
    pub states: usize,
    pub burn_in: usize,
    /// Iterations after burn-in, whose draws are averaged.
    pub iterations: usize,
    /// Where the estimation of the rates starts.
    pub rates: Rates,
}

impl Parameters {
    pub const MAX_ITERATIONS: usize = tally::MAX_ITERATIONS;
}

pub struct Lookahead<'a> {
    window: &'a Window,
    parameters: Parameters,
    context: Context,
    scaffold: Scaffold,
    state: State,
}

/// What all samples share in one iteration.
struct Round<'a> {
    scaffold: &'a Scaffold,
    haplotypes: &'a BitMatrix,
    selection: Selection<'a>,
    seed: Seed,
    context: &'a Context,
}

impl Round<'_> {
    fn gather(&self, sample: usize, work: &mut Workspace) {
        self.selection.choose(sample, LEFT_OUT, self.seed.named("states").child(sample), &mut work.composites);
        work.composites.gather(self.haplotypes, &mut work.states);
    }
}

impl<'a> Lookahead<'a> {
    pub fn new(window: &'a Window, parameters: Parameters, context: Context) -> Self {
        let scaffold = Scaffold::new(window);
        let state = State::new(scaffold.haplotypes(window), window.samples, parameters.rates);
        Self { window, parameters, context, scaffold, state }
    }

    fn iterate(&mut self, iteration: usize) -> Result<()> {
        let Self { scaffold, parameters, context, state, .. } = self;
        let State { haplotypes, doubts, tallies, rates, .. } = state;
        let (seed, averaged) = (context.seed.child(iteration), iteration.checked_sub(parameters.burn_in));
        let direction = [Direction::Backward, Direction::Forward][iteration / 2 % 2];
        let selection = Selection::new(haplotypes, scaffold, parameters.states, *rates, direction, seed);
        let round = Round { scaffold, haplotypes, selection, seed, context };
        if iteration <= parameters.burn_in && iteration.is_multiple_of(2) {
            *rates = estimate::refine(&round, *rates)?;
        }
        let mut redraw = Redraw::new(scaffold, *rates, context.isa);
        (redraw.reversed, redraw.sharpen) = (iteration % 2 == 1, averaged.is_none());

        let rephase = |work: &mut Workspace, (sample, (pair, doubts, tally)): (usize, (&mut [u32], _, &mut Tally))| {
            context.interrupt.check()?;
            let doubts = Doubts::new(doubts, sample, iteration);
            round.gather(sample, work);
            redraw.prepare(sample, haplotypes.row(2 * sample), |word| doubts.open(word), work);
            redraw.draw(sample, seed.child(sample), work, pair);
            let events = tally::events(&work.words, &work.draws.links);
            doubts.note(&events);
            if let Some(averaged) = averaged {
                tally.add_links(&events, redraw.reversed, averaged);
                tally.add_missing(&work.words, &work.draws.missing, pair);
            }
            let heterozygotes: u32 = work.words.iter().map(|word| word.heterozygous().count_ones()).sum();
            Ok((events.iter().filter(|event| event.turn.switched).count(), heterozygotes.saturating_sub(1) as usize))
        };
        let (mut next, pair) = (vec![0; doubts.len()], 2 * haplotypes.stride());
        let samples = (next.par_chunks_mut(pair), doubts.par_chunks_mut(pair), tallies).into_par_iter().enumerate();
        let counts: Vec<(usize, usize)> = samples.map_init(Workspace::default, rephase).collect::<Result<_>>()?;
        let (changed, pairs) = counts.iter().fold((0, 0), |sum, own| (sum.0 + own.0, sum.1 + own.1));
        state.changed.push(changed as f32 / pairs.max(1) as f32);
        state.haplotypes.words_mut()[..next.len()].copy_from_slice(&next);
        Ok(())
    }
}

impl Method for Lookahead<'_> {
    fn progress(&self) -> (usize, usize) {
        let iterations = self.parameters.burn_in + self.parameters.iterations;
        (self.state.steps, if self.scaffold.markers.is_empty() { 0 } else { 1 + iterations })
    }

    fn step(&mut self) -> Result<()> {
        match self.state.steps.checked_sub(1) {
            Some(iteration) => self.iterate(iteration)?,
            None => {
                let start = sweep::sweep(self.window, &self.scaffold, &self.context.interrupt)?;
                self.state.haplotypes.words_mut()[..start.words().len()].copy_from_slice(start.words());
            }
        }
        self.state.steps += 1;
        Ok(())
    }

    fn save(&self) -> Vec<Vec<u8>> {
        self.state.save()
    }

    fn restore(&mut self, parts: &[Vec<u8>]) -> Result<()> {
        self.state.restore(parts)
    }

    fn finish(self: Box<Self>) -> Result<(Phasing, Diagnostics)> {
        let Self { window, parameters, context, scaffold, state } = *self;
        let State { mut haplotypes, tallies, rates, changed, .. } = state;
        let stride = haplotypes.stride();
        let pairs = haplotypes.words_mut().par_chunks_mut(2 * stride).zip(tallies).enumerate();
        let decide = |(sample, (pair, tally))| {
            context.interrupt.check()?;
            Ok(decode::decide(&scaffold, sample, &tally, parameters.iterations, pair))
        };
        let confidences = pairs.map(decide).collect::<Result<_>>()?;
        let second = SecondStage { window, scaffold: &scaffold, haplotypes: &haplotypes, rates, context: &context };
        let diagnostics = Diagnostics {
            scaffold_markers: scaffold.markers.len(),
            switch_rate: rates.switch,
            error_rate: rates.mismatch,
            changed,
        };
        Ok((second.run(confidences)?, diagnostics))
    }
}
