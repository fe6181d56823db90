//! The checks of samples' reads. They use what a job piles up anyway, so no file is read a second time.
//!
//! Each stretch of the genome gives a [`ReadTally`] for each sample. Tallies are whole numbers that add up, so they can
//! wait in checkpoints, and [`check_reads`] makes the findings from their sums. The checks that look at alleles use the
//! *check SNPs*: up to some thousand common ones in each stretch.

mod agreement;
mod findings;
mod mixture;
mod sketch;
mod snps;
mod tally;
#[cfg(test)]
mod tests;

pub use agreement::{GenotypeAgreement, check_agreement};
pub use findings::{ReadChecks, check_reads};
pub use snps::{GenotypedSnps, check_snps};
pub use tally::{ReadTally, SampleReads, TalliedWindow, tally_window};
