//! The copying model for alleles that are seen only through reads.
//!
//! A haplotype switches only between groups of neighbouring markers. Inside a group, each state's value is just
//! multiplied by what the reads say of its alleles. Unlike in the other kernels, each marker has weights of its own.
//! They are multiplied into one *factor* for each group and state, so what several passes share is computed once.

mod afresh;
mod crossing;
mod factors;
mod model;
mod passes;
mod path;

pub use factors::GroupFactors;
pub use model::{GroupModel, HaplotypeEmissions, HeterozygoteEmission, MarkerEmission, PairEmission};
pub use passes::GroupPasses;
