//! Phasing by localized haplotype clustering (Browning and Browning 2007, the method of Beagle 2 and 3).

mod graph;
#[cfg(test)]
mod tests;
mod tree;
mod trellis;

use self::graph::Graph;
use self::trellis::{Observation, Trellis};
use super::resample::{Choices, Model, Pool, Unit};
use super::scaffold::Scaffold;
use super::solution::set_choice;
use crate::error::Result;
use crate::genome::BitMatrix;
use crate::genome::random::Stream;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Parameters {
    pub iterations: usize,
    /// Sampled for each sample in each iteration.
    pub pairs: usize,
    /// Larger values merge more nodes.
    pub scale: f32,
}

/// A sample's pairs are neither independent nor identical, so the scale lies between 1 and √R.
pub fn default_scale(pairs: usize) -> f32 {
    if pairs == 1 { 1.0 } else { 0.75 * (pairs as f32).sqrt() }
}

pub struct Clusters {
    graph: Graph,
    /// The marker of each level.
    markers: Vec<usize>,
}

impl Model for Clusters {
    type Parameters = Parameters;
    type Trellis = Trellis;

    fn iterations(parameters: Parameters, _: &Scaffold) -> usize {
        parameters.iterations
    }

    fn fit(pool: &Pool, parameters: Parameters, iteration: usize) -> Result<Self> {
        let (mut alleles, mut markers) = (pool.haplotypes.transposed(), Vec::from_iter(0..pool.haplotypes.columns()));
        if iteration % 2 == 1 {
            markers.reverse();
            let stride = alleles.stride();
            alleles.words_mut().reverse();
            alleles.words_mut().chunks_mut(stride).for_each(<[u32]>::reverse);
        }
        Ok(Self { graph: Graph::new(&alleles, &pool.weights(), parameters.scale, &pool.interrupt)?, markers })
    }

    fn forward(&self, pool: &Pool, unit: &Unit, trellis: &mut Trellis) {
        let sample = unit.members[0].0;
        let mut choices = Choices::new(&pool.scaffold, sample);
        let pivots = choices.orient(&pool.scaffold.ties[sample], self.markers.iter().map(|&marker| marker..marker + 1));
        let observe = |(&marker, may_swap)| Observation { choices: choices.at(marker), may_swap };
        trellis.forward(&self.graph, self.markers.iter().zip(pivots).map(observe));
    }

    fn sample(&self, trellis: &mut Trellis, stream: &mut Stream, chains: &mut BitMatrix) {
        trellis.sample(stream, |level, choice| set_choice(chains.words_mut(), self.markers[level], choice));
    }

    fn viterbi(&self, trellis: &mut Trellis, chains: &mut BitMatrix) {
        trellis.viterbi(|level, choice| set_choice(chains.words_mut(), self.markers[level], choice));
    }
}
