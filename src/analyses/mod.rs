//! Questions that are answered at once, with no queue and no checkpoint.

mod compound;
mod diplotypes;
mod mask;
mod merge;

pub use compound::{AskedVariants, CompoundHet, CompoundSearch, DEFAULT_MAX_FREQUENCY};
pub use diplotypes::{Diplotype, GeneDiplotypes};
pub use mask::MaskedJob;
pub use merge::{MergeSettings, MergeSummary, merge};
