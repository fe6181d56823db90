//! The passes of progressive phasing (Browning et al. 2021).
//!
//! Linked heterozygotes form blocks. One chain runs with every heterozygote masked; two more leave it at the start of
//! each block and follow the block's two haplotypes. Where two blocks meet, their chains give the odds of the phase.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x16};

use super::lanes::{LANES, Values, add_lanes, emit, reserve, uniform};
use super::model::Transition;
use super::{Isa, Link, Model, States, Step, Unknown};

/// Room for the passes, kept from one sample to the next.
#[derive(Default)]
pub struct Masked {
    /// The masked chain, and the two of the current block.
    chains: Vec<[Values; 3]>,
    /// For each block but the first, the backward values of its haplotypes at its first heterozygote.
    history: Vec<[Values; 2]>,
    hets: Vec<Het>,
}

#[derive(Clone, Copy, Default)]
struct Het {
    /// The allele of the block's first haplotype, in every bit. That is ALT where the block opens.
    carried: u32,
    opens: bool,
    closes: bool,
}

/// How often a haplotype is expected to switch and to mismatch, given its alleles.
#[derive(Clone, Copy, Debug, Default)]
pub struct Expected {
    pub switches: f32,
    pub mismatches: f32,
}

impl Masked {
    /// For each heterozygote with a free link to a next one, the odds that their ALT alleles are in cis.
    pub fn odds(&mut self, isa: Isa, model: &Model) -> Vec<f32> {
        self.hets.clear();
        let mut next = Het { carried: u32::MAX, opens: true, closes: false };
        for step in model.steps {
            let Unknown::Phase(link) = step.unknown else { continue };
            self.hets.push(Het { closes: link == Link::Free, ..next });
            let carried = [u32::MAX, next.carried, !next.carried][link as usize];
            next = Het { carried, opens: link == Link::Free, closes: false };
        }
        let joints = self.hets.iter().skip(1).filter(|het| het.opens).count();
        let mut odds = Vec::with_capacity(joints);
        if joints > 0 {
            let chains = reserve(&mut self.chains, model.states.vectors());
            let history = reserve(&mut self.history, joints * chains.len());
            dispatch!(isa.level, simd => pass::<_, false>(simd, model, &self.hets, chains, history, &mut odds));
            dispatch!(isa.level, simd => pass::<_, true>(simd, model, &self.hets, chains, history, &mut odds));
        }
        odds
    }

    /// For a haplotype whose steps have nothing unknown.
    pub fn expected(&mut self, isa: Isa, model: &Model) -> Expected {
        let chains = reserve(&mut self.chains, model.states.vectors());
        dispatch!(isa.level, simd => expect(simd, model, chains))
    }
}

#[inline(always)]
fn pass<S: Simd, const FORWARD: bool>(
    simd: S,
    model: &Model,
    hets: &[Het],
    chains: &mut [[Values; 3]],
    history: &mut [[Values; 2]],
    odds: &mut Vec<f32>,
) {
    let (vectors, zero, mismatch) = (chains.len(), f32x16::splat(simd, 0.0), model.rates.mismatch);
    uniform(chains.as_flattened_mut(), vectors);
    let (mut sums, mut place, mut passed, mut kept) = ([1.0f32; 4], 0.0, 0, 0);
    for index in 0..model.steps.len() {
        let step = &model.steps[if FORWARD { index } else { model.steps.len() - 1 - index }];
        let Transition { stay, arrive } = model.transition(step, std::mem::replace(&mut place, step.place));
        let (stay, states) = ([stay / sums[0], stay / sums[1], stay / sums[2]], model.states.word(step.word));
        let (mut het, mut site, mut joint) = (Het::default(), 0, false);
        let number = if FORWARD { passed } else { hets.len().wrapping_sub(passed + 1) };
        if let Unknown::Phase(_) = step.unknown {
            (het, site, passed) = (hets[number], step.site, passed + 1);
            joint = het.opens && number > 0;
        }
        if FORWARD && joint {
            let (ahead, mut products) = (&history[kept..][..vectors], [zero; 4]);
            for at in 0..vectors {
                let a = chains[at][1].load(simd) * stay[1] + arrive;
                let b = chains[at][2].load(simd) * stay[2] + arrive;
                let (x, y) = (ahead[at][0].load(simd), ahead[at][1].load(simd));
                products = [products[0] + a * x, products[1] + b * y, products[2] + a * y, products[3] + b * x];
            }
            kept += vectors;
            let [ax, by, ay, bx] = add_lanes(products);
            let straight = (f64::from(ax) * f64::from(by)) / (f64::from(ay) * f64::from(bx));
            odds.push(if hets[number - 1].carried != 0 { straight } else { 1.0 / straight } as f32);
        }
        let (leaves, mut totals) = (if FORWARD { het.opens } else { het.closes }, [zero; 4]);
        for at in 0..vectors {
            let agree = states[at].agree(simd, step.alleles, step.known);
            let masked = emit(chains[at][0].load(simd) * stay[0] + arrive, agree, mismatch);
            let (mut a, mut b) = (masked, masked);
            if !leaves {
                a = emit(chains[at][1].load(simd) * stay[1] + arrive, agree, mismatch);
                b = emit(chains[at][2].load(simd) * stay[2] + arrive, agree, mismatch);
            }
            a = emit(a, states[at].agree(simd, het.carried, site), mismatch);
            b = emit(b, states[at].agree(simd, !het.carried, site), mismatch);
            chains[at][0].store(masked);
            chains[at][1].store(a);
            chains[at][2].store(b);
            totals = [totals[0] + masked, totals[1] + a, totals[2] + b, zero];
        }
        sums = add_lanes(totals);
        if !FORWARD && joint {
            kept += vectors;
            let start = history.len() - kept;
            for at in 0..vectors {
                history[start + at] = [chains[at][1], chains[at][2]];
            }
        }
    }
}

