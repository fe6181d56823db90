//! Weighs crossovers between a sample's two haplotypes, at each heterozygote in turn.
//!
//! The backward pass follows the two haplotypes as they were. A crossover only exchanges what lies ahead of them, so
//! its values stay valid: each forward chain is simply met with the other backward chain. The forward pass follows the
//! haplotypes as they are chosen.

use fearless_simd::f32x16;
use fearless_simd::prelude::*;

use super::model::{ColumnAlleles, GroupModel, HeterozygoteEmission, MIN_VALUE};
use crate::hmm::lanes::{LANES, StateValues, add_lanes, fill_uniform};

/// Fills `rows` with both haplotypes' backward values at each heterozygote, without the emission there. They include
/// the `factors` of its own group, as if those came after all of the group's heterozygotes.
#[inline(always)]
pub fn backward<S: Simd>(
    simd: S,
    model: GroupModel,
    factors: &[StateValues],
    heterozygotes: &[HeterozygoteEmission],
    chains: &mut [StateValues],
    rows: &mut [StateValues],
) {
    let vectors = model.states.vectors();
    let mut group = model.switches.len();
    fill_uniform(chains, vectors);
    for index in (0..heterozygotes.len()).rev() {
        let heterozygote = heterozygotes[index];
        while group > heterozygote.group as usize {
            // Past the last group the chains are uniform, and any switch leaves them so.
            let switch = model.switches.get(group).copied().unwrap_or(0.0);
            group -= 1;
            for side in 0..2 {
                let chain = &mut chains[side * vectors..][..vectors];
                enter_group(simd, switch, &factors[group * vectors..][..vectors], chain);
            }
        }
        let alleles = ColumnAlleles::new(model.states, heterozygote.column, vectors);
        for side in 0..2 {
            let chain = &mut chains[side * vectors..][..vectors];
            let row = &mut rows[(2 * index + side) * vectors..][..vectors];
            for vector in 0..vectors {
                let values = chain[vector].load(simd);
                row[vector].store(values);
                let emitted = values * alleles.weights(simd, vector, heterozygote.weights[side]);
                chain[vector].store(emitted.max(MIN_VALUE));
            }
        }
    }
}

/// Meets the backward `rows` at each heterozygote, lets `choose` pick a phasing, and goes on with the chosen alleles.
#[inline(always)]
pub fn forward<S: Simd>(
    simd: S,
    model: GroupModel,
    factors: &[StateValues],
    heterozygotes: &[HeterozygoteEmission],
    chains: &mut [StateValues],
    rows: &[StateValues],
    choose: &mut dyn FnMut([f64; 4]) -> usize,
) {
    let vectors = model.states.vectors();
    let zero = f32x16::splat(simd, 0.0);
    let mut group = 0;
    fill_uniform(chains, vectors);
    for index in 0..heterozygotes.len() {
        let heterozygote = heterozygotes[index];
        while group < heterozygote.group as usize {
            leave_group(simd, &factors[group * vectors..][..vectors], model.switches[group + 1], chains);
            group += 1;
        }
        let alleles = ColumnAlleles::new(model.states, heterozygote.column, vectors);
        let first_ahead = &rows[2 * index * vectors..][..vectors];
        let second_ahead = &rows[(2 * index + 1) * vectors..][..vectors];
        let mut sums = [[0.0; 4]; 2];
        for side in 0..2 {
            let chain = &chains[side * vectors..][..vectors];
            let mut totals = [zero; 4];
            for vector in 0..vectors {
                let values = chain[vector].load(simd);
                let has_reference = alleles.has_reference(simd, vector);
                let with_reference = has_reference.select(values, zero);
                let with_alt = has_reference.select(zero, values);
                totals[0] += with_reference * first_ahead[vector].load(simd);
                totals[1] += with_alt * first_ahead[vector].load(simd);
                totals[2] += with_reference * second_ahead[vector].load(simd);
                totals[3] += with_alt * second_ahead[vector].load(simd);
            }
            sums[side] = add_lanes(totals);
        }
        let phasing = choose(phasing_probabilities(sums, heterozygote.weights));
        emit_both(simd, alleles, heterozygote.weights, phasing & 1, chains);
    }
}

/// The probabilities of the four phasings at a heterozygote, up to a factor.
///
/// `sums[f][2b + a]` is forward chain `f` times backward chain `b`, added up over the states with allele `a`. In
/// phasing 0b10, for example, forward chain 0 keeps the allele of haplotype 0 and goes on into backward chain 1.
#[inline(always)]
fn phasing_probabilities(sums: [[f32; 4]; 2], weights: [[f32; 2]; 2]) -> [f64; 4] {
    std::array::from_fn(|phasing| {
        let haplotype_probability = |side: usize| {
            let allele_from = side ^ (phasing & 1);
            let rest_from = side ^ (phasing >> 1);
            let emission = weights[allele_from];
            let by_allele = &sums[side][2 * rest_from..];
            f64::from(emission[0]) * f64::from(by_allele[0]) + f64::from(emission[1]) * f64::from(by_allele[1])
        };
        haplotype_probability(0) * haplotype_probability(1)
    })
}

/// Multiplies each of two chains by its weights at a heterozygote, or by the other's if `exchanged` is 1.
#[inline(always)]
pub(super) fn emit_both<S: Simd>(
    simd: S,
    alleles: ColumnAlleles,
    weights: [[f32; 2]; 2],
    exchanged: usize,
    chains: &mut [StateValues],
) {
    let vectors = alleles.vectors();
    for side in 0..2 {
        let chain = &mut chains[side * vectors..][..vectors];
        let weights = weights[side ^ exchanged];
        for (vector, values) in chain.iter_mut().enumerate() {
            let emitted = values.load(simd) * alleles.weights(simd, vector, weights);
            values.store(emitted.max(MIN_VALUE));
        }
    }
}

/// Takes a backward chain through a transition, and multiplies it by the `factors` of the group that it comes to.
#[inline(always)]
pub(super) fn enter_group<S: Simd>(simd: S, switch: f32, factors: &[StateValues], chain: &mut [StateValues]) {
    let chain = &mut chain[..factors.len()];
    let mut total = f32x16::splat(simd, 0.0);
    for values in chain.iter() {
        total += values.load(simd);
    }
    let stay = (1.0 - switch) / total.reduce_sum();
    let arrive = switch / (factors.len() * LANES) as f32;
    for vector in 0..factors.len() {
        let arrived = chain[vector].load(simd) * stay + arrive;
        chain[vector].store((arrived * factors[vector].load(simd)).max(MIN_VALUE));
    }
}

/// Multiplies two forward chains by the `factors` of their group, and takes them through the transition to the next.
#[inline(always)]
pub(super) fn leave_group<S: Simd>(simd: S, factors: &[StateValues], switch: f32, chains: &mut [StateValues]) {
    let vectors = factors.len();
    let arrive = switch / (vectors * LANES) as f32;
    for side in 0..2 {
        let chain = &mut chains[side * vectors..][..vectors];
        let mut total = f32x16::splat(simd, 0.0);
        for vector in 0..vectors {
            let product = (chain[vector].load(simd) * factors[vector].load(simd)).max(MIN_VALUE);
            chain[vector].store(product);
            total += product;
        }
        let stay = (1.0 - switch) / total.reduce_sum();
        for values in chain {
            values.store(values.load(simd) * stay + arrive);
        }
    }
}
