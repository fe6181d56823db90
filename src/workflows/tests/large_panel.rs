//! A few samples beside a panel so large that it is sorted only once.

use super::*;
use crate::genome::testing::{bits, random_bits};
use crate::phase::large_panel;

const MARKERS: usize = 200;
const SAMPLES: usize = 3;
const PANEL_SAMPLES: usize = 512;

/// Each haplotype of the study is one of the panel's up to a marker of its own, and another from there on. The panel's
/// haplotypes are unrelated, so only finding those two gives the right phase.
fn population() -> BitMatrix {
    let unrelated = random_bits(2 * (SAMPLES + PANEL_SAMPLES), MARKERS, 0.2, 1);
    let source = |row: usize, marker: usize| {
        let half = usize::from(marker >= 60 + 16 * row);
        if row < 2 * SAMPLES { 11 + 83 * (2 * row + half) } else { row }
    };
    bits(unrelated.rows(), MARKERS, |row, marker| unrelated.get(source(row, marker), marker))
}

fn trial(kind: &'static JobKind, truth: &BitMatrix) -> Trial {
    assert!(large_panel::is_large(2 * PANEL_SAMPLES, 2 * SAMPLES));
    let panel = cohort(truth, SAMPLES..SAMPLES + PANEL_SAMPLES, 1, phased).replace("\tS", "\tP");
    Trial::new(kind, &cohort(truth, 0..SAMPLES, 1, unphased), Some(&panel))
}

#[test]
fn the_samples_get_the_phase_of_the_haplotypes_that_they_copy() {
    let truth = population();
    let rows = trial(&PHASE, &truth).rows();
    for sample in 0..SAMPLES {
        let has_alt_first = |marker: usize| rows[marker][9 + sample].starts_with('1');
        let heterozygous =
            (0..MARKERS).filter(|&marker| truth.get(2 * sample, marker) != truth.get(2 * sample + 1, marker));
        let is_turned: Vec<bool> =
            heterozygous.map(|marker| has_alt_first(marker) != truth.get(2 * sample, marker)).collect();
        let switches = is_turned.windows(2).filter(|pair| pair[0] != pair[1]).count();
        assert!(is_turned.len() > 40 && switches <= 2, "{switches} of {} in sample {sample}", is_turned.len());
    }
}

#[test]
fn the_order_that_is_found_again_after_a_stop_gives_the_same_records() {
    let mut trial = trial(&PHASE, &population());
    trial.settings.burn_in = Some(1);
    trial.settings.iterations = Some(2);
    assert!(trial.assert_reproducible() >= 3);
}
