//! Draws one haplotype's path through the states, by forward filtering and backward sampling.

use fearless_simd::f32x16;
use fearless_simd::prelude::*;

use super::factors::{emit_marker, emit_pair};
use super::model::{GroupModel, HaplotypeEmissions, MIN_VALUE};
use crate::genome::random::{Stream, uniform};
use crate::hmm::lanes::{StateValues, fill_uniform};

/// Fills `rows` with a uniform row and then each group's forward values, and `sums` with the sum of each group's.
#[inline(always)]
pub fn forward<S: Simd>(
    simd: S,
    model: GroupModel,
    factors: &[StateValues],
    emissions: &HaplotypeEmissions,
    rows: &mut [StateValues],
    sums: &mut [f32],
) {
    let vectors = model.states.vectors();
    let mut sum = 1.0;
    let mut markers = &emissions.markers[..];
    let mut pairs = &emissions.pairs[..];
    fill_uniform(&mut rows[..vectors], vectors);
    for group in 0..model.switches.len() {
        let (previous_row, row) = rows[group * vectors..][..2 * vectors].split_at_mut(vectors);
        let factors = &factors[group * vectors..][..vectors];
        let switch = model.switches[group];
        let stay = (1.0 - switch) / sum;
        let arrive = switch / model.states.len() as f32;
        for vector in 0..vectors {
            let arrived = previous_row[vector].load(simd) * stay + arrive;
            row[vector].store((arrived * factors[vector].load(simd)).max(MIN_VALUE));
        }
        while let [emission, later @ ..] = markers
            && emission.group as usize == group
        {
            emit_marker(simd, model.states, *emission, row);
            markers = later;
        }
        while let [emission, later @ ..] = pairs
            && emission.group as usize == group
        {
            emit_pair(simd, model.states, *emission, row);
            pairs = later;
        }
        let mut total = f32x16::splat(simd, 0.0);
        for values in row.iter() {
            total += values.load(simd);
        }
        sum = total.reduce_sum();
        sums[group] = sum;
    }
}

/// Draws each group's state, from the last to the first. `forward_values` has one row for each group.
///
/// The state of the following group was reached either by staying on it or by a switch. Only after a switch, which is
/// rare, must the row be searched.
pub fn draw_backward(
    model: GroupModel,
    forward_values: &[f32],
    sums: &[f32],
    stream: &mut Stream,
    path: &mut Vec<u32>,
) {
    let mut state = 0;
    // A certain switch after the last group has its state drawn from the whole row.
    let mut switch = 1.0;
    path.resize(model.switches.len(), 0);
    for (group, row) in forward_values.chunks_exact(model.states.len()).enumerate().rev() {
        let by_staying = (1.0 - switch) * row[state];
        let by_switching = switch * sums[group] / row.len() as f32;
        if uniform(stream) * (by_staying + by_switching) >= by_staying {
            let mut remaining = uniform(stream) * sums[group];
            let is_drawn = |&value: &f32| {
                remaining -= value;
                remaining < 0.0
            };
            // Rounding can leave a little over at the end of the row.
            state = row.iter().position(is_drawn).unwrap_or(state);
        }
        path[group] = state as u32;
        switch = model.switches[group];
    }
}
