//! Samples a genotype's phase at the cost of four haploid passes.
//!
//! Backwards, two chains stand for the haplotypes that carry REF and ALT at the heterozygote last passed, and the two
//! orientations are merged at each new one. Forwards, two ordinary chains follow the phase drawn so far. So each draw
//! looks ahead through all later heterozygotes, and never sees the sample's previous phase.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x16};

use super::lanes::{Alleles, Observed, Transition, Values, advance, emit, reserve, uniform};
use super::{Isa, Link, Rates, States, Step, Unknown};
use crate::genome::random::{self, Stream};

/// What was drawn at one step. Choice `a + 2b` puts allele `a` on the first haplotype and `b` on the second.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Draw {
    pub choice: u8,
    /// Of each choice, given the draws before it.
    pub probabilities: [f32; 4],
}

/// Room for the passes, kept from one sample to the next.
#[derive(Default)]
pub struct Lookahead {
    chains: Vec<Values>,
    /// Both backward chains at each step that has an unknown, the last step first.
    history: Vec<Values>,
}

struct Model<'a> {
    states: &'a States,
    steps: &'a [Step],
    rates: Rates,
}

impl Lookahead {
    /// Gives a draw for each step that has an unknown. `sharpen` squares the weights, which converges sooner.
    #[expect(clippy::too_many_arguments, reason = "the model, the dice and the result")]
    pub fn sample(
        &mut self,
        isa: Isa,
        states: &States,
        steps: &[Step],
        rates: Rates,
        sharpen: bool,
        stream: &mut Stream,
        draws: &mut Vec<Draw>,
    ) {
        let model = Model { states, steps, rates };
        let asked = steps.iter().filter(|step| step.unknown != Unknown::Nothing).count();
        let chains = reserve(&mut self.chains, 2 * states.vectors());
        let history = reserve(&mut self.history, asked * chains.len());
        draws.clear();
        dispatch!(isa.level, simd => {
            backward::<_, true>(simd, &model, chains, history);
            forward(simd, &model, chains, history, sharpen, stream, draws);
        });
    }

    /// The log-probability of the genotypes, whatever their phase, up to a constant.
    pub fn log_likelihood(&mut self, isa: Isa, states: &States, steps: &[Step], rates: Rates) -> f64 {
        let chains = reserve(&mut self.chains, 2 * states.vectors());
        let row = reserve(&mut self.history, chains.len());
        dispatch!(isa.level, simd => backward::<_, false>(simd, &Model { states, steps, rates }, chains, row))
    }
}

impl Model<'_> {
    #[inline(always)]
    fn transition(&self, step: &Step, from: f32) -> Transition {
        Transition::new(self.rates.switch_over((step.place - from).abs()), self.states.vectors())
    }

    #[inline(always)]
    fn seen(&self, step: &Step) -> Observed {
        Observed { alleles: step.alleles, mask: step.known, mismatch: self.rates.mismatch }
    }

    /// Takes both chains through a step's known markers, and gives their sums.
    #[inline(always)]
    fn advance<S: Simd>(&self, simd: S, chains: &mut [Values], sums: [f32; 2], step: &Step, from: f32) -> [f32; 2] {
        let (first, second) = chains.split_at_mut(self.states.vectors());
        let (states, transition) = (self.states.word(step.word), self.transition(step, from));
        [
            advance(simd, first, states, transition.scaled(sums[0]), self.seen(step)),
            advance(simd, second, states, transition.scaled(sums[1]), self.seen(step)),
        ]
    }
}

