//! Finds the markers and the samples that the copying model cannot explain.
//!
//! Imputation gives each typed allele the probability p of ALT that it would have had if it were unknown. Its *error*
//! is (allele − p)², and the model expects that to be p(1 − p). A marker with no linked neighbours has large errors,
//! but no larger than expected. One whose calls are wrong has errors where the model was sure.

use serde::{Deserialize, Serialize};

use super::findings::{Finding, FindingCode, SkippedCheck};
use super::median::{Spread, median};
use crate::error::{commas, some_names};
use crate::genome::Moments;

/// A marker is judged by so many haplotypes or more, among so many markers of its stretch or more.
const MIN_HAPLOTYPES: f64 = 20.0;
const MIN_MARKERS: usize = 20;

/// A marker's errors must exceed those expected by this share of its haplotypes, and by so many standard errors.
const MIN_EXCESS_RATE: f64 = 0.04;
const MIN_STANDARD_ERRORS: f64 = 6.0;

/// A marker or a sample must lie so many robust standard deviations above the median of the others.
const MIN_MARKER_DEVIATIONS: f64 = 6.0;
const MIN_SAMPLE_DEVIATIONS: f64 = 4.0;

/// A sample is judged by so many alleles or more, among so many samples of like density or more.
const MIN_ALLELES: f64 = 400.0;
const MIN_SAMPLES: usize = 10;

/// Samples are of like density until one has this many times the alleles of the next sparser one.
const DENSITY_GAP: f64 = 1.3;

/// A sample's errors must be this many times the median, and this many more than it would give.
const MIN_ERROR_RATIO: f64 = 2.0;
const MIN_EXCESS_ERRORS: f64 = 30.0;

/// The summed errors of some alleles.
#[derive(Clone, Copy)]
struct LeftOutErrors {
    alleles: f64,
    observed: f64,
    expected: f64,
}

impl LeftOutErrors {
    /// `moments` has the alleles as x, and their probabilities in per cent as y.
    fn new(moments: &Moments) -> Self {
        let squares = moments.yy / 10_000.0;
        Self {
            alleles: moments.n,
            observed: moments.x - 2.0 * moments.xy / 100.0 + squares,
            expected: moments.y / 100.0 - squares,
        }
    }
}

/// The value that lies so many robust standard deviations above the median.
fn upper_fence(values: Vec<f64>, deviations: f64) -> Option<f64> {
    let spread = (!values.is_empty()).then(|| Spread::of(values))?;
    Some(spread.median + deviations * spread.deviation)
}

/// Says of each marker of a stretch whether its calls disagree with its haplotypes. Gives `None` if there are too few
/// markers or haplotypes to tell.
pub fn misfit_markers(left_out: &[Moments]) -> Option<Vec<bool>> {
    let errors: Vec<LeftOutErrors> = left_out.iter().map(LeftOutErrors::new).collect();
    let judged = || errors.iter().filter(|errors| errors.alleles >= MIN_HAPLOTYPES);
    if judged().count() < MIN_MARKERS {
        return None;
    }
    // A model that is too sure of itself everywhere is no fault of one marker.
    let ratios = judged().filter(|errors| errors.expected >= 1.0).map(|errors| errors.observed / errors.expected);
    let usual_ratio = median(ratios.collect()).unwrap_or(1.0).max(1.0);
    let excess = |errors: &LeftOutErrors| errors.observed - usual_ratio * errors.expected;
    let fence = upper_fence(judged().map(|errors| excess(errors) / errors.alleles).collect(), MIN_MARKER_DEVIATIONS)?;
    let is_misfit = |errors: &LeftOutErrors| {
        errors.alleles >= MIN_HAPLOTYPES
            && excess(errors) >= errors.alleles * fence.max(MIN_EXCESS_RATE)
            && excess(errors) >= MIN_STANDARD_ERRORS * (usual_ratio * errors.expected + 1.0).sqrt()
    };
    Some(errors.iter().map(is_misfit).collect())
}

/// Gathers what the stretches of a job show, in their order.
#[derive(Default, Serialize, Deserialize)]
pub struct PanelFit {
    by_sample: Vec<Moments>,
    judged_markers: usize,
    misfit_markers: Vec<String>,
}

impl PanelFit {
    /// Whether so many samples can be enough for either check.
    pub fn can_judge(samples: usize) -> bool {
        samples >= MIN_SAMPLES
    }

