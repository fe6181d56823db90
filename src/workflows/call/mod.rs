//! The workflow `call`: phased genotypes from low-coverage reads or from likelihoods, with or without a panel.

mod batch;
mod batches;
mod costs;
mod evidence;
mod marker_ids;
mod options;
mod overlaps;
mod records;
mod sex;
mod tally;
mod workflow;
mod write;

pub use workflow::CALL;
