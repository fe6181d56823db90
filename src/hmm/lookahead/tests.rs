//! The passes against a plain version in `f64`, and against exact sums where the scheme is exact.

use proptest::prelude::*;

use super::*;
use crate::genome::random::{Seed, below, uniform};
use crate::genome::testing::mosaics;
use crate::genome::{BitMatrix, WORD};
use crate::hmm::Composites;
use crate::hmm::tests::{close, scaled, sum, times};

struct Case {
    haplotypes: BitMatrix,
    states: States,
    runs: Vec<Run>,
    rates: Rates,
}

impl Case {
    /// Runs of two markers: homozygous, with a missing call, or heterozygous. `opens` is asked at each link.
    fn new(count: usize, length: usize, seed: u64, mut opens: impl FnMut(&mut Stream) -> bool) -> Self {
        let (haplotypes, mut dice) = (mosaics(count, 2 * length, seed), Seed(seed).stream());
        let (mut composites, mut states) = (Composites::default(), States::default());
        composites.reset(count, count);
        (0..count).for_each(|haplotype| composites.offer(haplotype, 0, || true));
        composites.gather(&haplotypes, &mut states);
        let own = mosaics(count + 1, 2 * length, seed);
        let (mut runs, mut place, mut open) = (Vec::new(), 0.0, false);
        for marker in (0..2 * length).step_by(2) {
            let (word, bit, before) = (marker / WORD, 1 << (marker % WORD), open);
            let (alleles, kind) = (own.row(count)[word], below(&mut dice, 6));
            open = if kind > 1 { opens(&mut dice) } else { open };
            let (alleles, site) = match kind {
                0 => ([alleles; 2], 0),
                1 => ([alleles & !bit; 2], bit),
                _ if before || open => ([alleles, alleles ^ bit], bit),
                _ => ([alleles, alleles ^ (3 * bit)], 0),
            };
            place += 0.1 * uniform(&mut dice);
            runs.push(Run { word: word as u32, known: (3 * bit) & !site, alleles, site, open: [before, open], place });
        }
        Self { haplotypes, states, runs, rates: Rates { switch: 2.0, mismatch: 0.01 } }
    }

    fn model(&self) -> Diploid<'_> {
        Diploid { states: &self.states, runs: &self.runs, rates: self.rates }
    }

    fn draws(&self, isa: Isa, seed: u64) -> (Draws, Vec<u32>) {
        let (mut draws, mut pair) = (Draws::default(), vec![0; 2 * self.haplotypes.stride()]);
        let dice = Dice { stream: Seed(seed).stream(), sharpen: false };
        Lookahead::default().sample(isa, &self.model(), dice, &mut pair, &mut draws);
        (draws, pair)
    }

    /// Multiplies in the weight of seeing `alleles` at the markers of `mask`.
    fn emitted(&self, values: &[f64], run: &Run, alleles: u32, mask: u32) -> Vec<f64> {
        let agrees = |state: usize| (self.haplotypes.row(state)[run.word as usize] ^ alleles) & mask == 0;
        let weight = |state: usize| if agrees(state) { 1.0 } else { f64::from(self.rates.mismatch) };
        values.iter().enumerate().map(|(state, value)| value * weight(state)).collect()
    }

    /// Through all of a run but a missing call, as the haplotype on this side.
    fn passed(&self, values: &[f64], run: &Run, side: usize) -> Vec<f64> {
        let site = if run.is_heterozygote() { run.site } else { 0 };
        self.emitted(&self.emitted(values, run, run.alleles[side], run.known), run, run.alleles[side], site)
    }

    fn moved(&self, values: &[f64], from: f32, to: f32) -> Vec<f64> {
        let switch = f64::from(self.rates.switch_over((to - from).abs()));
        values.iter().map(|value| (1.0 - switch) * value + switch * sum(values) / values.len() as f64).collect()
    }

    fn start(&self) -> Vec<f64> {
        scaled(&vec![1.0; self.haplotypes.rows()])
    }

    /// Of the haplotype that is on `side` at first, and on the other from run `switch` on.
    fn likelihood(&self, side: usize, switch: usize) -> f64 {
        let (mut values, mut place) = (self.start(), 0.0);
        for (at, run) in self.runs.iter().enumerate() {
            let arrived = self.moved(&values, std::mem::replace(&mut place, run.place), run.place);
            values = self.passed(&arrived, run, side ^ usize::from(at >= switch));
        }
        sum(&values)
    }

    /// The scheme as `docs/phasing.md` states it, following these turns: the probability of a switch at each open
    /// link, the probabilities at each missing call, and the haplotypes.
    fn plainly(&self, turns: &[Turn]) -> (Vec<f64>, Vec<Vec<f64>>, Vec<u32>) {
        let (mut chains, mut place, mut ahead) = ([self.start(), self.start()], 0.0, Vec::new());
        for run in self.runs.iter().rev() {
            let arrived = chains.map(|chain| self.moved(&scaled(&chain), place, run.place));
            place = run.place;
            let with = |chain: usize, side: usize| self.passed(&arrived[chain], run, side);
            let prior = [1.0, f64::from(u8::from(run.is_heterozygote() && run.open[1]))];
            let odds = scaled(&[0, 1].map(|turn| prior[turn] * sum(&with(turn, 0)) * sum(&with(1 - turn, 1))));
            chains = [0, 1].map(|side| {
                let (kept, turned) = (scaled(&with(side, side)), scaled(&with(1 - side, side)));
                kept.iter().zip(turned).map(|(kept, turned)| odds[0] * kept + odds[1] * turned).collect()
            });
            ahead.push(arrived);
        }
        let (mut switches, mut missing, mut pair) = (Vec::new(), Vec::new(), vec![0; 2 * self.haplotypes.stride()]);
        let (mut chains, mut side) = ([self.start(), self.start()], 0);
        for (run, ahead) in self.runs.iter().zip(ahead.iter().rev()) {
            chains = chains.map(|chain| self.moved(&scaled(&chain), place, run.place));
            place = run.place;
            let path = |own: usize, alleles: u32, next: usize| {
                let known = self.emitted(&chains[own], run, run.alleles[0], run.known);
                sum(&times(&self.emitted(&known, run, alleles, run.site), &ahead[next]))
            };
            let weight = |[a, b]: [u32; 2], side: usize| {
                let through = |next: usize| path(0, a, next) * path(1, b, 1 - next);
                through(side) + if run.open[1] { through(1 - side) } else { 0.0 }
            };
            if run.is_heterozygote() && run.open[0] {
                let sides = [side, 1 - side].map(|side| weight([run.alleles[side], run.alleles[1 - side]], side));
                side ^= usize::from(turns[switches.len()].switched);
                switches.push(scaled(&sides)[1]);
            } else if run.is_asked() {
                missing.push(scaled(&[[0, 0], [!0, 0], [0, !0], [!0, !0]].map(|alleles| weight(alleles, side))));
            }
            chains = [0, 1].map(|own| self.passed(&chains[own], run, side ^ own));
            for own in [0, 1] {
                pair[own * self.haplotypes.stride() + run.word as usize] |=
                    run.alleles[side ^ own] & (run.known | run.site);
            }
        }
        (switches, missing, pair)
    }
}

