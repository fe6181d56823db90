//! The checks on a study's genotypes: its samples, its markers, and the file as a whole. `docs/qc.md` describes each.
//!
//! One pass over the study counts each sample's calls, and keeps the genotypes of a few thousand markers as a *sketch*,
//! in which relatives are looked for. A second pass is made only if some markers may have too few calls.

mod call_rates;
mod chips;
mod coverage;
mod duplicates;
mod frequencies;
mod heterozygosity;
mod identity;
mod inputs;
mod lineages;
mod marker_choice;
mod outcome;
mod outliers;
mod pairs;
mod panel_markers;
mod panel_overlap;
mod reference_calls;
mod relatives;
mod shared_haplotypes;
mod sketch;
mod survey;
#[cfg(test)]
mod tests;

pub use coverage::PanelCoverage;
pub use inputs::{CheckedSpan, CheckedStudy};

use self::outcome::CheckOutcome;
use self::panel_markers::PanelMarkers;
use self::survey::GenotypeSurvey;
use super::findings::FindingCode;
use crate::error::Result;

/// The checks that compare samples or markers by their calls.
const CHECKS_OF_CALLS: [FindingCode; 7] = [
    FindingCode::SampleCallRate,
    FindingCode::ExcessHeterozygosity,
    FindingCode::LowHeterozygosity,
    FindingCode::DuplicateSamples,
    FindingCode::UnnamedRelatives,
    FindingCode::MarkerCallRate,
    FindingCode::MarkerFrequency,
];

pub fn check_genotypes(study: &CheckedStudy) -> Result<CheckOutcome> {
    let mut outcome = CheckOutcome::default();
    relatives::check_unused_families(study, &mut outcome);
    let panel_markers = PanelMarkers::read(study)?;
    let survey = GenotypeSurvey::new(study, &panel_markers)?;
    outcome.statistics.samples = survey.sample_statistics();
    let lacks_reference_calls = reference_calls::check(study, &survey, &mut outcome);
    if lacks_reference_calls.all() {
        outcome.skip_all(&CHECKS_OF_CALLS, "the calls of 0/0 are missing");
        return Ok(outcome);
    }
    call_rates::check(study, &survey, &lacks_reference_calls, &mut outcome)?;
    let has_mixed_dna = heterozygosity::check(study, &survey, &lacks_reference_calls, &mut outcome);
    let mut pairs = pairs::find(&survey.sketch, &survey.dense_runs);
    // Such samples are hardly anyone's opposite homozygote, and so would pass for everyone's relatives.
    let is_distorted = lacks_reference_calls | has_mixed_dna;
    pairs.retain(|pair| pair.counts.is_identical() || !pair.samples.iter().any(|&sample| is_distorted[sample]));
    duplicates::check(study, &survey.sketch, &pairs, &mut outcome);
    relatives::check(study, &survey.sketch, &pairs, &mut outcome);
    if study.panel.is_some() {
        panel_overlap::check(study, &panel_markers, &survey, &mut outcome);
        frequencies::check(study, &survey.frequencies_at_panel_markers, &mut outcome)?;
    }
    Ok(outcome)
}

/// What can be checked of a study whose genotypes are yet to be called.
pub fn check_without_genotypes(study: &CheckedStudy) -> CheckOutcome {
    let mut outcome = CheckOutcome::default();
    outcome.skip_all(&CHECKS_OF_CALLS, "the genotypes are yet to be called. Run 'haploom qc' on the result");
    panel_overlap::check_names(study, &mut outcome);
    outcome
}
