//! HAPI-UR (Williams, Patterson, Glessner, Hakonarson and Reich 2012). States are whole segments of haplotype, in
//! blocks that grow from iteration to iteration, and each sample's HMM has only those that its genotypes allow.

mod block;
mod states;
#[cfg(test)]
mod tests;
mod trellis;

use std::ops::Range;

use rayon::prelude::*;

pub use self::block::MAX_MARKERS;
use self::block::{Arrivals, Block, Counted, bits, segment};
use self::states::Open;
use self::trellis::Trellis;
use super::resample::{MAX_CHAINS, Model, Pool, Unit};
use super::scaffold::Scaffold;
use super::solution::set_allele;
use crate::error::Result;
use crate::genome::BitMatrix;
use crate::genome::random::{Seed, Stream, below};

/// Blocks start at this many markers, and grow by `GROWTH` after every second iteration.
pub const FIRST_SIZE: usize = 4;
const GROWTH: usize = 3;

/// The paper's table 1, as markers per cM of a 3,500 cM genome and the largest block for them.
const LARGEST: [(f32, f32); 2] = [(110.0, 64.0), (216.0, 90.0)];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Parameters {
    /// The markers in a block in the last iterations. `None` takes it from their density.
    pub largest: Option<usize>,
    /// Sampled for each sample in each iteration.
    pub pairs: usize,
    pub ne: f32,
}

impl Parameters {
    fn largest(self, cm: &[f32]) -> usize {
        let [(sparse, small), (dense, large)] = LARGEST;
        let density = cm.len() as f32 / (cm[cm.len() - 1] - cm[0]).max(1e-6);
        let suggested = small + (large - small) * (density - sparse) / (dense - sparse);
        self.largest.unwrap_or((suggested.round() as usize).min(MAX_MARKERS))
    }
}

fn block_size(iteration: usize, largest: usize) -> usize {
    (FIRST_SIZE + GROWTH * (iteration / 2)).min(largest)
}

/// The first block has a random size, which is not within a fifth of a block of what it was an iteration before.
fn first_size(iteration: usize, largest: usize, seed: Seed) -> usize {
    let mut stream = seed.named("first block").stream();
    (0..=iteration).fold(usize::MAX, |last, iteration| {
        let size = block_size(iteration, largest);
        let open: Vec<usize> = (1..=size).filter(|first| first.abs_diff(last) > size / 5).collect();
        open[below(&mut stream, open.len())]
    })
}

pub struct Segments {
    blocks: Vec<Block>,
    arrivals: Vec<Arrivals>,
}

impl Segments {
    fn write(&self, block: usize, states: &[u32], chains: &mut BitMatrix) {
        let block = &self.blocks[block];
        for (chain, &state) in states.iter().enumerate() {
            let row = chains.row_mut(chain);
            bits(block.segments[state as usize]).for_each(|at| set_allele(row, block.markers.start + at, true));
        }
    }
}

impl Model for Segments {
    type Parameters = Parameters;
    type Trellis = Trellis;

    fn iterations(parameters: Parameters, scaffold: &Scaffold) -> usize {
        2 * (1 + (parameters.largest(&scaffold.cm) - FIRST_SIZE).div_ceil(GROWTH))
    }

    fn fit(pool: &Pool, parameters: Parameters, iteration: usize) -> Result<Self> {
        let (scaffold, cm) = (&pool.scaffold, &pool.scaffold.cm);
        let missing = BitMatrix::from_rows(scaffold.samples(), cm.len(), |sample, words| {
            words
                .iter_mut()
                .zip(scaffold.genotypes(sample))
                .for_each(|(word, own)| *word = own.missing & !own.half_missing);
        });
        let counted = Counted { haplotypes: &pool.haplotypes, weights: pool.weights(), missing, rows: 2 * pool.pairs };
        let largest = parameters.largest(cm);
        let later = (first_size(iteration, largest, pool.seed)..cm.len()).step_by(block_size(iteration, largest));
        let starts: Vec<usize> = [0].into_iter().chain(later).chain([cm.len()]).collect();
        let block = |ends: &[usize]| pool.interrupt.check().map(|()| Block::new(&counted, ends[0]..ends[1]));
        let blocks: Vec<Block> = starts.par_windows(2).map(block).collect::<Result<_>>()?;

        let haplotypes = f64::from(counted.weights.iter().sum::<u32>()) / pool.pairs as f64;
        let centre = |markers: &Range<usize>| f64::from(cm[markers.start] + cm[markers.end - 1]) / 2.0;
        let arrive = |at: usize| {
            pool.interrupt.check()?;
            let Some(before) = at.checked_sub(1).map(|before| &blocks[before]) else {
                return Ok(Arrivals::first(&blocks[0]));
            };
            let morgans = (centre(&blocks[at].markers) - centre(&before.markers)) / 100.0;
            Ok(Arrivals::new(&counted, before, &blocks[at], 4.0 * f64::from(parameters.ne) * morgans / haplotypes))
        };
        Ok(Self { arrivals: (0..blocks.len()).into_par_iter().map(arrive).collect::<Result<_>>()?, blocks })
    }

    fn forward(&self, pool: &Pool, unit: &Unit, trellis: &mut Trellis) {
        let mut choices = unit.choices(&pool.scaffold);
        let pivots = match unit.members[..] {
            [(sample, _)] => {
                choices[0].orient(&pool.scaffold.ties[sample], self.blocks.iter().map(|block| block.markers.clone()))
            }
            _ => vec![false; self.blocks.len()],
        };
        trellis.reset(unit.chains);
        let mut open = Vec::new();
        for ((block, arrivals), may_swap) in self.blocks.iter().zip(&self.arrivals).zip(pivots) {
            open.clear();
            open.extend(
                choices
                    .iter()
                    .map(|own| Open([0, 1, 2, 3].map(|choice| segment(|word| own.0[word][choice], &block.markers)))),
            );
            trellis.finder.find(block, unit, &open);
            // Ties or missing calls can leave no state; the unit's last haplotypes are always among the block's.
            if trellis.finder.found.is_empty() {
                let own = |chain: usize| {
                    let row = pool.haplotypes.row(pool.row(unit.owner(chain % unit.chains), 0));
                    block.lookup[&segment(|word| row[word], &block.markers)]
                };
                trellis.finder.found.push(std::array::from_fn::<_, MAX_CHAINS, _>(own));
            }
            trellis.push(block, arrivals, may_swap);
        }
    }

    fn sample(&self, trellis: &mut Trellis, stream: &mut Stream, chains: &mut BitMatrix) {
        trellis.sample(stream, |block, states| self.write(block, states, chains));
    }

    fn viterbi(&self, trellis: &mut Trellis, chains: &mut BitMatrix) {
        trellis.viterbi(|block, states| self.write(block, states, chains));
    }
}
