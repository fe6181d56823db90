//! The copying model for alleles that are seen only through reads. A haplotype switches only between blocks of
//! markers, so inside a block each state's value is just multiplied by what the reads say of its alleles.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x16};

use super::lanes::{Alleles, LANES, Values, add_lanes, reserve, uniform};
use super::{Isa, States};
use crate::genome::random::{self, Stream};

/// Under every state's value, so that the product of two is never denormal.
const FLOOR: f32 = 1e-18;

/// A run of markers within one word.
#[derive(Clone, Copy, Debug)]
pub struct Block {
    pub word: u32,
    pub markers: u32,
    /// The probability of a switch just before it.
    pub switch: f32,
}

/// What multiplies a state, by its alleles at one marker or two. Weights are from 1e-12 to 1.
#[derive(Clone, Copy, Debug)]
pub struct Emission {
    pub block: u32,
    /// The marker's bit in the block's word, and that of the second marker or 0.
    pub bits: [u32; 2],
    /// By the allele at the second marker, and then at the first.
    pub weights: [[f32; 2]; 2],
}

/// What multiplies a state in each of two chains at one marker.
#[derive(Clone, Copy, Debug)]
pub struct Genotype {
    pub block: u32,
    pub bit: u32,
    pub heterozygous: bool,
    /// By haplotype, and then by the state's allele.
    pub weights: [[f32; 2]; 2],
}

impl States {
    pub fn alleles(&self, word: usize, state: usize) -> u32 {
        self.word(word as u32)[state / LANES].0[state % LANES]
    }

    /// The markers of a word at which some state has REF, and those at which some has ALT.
    pub fn present(&self, word: usize) -> [u32; 2] {
        let all: &[u32] = bytemuck::cast_slice(self.word(word as u32));
        all.iter().fold([0, 0], |[reference, alt], &alleles| [reference | !alleles, alt | alleles])
    }
}

/// Room for the passes, kept from one sample to the next.
#[derive(Default)]
pub struct Copier {
    rows: Vec<Values>,
    chains: Vec<Values>,
    sums: Vec<f32>,
}

impl Copier {
    /// Draws the state of each block from its exact posterior.
    pub fn draw_path(
        &mut self,
        isa: Isa,
        (states, blocks): (&States, &[Block]),
        emissions: &[Emission],
        stream: &mut Stream,
        path: &mut Vec<u32>,
    ) {
        let (rows, sums) = (reserve(&mut self.rows, (blocks.len() + 1) * states.vectors()), &mut self.sums);
        sums.resize(blocks.len(), 0.0);
        dispatch!(isa.level, simd => filter(simd, states, blocks, emissions, rows, sums));
        let values: &[f32] = bytemuck::cast_slice(&rows[states.vectors()..]);
        let (mut state, mut switch) = (0, 1.0);
        path.resize(blocks.len(), 0);
        for (at, row) in values.chunks_exact(states.len()).enumerate().rev() {
            let (stay, arrive) = ((1.0 - switch) * row[state], switch * sums[at] / row.len() as f32);
            if random::uniform(stream) * (stay + arrive) >= stay {
                let mut dart = random::uniform(stream) * sums[at];
                let hit = |&value: &f32| {
                    dart -= value;
                    dart < 0.0
                };
                state = row.iter().position(hit).unwrap_or(state);
            }
            (path[at], switch) = (state as u32, blocks[at].switch);
        }
    }

    /// Visits the heterozygotes from left to right. At each, `choose` is given the probabilities of four pairs of
    /// haplotypes, up to a factor, and picks one: in pair `x + 2y` the heterozygote is turned if `x` is 1, and all
    /// later ones if `y` is 1. Turning is relative to the `genotypes`; earlier heterozygotes stay as chosen.
    pub fn cross(
        &mut self,
        isa: Isa,
        (states, blocks): (&States, &[Block]),
        genotypes: &[Genotype],
        choose: &mut dyn FnMut([f64; 4]) -> usize,
    ) {
        let heterozygotes = genotypes.iter().filter(|genotype| genotype.heterozygous).count();
        let rows = reserve(&mut self.rows, 2 * heterozygotes * states.vectors());
        let chains = reserve(&mut self.chains, 2 * states.vectors());
        dispatch!(isa.level, simd => look_back(simd, states, blocks, genotypes, chains, rows));
        dispatch!(isa.level, simd => cross_forward(simd, states, blocks, genotypes, chains, rows, choose));
    }
}

/// Fills a row for each block, after a first row that knows nothing.
#[inline(always)]
fn filter<S: Simd>(
    simd: S,
    states: &States,
    blocks: &[Block],
    emissions: &[Emission],
    rows: &mut [Values],
    sums: &mut [f32],
) {
    let (vectors, mut sum, mut next) = (states.vectors(), 1.0, 0);
    uniform(&mut rows[..vectors], vectors);
    for index in 0..blocks.len() {
        let (before, row) = rows[index * vectors..][..2 * vectors].split_at_mut(vectors);
        let (block, first) = (blocks[index], next);
        while next < emissions.len() && emissions[next].block as usize == index {
            next += 1;
        }
        let (stay, arrive) = ((1.0 - block.switch) / sum, block.switch / states.len() as f32);
        let (alleles, mut total) = (states.word(block.word), f32x16::splat(simd, 0.0));
        for at in 0..vectors {
            let mut values = before[at].load(simd) * stay + arrive;
            for emission in &emissions[first..next] {
                let mut factor = pick(simd, &alleles[at], emission.bits[0], emission.weights[0]);
                if emission.bits[1] != 0 {
                    let with_alt = pick(simd, &alleles[at], emission.bits[0], emission.weights[1]);
                    factor = alleles[at].agree(simd, 0, emission.bits[1]).select(factor, with_alt);
                }
                values = (values * factor).max(FLOOR);
            }
            row[at].store(values);
            total += values;
        }
        sum = total.reduce_sum();
        sums[index] = sum;
    }
}

