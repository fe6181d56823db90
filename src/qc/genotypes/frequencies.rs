//! Compares the study's allele frequencies with the panel's.

use super::inputs::{CheckedSpan, CheckedStudy};
use super::outcome::{CheckOutcome, counted, shortage};
use super::outliers::deviations_beyond_chance;
use crate::error::{Result, some_names};
use crate::genome::{Detail, Moments};
use crate::qc::findings::{Finding, FindingCode, Severity};
use crate::qc::matching::MarkerFrequencies;
use crate::qc::median::{DEVIATIONS_PER_MAD, Spread};

/// Both checks need so many markers that are common in the panel.
const MIN_MARKERS: usize = 20;
const MIN_COMMON_FREQUENCY: f32 = 0.05;

/// Frequencies are opposite below this correlation, if it is also so many standard errors below zero. The most distant
/// human populations have a positive one.
const OPPOSITE_CORRELATION: f64 = -0.25;
const OPPOSITE_STANDARD_ERRORS: f64 = 3.5;

/// Fewer samples leave a single marker's frequency too uncertain.
const MIN_SAMPLES: usize = 10;

/// A marker's frequency must differ by this much, which is the customary bound before imputation.
const MIN_DIFFERENCE: f32 = 0.2;

/// Drift has longer tails than a normal distribution, so a marker must lie this much further out than those allow.
const TAIL_ALLOWANCE: f64 = 1.25;

/// If one common marker in this many is far from the panel, the fault is the file's.
const FAILING_ONE_IN: usize = 10;

const FILE_REMEDY: &str = "So many markers suggest that REF and ALT were exchanged without the genotypes, as when PLINK's \
                           minor allele is taken for ALT. Convert the original genotypes again.";

/// `of_few_markers` stands in where the study is too small for the matching to have measured frequencies.
pub fn check(study: &CheckedStudy, of_few_markers: &[MarkerFrequencies], outcome: &mut CheckOutcome) -> Result<()> {
    let mut spans: Vec<&CheckedSpan> = study.spans.iter().filter(|span| span.counts_for_call_rate()).collect();
    let mut measured: Vec<MarkerFrequencies> = spans.iter().flat_map(|span| frequencies(span)).copied().collect();
    if measured.is_empty() {
        measured = of_few_markers.to_vec();
    }
    let common = measured.iter().filter(is_common).count();
    if let Some(reason) = shortage("common markers that the panel has", MIN_MARKERS, common) {
        outcome.skip_all(&[FindingCode::OppositeFrequencies, FindingCode::MarkerFrequency], &reason);
        return Ok(());
    }
    if let Some(correlation) = opposite_correlation(&measured) {
        report_opposite(study, &format!("with a correlation of {correlation:.2}"), outcome);
        outcome.skip(FindingCode::MarkerFrequency, "all frequencies are opposite to the panel's");
        return Ok(());
    }
    let opposite = spans.extract_if(.., |span| opposite_correlation(frequencies(span)).is_some());
    let chromosomes: Vec<&str> = opposite.map(|span| study.chromosome_name(span)).collect();
    if !chromosomes.is_empty() {
        report_opposite(study, &format!("on chromosome {}", some_names(&chromosomes)), outcome);
    }
    match shortage("samples", MIN_SAMPLES, study.input.samples()) {
        Some(reason) => outcome.skip(FindingCode::MarkerFrequency, &reason),
        None => check_markers(study, &spans, outcome)?,
    }
    Ok(())
}

fn frequencies<'a>(span: &CheckedSpan<'a>) -> &'a [MarkerFrequencies] {
    span.matching.map_or(&[], |matching| &matching.frequencies)
}

fn is_common(marker: &&MarkerFrequencies) -> bool {
    (MIN_COMMON_FREQUENCY..=1.0 - MIN_COMMON_FREQUENCY).contains(&marker.panel)
}

/// The correlation of the two frequencies, if it is clearly negative.
fn opposite_correlation(markers: &[MarkerFrequencies]) -> Option<f64> {
    let mut moments = Moments::default();
    markers.iter().for_each(|marker| moments.add(marker.study.into(), marker.panel.into()));
    let limit = OPPOSITE_CORRELATION.min(-OPPOSITE_STANDARD_ERRORS / moments.n.sqrt());
    moments.correlation().filter(|&correlation| correlation < limit)
}

fn report_opposite(study: &CheckedStudy, detail: &str, outcome: &mut CheckOutcome) {
    let message = format!(
        "{}: its allele frequencies are the opposite of the panel's, {detail}. REF and ALT seem to have been exchanged \
         without the genotypes",
        study.input.name()
    );
    outcome.findings.push(Finding::new(FindingCode::OppositeFrequencies, message));
}

/// The difference on the arcsine scale, on which sampling and drift move every frequency alike. One haplotype's
/// frequency has a variance of about 1 there.
fn distance(marker: &MarkerFrequencies) -> f64 {
    let angle = |frequency: f32| 2.0 * libm::asin(f64::from(frequency).sqrt());
    (angle(marker.study) - angle(marker.panel)).abs()
}

/// The variance that a distance has beyond that of sampling the study: from drift, relatives and a small panel.
fn excess_variance(common: &[&MarkerFrequencies]) -> f64 {
    let deviation = DEVIATIONS_PER_MAD * Spread::of(common.iter().map(|marker| distance(marker))).median;
    let from_sampling = Spread::of(common.iter().map(|marker| 1.0 / f64::from(marker.study_haplotypes))).median;
    (deviation * deviation - from_sampling).max(0.0)
}

fn check_markers(study: &CheckedStudy, spans: &[&CheckedSpan], outcome: &mut CheckOutcome) -> Result<()> {
    let all = || spans.iter().flat_map(|span| frequencies(span));
    let common: Vec<&MarkerFrequencies> = all().filter(is_common).collect();
    let excess_variance = excess_variance(&common);
    let deviations = TAIL_ALLOWANCE * deviations_beyond_chance(all().count());
    let is_far = |marker: &&MarkerFrequencies| {
        let variance = excess_variance + 1.0 / f64::from(marker.study_haplotypes);
        (marker.study - marker.panel).abs() > MIN_DIFFERENCE && distance(marker) > deviations * variance.sqrt()
    };
    let mut names = Vec::new();
    for span in spans {
        let mut far: Vec<&MarkerFrequencies> = frequencies(span).iter().filter(is_far).collect();
        if far.is_empty() {
            continue;
        }
        far.sort_unstable_by_key(|marker| marker.marker);
        let mut far = far.into_iter().peekable();
        study.visit(span, Detail::Sites, |record, first_marker| {
            let end = first_marker + record.site.alts().count();
            while let Some(marker) = far.next_if(|marker| (marker.marker as usize) < end) {
                let statistics = outcome.variant(study.chromosome_name(span), &record.site);
                statistics.frequency = Some(marker.study.into());
                statistics.panel_frequency = Some(marker.panel.into());
                names.push(statistics.variant.clone());
            }
        })?;
    }
    names.dedup();
    if !names.is_empty() {
        let count = counted(names.len(), "marker");
        let message = format!("the allele frequency is far from the panel's at {count}: {}", some_names(&names));
        let far_common = common.iter().copied().filter(is_far).count();
        let finding = Finding::new(FindingCode::MarkerFrequency, message).with_variants(names);
        let is_of_file = far_common >= MIN_MARKERS && FAILING_ONE_IN * far_common >= common.len();
        outcome.findings.push(if is_of_file {
            finding.with_severity(Severity::Fail).with_remedy(FILE_REMEDY)
        } else {
            finding
        });
    }
    Ok(())
}