/// With `KEEP`, fills `history`; without, uses its one row as scratch and gives the log-likelihood.
#[inline(always)]
fn backward<S: Simd, const KEEP: bool>(simd: S, model: &Model, chains: &mut [Values], history: &mut [Values]) -> f64 {
    let (vectors, mismatch) = (model.states.vectors(), model.rates.mismatch);
    chains.chunks_exact_mut(vectors).for_each(uniform);
    let (mut sums, mut place, mut kept) = ([1.0f32; 2], 0.0, 0);
    let (mut likelihood, mut log_likelihood) = (1.0f64, 0.0);
    for step in model.steps.iter().rev() {
        let factor = if let Unknown::Phase(link) = step.unknown {
            let (states, transition) = (model.states.word(step.word), model.transition(step, place));
            let (row, both) = (&mut history[kept..][..2 * vectors], chains.split_at_mut(vectors));
            let (row0, row1) = row.split_at_mut(vectors);
            let [a0, a1] = arrive(simd, both.0, row0, states, transition.scaled(sums[0]), model.seen(step), step.site);
            let [c0, c1] = arrive(simd, both.1, row1, states, transition.scaled(sums[1]), model.seen(step), step.site);
            let [cis, trans] = link.weights();
            let total = cis * a0 * c1 + trans * c0 * a1;
            let [cis, trans] = [cis / total, trans / total];
            let shares = [cis * c1, trans * a1, trans * c0, cis * a0];
            for (((new0, new1), (old0, old1)), alleles) in
                both.0.iter_mut().zip(both.1).zip(row0.iter().zip(&*row1)).zip(states)
            {
                let (old0, old1) = (old0.load(simd), old1.load(simd));
                let reference = alleles.agree(simd, 0, step.site);
                let (mixed0, mixed1) = (old0 * shares[0] + old1 * shares[1], old0 * shares[2] + old1 * shares[3]);
                new0.store(emit(mixed0, reference, mismatch));
                new1.store(reference.select(mixed1 * mismatch, mixed1));
            }
            sums = [1.0; 2];
            total
        } else {
            sums = model.advance(simd, chains, sums, step, place);
            if KEEP && step.unknown != Unknown::Nothing {
                history[kept..][..2 * vectors].copy_from_slice(chains);
            }
            sums[0] * sums[1]
        };
        place = step.place;
        if KEEP {
            kept += if step.unknown == Unknown::Nothing { 0 } else { 2 * vectors };
        } else {
            likelihood *= f64::from(factor);
            if likelihood < 1e-200 {
                log_likelihood += libm::log(std::mem::replace(&mut likelihood, 1.0));
            }
        }
    }
    log_likelihood + libm::log(likelihood)
}

/// Takes a chain through a step's known markers into `out`, and gives the weights of REF and of ALT at its site.
#[inline(always)]
fn arrive<S: Simd>(
    simd: S,
    chain: &[Values],
    out: &mut [Values],
    states: &[Alleles],
    transition: Transition,
    seen: Observed,
    site: u32,
) -> [f32; 2] {
    let mut sums = [f32x16::splat(simd, 0.0); 2];
    for ((values, out), alleles) in chain.iter().zip(out).zip(states) {
        let next =
            emit(transition.apply(values.load(simd)), alleles.agree(simd, seen.alleles, seen.mask), seen.mismatch);
        out.store(next);
        add_by_allele(&mut sums, next, alleles.agree(simd, 0, site));
    }
    weigh(sums, seen.mismatch)
}

#[inline(always)]
fn add_by_allele<S: Simd>(sums: &mut [f32x16<S>; 2], values: f32x16<S>, reference: fearless_simd::mask32x16<S>) {
    sums[0] = reference.select(sums[0] + values, sums[0]);
    sums[1] = reference.select(sums[1], sums[1] + values);
}

/// From the mass on states with REF and with ALT, the weights of seeing each.
#[inline(always)]
fn weigh<S: Simd>(sums: [f32x16<S>; 2], mismatch: f32) -> [f32; 2] {
    let [reference, alt] = [sums[0].reduce_sum(), sums[1].reduce_sum()];
    [reference + mismatch * alt, alt + mismatch * reference]
}