/// One forward pass. Beside each state's probability run its products with the switches and mismatches so far.
#[inline(always)]
fn expect<S: Simd>(simd: S, model: &Model, chains: &mut [[Values; 3]]) -> Expected {
    let (vectors, zero, mismatch) = (chains.len(), f32x16::splat(simd, 0.0), model.rates.mismatch);
    chains.fill([Values([1.0 / (vectors * LANES) as f32; LANES]), Values::default(), Values::default()]);
    let (mut sums, mut place) = ([1.0f32, 0.0, 0.0, 0.0], 0.0);
    for step in model.steps {
        let Transition { stay, arrive } = model.transition(step, std::mem::replace(&mut place, step.place));
        let (stay, states) = (stay / sums[0], model.states.word(step.word));
        let (switches, mismatches) = (arrive * (sums[1] / sums[0] + 1.0), arrive * (sums[2] / sums[0]));
        let mut totals = [zero; 4];
        for at in 0..vectors {
            let agree = states[at].agree(simd, step.alleles, step.known);
            let own = chains[at][0].load(simd) * stay + arrive;
            let switched = emit(chains[at][1].load(simd) * stay + switches, agree, mismatch);
            let differed = chains[at][2].load(simd) * stay + mismatches;
            let (own, differed) = (emit(own, agree, mismatch), agree.select(differed, (differed + own) * mismatch));
            chains[at][0].store(own);
            chains[at][1].store(switched);
            chains[at][2].store(differed);
            totals = [totals[0] + own, totals[1] + switched, totals[2] + differed, zero];
        }
        sums = add_lanes(totals);
    }
    Expected { switches: sums[1] / sums[0], mismatches: sums[2] / sums[0] }
}

impl States {
    /// The sum of `weights` over the states that have ALT at the step's site.
    pub fn alt_mass(&self, step: &Step, weights: &[f32]) -> f32 {
        let mut sums = [0.0; LANES];
        for (alleles, weights) in self.word(step.word).iter().zip(weights.as_chunks::<LANES>().0) {
            for lane in 0..LANES {
                sums[lane] += if alleles.0[lane] & step.site != 0 { weights[lane] } else { 0.0 };
            }
        }
        sums.iter().sum()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::genome::BitMatrix;
    use crate::genome::testing::mosaics;
    use crate::hmm::{Composites, Rates};

    const STATES: usize = 32;
    const RATES: Rates = Rates { switch: 2.0, mismatch: 0.01 };

    fn states(matrix: &BitMatrix) -> States {
        let (mut composites, mut states) = (Composites::default(), States::default());
        composites.reset(matrix.rows(), STATES);
        (0..STATES).for_each(|haplotype| composites.offer(haplotype, 0, || true));
        composites.gather(matrix, &mut states);
        states
    }

    fn known(marker: usize, alt: bool) -> Step {
        let (alleles, place) = (u32::from(alt) << marker, 0.02 * marker as f32);
        Step { word: 0, known: 1 << marker, alleles, site: 0, unknown: Unknown::Nothing, place }
    }

    /// Equation A4 by the plain forward algorithm. `boost` multiplies the weight of each switch and each mismatch.
    fn probability(matrix: &BitMatrix, alleles: &[Option<bool>], boost: [f64; 2]) -> f64 {
        let mut forward = [1.0 / STATES as f64; STATES];
        for (marker, allele) in alleles.iter().enumerate() {
            let switch = f64::from(RATES.switch_over(if marker == 0 { 0.0 } else { 0.02 }));
            let arrive = boost[0] * switch * forward.iter().sum::<f64>() / STATES as f64;
            for (state, value) in forward.iter_mut().enumerate() {
                let differs = allele.is_some_and(|allele| allele != matrix.get(state, marker));
                let emission = if differs { boost[1] * f64::from(RATES.mismatch) } else { 1.0 };
                *value = (*value * (1.0 - switch) + arrive) * emission;
            }
        }
        forward.iter().sum()
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(48))]

