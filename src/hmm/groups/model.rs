//! The groups of markers, and the emissions at them.
//!
//! An emission names its marker by a *column* of the states' alleles: column 35 is bit 3 of word 1. Columns need not be
//! in the markers' order.

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, mask32x16};

use crate::genome::WORD;
use crate::hmm::lanes::StateAlleles;
use crate::hmm::states::States;

/// No state's value falls below this, so that the product of two is never denormal.
pub const MIN_VALUE: f32 = 1e-18;

/// One sample's states, and the groups of markers between which it may switch.
#[derive(Clone, Copy)]
pub struct GroupModel<'a> {
    pub states: &'a States,
    /// For each group, the probability of a switch just before it.
    pub switches: &'a [f32],
}

/// The weight of a state by its allele at one marker. Weights are from 1e-12 to 1.
#[derive(Clone, Copy, Debug)]
pub struct MarkerEmission {
    pub group: u32,
    pub column: u32,
    pub weights: [f32; 2],
}

/// The weight of a state by its alleles at two markers of one group.
#[derive(Clone, Copy, Debug)]
pub struct PairEmission {
    pub group: u32,
    pub columns: [u32; 2],
    /// `weights[b][a]` is for allele `a` at the first marker and `b` at the second.
    pub weights: [[f32; 2]; 2],
}

/// What the reads say of one haplotype. Each list is in the order of its groups.
#[derive(Default)]
pub struct HaplotypeEmissions {
    pub markers: Vec<MarkerEmission>,
    pub pairs: Vec<PairEmission>,
}

/// The weight of a state at a heterozygote, in the chain of each of the sample's haplotypes.
#[derive(Clone, Copy, Debug)]
pub struct HeterozygoteEmission {
    pub group: u32,
    pub column: u32,
    /// `weights[h][a]` is for haplotype `h` copying a state that has allele `a`.
    pub weights: [[f32; 2]; 2],
}

/// The alleles of all states in one column.
#[derive(Clone, Copy)]
pub struct ColumnAlleles<'a> {
    word: &'a [StateAlleles],
    bit: u32,
}

impl<'a> ColumnAlleles<'a> {
    /// `vectors` is that of the states. Cutting the word to the caller's own number spares its loop the bounds checks.
    #[inline(always)]
    pub fn new(states: &'a States, column: u32, vectors: usize) -> Self {
        Self { word: &states.word(column / WORD as u32)[..vectors], bit: 1 << (column % WORD as u32) }
    }

    #[inline(always)]
    pub fn vectors(self) -> usize {
        self.word.len()
    }

    /// The states of one vector that have REF.
    #[inline(always)]
    pub fn has_reference<S: Simd>(self, simd: S, vector: usize) -> mask32x16<S> {
        self.word[vector].agree(simd, 0, self.bit)
    }

    /// For each state of one vector, the weight of the allele that it has.
    #[inline(always)]
    pub fn weights<S: Simd>(self, simd: S, vector: usize, weights: [f32; 2]) -> f32x16<S> {
        self.has_reference(simd, vector).select(f32x16::splat(simd, weights[0]), f32x16::splat(simd, weights[1]))
    }
}
