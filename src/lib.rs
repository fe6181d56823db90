//! Haplotype phasing and genotype imputation.

mod error;
mod formats;
mod genome;