        #[test]
        fn the_odds_equal_those_of_the_two_masked_diplotypes(seed: u64, finished: [bool; 32]) {
            let matrix = mosaics(STATES + 2, 32, seed);
            let own = |marker| matrix.get(STATES, marker);
            let hets: Vec<usize> = (0..32).filter(|&marker| own(marker) != matrix.get(STATES + 1, marker)).collect();
            let mut steps: Vec<Step> = (0..32).map(|marker| known(marker, own(marker))).collect();
            for (at, &marker) in hets.iter().enumerate() {
                let link = match hets.get(at + 1).filter(|_| finished[at + 1]) {
                    Some(&next) => if own(next) == own(marker) { Link::Cis } else { Link::Trans },
                    None => Link::Free,
                };
                steps[marker] = Step { known: 0, site: 1 << marker, unknown: Unknown::Phase(link), ..steps[marker] };
            }
            let plain = |target: usize| {
                let first = (0..target).rev().find(|&at| !finished[at]).unwrap_or(0);
                let end = (target + 1..hets.len()).find(|&at| !finished[at]).unwrap_or(hets.len());
                let haplotype = |before: bool, after: bool| {
                    let allele = |marker: usize| match hets.binary_search(&marker) {
                        Err(_) => Some(own(marker)),
                        Ok(at) => (first..end).contains(&at).then(|| own(marker) ^ if at < target { before } else { after }),
                    };
                    probability(&matrix, &(0..32).map(allele).collect::<Vec<_>>(), [1.0; 2])
                };
                let kept = haplotype(false, false) * haplotype(true, true) / (haplotype(false, true) * haplotype(true, false));
                if own(hets[target - 1]) == own(hets[target]) { kept } else { 1.0 / kept }
            };
            let expected: Vec<f64> = (1..hets.len()).filter(|&at| !finished[at]).map(plain).collect();
            let model = Model { states: &states(&matrix), steps: &steps, rates: RATES };
            let found = Masked::default().odds(Isa::default(), &model);
            prop_assert_eq!(found.len(), expected.len());
            prop_assert!(found.iter().zip(expected).all(|(&found, expected)| (f64::from(found) / expected - 1.0).abs() < 1e-3));
            prop_assert!(Isa::available().into_iter().all(|isa| Masked::default().odds(isa, &model) == found));
        }

        #[test]
        fn expected_counts_are_the_derivatives_of_the_log_probability(seed: u64) {
            let matrix = mosaics(STATES + 2, 32, seed);
            let alleles: Vec<_> = (0..32).map(|marker| Some(matrix.get(STATES + marker / 16, marker))).collect();
            let steps: Vec<Step> = (0..32).map(|marker| known(marker, alleles[marker] == Some(true))).collect();
            let found = Masked::default().expected(Isa::default(), &Model { states: &states(&matrix), steps: &steps, rates: RATES });
            let slope = |boost| (probability(&matrix, &alleles, boost) / probability(&matrix, &alleles, [1.0; 2]) - 1.0) / 1e-6;
            prop_assert!((f64::from(found.switches) - slope([1.0 + 1e-6, 1.0])).abs() < 1e-3);
            prop_assert!((f64::from(found.mismatches) - slope([1.0, 1.0 + 1e-6])).abs() < 1e-3);
        }
    }
}
