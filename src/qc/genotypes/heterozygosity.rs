//! Finds the samples with too many heterozygotes, as from mixed DNA, or too few, as from pseudo-haploid calls.
//!
//! A sample is measured by its *ratio*: its heterozygotes over those that the allele frequencies imply at the markers
//! where it has calls. That is 1 − F, and unlike the share of heterozygous calls it is the same on any chip.

use bitvec::slice::BitSlice;
use bitvec::vec::BitVec;

use super::inputs::CheckedStudy;
use super::outcome::{CheckOutcome, counted, shortage};
use super::outliers::{deviations_beyond_chance, stands_apart};
use super::sketch::{MIN_GENOME_CM, SHORT_REGION_CM, WHOLE_GENOME_CM};
use super::survey::GenotypeSurvey;
use crate::error::some_names;
use crate::qc::findings::{Finding, FindingCode};
use crate::qc::median::Spread;

/// Fewer samples do not show what is usual.
const MIN_SAMPLES: usize = 8;

/// A sample is judged only if so many heterozygotes are expected of it.
const MIN_EXPECTED_HETEROZYGOTES: f64 = 30.0;

/// Over L cM, the ratios of outbred people have a standard deviation of at least this over √L. A small cohort may show
/// less by chance.
const LEAST_DEVIATION_IN_ONE_CM: f64 = 0.25;

/// A ratio must be so much above the median. Ancestry moves it less on an array.
const MIN_EXCESS: f64 = 0.12;

/// In a short region, a few divergent haplotypes give the ratios a long upper tail. If several samples pass the first
/// of these shares of their leeway, only those that pass the second are named.
const NEARLY_EXCESSIVE_LEEWAYS: f64 = 0.75;
const GROSS_LEEWAYS: f64 = 1.5;

/// A cohort with a lower median ratio is of inbred lines. They may keep some heterozygotes, and none has too few.
const INBRED_RATIO: f64 = 0.25;
const MIN_EXCESS_OF_INBRED: f64 = 0.3;

/// The next four are shares of the median ratio. No human population has less than the first of another's heterozygotes.
const LOW_SHARE: f64 = 0.65;
const NEARLY_LOW_MARGIN: f64 = 0.15;
const HOMOZYGOUS_SHARE: f64 = 0.1;
const NEARLY_HOMOZYGOUS_SHARE: f64 = 0.5;

struct JudgedSample {
    sample: usize,
    ratio: f64,
    /// How far from the median its ratio may lie by chance.
    leeway: f64,
}

/// Gives a bit for each sample, which is set if it has too many heterozygotes.
pub fn check(
    study: &CheckedStudy,
    survey: &GenotypeSurvey,
    lacks_reference_calls: &BitSlice,
    outcome: &mut CheckOutcome,
) -> BitVec {
    let mut has_too_many = BitVec::repeat(false, survey.samples.len());
    let genome_cm = survey.sketch.genome_cm;
    let has_enough = |&sample: &usize| survey.expected_heterozygotes(sample) >= MIN_EXPECTED_HETEROZYGOTES;
    let samples: Vec<usize> = lacks_reference_calls.iter_zeros().filter(has_enough).collect();
    let reason = shortage("samples", MIN_SAMPLES, survey.samples.len())
        .or_else(|| shortage("cM of autosomes", MIN_GENOME_CM, genome_cm))
        .or_else(|| shortage("samples with calls at enough variable markers", MIN_SAMPLES, samples.len()));
    if let Some(reason) = reason {
        outcome.skip_all(&[FindingCode::ExcessHeterozygosity, FindingCode::LowHeterozygosity], &reason);
        return has_too_many;
    }

    let ratio = |sample: usize| f64::from(survey.samples[sample].heterozygotes) / survey.expected_heterozygotes(sample);
    let spread = Spread::of(samples.iter().map(|&sample| ratio(sample)));
    let deviation = spread.deviation.max(LEAST_DEVIATION_IN_ONE_CM / (genome_cm as f64).sqrt());
    let deviations = deviations_beyond_chance(samples.len());
    let judge = |&sample: &usize| {
        // A sample with few calls varies more than the others do.
        let from_counting = 1.0 / survey.expected_heterozygotes(sample).sqrt();
        JudgedSample { sample, ratio: ratio(sample), leeway: deviations * deviation.max(from_counting) }
    };
    let judged: Vec<JudgedSample> = samples.iter().map(judge).collect();

    let excessive = with_too_many(&judged, spread.median, survey);
    report(study, FindingCode::ExcessHeterozygosity, "too many heterozygotes, as from mixed DNA", &excessive, outcome);
    if spread.median < INBRED_RATIO {
        outcome.skip(FindingCode::LowHeterozygosity, "most samples are inbred lines");
    } else {
        let what = "too few heterozygotes, as from pseudo-haploid calls, lost alleles or inbreeding";
        report(study, FindingCode::LowHeterozygosity, what, &with_too_few(&judged, spread.median, genome_cm), outcome);
    }
    excessive.into_iter().for_each(|sample| has_too_many.set(sample, true));
    has_too_many
}

