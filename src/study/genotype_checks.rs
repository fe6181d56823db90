//! Runs the checks of genotypes on the part of a study that a job covers.

use super::datasets::Study;
use super::plan::StudyPlan;
use crate::error::Result;
use crate::genome::ChromosomeSpan;
use crate::qc::{CheckedSpan, CheckedStudy, check_genotypes, check_without_genotypes};

/// Adds the findings and the statistics to the plan, whose windows and matchings must be complete.
pub fn check_study(study: &Study, plan: &mut StudyPlan) -> Result<()> {
    let mut spans = Vec::new();
    let by_chromosome = plan.windows.chunk_by(|window, next| window.chromosome == next.chromosome);
    for (ChromosomeSpan { chromosome, span }, windows) in plan.spans().into_iter().zip(by_chromosome) {
        spans.push(CheckedSpan {
            chromosome,
            span,
            markers: windows[windows.len() - 1].markers.end,
            inheritance_mode: study.input.inheritance_mode(chromosome),
            map: study.chromosome_map(chromosome)?,
            matching: plan.matchings[chromosome].as_ref(),
        });
    }
    let checked = CheckedStudy {
        input: &*study.input,
        panel: study.panel.as_deref(),
        pedigree: study.pedigree.as_deref(),
        spans,
    };
    let outcome = if study.evidence.is_some() { check_without_genotypes(&checked) } else { check_genotypes(&checked)? };
    plan.notes.findings.extend(outcome.findings);
    plan.notes.skipped.extend(outcome.skipped);
    if study.evidence.is_none() {
        plan.statistics = outcome.statistics;
    }
    for matching in plan.matchings.iter_mut().flatten() {
        matching.frequencies = Vec::new();
    }
    Ok(())
}
