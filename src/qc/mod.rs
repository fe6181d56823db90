//! Checks on data: matching a study to a panel, and scoring a result against a truth.

mod matching;
mod score;

pub use matching::{Matching, MatchingReport};
pub use score::{Rate, Score, score};
