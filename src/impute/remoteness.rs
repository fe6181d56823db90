//! How distantly the targets are related to the panel, which decides how far the copying model is trusted.
//!
//! In a large population, a target's nearest matches are distant cousins of many different degrees. The model is then
//! too sure of the nearest one, and its rates and dosages need correcting. But a line bred from a few founders, or an
//! animal of a closed herd, really is a mosaic of the panel's haplotypes, and those corrections would only blur it.
//!
//! The fitted switch rate tells the two apart. Among H haplotypes it is 4 Ne / H per Morgan (Li and Stephens 2003),
//! which gives the effective size Ne of the population.

use super::panel::ImputationPanel;
use crate::hmm::Rates;

/// Up to the first of these effective sizes nothing is corrected, and from the second on everything. Crosses and breeds
/// have tens to hundreds, and human populations ten thousand or more.
const CLOSED_POPULATION: f32 = 500.0;
const OPEN_POPULATION: f32 = 3000.0;

/// In an open population, the rates that impute best are so many times those that explain the typed markers best.
const SWITCH_FACTOR: f32 = 4.0;
const MISMATCH_FACTOR: f32 = 8.0;
const MAX_MISMATCH: f32 = 0.05;

/// States that were picked from a larger panel for matching the target make switching look better, and the fit is
/// already higher. So the factor of the switch rate shrinks with their share of the panel, to this power.
const SELECTION_POWER: f32 = 0.12;

/// The rates are fitted on this many haplotypes at least, if there are so many.
pub const MIN_FITTED_HAPLOTYPES: usize = 16;

/// The share of the corrections that is made, from 0 to 1, for so many target haplotypes.
pub fn remoteness(panel: &ImputationPanel, targets: usize, fitted: Rates) -> f32 {
    let [first_cm, .., last_cm] = panel.typed_cm[..] else { return 1.0 };
    // A few targets may cross a short stretch without any switch in a population of any size, so one is added.
    let fitted_cm = (last_cm - first_cm) * targets.min(MIN_FITTED_HAPLOTYPES) as f32;
    let switches_per_morgan = 100.0 * (fitted.switch + 1.0 / fitted_cm);
    let effective_size = switches_per_morgan * panel.haplotypes() as f32 / 4.0;
    let share = libm::logf(effective_size / CLOSED_POPULATION) / libm::logf(OPEN_POPULATION / CLOSED_POPULATION);
    share.clamp(0.0, 1.0)
}

/// The rates to impute with, where the states are this share of the panel's haplotypes.
pub fn tempered(fitted: Rates, remoteness: f32, share_of_panel: f32) -> Rates {
    let switch_factor = SWITCH_FACTOR * libm::powf(share_of_panel.min(1.0), SELECTION_POWER);
    Rates {
        switch: libm::powf(switch_factor, remoteness) * fitted.switch,
        mismatch: (libm::powf(MISMATCH_FACTOR, remoteness) * fitted.mismatch).min(MAX_MISMATCH),
    }
}
