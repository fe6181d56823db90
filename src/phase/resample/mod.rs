//! The loop that `cluster` and `hapiur` share. From random phase, it fits a model to everyone's haplotypes and samples
//! a few new pairs for each from the model, again and again; the last model gives each its likeliest pair.

mod choices;
mod unit;

use rayon::prelude::*;

pub use self::choices::Choices;
pub use self::unit::{MAX_CHAINS, Unit};
use super::scaffold::Scaffold;
use super::solution::{Solution, allele, pair, pair_mut};
use super::{Context, Diagnostics, Method, parts};
use crate::error::Result;
use crate::genome::codec::Encoder;
use crate::genome::random::{Seed, Stream};
use crate::genome::{BitMatrix, Confidence, Interrupt, Parents, Phasing, Window, ones};
use crate::hmm::Rates;

/// A heterozygote's confidence is the share of this many sampled paths that agree with the likeliest.
const WITNESSES: usize = 32;

/// These models estimate no copying rates, so the second stage assumes these.
const SECOND_STAGE_NE: f32 = 50_000.0;
const SECOND_STAGE_MISMATCH: f32 = 1e-3;

/// What a model is fitted to.
pub struct Pool {
    pub scaffold: Scaffold,
    /// Sampled pairs for each sample.
    pub pairs: usize,
    /// Each sample's pairs in turn, then the panel.
    pub haplotypes: BitMatrix,
    pub units: Vec<Unit>,
    pub seed: Seed,
    pub interrupt: Interrupt,
}

pub trait Model: Sized + Sync {
    type Parameters: Copy + Send + Sync;
    /// One unit's forward pass.
    type Trellis: Default + Send;

    fn iterations(parameters: Self::Parameters, scaffold: &Scaffold) -> usize;

    fn fit(pool: &Pool, parameters: Self::Parameters, iteration: usize) -> Result<Self>;

    fn forward(&self, pool: &Pool, unit: &Unit, trellis: &mut Self::Trellis);

    /// Writes a row for each of the unit's chains.
    fn sample(&self, trellis: &mut Self::Trellis, stream: &mut Stream, chains: &mut BitMatrix);

    fn viterbi(&self, trellis: &mut Self::Trellis, chains: &mut BitMatrix);
}

impl Pool {
    /// The row of a sample's haplotype in one of its pairs.
    pub fn row(&self, haplotype: usize, pair: usize) -> usize {
        2 * (haplotype / 2 * self.pairs + pair) + haplotype % 2
    }

    /// Each row's weight. A panel's haplotype weighs as much as all copies of a sample's; an inherited one, nothing.
    pub fn weights(&self) -> Vec<u32> {
        let mut weights = vec![self.pairs as u32; self.haplotypes.rows()];
        weights[..2 * self.pairs * self.scaffold.samples()].fill(0);
        for owner in self.units.iter().flat_map(|unit| (0..unit.chains).map(|chain| unit.owner(chain))) {
            (0..self.pairs).for_each(|pair| weights[self.row(owner, pair)] = 1);
        }
        weights
    }

    /// Runs `work` on every unit, with a stream of its own.
    fn each<W: Default + Send, T: Send>(
        &self,
        seed: Seed,
        work: impl Fn(&Unit, &mut W, &mut Stream) -> T + Sync,
    ) -> Result<Vec<T>> {
        let own = |room: &mut W, unit: &Unit| {
            self.interrupt.check()?;
            Ok(work(unit, room, &mut seed.child(unit.members[0].0).stream()))
        };
        self.units.par_iter().map_init(W::default, own).collect()
    }

    /// The chains of so many paths.
    fn paths(&self, unit: &Unit, count: usize, mut fill: impl FnMut(&mut BitMatrix)) -> Vec<BitMatrix> {
        let mut paths = vec![BitMatrix::zeros(unit.chains, self.haplotypes.columns()); count];
        paths.iter_mut().for_each(&mut fill);
        paths
    }

    fn replace(&mut self, paths: &[Vec<BitMatrix>]) {
        for (unit, paths) in self.units.iter().zip(paths) {
            for (pair, chains) in paths.iter().enumerate() {
                write(unit, chains, &mut self.haplotypes, |sample| sample * self.pairs + pair);
            }
        }
    }
}