#[inline(always)]
fn forward<S: Simd>(
    simd: S,
    model: &Model,
    chains: &mut [Values],
    history: &[Values],
    sharpen: bool,
    stream: &mut Stream,
    draws: &mut Vec<Draw>,
) {
    let (vectors, mismatch) = (model.states.vectors(), model.rates.mismatch);
    chains.chunks_exact_mut(vectors).for_each(uniform);
    let (mut sums, mut place) = ([1.0f32; 2], 0.0);
    let mut rows = history.chunks_exact(2 * vectors).rev();
    // The choices that the last heterozygote's link leaves to the next one.
    let mut linked = HETEROZYGOUS;
    for step in model.steps {
        let from = std::mem::replace(&mut place, step.place);
        let (allowed, link) = match step.unknown {
            Unknown::Nothing => {
                sums = model.advance(simd, chains, sums, step, from);
                continue;
            }
            Unknown::Phase(link) => (linked, link),
            Unknown::Alleles(allowed) => (allowed, Link::Free),
        };
        let (states, transition) = (model.states.word(step.word), model.transition(step, from));
        let (first, second) = chains.split_at_mut(vectors);
        let ahead = rows.next().unwrap_or_default().split_at(vectors);
        let a = project(simd, first, ahead, states, transition.scaled(sums[0]), step.site, mismatch);
        let b = project(simd, second, ahead, states, transition.scaled(sums[1]), step.site, mismatch);
        let draw = choose(a, b, allowed, link, sharpen, stream);
        draws.push(draw);

        let heterozygous = matches!(step.unknown, Unknown::Phase(_));
        if heterozygous {
            linked = [HETEROZYGOUS, 1 << draw.choice, 1 << (draw.choice ^ 3)][link as usize];
        }
        // A missing genotype's draw says nothing new, so it is not conditioned on.
        let site = if heterozygous { step.site } else { 0 };
        let carried = |bit: u8| if draw.choice & bit == 0 { 0 } else { u32::MAX };
        sums = [
            observe(simd, first, states, model.seen(step), carried(1), site),
            observe(simd, second, states, model.seen(step), carried(2), site),
        ];
    }
}

const HETEROZYGOUS: u8 = 0b0110;

/// Applies the transition to a forward chain, and gives its weight by backward chain and by allele at the site.
#[inline(always)]
fn project<S: Simd>(
    simd: S,
    chain: &mut [Values],
    ahead: (&[Values], &[Values]),
    states: &[Alleles],
    transition: Transition,
    site: u32,
    mismatch: f32,
) -> [[f32; 2]; 2] {
    let mut sums = [[f32x16::splat(simd, 0.0); 2]; 2];
    for ((values, (ahead0, ahead1)), alleles) in chain.iter_mut().zip(ahead.0.iter().zip(ahead.1)).zip(states) {
        let next = transition.apply(values.load(simd));
        values.store(next);
        let reference = alleles.agree(simd, 0, site);
        add_by_allele(&mut sums[0], next * ahead0.load(simd), reference);
        add_by_allele(&mut sums[1], next * ahead1.load(simd), reference);
    }
    [weigh(sums[0], mismatch), weigh(sums[1], mismatch)]
}

/// Applies the emissions of a step's known markers and of its site, and gives the sum.
#[inline(always)]
fn observe<S: Simd>(simd: S, chain: &mut [Values], states: &[Alleles], seen: Observed, carried: u32, site: u32) -> f32 {
    let mut sum = f32x16::splat(simd, 0.0);
    for (values, alleles) in chain.iter_mut().zip(states) {
        let next = emit(values.load(simd), alleles.agree(simd, seen.alleles, seen.mask), seen.mismatch);
        let next = emit(next, alleles.agree(simd, carried, site), seen.mismatch);
        values.store(next);
        sum += next;
    }
    sum.reduce_sum()
}

#[inline(always)]
fn choose(a: [[f32; 2]; 2], b: [[f32; 2]; 2], allowed: u8, link: Link, sharpen: bool, stream: &mut Stream) -> Draw {
    let prior = link.weights();
    let mut weights = [0.0f64; 4];
    for (choice, weight) in weights.iter_mut().enumerate() {
        let (x, y) = (choice & 1, choice >> 1);
        // The first haplotype goes on to REF at the next heterozygote and the second to ALT, or the other way round.
        let onward = |next: usize| f64::from(prior[x ^ next] * a[next][x]) * f64::from(b[1 - next][y]);
        *weight = f64::from(allowed >> choice & 1) * (onward(0) + onward(1));
    }
    let scale = 1.0 / ((weights[0] + weights[1]) + (weights[2] + weights[3]));
    let probabilities = [0, 1, 2, 3].map(|choice| (weights[choice] * scale) as f32);
    if sharpen {
        weights = weights.map(|weight| weight * weight);
    }
    let bounds = [weights[0], weights[0] + weights[1], weights[0] + weights[1] + weights[2]];
    let dart = f64::from(random::uniform(stream)) * (bounds[2] + weights[3]);
    Draw { choice: bounds.iter().map(|&bound| u8::from(dart >= bound)).sum(), probabilities }
}
