//! Samples a genotype's phase at the cost of four haploid passes.
//!
//! Backwards, two chains stand for the haplotypes that carry REF and ALT at the heterozygote last passed, and the two
//! orientations are merged at each new one. Forwards, two ordinary chains follow the phase drawn so far. So each draw
//! looks ahead through all later heterozygotes, and never sees the sample's previous phase.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x16, mask32x16};

use super::lanes::{Alleles, Values, add_lanes, emit, reserve, uniform};
use super::model::Transition;
use super::{Isa, Link, Model, Step, Unknown};
use crate::genome::random::{self, Stream};

/// What was drawn at one step. Choice `a + 2b` puts allele `a` on the first haplotype and `b` on the second.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Draw {
    pub choice: u8,
    /// Of each choice, given the draws before it.
    pub probabilities: [f32; 4],
}

pub struct Dice {
    pub stream: Stream,
    /// Squares the weights, which converges sooner.
    pub sharpen: bool,
}

/// Room for the passes, kept from one sample to the next.
#[derive(Default)]
pub struct Lookahead {
    chains: Vec<Pair>,
    /// The backward chains at each step that has an unknown, the last step first.
    history: Vec<Pair>,
}

impl Lookahead {
    /// Gives a draw for each step that has an unknown.
    pub fn sample(&mut self, isa: Isa, model: &Model, mut dice: Dice, draws: &mut Vec<Draw>) {
        let asked = model.steps.iter().filter(|step| step.unknown != Unknown::Nothing).count();
        let chains = reserve(&mut self.chains, model.states.vectors());
        let history = reserve(&mut self.history, (asked + 1) * chains.len());
        draws.clear();
        dispatch!(isa.level, simd => backward::<_, true>(simd, model, chains, history));
        dispatch!(isa.level, simd => forward(simd, model, chains, &history[..asked * model.states.vectors()], &mut dice, draws));
    }

    /// The log-probability of the genotypes, whatever their phase, up to a constant.
    pub fn log_likelihood(&mut self, isa: Isa, model: &Model) -> f64 {
        let chains = reserve(&mut self.chains, model.states.vectors());
        let row = reserve(&mut self.history, chains.len());
        dispatch!(isa.level, simd => backward::<_, false>(simd, model, chains, row))
    }
}

/// Both chains' values for sixteen states.
type Pair = [Values; 2];

/// What becomes of a step's values once their sums are known. It is applied in the next step's loop, which saves a
/// pass over the states.
#[derive(Clone, Copy)]
struct Pending {
    word: u32,
    /// The bit of a heterozygote whose emission is still to be applied, or 0.
    site: u32,
    /// The allele of the first chain there, in every bit. The second chain has the other.
    carried: u32,
    /// The share of each old chain in each new one.
    shares: [[f32; 2]; 2],
}

impl Pending {
    /// Only scales each chain to a sum of one.
    #[inline(always)]
    fn scaling(sums: [f32; 2]) -> Self {
        Self { word: 0, site: 0, carried: 0, shares: [[1.0 / sums[0], 0.0], [0.0, 1.0 / sums[1]]] }
    }
}

/// The loop over states of one step. Iterator adapters are kept out of it: they are not reliably inlined into code
/// that is compiled for another instruction set.
struct Advance<'a> {
    before: &'a [Alleles],
    here: &'a [Alleles],
    pending: Pending,
    arrive: f32,
    mismatch: f32,
}

impl<'a> Advance<'a> {
    #[inline(always)]
    fn new(model: &'a Model, mut pending: Pending, step: &Step, from: f32) -> Self {
        let (Transition { stay, arrive }, [[a, b], [c, d]]) = (model.transition(step, from), pending.shares);
        pending.shares = [[a * stay, b * stay], [c * stay, d * stay]];
        let (before, here) = (model.states.word(pending.word), model.states.word(step.word));
        Self { before, here, pending, arrive, mismatch: model.rates.mismatch }
    }

