//! What the checks tell the user: findings with stable codes, the checks that were skipped, and the verdict.

mod code;
mod finding;
mod severity;
mod statistics;

pub use code::FindingCode;
pub use finding::{Finding, SkippedCheck, variant_name};
pub use severity::{Severity, Verdict};
pub use statistics::{RelatedPair, Relationship, SampleStatistics, Statistics, VariantStatistics};
