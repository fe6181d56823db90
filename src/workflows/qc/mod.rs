//! The workflow `qc`: a study is planned as for any other job, which makes most findings, and no result is made.

mod workflow;

pub use workflow::QC;
