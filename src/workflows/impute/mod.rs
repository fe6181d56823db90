//! The workflow `impute`: each window of the study is phased, and then the panel's stretches in it are imputed.

mod batches;
mod costs;
mod filled_calls;
mod genotypes;
mod inbred_probabilities;
mod layout;
mod misfits;
mod options;
mod overlaps;
mod phased_study;
mod records;
mod relatives;
mod report;
mod stretch;
mod tally;
mod workflow;
mod write;

pub use workflow::IMPUTE;
