//! The default method. It has the frame of Beagle 5 (Browning et al. 2021), in which each haplotype is a mosaic of
//! composite haplotypes made from its PBWT neighbours (Li and Stephens 2003).
//!
//! One PBWT sweep gives a first phase. In each iteration, every sample then draws afresh the links that are in doubt,
//! copying from the others' previous haplotypes. Each draw looks ahead through all later heterozygotes, hence the name.
//! The first iterations, the burn-in, also estimate the model's rates. The probabilities of the later ones are added up
//! in a tally, and the answer is the phase that agrees best with it.

mod checkpoint;
mod decode;
mod iteration;
mod open_links;
pub(super) mod redraw;
mod runs;
mod tally;
#[cfg(test)]
mod tests;

use rayon::prelude::*;

use self::checkpoint::LookaheadCheckpoint;
use self::iteration::LookaheadIteration;
use self::open_links::OpenLinks;
use self::redraw::{RedrawBuffers, Redrawer};
use super::method::{Context, Diagnostics, Method};
use super::phased_scaffold::PhasedScaffold;
use super::scaffold::Scaffold;
use super::state_selector::StateSelector;
use super::sweep::sweep;
use crate::error::Result;
use crate::genome::{Phasing, Window};
use crate::hmm::Rates;
use crate::pbwt::Direction;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LookaheadParameters {
    /// The number of composite haplotypes that a sample copies from.
    pub states: usize,
    /// The number of iterations whose draws are not tallied.
    pub burn_in: usize,
    /// The number of iterations after burn-in, whose draws are averaged.
    pub iterations: usize,
    /// The rates from which their estimation starts.
    pub rates: Rates,
}

impl LookaheadParameters {
    pub const MAX_ITERATIONS: usize = tally::MAX_ITERATIONS;
}

pub struct LookaheadPhaser<'a> {
    window: &'a Window,
    parameters: LookaheadParameters,
    context: Context,
    scaffold: Scaffold,
    checkpoint: LookaheadCheckpoint,
}

/// How many links one sample has, and how many of them an iteration switched.
struct SwitchedLinks {
    switched: usize,
    total: usize,
}

impl<'a> LookaheadPhaser<'a> {
    pub fn new(window: &'a Window, parameters: LookaheadParameters, context: Context) -> Self {
        let scaffold = Scaffold::new(window);
        let checkpoint = LookaheadCheckpoint::new(scaffold.haplotypes(window), window.samples, parameters.rates);
        Self { window, parameters, context, scaffold, checkpoint }
    }

    /// Redraws every sample once. Iterations are numbered from 0, burn-in included.
    fn iterate(&mut self, number: usize) -> Result<()> {
        let Self { scaffold, parameters, context, checkpoint, .. } = self;
        let LookaheadCheckpoint { haplotypes, doubted_links, tallies, rates, .. } = checkpoint;
        let seed = context.seed.child(number);
        // The draws turn round in every iteration and the PBWT in every second, so all four combinations occur.
        let direction = [Direction::Backward, Direction::Forward][number / 2 % 2];
        let selector = StateSelector::new(haplotypes, scaffold, parameters.states, *rates, direction, seed);
        let iteration = LookaheadIteration { scaffold, haplotypes, selector, seed, context };
        if number <= parameters.burn_in && number.is_multiple_of(2) {
            *rates = iteration.estimate_rates(*rates)?;
        }
        let mut redrawer = Redrawer::new(scaffold, *rates, context.isa);
        redrawer.reversed = number % 2 == 1;
        redrawer.sharpen = number < parameters.burn_in;
        let tallied_before = number.checked_sub(parameters.burn_in);

        // All samples copy from the previous haplotypes, so the new ones are kept apart until all are drawn.
        let mut drawn = vec![0; doubted_links.len()];
        let pair_length = 2 * haplotypes.stride();
        let samples = (drawn.par_chunks_mut(pair_length), doubted_links.par_chunks_mut(pair_length), tallies);
        let counts: Vec<SwitchedLinks> = samples
            .into_par_iter()
            .enumerate()
            .map_init(RedrawBuffers::default, |buffers, (sample, (pair, doubted, tally))| {
                context.interrupt.check()?;
                let open_links = OpenLinks::new(doubted, sample, number);
                iteration.gather_states(sample, buffers);
                redrawer.prepare(sample, haplotypes.row(2 * sample), |word| open_links.in_word(word), buffers);
                redrawer.draw(sample, seed.child(sample), buffers, pair);

                let events = tally::link_events(&buffers.words, &buffers.draws.links);
                open_links.record(&events);
                if let Some(tallied_before) = tallied_before {
                    tally.add_links(&events, redrawer.reversed, tallied_before);
                    tally.add_missing(&buffers.words, &buffers.draws.missing, pair);
                }
                let heterozygotes: u32 = buffers.words.iter().map(|word| word.heterozygous().count_ones()).sum();
                let switched = events.iter().filter(|event| event.turn.switched).count();
                Ok(SwitchedLinks { switched, total: heterozygotes.saturating_sub(1) as usize })
            })
            .collect::<Result<_>>()?;

        let switched: usize = counts.iter().map(|links| links.switched).sum();
        let total: usize = counts.iter().map(|links| links.total).sum();
        checkpoint.changed.push(switched as f32 / total.max(1) as f32);
        checkpoint.set_study_haplotypes(&drawn);
        Ok(())
    }
}

impl Method for LookaheadPhaser<'_> {
    /// The first step is the sweep, and each of the others is an iteration.
    fn progress(&self) -> (usize, usize) {
        let iterations = self.parameters.burn_in + self.parameters.iterations;
        let steps = if self.scaffold.markers.is_empty() { 0 } else { 1 + iterations };
        (self.checkpoint.steps, steps)
    }

    fn step(&mut self) -> Result<()> {
        if self.checkpoint.steps == 0 {
            let swept = sweep(self.window, &self.scaffold, &self.context.interrupt)?;
            self.checkpoint.set_study_haplotypes(swept.words());
        } else {
            self.iterate(self.checkpoint.steps - 1)?;
        }
        self.checkpoint.steps += 1;
        Ok(())
    }

    fn save(&self) -> Vec<Vec<u8>> {
        self.checkpoint.save()
    }

    fn restore(&mut self, parts: &[Vec<u8>]) -> Result<()> {
        self.checkpoint.restore(parts)
    }

    fn finish(self: Box<Self>) -> Result<(Phasing, Diagnostics)> {
        let Self { window, parameters, context, scaffold, checkpoint } = *self;
        let LookaheadCheckpoint { mut haplotypes, tallies, rates, changed, .. } = checkpoint;
        let pair_length = 2 * haplotypes.stride();
        let decode_sample = |(sample, (pair, tally))| {
            context.interrupt.check()?;
            Ok(decode::best_phase(&scaffold, sample, &tally, parameters.iterations, pair))
        };
        let samples = haplotypes.words_mut().par_chunks_mut(pair_length).zip(tallies);
        let confidences = samples.enumerate().map(decode_sample).collect::<Result<_>>()?;
        let phasing = PhasedScaffold { haplotypes, confidences }.complete(window, &scaffold, rates, &context)?;
        Ok((phasing, Diagnostics { changed, ..Diagnostics::new(&scaffold, rates) }))
    }
}
