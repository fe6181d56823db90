//! Calls genotypes and haplotypes from reads: HapSeq2 (Zhang and Zhi 2013), with states chosen by the PBWT.
//!
//! Each of a sample's two haplotypes is an imperfect mosaic of other haplotypes, as in the Li-Stephens model. Each
//! *fragment*, which is a read with its mate, comes from either haplotype with equal probability, and shows its alleles
//! with some error. The paper sorts fragments into three kinds:
//!
//! | In the paper | Covers | Enters |
//! | --- | --- | --- |
//! | R1, the counts | One marker | That marker's emission |
//! | R2, the pairs | Two adjacent markers | A joint emission |
//! | R3 | Several or distant markers | Metropolis-Hastings crossovers |
//!
//! A Markov chain draws every sample's pair of haplotypes again and again. In each *round*, a sample takes its states
//! from the panel and from the others' previous haplotypes. In each *sweep* of the round, it tries crossovers, which
//! change its phase, and then draws each haplotype afresh given the other. The answer is the consensus of the draws.
//! `docs/calling.md` lists the differences from the paper.
//!
//! - From reads to evidence: `filters`, `locus`, `alleles`, `realign` and `pileup`, which allows for a `library`'s
//!   `copies` and `damage`.
//! - Once for a window: the `window_model` has the `priors`, the `keys` and a `layout`, and `support` and `inbreeding`
//!   sort each sample's evidence.
//! - In each round: `caller` gives a sample its `effort`, and `selector` chooses its `sample_states` among the `donors`.
//!   `settled` and `sample_model` weigh those, and `sampler`, `crossover` and `ruled_out` draw.
//! - From draws to calls: `history` and `consensus`.
//! - Beside the chain: `discover` finds sites in reads, and `assemble` phases given genotypes by reads.

mod alleles;
mod assemble;
mod bits;
mod called;
mod caller;
mod consensus;
mod copies;
mod crossover;
mod damage;
mod discover;
mod donors;
mod effort;
mod filters;
mod history;
mod inbreeding;
mod inputs;
mod keys;
mod layout;
mod library;
mod locus;
mod pileup;
mod priors;
mod probability;
mod realign;
mod ruled_out;
mod sample_model;
mod sample_states;
mod sampler;
mod selector;
mod settled;
mod support;
#[cfg(test)]
mod tests;
mod window_model;

pub use assemble::{AlleleVote, AssembledPhase, assemble};
pub use called::{CalledMarker, GenotypePosterior};
pub use caller::WindowCaller;
pub use damage::DamageKind;
pub use discover::{VariantFinder, VariantPool};
pub use filters::ReadFilters;
pub use inputs::{CallParameters, CallWindow, FragmentUses};
pub use library::{AlleleDepths, LibraryCounts};
pub use locus::PileupLocus;
pub use pileup::{BaseFit, PiledReads, Pileup, Sighting, observations};
pub use probability::log_odds_of_excess;
