//! Forward-backward for one haplotype whose alleles are known.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x16};

use super::lanes::{Emitter, Values, reserve, uniform};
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
    let (vectors, zero, per_state) = (chain.len(), f32x16::splat(simd, 0.0), 1.0 / model.states.len() as f32);
    uniform(chain, vectors);
    let (mut sum, mut place, mut kept) = (1.0, 0.0, 0);
    for index in 0..model.steps.len() {
        let step = model.steps[if FORWARD { index } else { model.steps.len() - 1 - index }];
        let arrive =
            model.rates.odds_over((step.place - std::mem::replace(&mut place, step.place)).abs()) * per_state * sum;
        let (states, emission) =
            (&model.states.word(step.word)[..vectors], Emitter::new(simd, &step, model.rates, sum));
        let mut total = zero;
        if step.unknown == Unknown::Nothing {
            for at in 0..vectors {
                total += emission.apply(&states[at], chain[at].load(simd) + arrive, &mut chain[at]);
            }
        } else {
            let start = if FORWARD { kept } else { rows.len() - vectors - kept };
            let (row, mut mass) = (&mut rows[start..][..vectors], zero);
            kept += vectors;
            for at in 0..vectors {
                let arrived = chain[at].load(simd) + arrive;
                let product = if FORWARD { arrived * row[at].load(simd) } else { arrived };
                row[at].store(product);
                mass += product;
                total += emission.apply(&states[at], arrived, &mut chain[at]);
            }
            if FORWARD {
                let scale = 1.0 / mass.reduce_sum();
                for values in row {
                    values.store(values.load(simd) * scale);
                }
            }
        }
        sum = total.reduce_sum();
    }
}
