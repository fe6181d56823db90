//! The Li-Stephens copying model (Li and Stephens 2003), as vector kernels.
//!
//! A haplotype is modelled as an imperfect mosaic of other haplotypes, its *states*. Along the chromosome it copies one
//! state, now and then *switches* to a state chosen uniformly, and now and then *mismatches* the state that it copies.
//!
//! A *chain* holds one value for each state: the forward or the backward probability, up to a factor. A *pass* carries
//! chains through the window, one [`HmmStep`](step::HmmStep) at a time. With `K` states and a switch probability `r`,
//! a step does this to every value:
//!
//! ```text
//! arrived = (1 - r) * value + r * (sum of all values) / K        the transition
//! value   = arrived * (1 if the state agrees, else mismatch)     the emission
//! ```
//!
//! The transition is symmetric, so a backward pass is the same loop over the steps in reverse order. A state's
//! posterior probability is in proportion to the product of its forward and backward values.
//!
//! | File | Finds | For |
//! | --- | --- | --- |
//! | `haploid` | Every state's posterior, for one haplotype | Missing calls and rare variants |
//! | `sparse` | The likely states only, and the likelihood | Imputation |
//! | `masked` | The odds of each link's phase | Progressive phasing |
//! | `lookahead` | A draw of a sample's phase | The default phasing method |
//! | `groups` | A draw of a path, and the odds of crossovers | Calling from reads |
//!
//! Beside these, `autozygosity` has the small HMM that finds where a sample is inbred.
//!
//! # Rules for the kernels
//!
//! - Every instruction set works on the same lanes, adds them in one order, and never fuses a multiply with an add, so
//!   all give the same bits. Reordering the arithmetic changes the results.
//! - Each transition puts a floor under every state, so no value is ever denormal.
//! - `dispatch!` compiles its body once for each instruction set. A function that it calls is compiled that way only if
//!   it is inlined, which is why the kernels are `#[inline(always)]`.
//! - Loops over states use indexes, since iterator adapters are not reliably inlined there. Slices are cut to the
//!   loop's length beforehand, as in `&row[..vectors]`, so that the compiler drops the bounds checks.

mod allele_weights;
mod autozygosity;
mod composite;
mod fit;
mod groups;
mod haploid;
mod isa;
mod lanes;
mod likelihood;
mod lookahead;
mod masked;
mod model;
mod rates;
mod sparse;
mod states;
mod step;
#[cfg(test)]
mod tests;

pub use allele_weights::{AltWeights, WeightedHaplotype, weigh_alleles};
pub use autozygosity::{AutozygosityBins, AutozygousRuns, find_autozygosity};
pub use composite::{Composites, StateSources};
pub use groups::{
    GroupFactors, GroupModel, GroupPasses, HaplotypeEmissions, HeterozygoteEmission, MarkerEmission, PairEmission,
};
pub use haploid::HaploidPasses;
pub use isa::Isa;
pub use lookahead::{DiploidModel, DiploidStep, LinkDraw, LinkSampler, LookaheadDraws, LookaheadPasses};
pub use masked::MaskedPasses;
pub use model::HaploidModel;
pub use rates::Rates;
pub use sparse::{SparsePasses, SparsePosteriors};
pub use states::States;
pub use step::{HmmStep, LinkPhase, StepGrid, Unknown};
