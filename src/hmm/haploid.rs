//! Forward-backward for one haplotype whose alleles are known.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x16};

use super::lanes::{Values, emit, reserve, uniform};
use super::model::Transition;
use super::{Isa, Model, Unknown};

/// Room for the passes, kept from one haplotype to the next.
#[derive(Default)]
pub struct Haploid {
    chain: Vec<Values>,
    posteriors: Vec<Values>,
}

impl Haploid {
    /// For each step at which something is unknown, in order, every state's posterior probability. The step's own
    /// emission is left out of it.
    pub fn posteriors(&mut self, isa: Isa, model: &Model) -> impl Iterator<Item = &[f32]> + use<'_> {
        let asked = model.steps.iter().filter(|step| step.unknown != Unknown::Nothing).count();
        let chain = reserve(&mut self.chain, model.states.vectors());
        let rows = reserve(&mut self.posteriors, asked * chain.len());
        dispatch!(isa.level, simd => pass::<_, false>(simd, model, chain, rows));
        dispatch!(isa.level, simd => pass::<_, true>(simd, model, chain, rows));
        bytemuck::cast_slice(rows).chunks_exact(model.states.len())
    }
}

/// The backward pass fills `rows`, and the forward pass multiplies itself into them.
#[inline(always)]
fn pass<S: Simd, const FORWARD: bool>(simd: S, model: &Model, chain: &mut [Values], rows: &mut [Values]) {
    let (vectors, zero) = (chain.len(), f32x16::splat(simd, 0.0));
    uniform(chain, vectors);
    let (mut sum, mut place, mut kept) = (1.0, 0.0, 0);
    for index in 0..model.steps.len() {
        let step = &model.steps[if FORWARD { index } else { model.steps.len() - 1 - index }];
        let Transition { stay, arrive } = model.transition(step, std::mem::replace(&mut place, step.place));
        let (stay, states) = (stay / sum, model.states.word(step.word));
        if step.unknown != Unknown::Nothing {
            let start = if FORWARD { kept } else { rows.len() - vectors - kept };
            let (row, mut total) = (&mut rows[start..][..vectors], zero);
            kept += vectors;
            for at in 0..vectors {
                let arrived = chain[at].load(simd) * stay + arrive;
                let product = if FORWARD { arrived * row[at].load(simd) } else { arrived };
                row[at].store(product);
                total += product;
            }
            if FORWARD {
                let scale = 1.0 / total.reduce_sum();
                for values in row {
                    values.store(values.load(simd) * scale);
                }
            }
        }
        let mut total = zero;
        for at in 0..vectors {
            let arrived = chain[at].load(simd) * stay + arrive;
            let next = emit(arrived, states[at].agree(simd, step.alleles, step.known), model.rates.mismatch);
            chain[at].store(next);
            total += next;
        }
        sum = total.reduce_sum();
    }
}
