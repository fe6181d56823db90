//! A vote among runs and methods on the phase of each heterozygote relative to those before it, weighted by their
//! confidence. The voters run one after another, and each of their steps is a step of the vote.

mod count;

use rayon::prelude::*;

use super::scaffold::Scaffold;
use super::solution::Solution;
use super::{Context, Diagnostics, Method, Voter, parts};
use crate::error::Result;
use crate::genome::codec::damaged;
use crate::genome::{BitMatrix, Parents, Phasing, Window};

pub struct Vote<'a> {
    window: &'a Window,
    voters: Vec<Voter>,
    parents: &'a [Parents],
    context: Context,
    scaffold: Scaffold,
    /// By voter, its steps and one for finishing.
    lengths: Vec<usize>,
    finished: Vec<(Solution, Diagnostics)>,
    running: Option<Box<dyn Method + 'a>>,
}

impl<'a> Vote<'a> {
    pub fn new(window: &'a Window, voters: Vec<Voter>, parents: &'a [Parents], context: Context) -> Self {
        let mut lengths = Vec::new();
        for runs in voters.chunk_by(|a, b| a == b) {
            lengths.extend(std::iter::repeat_n(
                runs[0].start(window, parents, context.clone()).progress().1 + 1,
                runs.len(),
            ));
        }
        Self {
            window,
            voters,
            parents,
            context,
            scaffold: Scaffold::new(window),
            lengths,
            finished: Vec::new(),
            running: None,
        }
    }

    fn start_next(&self) -> Box<dyn Method + 'a> {
        let run = self.finished.len();
        // The first run is the one that the method would make alone.
        let seed = if run == 0 { self.context.seed } else { self.context.seed.named("run").child(run) };
        self.voters[run].start(self.window, self.parents, Context { seed, ..self.context.clone() })
    }
}

impl Method for Vote<'_> {
    fn progress(&self) -> (usize, usize) {
        let running = self.running.as_ref().map_or(0, |method| method.progress().0);
        (self.lengths[..self.finished.len()].iter().sum::<usize>() + running, self.lengths.iter().sum())
    }

    fn step(&mut self) -> Result<()> {
        let mut method = self.running.take().unwrap_or_else(|| self.start_next());
        if method.progress().0 + 1 < self.lengths[self.finished.len()] {
            method.step()?;
            self.running = Some(method);
        } else {
            let (phasing, diagnostics) = method.finish()?;
            self.finished.push((Solution::of(&phasing, self.window, &self.scaffold), diagnostics));
        }
        Ok(())
    }

    /// The number of finished voters, then their results, then the running one's state.
    fn save(&self) -> Vec<Vec<u8>> {
        let mut saved = vec![(self.finished.len() as u64).to_le_bytes().to_vec()];
        for (solution, diagnostics) in &self.finished {
            saved.extend(solution.save(serde_json::to_vec(diagnostics).expect("the diagnostics are plain numbers")));
        }
        saved.extend(self.running.iter().flat_map(|method| method.save()));
        saved
    }

    fn restore(&mut self, mut saved: &[Vec<u8>]) -> Result<()> {
        let head = saved.split_off_first().and_then(|head| head.first_chunk()).ok_or_else(damaged)?;
        for _ in 0..u64::from_le_bytes(*head) {
            let own = saved.split_off(..1 + parts::count(self.window.samples)).ok_or_else(damaged)?;
            let mut solution = Solution { haplotypes: self.scaffold.haplotypes(self.window), confidences: Vec::new() };
            solution.restore(own, self.window.samples)?;
            self.finished.push((solution, serde_json::from_slice(&own[0]).map_err(|_| damaged())?));
        }
        if self.finished.len() + usize::from(!saved.is_empty()) > self.voters.len() {
            return Err(damaged());
        }
        if !saved.is_empty() {
            self.running.insert(self.start_next()).resume(saved)?;
        }
        Ok(())
    }

    fn finish(self: Box<Self>) -> Result<(Phasing, Diagnostics)> {
        let Self { window, voters, context, scaffold, mut finished, .. } = *self;
        let total: f32 = voters.iter().map(Voter::weight).sum();
        let ballots: Vec<_> =
            finished.iter().zip(&voters).map(|(own, voter)| (&own.0, voter.weight() / total)).collect();
        let mut haplotypes: BitMatrix = finished[0].0.haplotypes.clone();
        let stride = haplotypes.stride();
        let pairs = haplotypes.words_mut().par_chunks_mut(2 * stride).take(window.samples).enumerate();
        let count =
            |(sample, pair)| context.interrupt.check().map(|()| count::count(&scaffold, sample, &ballots, pair));
        let confidences = pairs.map(count).collect::<Result<_>>()?;
        let diagnostics = finished.swap_remove(0).1;
        drop(finished);
        let phasing =
            Solution { haplotypes, confidences }.complete(window, &scaffold, diagnostics.rates(), &context)?;
        Ok((phasing, diagnostics))
    }
}
