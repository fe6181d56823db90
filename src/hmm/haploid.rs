//! Forward-backward for one haplotype whose alleles are known.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x16};

use super::lanes::{Observed, Transition, Values, advance, reserve, uniform};
use super::{Isa, Rates, States, Step, Unknown};

/// Room for the passes, kept from one haplotype to the next.
#[derive(Default)]
pub struct Haploid {
    chain: Vec<Values>,
    posteriors: Vec<Values>,
}

impl Haploid {
    /// For each step at which something is unknown, in order, every state's posterior probability. The step's own
    /// emission is left out of it.
    pub fn posteriors(
        &mut self,
        isa: Isa,
        states: &States,
        steps: &[Step],
        rates: Rates,
    ) -> impl Iterator<Item = &[f32]> + use<'_> {
        let asked = steps.iter().filter(|step| step.unknown != Unknown::Nothing).count();
        let chain = reserve(&mut self.chain, states.vectors());
        let posteriors = reserve(&mut self.posteriors, asked * states.vectors());
        dispatch!(isa.level, simd => forward_backward(simd, states, steps, rates, chain, posteriors));
        bytemuck::cast_slice(posteriors).chunks_exact(states.len())
    }
}

#[inline(always)]
fn forward_backward<S: Simd>(
    simd: S,
    states: &States,
    steps: &[Step],
    rates: Rates,
    chain: &mut [Values],
    stored: &mut [Values],
) {
    let vectors = states.vectors();
    let seen = |step: &Step| Observed { alleles: step.alleles, mask: step.known, mismatch: rates.mismatch };
    let between = |step: &Step, place: f32| Transition::new(rates.switch_over((step.place - place).abs()), vectors);

    uniform(chain);
    let (mut sum, mut place) = (1.0, 0.0);
    let mut rows = stored.chunks_exact_mut(vectors).rev();
    for step in steps.iter().rev() {
        let transition = between(step, place).scaled(sum);
        if step.unknown != Unknown::Nothing {
            for (kept, values) in rows.next().into_iter().flatten().zip(chain.iter()) {
                kept.store(transition.apply(values.load(simd)));
            }
        }
        (sum, place) = (advance(simd, chain, states.word(step.word), transition, seen(step)), step.place);
    }

    uniform(chain);
    sum = 1.0;
    let mut rows = stored.chunks_exact_mut(vectors);
    for step in steps {
        let transition = between(step, place).scaled(sum);
        if step.unknown != Unknown::Nothing {
            let row = rows.next().unwrap_or_default();
            let mut total = f32x16::splat(simd, 0.0);
            for (kept, values) in row.iter_mut().zip(chain.iter()) {
                let product = kept.load(simd) * transition.apply(values.load(simd));
                kept.store(product);
                total += product;
            }
            let scale = 1.0 / total.reduce_sum();
            for kept in row {
                kept.store(kept.load(simd) * scale);
            }
        }
        (sum, place) = (advance(simd, chain, states.word(step.word), transition, seen(step)), step.place);
    }
}
