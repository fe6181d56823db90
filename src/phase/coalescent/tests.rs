use proptest::prelude::*;

use super::mutation::{QUADRATURE_TIMES, QUADRATURE_WEIGHTS};
use super::panel::{CoalescentPanel, RankedPair};
use crate::genome::testing::{bits, random_bits};
use crate::genome::{BitMatrix, Interrupt, PhaseConstraint};
use crate::phase::scaffold::GenotypeWord;

/// The paper's equations 1 and 2, with F as the Poisson sum over an odd or an even number of mutations.
fn conditional_probability(panel: &BitMatrix, haplotype: u32) -> f64 {
    let n = panel.rows() as f64;
    let marker_probability = |time: f64, differs: bool| {
        let mean = time / n / (2.0 * n).ln();
        let poisson = |count: i32| mean.powi(count) * (-mean).exp() / (1..=count).map(f64::from).product::<f64>();
        (i32::from(differs)..30).step_by(2).map(poisson).sum::<f64>()
    };
    let copy_probability = |row: usize, time: f64| {
        let differs = |marker: usize| panel.get(row, marker) != (haplotype >> marker & 1 == 1);
        (0..panel.columns()).map(|marker| marker_probability(time, differs(marker))).product::<f64>()
    };
    let mut sum = 0.0;
    for row in 0..panel.rows() {
        for (time, weight) in QUADRATURE_TIMES.into_iter().zip(QUADRATURE_WEIGHTS) {
            sum += weight * copy_probability(row, time);
        }
    }
    sum / n
}

fn panel(matrix: &BitMatrix) -> CoalescentPanel {
    let alt_count = |marker| Some((0..matrix.rows()).filter(|&row| matrix.get(row, marker)).count());
    CoalescentPanel::new(matrix.clone(), (0..matrix.columns()).map(alt_count))
}

/// The genotypes that one word of each of two haplotypes make.
fn genotypes(first: u32, second: u32) -> GenotypeWord {
    GenotypeWord { heterozygous: first ^ second, missing: 0, half_missing: 0, alleles: first | second }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(48))]

    #[test]
    fn an_unbounded_beam_gives_every_pair_its_exact_probability(
        haplotypes in 1..20usize,
        first in 0..256u32,
        second in 0..256u32,
        seed: u64,
    ) {
        let matrix = random_bits(haplotypes, 8, 0.4, seed);
        let ranked = panel(&matrix).rank(&[genotypes(first, second)], &[], usize::MAX, &Interrupt::default()).unwrap();
        prop_assert_eq!(ranked.len(), 1 << (first ^ second).count_ones().saturating_sub(1));
        let exact = |candidate: &RankedPair| {
            conditional_probability(&matrix, candidate.pair[0]) * conditional_probability(&matrix, candidate.pair[1])
        };
        let total: f64 = ranked.iter().map(exact).sum();
        for candidate in &ranked {
            prop_assert_eq!(candidate.pair[0] ^ candidate.pair[1], first ^ second);
            prop_assert_eq!(candidate.pair[0] | candidate.pair[1], first | second);
            prop_assert!((candidate.probability / (exact(candidate) / total) - 1.0).abs() < 1e-9);
        }
        prop_assert!(ranked.is_sorted_by(|a, b| a.probability >= b.probability));
    }
}

#[test]
fn hundreds_of_mismatches_do_not_underflow() {
    let matrix = bits(50, 640, |row, marker| marker < 32 && row % 2 == 0);
    let mut sample = vec![genotypes(u32::MAX, u32::MAX); 20];
    sample[0] = genotypes(u32::MAX, 0);
    let best = &panel(&matrix).rank(&sample, &[], 20, &Interrupt::default()).unwrap()[0];
    assert_eq!([best.pair[0], best.pair[20]], [0, u32::MAX]);
    assert!(best.probability > 0.99);
}

#[test]
fn a_constraint_overrules_the_panel() {
    let panel = panel(&bits(10, 3, |row, _| row < 5));
    let sample = [genotypes(0b111, 0)];
    let in_trans = [0, 2].map(|marker| PhaseConstraint { marker, set: 7, alt_first: marker == 0 });
    assert_eq!(panel.rank(&sample, &[], 20, &Interrupt::default()).unwrap()[0].pair, [0, 0b111]);
    assert!(
        panel
            .rank(&sample, &in_trans, 20, &Interrupt::default())
            .unwrap()
            .iter()
            .all(|candidate| candidate.pair[0] & 0b101 == 0b100)
    );
}