    /// Both chains after the last step's site and the transition. Only backward chains `MIX`.
    #[inline(always)]
    fn arrivals<S: Simd, const MIX: bool>(&self, simd: S, pair: &Pair, at: usize) -> [f32x16<S>; 2] {
        let Pending { site, carried, shares, .. } = self.pending;
        let (first, second) = (pair[0].load(simd), pair[1].load(simd));
        let (mut a, mut b) = (first * shares[0][0], second * shares[1][1]);
        if MIX {
            (a, b) = (a + second * shares[0][1], b + first * shares[1][0]);
        }
        [
            emit(a, self.before[at].agree(simd, carried, site), self.mismatch) + self.arrive,
            emit(b, self.before[at].agree(simd, !carried, site), self.mismatch) + self.arrive,
        ]
    }
}

/// With `KEEP`, fills `history`; without, gives the log-likelihood.
#[inline(always)]
fn backward<S: Simd, const KEEP: bool>(simd: S, model: &Model, chains: &mut [Pair], history: &mut [Pair]) -> f64 {
    let (vectors, zero) = (chains.len(), f32x16::splat(simd, 0.0));
    uniform(chains.as_flattened_mut(), vectors);
    let (mut pending, mut place, mut kept) = (Pending::scaling([1.0; 2]), 0.0, 0);
    let (mut likelihood, mut log_likelihood) = (1.0f64, 0.0);
    for step in model.steps.iter().rev() {
        let advance = Advance::new(model, pending, step, std::mem::replace(&mut place, step.place));
        // A step with nothing unknown writes a row too, which the next overwrites.
        let row = &mut history[kept..][..vectors];
        let mut sums = [zero; 4];
        for at in 0..vectors {
            let [a, b] = advance.arrivals::<S, true>(simd, &chains[at], at);
            let agree = advance.here[at].agree(simd, step.alleles, step.known);
            let (a, b) = (emit(a, agree, advance.mismatch), emit(b, agree, advance.mismatch));
            chains[at][0].store(a);
            chains[at][1].store(b);
            row[at][0].store(a);
            row[at][1].store(b);
            add_by_allele(&mut sums, a, b, advance.here[at].agree(simd, 0, step.site));
        }
        kept += vectors * usize::from(KEEP && step.unknown != Unknown::Nothing);
        let sums = add_lanes(sums);
        let factor = if let Unknown::Phase(link) = step.unknown {
            let ([a0, a1], [b0, b1]) = (model.weigh(sums[0], sums[1]), model.weigh(sums[2], sums[3]));
            let [cis, trans] = link.weights();
            let total = cis * a0 * b1 + trans * b0 * a1;
            let [cis, trans] = [cis / total, trans / total];
            let shares = [[cis * b1, trans * a1], [trans * b0, cis * a0]];
            pending = Pending { word: step.word, site: step.site, carried: 0, shares };
            total
        } else {
            let sums = [sums[0] + sums[1], sums[2] + sums[3]];
            pending = Pending::scaling(sums);
            sums[0] * sums[1]
        };
        if !KEEP {
            likelihood *= f64::from(factor);
            if likelihood < 1e-200 {
                log_likelihood += libm::log(std::mem::replace(&mut likelihood, 1.0));
            }
        }
    }
    log_likelihood + libm::log(likelihood)
}

/// Adds `a` to the first sum or the second by the state's allele, and `b` to the third or the fourth.
#[inline(always)]
fn add_by_allele<S: Simd>(sums: &mut [f32x16<S>; 4], a: f32x16<S>, b: f32x16<S>, reference: mask32x16<S>) {
    sums[0] = reference.select(sums[0] + a, sums[0]);
    sums[1] = reference.select(sums[1], sums[1] + a);
    sums[2] = reference.select(sums[2] + b, sums[2]);
    sums[3] = reference.select(sums[3], sums[3] + b);
}

