//! Forward-backward for one haplotype that keeps only the likely states, as imputation needs (Rubinacci et al. 2020).

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x16, mask32x16};

use super::lanes::{Emitter, LANES, Values, add_lanes, emit, reserve};
use super::model::Likelihood;
use super::{Isa, Model, Unknown};

/// Room for the passes, kept from one haplotype to the next, and what they found.
#[derive(Default)]
pub struct Copying {
    chain: Vec<Values>,
    /// 1 for a state, and 0 for a lane that only fills a vector.
    live: Vec<Values>,
    history: Vec<Values>,
    found: Found,
}

/// Of the steps at which something is unknown.
#[derive(Default)]
pub struct Found {
    /// Each step's likely states with their probabilities, which add up to a little under one.
    states: Vec<(u32, f32)>,
    ends: Vec<usize>,
    /// For each known marker of these steps, the probability of ALT had it been unknown.
    pub left_out: Vec<f32>,
}

impl Found {
    pub fn steps(&self) -> impl Iterator<Item = &[(u32, f32)]> {
        self.ends.iter().scan(0, |start, &end| Some(&self.states[std::mem::replace(start, end)..end]))
    }
}

impl Copying {
    /// Only the model's first `states` count. Those less probable than `least` are dropped.
    pub fn posteriors(&mut self, isa: Isa, model: &Model, states: usize, least: f32) -> &Found {
        self.prepare(model, states);
        let Self { chain, live, history, found } = self;
        let asked = model.steps.iter().filter(|step| step.unknown != Unknown::Nothing).count();
        let history = reserve(history, (asked + 1) * chain.len());
        found.states.clear();
        found.ends.clear();
        found.left_out.clear();
        dispatch!(isa.level, simd => backward::<_, true>(simd, model, states, live, chain, history));
        dispatch!(isa.level, simd => forward(simd, model, (states, least), live, chain, &mut history[..asked * live.len()], found));
        found
    }

    /// The log of the summed weights of all paths, where a match weighs 1.
    pub fn log_likelihood(&mut self, isa: Isa, model: &Model, states: usize) -> f64 {
        self.prepare(model, states);
        let Self { chain, live, history, .. } = self;
        let row = reserve(history, chain.len());
        dispatch!(isa.level, simd => backward::<_, false>(simd, model, states, live, chain, row))
    }

    fn prepare(&mut self, model: &Model, states: usize) {
        self.live.clear();
        let lanes = |vector: usize| Values(std::array::from_fn(|lane| f32::from(vector * LANES + lane < states)));
        self.live.extend((0..model.states.vectors()).map(lanes));
        self.chain.resize(self.live.len(), Values::default());
    }
}

/// With `KEEP`, fills `history` from the last step to the first; without, gives the log-likelihood.
#[inline(always)]
fn backward<S: Simd, const KEEP: bool>(
    simd: S,
    model: &Model,
    states: usize,
    live: &[Values],
    chain: &mut [Values],
    history: &mut [Values],
) -> f64 {
    let (vectors, live) = (chain.len(), &live[..chain.len()]);
    chain.copy_from_slice(live);
    let (mut sum, mut place, mut kept) = (states as f32, 0.0, 0);
    let mut likelihood = Likelihood::ONE;
    for &step in model.steps.iter().rev() {
        let distance = (std::mem::replace(&mut place, step.place) - step.place).abs();
        let (odds, emission) = (model.rates.odds_over(distance), Emitter::new(simd, &step, model.rates, sum));
        let arrive = odds * sum / states as f32;
        let (alleles, row) = (&model.states.word(step.word)[..vectors], &mut history[kept..][..vectors]);
        let mut total = f32x16::splat(simd, 0.0);
        for at in 0..vectors {
            let arrived = chain[at].load(simd) + live[at].load(simd) * arrive;
            if KEEP {
                row[at].store(arrived);
            }
            total += emission.apply(&alleles[at], arrived, &mut chain[at]);
        }
        kept += vectors * usize::from(KEEP && step.unknown != Unknown::Nothing);
        sum = total.reduce_sum();
        if !KEEP {
            likelihood.multiply(f64::from(sum) / f64::from(1.0 + odds));
        }
    }
    likelihood.ln()
}

