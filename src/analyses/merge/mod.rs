//! Joins batches of samples that were imputed apart, as if they had been one study. `docs/association.md` has the rules.
//!
//! The batches are read side by side, a little of each at a time.

mod batch;
mod cells;
mod header;
mod pooling;
mod record;
mod refusals;
mod run;
mod summary;

pub use run::{MergeSettings, merge};
pub use summary::MergeSummary;
