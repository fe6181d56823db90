//! The default method. In each iteration every sample draws its phase afresh, copying from the others' previous
//! haplotypes; the answer is what the draws agree on.

pub(super) mod decode;
mod estimate;
mod state;
mod tally;

use rayon::prelude::*;

use self::state::State;
use self::tally::Tally;
use super::rare::SecondStage;
use super::scaffold::Scaffold;
use super::selection::Selection;
use super::{Context, Diagnostics, Method, sweep};
use crate::error::Result;
use crate::genome::random::Seed;
use crate::genome::{BitMatrix, Phasing, Window};
use crate::hmm::{self, Composites, Dice, Draw, Grid, Model, Rates, States, Step, Unknown};
use crate::pbwt::Direction;

/// A run of markers that takes one step is short enough to expect this many switches in it.
const RUN_SWITCHES: f32 = 0.03;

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

/// What a thread keeps from one sample to the next.
#[derive(Default)]
struct Workspace {
    composites: Composites,
    states: States,
    steps: Vec<Step>,
    passes: hmm::Lookahead,
    draws: Vec<Draw>,
}

/// What all samples share in one iteration.
struct Round<'a> {
    scaffold: &'a Scaffold,
    haplotypes: &'a BitMatrix,
    selection: Selection<'a>,
    states: usize,
    seed: Seed,
    context: &'a Context,
}

impl Round<'_> {
    fn gather(&self, sample: usize, work: &mut Workspace) {
        self.selection.choose(
            sample,
            self.states,
            &mut self.seed.named("states").child(sample).stream(),
            &mut work.composites,
        );
        work.composites.gather(self.haplotypes, &mut work.states);
    }

    fn grid(&self, rates: Rates) -> Grid<'_> {
        Grid::new(&self.scaffold.cm, RUN_SWITCHES / rates.switch)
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
        let State { haplotypes, tallies, rates, .. } = state;
        let seed = context.seed.child(iteration);
        let direction = [Direction::Backward, Direction::Forward][iteration % 2];
        let selection = Selection::new(haplotypes, 2 * scaffold.samples(), &scaffold.cm, direction, seed);
        let round = Round { scaffold, haplotypes, selection, states: parameters.states, seed, context };
        let averaged = iteration.checked_sub(parameters.burn_in);
        if iteration <= parameters.burn_in {
            *rates = estimate::refine(&round, *rates)?;
        }
        let rates = *rates;
        let (grid, reversed) = (round.grid(rates), iteration / 2 % 2 == 1);

        let sharpen = averaged.is_none();
        let stride = haplotypes.stride();
        let mut next = vec![0; 2 * scaffold.samples() * stride];
        let rephase = |work: &mut Workspace, (sample, (pair, tally)): (usize, (&mut [u32], &mut Tally))| {
            context.interrupt.check()?;
            round.gather(sample, work);
            scaffold.steps(sample, &grid, reversed, &mut work.steps);
            let Workspace { states, steps, passes, draws, .. } = work;
            let dice = Dice { stream: seed.child(sample).stream(), sharpen };
            passes.sample(context.isa, &Model { states, steps, rates }, dice, draws);
            write_haplotypes(steps, draws, pair);
            steps.retain(|step| step.unknown != Unknown::Nothing);
            if reversed {
                steps.reverse();
                draws.reverse();
            }
            Ok(tally.add(steps, draws, haplotypes.row(2 * sample), reversed, averaged))
        };
        let samples = next.par_chunks_mut(2 * stride).zip(tallies.par_iter_mut()).enumerate();
        let counts: Vec<(usize, usize)> = samples.map_init(Workspace::default, rephase).collect::<Result<_>>()?;
        let (changed, pairs) = counts.iter().fold((0, 0), |sum, own| (sum.0 + own.0, sum.1 + own.1));
        state.changed.push(changed as f32 / pairs.max(1) as f32);
        state.haplotypes.words_mut()[..next.len()].copy_from_slice(&next);
        Ok(())
    }
}

fn write_haplotypes(steps: &[Step], draws: &[Draw], pair: &mut [u32]) {
    let (first, second) = pair.split_at_mut(pair.len() / 2);
    let mut draws = draws.iter();
    for step in steps {
        let choice = if step.site == 0 { 0 } else { draws.next().map_or(0, |draw| u32::from(draw.choice)) };
        first[step.word as usize] |= step.alleles & step.known | (step.site * (choice & 1));
        second[step.word as usize] |= step.alleles & step.known | (step.site * (choice >> 1));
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
