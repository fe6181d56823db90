//! Haplotype phasing and genotype imputation.
//!
//! The stable interfaces are the command line and the files; [`main`] runs the former.

mod call;
mod cli;
mod error;
mod formats;
mod genome;
mod hmm;
mod impute;
mod jobs;
mod pbwt;
mod phase;
mod qc;
mod server;
mod store;

pub use cli::main;