/// `history` holds one row for each step that has an unknown, and no more.
#[inline(always)]
fn forward<S: Simd>(
    simd: S,
    model: &Model,
    chains: &mut [Pair],
    history: &[Pair],
    dice: &mut Dice,
    draws: &mut Vec<Draw>,
) {
    let (vectors, zero) = (chains.len(), f32x16::splat(simd, 0.0));
    uniform(chains.as_flattened_mut(), vectors);
    let (mut pending, mut place, mut kept) = (Pending::scaling([1.0; 2]), 0.0, history.len());
    // The choices that the last heterozygote's link leaves to the next one.
    let mut linked = HETEROZYGOUS;
    for step in model.steps {
        let advance = Advance::new(model, pending, step, std::mem::replace(&mut place, step.place));
        let (mut own, mut with_reference, mut with_alt) = ([zero; 4], [zero; 4], [zero; 4]);
        let (allowed, link) = match step.unknown {
            Unknown::Phase(link) => (linked, link),
            Unknown::Alleles(allowed) => (allowed, Link::Free),
            Unknown::Nothing => {
                for (at, pair) in chains.iter_mut().enumerate() {
                    let [a, b] = advance.arrivals::<S, false>(simd, pair, at);
                    let agree = advance.here[at].agree(simd, step.alleles, step.known);
                    let (a, b) = (emit(a, agree, advance.mismatch), emit(b, agree, advance.mismatch));
                    pair[0].store(a);
                    pair[1].store(b);
                    (own[0], own[1]) = (own[0] + a, own[1] + b);
                }
                pending = Pending::scaling([own[0].reduce_sum(), own[1].reduce_sum()]);
                continue;
            }
        };
        kept -= vectors;
        let ahead = &history[kept..][..vectors];
        for at in 0..vectors {
            let [a, b] = advance.arrivals::<S, false>(simd, &chains[at], at);
            let reference = advance.here[at].agree(simd, 0, step.site);
            // The backward chains already hold the emission of this step's known markers.
            let (first, second) = (ahead[at][0].load(simd), ahead[at][1].load(simd));
            add_by_allele(&mut with_reference, a * first, b * first, reference);
            add_by_allele(&mut with_alt, a * second, b * second, reference);
            let agree = advance.here[at].agree(simd, step.alleles, step.known);
            let (a, b) = (emit(a, agree, advance.mismatch), emit(b, agree, advance.mismatch));
            chains[at][0].store(a);
            chains[at][1].store(b);
            add_by_allele(&mut own, a, b, reference);
        }
        let (own, r, s) = (add_lanes(own), add_lanes(with_reference), add_lanes(with_alt));
        let (a, b) =
            ([model.weigh(r[0], r[1]), model.weigh(s[0], s[1])], [model.weigh(r[2], r[3]), model.weigh(s[2], s[3])]);
        let draw = choose(a, b, allowed, link, dice);
        draws.push(draw);
        pending = if let Unknown::Phase(_) = step.unknown {
            linked = [HETEROZYGOUS, 1 << draw.choice, 1 << (draw.choice ^ 3)][link as usize];
            let allele = usize::from(draw.choice & 1);
            let sums = [model.weigh(own[0], own[1])[allele], model.weigh(own[2], own[3])[1 - allele]];
            Pending {
                word: step.word,
                site: step.site,
                carried: (allele as u32).wrapping_neg(),
                ..Pending::scaling(sums)
            }
        } else {
            // A missing genotype's draw says nothing new, so it is not conditioned on.
            Pending::scaling([own[0] + own[1], own[2] + own[3]])
        };
    }
}

const HETEROZYGOUS: u8 = 0b0110;

/// `a[next][allele]` is the first haplotype's weight for carrying `allele` here and `next` at the next heterozygote.
#[inline(always)]
fn choose(a: [[f32; 2]; 2], b: [[f32; 2]; 2], allowed: u8, link: Link, dice: &mut Dice) -> Draw {
    let dart = f64::from(random::uniform(&mut dice.stream));
    let prior = link.weights();
    let mut weights = [0.0f64; 4];
    for (choice, weight) in weights.iter_mut().enumerate() {
        let (x, y) = (choice & 1, choice >> 1);
        let open = f32::from(allowed >> choice & 1);
        *weight = f64::from(open * prior[x] * a[0][x]) * f64::from(b[1][y])
            + f64::from(open * prior[1 - x] * a[1][x]) * f64::from(b[0][y]);
    }
    let [none, first, second, both] = weights;
    let scale = 1.0 / ((none + first) + (second + both));
    let probabilities = [(none * scale) as f32, (first * scale) as f32, (second * scale) as f32, (both * scale) as f32];
    let [none, first, second, both] =
        if dice.sharpen { [none * none, first * first, second * second, both * both] } else { weights };
    let dart = dart * (none + first + second + both);
    Draw {
        choice: u8::from(dart >= none) + u8::from(dart >= none + first) + u8::from(dart >= none + first + second),
        probabilities,
    }
}