/// Mixed DNA turns homozygotes into heterozygotes. Someone from a more diverse population than the others has more
/// heterozygotes too, but also more homozygotes for the cohort's minor alleles, and is not named.
fn with_too_many(judged: &[JudgedSample], median_ratio: f64, survey: &GenotypeSurvey) -> Vec<usize> {
    let is_inbred = median_ratio < INBRED_RATIO;
    let least_excess = if is_inbred { MIN_EXCESS_OF_INBRED } else { MIN_EXCESS };
    let usual_homozygosity = Spread::of(judged.iter().map(|one| survey.sketch.minor_homozygosity(one.sample))).median;
    let beyond = |leeways: f64| -> Vec<usize> {
        let is_excessive = |one: &&JudgedSample| {
            one.ratio - median_ratio > leeways * one.leeway.max(least_excess)
                && survey.sketch.minor_homozygosity(one.sample) * median_ratio <= usual_homozygosity * one.ratio
        };
        judged.iter().filter(is_excessive).map(|one| one.sample).collect()
    };
    let excessive = beyond(1.0);
    let nearly_excessive = beyond(NEARLY_EXCESSIVE_LEEWAYS).len() - excessive.len();
    let is_clear = survey.sketch.genome_cm >= SHORT_REGION_CM || stands_apart(excessive.len(), nearly_excessive);
    if is_clear { excessive } else { beyond(GROSS_LEEWAYS) }
}

fn with_too_few(judged: &[JudgedSample], median_ratio: f64, genome_cm: usize) -> Vec<usize> {
    let below = |limit: &dyn Fn(&JudgedSample) -> f64| -> Vec<usize> {
        judged.iter().filter(|one| one.ratio < limit(one)).map(|one| one.sample).collect()
    };
    let low_limit = |one: &JudgedSample| (LOW_SHARE * median_ratio).min(median_ratio - one.leeway);
    let low = below(&low_limit);
    let nearly_low = below(&|one| low_limit(one) + NEARLY_LOW_MARGIN * median_ratio).len() - low.len();
    let is_clear = genome_cm >= WHOLE_GENOME_CM || stands_apart(low.len(), nearly_low);
    if !low.is_empty() && genome_cm >= SHORT_REGION_CM && is_clear {
        return low;
    }
    let homozygous = below(&|_| HOMOZYGOUS_SHARE * median_ratio);
    let nearly_homozygous = below(&|_| NEARLY_HOMOZYGOUS_SHARE * median_ratio).len() - homozygous.len();
    if stands_apart(homozygous.len(), nearly_homozygous) { homozygous } else { Vec::new() }
}

fn report(study: &CheckedStudy, code: FindingCode, what: &str, samples: &[usize], outcome: &mut CheckOutcome) {
    if samples.is_empty() {
        return;
    }
    let statistics = &outcome.statistics.samples;
    let percent = |sample: usize| 100.0 * statistics[sample].heterozygosity.unwrap_or(0.0);
    let described: Vec<String> =
        samples.iter().map(|&sample| format!("{} ({:.1}%)", study.name(sample), percent(sample))).collect();
    let message = format!(
        "there are {what}, in {}: {}. The median sample has {:.1}%",
        counted(samples.len(), "sample"),
        some_names(&described),
        100.0 * Spread::of(statistics.iter().filter_map(|sample| sample.heterozygosity)).median
    );
    outcome.findings.push(Finding::new(code, message).with_samples(study.names(samples.iter().copied())));
}
