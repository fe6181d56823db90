//! Checks on data: matching a study to a panel, and scoring a result against a truth.

mod compound;
mod dosage;
mod lookup;
mod matching;
mod mendel;
mod panel;
mod score;

pub use compound::{CompoundHet, RareHets, Relation};
pub use dosage::DosageBin;
pub use matching::{Fate, Link, Matching, MatchingReport, Nearby, Pairing};
pub use mendel::{PedigreeReport, Relatives};
pub use panel::{is_phased, visit_panel};
pub use score::{Rate, Score, Scoring, score};

/// The ranges of minor allele frequency that accuracy is given by.
pub const FREQUENCY_BOUNDS: [f32; 5] = [0.0, 0.001, 0.01, 0.05, 0.5];

pub fn frequency_bin(frequency: f32) -> usize {
    FREQUENCY_BOUNDS[1..4].partition_point(|&bound| bound <= frequency.min(1.0 - frequency))
}