#[inline(always)]
fn pick<S: Simd>(simd: S, alleles: &Alleles, bit: u32, weights: [f32; 2]) -> f32x16<S> {
    alleles.agree(simd, 0, bit).select(f32x16::splat(simd, weights[0]), f32x16::splat(simd, weights[1]))
}

/// Multiplies each of two chains, which lie one after the other, by its weights at a marker.
#[inline(always)]
fn emit_both<S: Simd>(simd: S, alleles: &[Alleles], bit: u32, weights: [[f32; 2]; 2], chains: &mut [Values]) {
    let (first, second) = chains.split_at_mut(alleles.len());
    let second = &mut second[..alleles.len()];
    for at in 0..alleles.len() {
        first[at].store((first[at].load(simd) * pick(simd, &alleles[at], bit, weights[0])).max(FLOOR));
        second[at].store((second[at].load(simd) * pick(simd, &alleles[at], bit, weights[1])).max(FLOOR));
    }
}

/// Takes two chains from the block `from` to the block `to`, in either direction.
#[inline(always)]
fn travel<S: Simd>(simd: S, blocks: &[Block], from: usize, to: usize, chains: &mut [Values]) {
    if from == to {
        return;
    }
    let mut switch = 0.0;
    for block in &blocks[from.min(to) + 1..=from.max(to)] {
        switch += (1.0 - switch) * block.switch;
    }
    let (first, second) = chains.split_at_mut(chains.len() / 2);
    let arrive = switch / (first.len() * LANES) as f32;
    for chain in [first, second] {
        let mut total = f32x16::splat(simd, 0.0);
        for values in chain.iter() {
            total += values.load(simd);
        }
        let stay = (1.0 - switch) / total.reduce_sum();
        for values in chain {
            values.store(values.load(simd) * stay + arrive);
        }
    }
}

/// Keeps, for each heterozygote, both haplotypes' backward values without its own emission.
#[inline(always)]
fn look_back<S: Simd>(
    simd: S,
    states: &States,
    blocks: &[Block],
    genotypes: &[Genotype],
    chains: &mut [Values],
    rows: &mut [Values],
) {
    uniform(chains, states.vectors());
    let (mut block, mut kept) = (blocks.len() - 1, rows.len());
    for genotype in genotypes.iter().rev() {
        travel(simd, blocks, std::mem::replace(&mut block, genotype.block as usize), genotype.block as usize, chains);
        if genotype.heterozygous {
            kept -= chains.len();
            rows[kept..][..chains.len()].copy_from_slice(chains);
        }
        emit_both(simd, states.word(blocks[block].word), genotype.bit, genotype.weights, chains);
    }
}

#[inline(always)]
fn cross_forward<S: Simd>(
    simd: S,
    states: &States,
    blocks: &[Block],
    genotypes: &[Genotype],
    chains: &mut [Values],
    mut rows: &[Values],
    choose: &mut dyn FnMut([f64; 4]) -> usize,
) {
    let (vectors, zero, mut block) = (states.vectors(), f32x16::splat(simd, 0.0), 0);
    uniform(chains, vectors);
    for genotype in genotypes {
        travel(simd, blocks, std::mem::replace(&mut block, genotype.block as usize), genotype.block as usize, chains);
        let (alleles, mut weights) = (states.word(blocks[block].word), genotype.weights);
        if genotype.heterozygous {
            let ahead;
            (ahead, rows) = rows.split_at(chains.len());
            // By chain: its products with each haplotype's backward values, over states with REF and with ALT.
            let mut sums = [[0.0; 4]; 2];
            for (side, sums) in sums.iter_mut().enumerate() {
                let mut own = [zero; 4];
                for at in 0..vectors {
                    let (values, reference) =
                        (chains[side * vectors + at].load(simd), alleles[at].agree(simd, 0, genotype.bit));
                    let (a, b) = (values * ahead[at].load(simd), values * ahead[vectors + at].load(simd));
                    own[0] += reference.select(a, zero);
                    own[1] += reference.select(zero, a);
                    own[2] += reference.select(b, zero);
                    own[3] += reference.select(zero, b);
                }
                *sums = add_lanes(own);
            }
            if choose(pair_probabilities(sums, weights)) & 1 == 1 {
                weights.swap(0, 1);
            }
        }
        emit_both(simd, alleles, genotype.bit, weights, chains);
    }
}

fn pair_probabilities(sums: [[f32; 4]; 2], weights: [[f32; 2]; 2]) -> [f64; 4] {
    std::array::from_fn(|pair| {
        let chain = |side: usize| {
            let (own, sums) = (weights[side ^ pair & 1], &sums[side][2 * (side ^ pair >> 1)..]);
            f64::from(own[0]) * f64::from(sums[0]) + f64::from(own[1]) * f64::from(sums[1])
        };
        chain(0) * chain(1)
    })
}