fn write(unit: &Unit, chains: &BitMatrix, haplotypes: &mut BitMatrix, place: impl Fn(usize) -> usize) {
    for &(sample, own) in &unit.members {
        let rows = pair_mut(haplotypes, place(sample)).chunks_mut(chains.stride());
        rows.zip(own).for_each(|(row, chain)| row.copy_from_slice(chains.row(chain)));
    }
}

/// An index drawn in proportion to its weight.
pub fn draw(weights: &[f64], stream: &mut Stream) -> usize {
    let mut dart = f64::from(crate::genome::random::uniform(stream)) * weights.iter().sum::<f64>();
    let hit = weights.iter().position(|weight| {
        dart -= weight;
        dart < 0.0
    });
    hit.unwrap_or_else(|| super::solution::best(weights))
}

pub struct Resampler<'a, M: Model> {
    window: &'a Window,
    parameters: M::Parameters,
    context: Context,
    pool: Pool,
    steps: usize,
}

impl<'a, M: Model> Resampler<'a, M> {
    /// `parents` is empty unless the model can phase trios and duos.
    pub fn new(
        window: &'a Window,
        parameters: M::Parameters,
        pairs: usize,
        parents: &[Parents],
        context: Context,
    ) -> Self {
        let scaffold = Scaffold::new(window);
        let mut haplotypes =
            BitMatrix::zeros(2 * pairs * window.samples + window.panel_haplotypes, scaffold.markers.len());
        let (known, stride) = (scaffold.haplotypes(window), haplotypes.stride());
        haplotypes.words_mut()[2 * pairs * window.samples * stride..]
            .copy_from_slice(&known.words()[2 * window.samples * stride..]);
        let (units, seed, interrupt) = (Unit::all(&scaffold, parents), context.seed, context.interrupt.clone());
        Self {
            window,
            parameters,
            context,
            pool: Pool { scaffold, pairs, haplotypes, units, seed, interrupt },
            steps: 0,
        }
    }

    fn random_paths(&self) -> Result<Vec<Vec<BitMatrix>>> {
        let (pool, scaffold) = (&self.pool, &self.pool.scaffold);
        let frequency = |&at: &usize| {
            let (carriers, known) = self.window.markers[at].counts();
            (carriers as f32 + 0.5) / (known as f32 + 1.0)
        };
        let frequencies: Vec<f32> = scaffold.markers.iter().map(frequency).collect();
        pool.each(pool.seed.named("start"), |unit, _: &mut (), stream| {
            let mut choices = unit.choices(scaffold);
            if let [(sample, _)] = unit.members[..] {
                choices[0].orient(&scaffold.ties[sample], std::iter::once(0..frequencies.len()));
            }
            pool.paths(unit, pool.pairs, |chains| unit.randomise(&choices, &frequencies, stream, chains))
        })
    }

    fn sampled_paths(&self, iteration: usize, count: usize, seed: Seed) -> Result<Vec<Vec<BitMatrix>>> {
        let (pool, model) = (&self.pool, M::fit(&self.pool, self.parameters, iteration)?);
        pool.each(seed, |unit, trellis, stream| {
            model.forward(pool, unit, trellis);
            pool.paths(unit, count, |chains| model.sample(trellis, stream, chains))
        })
    }

    fn rates(&self) -> Rates {
        let haplotypes = 2 * self.window.samples + self.window.panel_haplotypes;
        Rates { switch: 0.04 * SECOND_STAGE_NE / haplotypes as f32, mismatch: SECOND_STAGE_MISMATCH }
    }

    fn last_iteration(&self) -> usize {
        M::iterations(self.parameters, &self.pool.scaffold) - 1
    }
}