    pub fn add_samples(&mut self, left_out: &[Moments]) {
        self.by_sample.resize(self.by_sample.len().max(left_out.len()), Moments::default());
        for (sum, of_stretch) in self.by_sample.iter_mut().zip(left_out) {
            sum.merge(of_stretch);
        }
    }

    /// Takes the number of markers that were judged, and the names of those that disagree with their haplotypes.
    pub fn add_markers(&mut self, judged: usize, misfits: Vec<String>) {
        self.judged_markers += judged;
        self.misfit_markers.extend(misfits);
    }

    /// Adds what later stretches show.
    pub fn append(&mut self, later: Self) {
        self.add_samples(&later.by_sample);
        self.add_markers(later.judged_markers, later.misfit_markers);
    }

    pub fn marker_finding(&self) -> Result<Option<Finding>, SkippedCheck> {
        if self.judged_markers == 0 {
            let reason = format!("it needs {MIN_MARKERS} typed markers that are called on {MIN_HAPLOTYPES} haplotypes");
            return Err(SkippedCheck::new(FindingCode::MarkerMisfit, reason));
        }
        let message = format!(
            "at {} of {} typed markers, the calls disagree with the haplotypes that they lie on: {}",
            commas(self.misfit_markers.len()),
            commas(self.judged_markers),
            some_names(&self.misfit_markers)
        );
        let finding = Finding::new(FindingCode::MarkerMisfit, message).with_variants(&self.misfit_markers);
        Ok((!self.misfit_markers.is_empty()).then_some(finding))
    }

    pub fn sample_finding(&self, names: &[String]) -> Result<Option<Finding>, SkippedCheck> {
        let errors: Vec<LeftOutErrors> = self.by_sample.iter().map(LeftOutErrors::new).collect();
        let mut by_density: Vec<usize> =
            (0..errors.len()).filter(|&sample| errors[sample].alleles >= MIN_ALLELES).collect();
        by_density.sort_by(|&left, &right| errors[left].alleles.total_cmp(&errors[right].alleles));
        let groups =
            by_density.chunk_by(|&sparser, &next| errors[next].alleles < DENSITY_GAP * errors[sparser].alleles);
        let groups: Vec<&[usize]> = groups.filter(|group| group.len() >= MIN_SAMPLES).collect();
        if groups.is_empty() {
            let reason = format!("it needs {MIN_SAMPLES} samples with {MIN_ALLELES} typed alleles each");
            return Err(SkippedCheck::new(FindingCode::SampleMisfit, reason));
        }
        let mut misfits: Vec<MisfitSample> =
            groups.into_iter().flat_map(|group| misfit_samples(group, &errors)).collect();
        misfits.sort_by_key(|misfit| misfit.sample);
        let describe = |misfit: &MisfitSample| format!("{} ({:.1} times)", names[misfit.sample], misfit.error_ratio);
        let message = format!(
            "the panel predicts the calls of some samples with far more errors than those of the others: {}",
            some_names(&misfits.iter().map(describe).collect::<Vec<_>>())
        );
        let samples = misfits.iter().map(|misfit| &names[misfit.sample]);
        Ok((!misfits.is_empty()).then(|| Finding::new(FindingCode::SampleMisfit, message).with_samples(samples)))
    }
}

struct MisfitSample {
    sample: usize,
    /// Its rate of errors over the median of its group.
    error_ratio: f64,
}

/// Rates of error are compared as logarithms, in which a cohort's spread is about even on both sides.
fn misfit_samples(group: &[usize], errors: &[LeftOutErrors]) -> Vec<MisfitSample> {
    let log_rate = |sample: usize| libm::log((errors[sample].observed + 1.0) / errors[sample].alleles);
    let log_rates: Vec<f64> = group.iter().map(|&sample| log_rate(sample)).collect();
    let Some((usual, fence)) = median(log_rates.clone()).zip(upper_fence(log_rates, MIN_SAMPLE_DEVIATIONS)) else {
        return Vec::new();
    };
    let misfit = |&sample: &usize| {
        let error_ratio = libm::exp(log_rate(sample) - usual);
        let excess = errors[sample].observed * (1.0 - 1.0 / error_ratio);
        let is_misfit = log_rate(sample) > fence && error_ratio >= MIN_ERROR_RATIO && excess >= MIN_EXCESS_ERRORS;
        is_misfit.then_some(MisfitSample { sample, error_ratio })
    };
    group.iter().filter_map(misfit).collect()
}
