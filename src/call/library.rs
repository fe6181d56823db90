//! What a pileup learns of the library that its reads came from.

use serde::{Deserialize, Serialize};

use super::damage::ChangeCounts;

/// A few bases are taken to have one miscall in this many, until they show otherwise.
const PRIOR_BASES: u64 = 500;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct LibraryCounts {
    /// The fragments at the sites, and those of them that were left out as copies of another.
    pub fragments: u64,
    pub copies: u64,
    pub changes: ChangeCounts,
    /// The clear bases at the check SNPs, and those of them that are neither allele.
    pub(super) clear_bases: u64,
    pub(super) foreign_bases: u64,
}

impl LibraryCounts {
    pub fn add(&mut self, other: &Self) {
        self.fragments += other.fragments;
        self.copies += other.copies;
        self.changes.add(&other.changes);
        self.clear_bases += other.clear_bases;
        self.foreign_bases += other.foreign_bases;
    }

    /// The chance that a clear base shows a SNP's other allele by mistake. It is taken to be that of the two bases that
    /// are neither allele together, since most SNPs are transitions, and so are many miscalls.
    pub fn miscall_rate(&self) -> f64 {
        ((self.foreign_bases + 1) as f64 / (self.clear_bases + PRIOR_BASES) as f64).min(0.5)
    }
}

/// The clear bases at a SNP that show REF, and those that show another of its alleles.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct AlleleDepths {
    pub reference: u16,
    pub other: u16,
}

impl AlleleDepths {
    pub fn total(self) -> u32 {
        u32::from(self.reference) + u32::from(self.other)
    }
}