/// For each heterozygote of a member, how many witnesses agree on its phase relative to the called one before it.
fn confidences(
    scaffold: &Scaffold,
    member: (usize, [usize; 2]),
    best: &BitMatrix,
    witnesses: &[BitMatrix],
) -> Vec<Confidence> {
    let (sample, [first, second]) = member;
    let called: Vec<u32> = scaffold.genotypes(sample).map(|word| word.heterozygous).collect();
    let differ: Vec<u32> = best.row(first).iter().zip(best.row(second)).map(|(a, b)| a ^ b).collect();
    let mut anchor = None;
    let confidence = |marker: usize| {
        let before = anchor;
        anchor = Some(marker).filter(|_| allele(&called, marker)).or(anchor);
        let Some(before) = before else { return Confidence::CERTAIN };
        let cis = |chains: &BitMatrix| chains.get(first, marker) == chains.get(first, before);
        let agreeing = witnesses.iter().filter(|witness| cis(witness) == cis(best)).count();
        Confidence::new((agreeing as f32 + 0.25) / (witnesses.len() as f32 + 0.5))
    };
    ones(&differ).map(confidence).collect()
}

impl<M: Model> Method for Resampler<'_, M> {
    /// The first step is the random start; the last iteration is part of finishing.
    fn progress(&self) -> (usize, usize) {
        (self.steps, if self.pool.scaffold.markers.is_empty() { 0 } else { 1 + self.last_iteration() })
    }

    fn step(&mut self) -> Result<()> {
        let paths = match self.steps.checked_sub(1) {
            None => self.random_paths()?,
            Some(iteration) => self.sampled_paths(iteration, self.pool.pairs, self.pool.seed.child(iteration))?,
        };
        self.pool.replace(&paths);
        self.steps += 1;
        Ok(())
    }

    fn save(&self) -> Vec<Vec<u8>> {
        let mut head = Vec::new();
        head.size(self.steps);
        parts::save(head, self.window.samples * self.pool.pairs, |at, out| out.words(pair(&self.pool.haplotypes, at)))
    }

    fn restore(&mut self, saved: &[Vec<u8>]) -> Result<()> {
        self.steps = parts::head(saved)?.size()?;
        parts::restore(saved, self.window.samples * self.pool.pairs, |at, from| {
            parts::read_words(from, pair_mut(&mut self.pool.haplotypes, at))
        })
    }

    fn draws(&self, count: usize) -> Result<Vec<Phasing>> {
        let (window, scaffold) = (self.window, &self.pool.scaffold);
        if count == 0 || scaffold.markers.is_empty() {
            return Ok(Vec::new());
        }
        let paths = self.sampled_paths(self.last_iteration(), count, self.pool.seed.named("draws"))?;
        let complete = |draw: usize| {
            let mut haplotypes = scaffold.haplotypes(window);
            for (unit, paths) in self.pool.units.iter().zip(&paths) {
                write(unit, &paths[draw], &mut haplotypes, |sample| sample);
            }
            super::draws::complete(haplotypes, draw, window, scaffold, self.rates(), &self.context)
        };
        (0..count).map(complete).collect()
    }

    fn finish(self: Box<Self>) -> Result<(Phasing, Diagnostics)> {
        let (window, pool, scaffold) = (self.window, &self.pool, &self.pool.scaffold);
        let mut solution =
            Solution { haplotypes: scaffold.haplotypes(window), confidences: vec![Vec::new(); window.samples] };
        if !scaffold.markers.is_empty() {
            let model = M::fit(pool, self.parameters, self.last_iteration())?;
            let decoded = pool.each(pool.seed.named("witnesses"), |unit, trellis, stream| {
                model.forward(pool, unit, trellis);
                let best = pool.paths(unit, 1, |chains| model.viterbi(trellis, chains)).remove(0);
                let witnesses = pool.paths(unit, WITNESSES, |chains| model.sample(trellis, stream, chains));
                let sureness: Vec<_> =
                    unit.members.iter().map(|&own| confidences(scaffold, own, &best, &witnesses)).collect();
                (best, sureness)
            })?;
            for (unit, (best, sureness)) in pool.units.iter().zip(decoded) {
                write(unit, &best, &mut solution.haplotypes, |sample| sample);
                unit.members.iter().zip(sureness).for_each(|(member, own)| solution.confidences[member.0] = own);
            }
        }
        Ok((
            solution.complete(window, scaffold, self.rates(), &self.context)?,
            Diagnostics::new(scaffold, self.rates()),
        ))
    }
}
