//! The product of some emissions, for each group and state.

use fearless_simd::dispatch;
use fearless_simd::prelude::*;

use super::model::{ColumnAlleles, MIN_VALUE, MarkerEmission, PairEmission};
use crate::hmm::isa::Isa;
use crate::hmm::lanes::{LANES, StateValues};
use crate::hmm::states::States;

#[derive(Default)]
pub struct GroupFactors {
    /// The number of vectors in a group's row.
    pub(super) vectors: usize,
    pub(super) rows: Vec<StateValues>,
}

impl GroupFactors {
    /// Sets every factor to 1.
    pub fn reset(&mut self, groups: usize, states: &States) {
        self.vectors = states.vectors();
        self.rows.clear();
        self.rows.resize(groups * self.vectors, StateValues([1.0; LANES]));
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.vectors = other.vectors;
        self.rows.clone_from(&other.rows);
    }

    /// Multiplies the factor of a single state.
    #[inline]
    pub fn multiply_state(&mut self, group: usize, state: usize, weight: f32) {
        let factor = &mut self.rows[group * self.vectors + state / LANES].0[state % LANES];
        *factor = (*factor * weight).max(MIN_VALUE);
    }

    pub fn multiply(&mut self, isa: Isa, states: &States, emissions: &[MarkerEmission]) {
        dispatch!(isa.level, simd => multiply(simd, states, emissions, &mut self.rows));
    }
}

#[inline(always)]
fn multiply<S: Simd>(simd: S, states: &States, emissions: &[MarkerEmission], rows: &mut [StateValues]) {
    let vectors = states.vectors();
    for &emission in emissions {
        emit_marker(simd, states, emission, &mut rows[emission.group as usize * vectors..][..vectors]);
    }
}

#[inline(always)]
pub(super) fn emit_marker<S: Simd>(simd: S, states: &States, emission: MarkerEmission, row: &mut [StateValues]) {
    let alleles = ColumnAlleles::new(states, emission.column, row.len());
    for (vector, values) in row.iter_mut().enumerate() {
        let product = values.load(simd) * alleles.weights(simd, vector, emission.weights);
        values.store(product.max(MIN_VALUE));
    }
}

#[inline(always)]
pub(super) fn emit_pair<S: Simd>(simd: S, states: &States, emission: PairEmission, row: &mut [StateValues]) {
    let first = ColumnAlleles::new(states, emission.columns[0], row.len());
    let second = ColumnAlleles::new(states, emission.columns[1], row.len());
    for (vector, values) in row.iter_mut().enumerate() {
        let if_second_reference = first.weights(simd, vector, emission.weights[0]);
        let if_second_alt = first.weights(simd, vector, emission.weights[1]);
        let weight = second.has_reference(simd, vector).select(if_second_reference, if_second_alt);
        let product = values.load(simd) * weight;
        values.store(product.max(MIN_VALUE));
    }
}
