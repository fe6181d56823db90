//! Phases a sample's heterozygotes afresh, from left to right.
//!
//! Each is weighed by the phase that was chosen before it and by the homozygotes on both sides. The later heterozygotes
//! are left out, so nothing of their old phase is kept, and both haplotypes have the same backward values.

use fearless_simd::f32x16;
use fearless_simd::prelude::*;

use super::crossing::{emit_both, enter_group, leave_group};
use super::model::{ColumnAlleles, GroupModel, HeterozygoteEmission};
use crate::hmm::lanes::{StateValues, add_lanes, fill_uniform};

/// Fills `rows` with each group's backward values, which include its own `factors`.
#[inline(always)]
pub fn backward<S: Simd>(
    simd: S,
    model: GroupModel,
    factors: &[StateValues],
    chain: &mut [StateValues],
    rows: &mut [StateValues],
) {
    let vectors = chain.len();
    fill_uniform(chain, vectors);
    // Past the last group the chain is uniform, and any switch leaves it so.
    let mut switch = 0.0;
    for group in (0..model.switches.len()).rev() {
        enter_group(simd, switch, &factors[group * vectors..][..vectors], chain);
        rows[group * vectors..][..vectors].copy_from_slice(chain);
        switch = model.switches[group];
    }
}

/// Lets `choose` pick a phasing at each heterozygote, and goes on with the chosen alleles.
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
    for &HeterozygoteEmission { group: its_group, column, weights } in heterozygotes {
        while group < its_group as usize {
            leave_group(simd, &factors[group * vectors..][..vectors], model.switches[group + 1], chains);
            group += 1;
        }
        let alleles = ColumnAlleles::new(model.states, column, vectors);
        let ahead = &rows[group * vectors..][..vectors];
        let first = &chains[..vectors];
        let second = &chains[vectors..][..vectors];
        let mut totals = [zero; 4];
        for vector in 0..vectors {
            let has_reference = alleles.has_reference(simd, vector);
            let with_reference = has_reference.select(ahead[vector].load(simd), zero);
            let with_alt = has_reference.select(zero, ahead[vector].load(simd));
            totals[0] += with_reference * first[vector].load(simd);
            totals[1] += with_alt * first[vector].load(simd);
            totals[2] += with_reference * second[vector].load(simd);
            totals[3] += with_alt * second[vector].load(simd);
        }
        // `sums[2h + a]` is the mass of haplotype `h` on the states with allele `a`.
        let sums = add_lanes(totals);
        let fit = |side: usize, emission: [f32; 2]| {
            f64::from(emission[0]) * f64::from(sums[2 * side]) + f64::from(emission[1]) * f64::from(sums[2 * side + 1])
        };
        let as_given = fit(0, weights[0]) * fit(1, weights[1]);
        let exchanged = fit(0, weights[1]) * fit(1, weights[0]);
        let phasing = choose([as_given, exchanged, as_given, exchanged]);
        emit_both(simd, alleles, weights, phasing & 1, chains);
    }
}
