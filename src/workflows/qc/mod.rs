//! The workflow `qc`: a study is planned as for any other job, which makes the findings, and no method is run.

mod workflow;

pub use workflow::QC;
