//! Finds a gene's pairs of rare heterozygotes, and tells whether each lies on one haplotype (cis) or on both (trans, a
//! compound heterozygote).
//!
//! `search` matches the gene to a panel and a pedigree, and phases it if need be. `rare_hets` then goes through its
//! records. It keeps the alleles that `rarity` or `variants` chooses, with what `parents` and the phase sets say of each.
//! The `population` speaks through the `chain` of links and the panel's carriers. `pair` weighs the three against each other.

mod chain;
mod markers;
mod pair;
mod parents;
mod population;
mod rare_hets;
mod rarity;
mod search;
#[cfg(test)]
mod tests;
mod variants;

pub use pair::CompoundHet;
pub use rarity::DEFAULT_MAX_FREQUENCY;
pub use search::CompoundSearch;
pub use variants::AskedVariants;
