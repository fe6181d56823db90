//! Checks on data: matching a study to a panel, a map and a pedigree, telling sex and ploidy, describing a dataset,
//! and scoring a result against a truth.

mod dosage;
mod findings;
mod frequency_bins;
mod genotypes;
mod inspect;
mod lookup;
mod map_fit;
mod matching;
mod median;
mod mendel;
mod panel;
mod panel_fit;
mod panel_gaps;
mod pedigree_names;
mod score;
mod sex;
mod stand_ins;

pub use dosage::DosageBin;
pub use findings::{
    Finding, FindingCode, RelatedPair, SampleStatistics, Severity, SkippedCheck, Statistics, VariantStatistics,
    Verdict, variant_name,
};
pub use frequency_bins::{FREQUENCY_BOUNDS, frequency_bin};
pub use genotypes::{CheckedSpan, CheckedStudy, PanelCoverage, check_genotypes, check_without_genotypes};
pub use inspect::inspect;
pub use map_fit::MapFit;
pub use matching::{
    MarkerFate, MarkerMatch, Matching, MatchingInputs, MatchingReport, PanelCursor, TypedAllele, has_match_at,
};
pub use median::median;
pub use mendel::{PedigreeReport, Relatives};
pub use panel::{PanelSite, is_phased, missing_calls_warning, visit_panel, visit_panel_sites};
pub use panel_fit::{PanelFit, misfit_markers};
pub use panel_gaps::with_panel_flanks;
pub use pedigree_names::unmatched_names_warning;
pub use score::{ErrorRate, Score, ScoreOptions, score};
pub use sex::{SexSigns, Sexes};
