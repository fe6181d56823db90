//! Rewrites a study that cannot be matched to its panel as it is: one with a chromosome in parts, on another build,
//! with alleles or reference calls left out, or with variants that the user has excluded.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::completion::{complete_alleles, lacks_alleles};
use super::datasets::Study;
use super::excluded_variants::{MatchBy, VariantExclusion};
use super::lift::lift_over;
use super::reference_calls::{ReferenceCallOptions, with_reference_calls};
use super::regions::used_spans;
use super::split_chromosomes::join_split_chromosomes;
use crate::error::{Error, Result};
use crate::genome::{Header, Region, speaks_of_other_alleles};
use crate::inputs::Notes;
use crate::qc::{Finding, FindingCode, MatchingReport};

/// When the alleles that a study does not name are taken from the panel.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum AlleleCompletion {
    /// Only if the study's format names just the alleles that were observed, as PLINK's does.
    IfOnlyObserved,
    Always,
}

/// What decides, beside the inputs themselves, how a study is rewritten.
#[derive(Serialize, Deserialize)]
pub struct Rewriting {
    pub region: Option<Region>,
    pub completion: AlleleCompletion,
    /// Whether the study gains a record of REF calls at each of the panel's sites that it lacks.
    pub absent_is_ref: bool,
}

impl Rewriting {
    /// Tells whether the study needed any change.
    pub fn apply(&self, study: &mut Study, report: &mut MatchingReport, notes: &mut Notes) -> Result<bool> {
        let Self { completion, absent_is_ref, .. } = *self;
        let region = self.region.as_ref();
        let given = study.clone();
        let replaces_blocks = completion == AlleleCompletion::Always;
        if replaces_blocks && study.chain.is_some() && speaks_of_other_alleles(&*study.input)? {
            let name = study.input.name();
            let message = format!("{name}: its reference blocks cannot be lifted over, so their sites are imputed");
            let finding = Finding::new(FindingCode::Liftover, message).with_remedy("Use a panel on its build.");
            notes.findings.push(finding);
        }
        // The sites of a study that is to be called are without the excluded ones already.
        let excluded_variants = given.excluded_variants.as_deref().filter(|_| study.evidence.is_none());
        let mut exclusion = excluded_variants.map(VariantExclusion::new);
        if let Some(exclusion) = exclusion.as_mut().filter(|_| study.chain.is_some()) {
            exclude_before_lifting(study, exclusion, absent_is_ref)?;
        }
        join_lift_and_complete(study, region, completion, report, notes)?;
        let reference_calls = ReferenceCallOptions { replaces_blocks, absent_is_ref };
        study.input = with_reference_calls(study, reference_calls, region, notes)?;
        if let Some(mut exclusion) = exclusion {
            study.input = exclusion.apply(study.input.clone(), MatchBy::PositionOrId)?;
            exclusion.finish(region, notes);
        }
        let panels = given.panel.iter().zip(&study.panel);
        let mut datasets = panels.chain([(&given.input, &study.input)]);
        Ok(datasets.any(|(before, after)| !Arc::ptr_eq(before, after)))
    }
}

/// A list may have the positions of either build.
fn exclude_before_lifting(study: &mut Study, exclusion: &mut VariantExclusion, absent_is_ref: bool) -> Result<()> {
    study.input = exclusion.apply(study.input.clone(), MatchBy::Position)?;
    if absent_is_ref && exclusion.removed_records > 0 {
        return Err(Error::usage(
            "with --chain and --absent-is-ref, the excluded variants would come back as 0/0. \
             List them by ID, or by their positions on the panel's build",
        ));
    }
    Ok(())
}

fn join_lift_and_complete(
    study: &mut Study,
    region: Option<&Region>,
    completion: AlleleCompletion,
    report: &mut MatchingReport,
    notes: &mut Notes,
) -> Result<()> {
    // A study of reads or likelihoods is made from sites that are joined already.
    if study.evidence.is_none() {
        if let Some(panel) = study.panel.take() {
            study.panel = Some(join_split_chromosomes(panel, None, region, &mut notes.repairs)?);
        }
        study.input = join_split_chromosomes(study.input.clone(), study.panel.as_deref(), region, &mut notes.repairs)?;
    }
    if let Some(chain) = &study.chain {
        study.input = Arc::new(lift_over(study, chain, report, notes)?);
    }
    let only_observed = study.input.header().lines.iter().any(|line| line == Header::OBSERVED_ALLELES);
    if let Some(panel) = study.panel.as_ref().filter(|_| completion == AlleleCompletion::Always || only_observed) {
        let spans = used_spans(&*study.input, region)?;
        if lacks_alleles(&*study.input, &spans)? {
            study.input = Arc::new(complete_alleles(&*study.input, &**panel, &spans, &mut notes.repairs)?);
        }
    }
    Ok(())
}