fn switch_probabilities(draws: &Draws) -> Vec<f32> {
    draws.links.iter().map(|turn| if turn.switched { 1.0 - turn.doubt } else { turn.doubt }).collect()
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(48))]

    #[test]
    fn probabilities_and_haplotypes_equal_plain_ones_on_every_instruction_set(vectors in 1..4usize, length in 1..60usize, seed: u64) {
        let case = Case::new(16 * vectors, length, seed, |dice| below(dice, 2) == 0);
        let (draws, pair) = case.draws(Isa::default(), seed);
        let (switches, missing, expected) = case.plainly(&draws.links);
        prop_assert!(close(&switch_probabilities(&draws), &switches));
        prop_assert!(close(draws.missing.as_flattened(), &missing.concat()));
        prop_assert_eq!(&pair, &expected);
        prop_assert!(Isa::available().into_iter().all(|isa| case.draws(isa, seed) == (draws.clone(), pair.clone())));
    }

    #[test]
    fn one_open_link_has_its_exact_probability_and_likelihood(link in 1..6usize, seed: u64) {
        let mut passed = 0;
        let case = Case::new(32, 30, seed, |_| { passed += 1; passed == link });
        let at = case.runs.iter().position(|run| run.is_heterozygote() && run.open[0]);
        prop_assume!(at.is_some());
        let phases = [usize::MAX, at.unwrap()].map(|switch| case.likelihood(0, switch) * case.likelihood(1, switch));
        prop_assert!(close(&switch_probabilities(&case.draws(Isa::default(), seed).0), &scaled(&phases)[1..]));
        let locked = Case::new(32, 30, seed, |_| false);
        let exact = (locked.likelihood(0, usize::MAX) * locked.likelihood(1, usize::MAX)).ln();
        prop_assert!((Lookahead::default().log_likelihood(Isa::default(), &locked.model()) - exact).abs() < 1e-3);
    }
}

#[test]
fn a_long_run_of_mismatches_does_not_underflow() {
    let mut case = Case::new(16, 5_000, 1, |dice| below(dice, 20) == 0);
    let mut composites = Composites::default();
    composites.reset(16, 16);
    composites.offer(0, 0, || true);
    composites.gather(&BitMatrix::zeros(16, 10_000), &mut case.states);
    case.runs.iter_mut().for_each(|run| run.alleles = run.alleles.map(|alleles| alleles | run.known));
    case.rates = Rates { switch: 0.0, mismatch: 1e-6 };
    // No state tells the two orientations apart.
    let (draws, _) = case.draws(Isa::default(), 1);
    assert!(draws.links.len() > 100 && draws.links.iter().all(|turn| close(&[turn.doubt], &[0.5])));
    assert!(draws.missing.iter().all(|weights| close(weights, &[1.0, 0.0, 0.0, 0.0])));
    assert!(Lookahead::default().log_likelihood(Isa::default(), &case.model()).is_finite());
}