#[inline(always)]
fn forward<S: Simd>(
    simd: S,
    model: &Model,
    (states, least): (usize, f32),
    live: &[Values],
    chain: &mut [Values],
    history: &mut [Values],
    found: &mut Found,
) {
    let (vectors, zero, mismatch) = (chain.len(), f32x16::splat(simd, 0.0), model.rates.mismatch);
    let live = &live[..vectors];
    chain.copy_from_slice(live);
    let (mut sum, mut place, mut kept) = (states as f32, 0.0, history.len());
    for &step in model.steps {
        let distance = (step.place - std::mem::replace(&mut place, step.place)).abs();
        let (odds, emission) = (model.rates.odds_over(distance), Emitter::new(simd, &step, model.rates, sum));
        let arrive = odds * sum / states as f32;
        let alleles = &model.states.word(step.word)[..vectors];
        let mut total = zero;
        if step.unknown == Unknown::Nothing {
            for at in 0..vectors {
                let arrived = chain[at].load(simd) + live[at].load(simd) * arrive;
                total += emission.apply(&alleles[at], arrived, &mut chain[at]);
            }
            sum = total.reduce_sum();
            continue;
        }
        kept -= vectors;
        let row = &mut history[kept..][..vectors];
        // The row becomes the posterior without this step's emission.
        let (mut agreeing, mut differing) = (zero, zero);
        for at in 0..vectors {
            let arrived = chain[at].load(simd) + live[at].load(simd) * arrive;
            let (agree, both) = (alleles[at].agree(simd, step.alleles, step.known), arrived * row[at].load(simd));
            total += emission.apply(&alleles[at], arrived, &mut chain[at]);
            row[at].store(both);
            agreeing = agree.select(agreeing + both, agreeing);
            differing = agree.select(differing, differing + both);
        }
        let [next_sum, agreeing, differing, _] = add_lanes([total, agreeing, differing, zero]);
        sum = next_sum;
        let mass = agreeing + mismatch * differing;
        let (floor, scale) = (f32x16::splat(simd, least * mass), 1.0 / mass);
        for at in 0..vectors {
            let posterior = emit(row[at].load(simd), alleles[at].agree(simd, step.alleles, step.known), mismatch);
            let mut likely = posterior.simd_gt(floor).to_bitmask();
            if likely != 0 {
                let values = (posterior * scale).to_array();
                while likely != 0 {
                    let lane = likely.trailing_zeros() as usize % LANES;
                    found.states.push(((at * LANES + lane) as u32, values[lane]));
                    likely &= likely - 1;
                }
            }
        }
        found.ends.push(found.states.len());
        if step.known.is_power_of_two() {
            let alt = if step.alleles & step.known == 0 { differing } else { agreeing };
            found.left_out.push(alt / (agreeing + differing));
            continue;
        }
        let mut markers = step.known;
        while markers != 0 {
            let bit = markers & markers.wrapping_neg();
            markers ^= bit;
            let (mut reference, mut alt) = (zero, zero);
            for at in 0..vectors {
                let own = emit(row[at].load(simd), alleles[at].agree(simd, step.alleles, step.known ^ bit), mismatch);
                let is_reference = alleles[at].agree(simd, 0, bit);
                reference = is_reference.select(reference + own, reference);
                alt = is_reference.select(alt, alt + own);
            }
            let [reference, alt, ..] = add_lanes([reference, alt, zero, zero]);
            found.left_out.push(alt / (reference + alt));
        }
    }
}

/// For each of 64 markers, the summed weight of the haplotypes that have ALT there.
pub fn weigh_alleles(isa: Isa, haplotypes: &[(u64, f32)]) -> [f32; 64] {
    dispatch!(isa.level, simd => weigh(simd, haplotypes))
}

#[inline(always)]
fn weigh<S: Simd>(simd: S, haplotypes: &[(u64, f32)]) -> [f32; 64] {
    let mut sums = [f32x16::splat(simd, 0.0); 4];
    for &(alleles, weight) in haplotypes {
        for (at, sum) in sums.iter_mut().enumerate() {
            *sum = mask32x16::from_bitmask(simd, alleles >> (LANES * at)).select(*sum + weight, *sum);
        }
    }
    bytemuck::cast([sums[0].to_array(), sums[1].to_array(), sums[2].to_array(), sums[3].to_array()])
}
