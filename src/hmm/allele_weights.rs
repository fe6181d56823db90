//! Adds up weighted haplotypes, which turns the posteriors of states into dosages.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, u16x16};

use super::isa::Isa;
use super::lanes::LANES;
use crate::genome::{BitMatrix, WORD};

/// A row of a matrix of alleles, and what it counts for. The weights of a list must add up to a `u16`.
#[derive(Clone, Copy)]
pub struct WeightedHaplotype {
    pub haplotype: u32,
    pub weight: u16,
}

/// For each marker of a word, the summed weight of the haplotypes that have ALT there.
pub struct AltWeights {
    pub sums: [u16; WORD],
    /// A bit for each sum that is not negligible.
    pub notable: u32,
}

/// Weighs the alleles in one word of `matrix`. A sum up to `negligible` is that.
pub fn weigh_alleles(
    isa: Isa,
    matrix: &BitMatrix,
    word: usize,
    haplotypes: &[WeightedHaplotype],
    negligible: u16,
) -> AltWeights {
    dispatch!(isa.level, simd => weigh(simd, &matrix.words()[word..], matrix.stride(), haplotypes, negligible))
}

/// Here a lane is a marker, and not a state. Each lane tests its bit of a haplotype, so the bits `0b0101` add its weight
/// to lanes 0 and 2.
#[inline(always)]
fn weigh<S: Simd>(
    simd: S,
    words: &[u32],
    stride: usize,
    haplotypes: &[WeightedHaplotype],
    negligible: u16,
) -> AltWeights {
    let lane_bits = u16x16::from_fn(simd, |lane| 1 << lane);
    let zero = u16x16::splat(simd, 0);
    let mut low = zero;
    let mut high = zero;
    for &WeightedHaplotype { haplotype, weight } in haplotypes {
        let alleles = words[haplotype as usize * stride];
        let weight = u16x16::splat(simd, weight);
        low += (lane_bits & alleles as u16).simd_eq(zero).select(zero, weight);
        high += (lane_bits & (alleles >> LANES) as u16).simd_eq(zero).select(zero, weight);
    }
    let notable = low.simd_gt(negligible).to_bitmask() | high.simd_gt(negligible).to_bitmask() << LANES;
    AltWeights { sums: bytemuck::cast([low.to_array(), high.to_array()]), notable: notable as u32 }
}
