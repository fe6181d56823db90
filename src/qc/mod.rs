//! Checks on data: matching a study to a panel, telling sex and ploidy, and scoring a result against a truth.

mod compound;
mod dosage;
mod inspect;
mod lookup;
mod matching;
mod mendel;
mod panel;
mod score;
mod sex;

pub use compound::{CompoundHet, RareHets, Relation};
pub use dosage::DosageBin;
pub use inspect::inspect;
pub use matching::{Fate, Link, Matching, MatchingReport, Nearby, Pairing};
pub use mendel::{PedigreeReport, Relatives};
pub use panel::{is_phased, visit_panel};
pub use score::{Rate, Score, Scoring, score};
pub use sex::{Sexes, Signs};

/// A sample that lacks more of its calls than this is mostly guessed.
pub const POOR_SAMPLE: f64 = 0.5;

/// The ranges of minor allele frequency that accuracy is given by.
pub const FREQUENCY_BOUNDS: [f32; 5] = [0.0, 0.001, 0.01, 0.05, 0.5];

pub fn frequency_bin(frequency: f32) -> usize {
    FREQUENCY_BOUNDS[1..4].partition_point(|&bound| bound <= frequency.min(1.0 - frequency))
}
