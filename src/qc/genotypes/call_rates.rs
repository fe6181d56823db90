//! Finds the samples and the markers with too many missing calls, among the samples of one chip.

use bitvec::slice::BitSlice;

use super::chips::{ChipGroups, RecordOnChips};
use super::inputs::CheckedStudy;
use super::outcome::{CheckOutcome, counted, shortage};
use super::outliers::is_beyond_chance;
use super::survey::GenotypeSurvey;
use crate::error::{Result, commas, some_names};
use crate::genome::Detail;
use crate::qc::findings::{Finding, FindingCode};
use crate::qc::inspect::POOR_SAMPLE_MISSING_SHARE;
use crate::qc::median::Spread;

/// A sample or a marker must lack so much more of its calls than the median one does. In a cohort with next to no
/// missing calls, these are the customary bounds of 95% and 90% called.
const SAMPLE_MARGIN: f64 = 0.05;
const MARKER_MARGIN: f64 = 0.1;

/// It must also lie so many standard deviations above the median. Shares of missing calls have a long upper tail.
const DEVIATIONS: f64 = 6.0;

/// Calls are taken to go missing by chance at least this often.
const LEAST_USUAL_SHARE: f64 = 0.005;

/// A marker's call rate means little with fewer samples.
const MIN_SAMPLES_FOR_MARKERS: usize = 10;

/// The share of missing calls from which a sample or a marker is named.
struct MissingLimit {
    share: f64,
    usual_share: f64,
    /// The number of samples or markers that are held to it.
    tests: usize,
}

impl MissingLimit {
    fn new(shares: &[f64], margin: f64, tests: usize) -> Self {
        let Spread { median, deviation } = Spread::of(shares.iter().copied());
        let share = median + margin.max(DEVIATIONS * deviation);
        // Among few samples the median marker lacks no call, so the rate of chance is a mean, with outliers capped.
        let mean = shares.iter().map(|&seen| seen.min(share)).sum::<f64>() / shares.len().max(1) as f64;
        Self { share, usual_share: mean.max(LEAST_USUAL_SHARE), tests }
    }

    fn is_exceeded(&self, missing: usize, calls: usize) -> bool {
        let share = missing as f64 / calls as f64;
        share > self.share && is_beyond_chance(share, self.usual_share, calls, self.tests)
    }
}

/// Call rates without the markers that a sample's chip lacks.
struct CallsOnChips {
    /// The number of records on each chip.
    records: Vec<usize>,
    /// For each sample, the records of its chip at which it is missing.
    missing: Vec<usize>,
}

/// Samples that `lacks_reference_calls` marks have a finding already.
pub fn check(
    study: &CheckedStudy,
    survey: &GenotypeSurvey,
    lacks_reference_calls: &BitSlice,
    outcome: &mut CheckOutcome,
) -> Result<()> {
    if survey.records == 0 {
        let reason = "it needs calls on an autosome or on X";
        outcome.skip_all(&[FindingCode::SampleCallRate, FindingCode::MarkerCallRate], reason);
        return Ok(());
    }
    let chips = ChipGroups::new(survey.samples.len(), &survey.probes);
    let calls = check_markers(study, survey, &chips, outcome)?;
    check_samples(study, &chips, &calls, lacks_reference_calls, outcome);
    if chips.members.len() > 1 {
        report_chips(&chips, &calls, outcome);
    }
    Ok(())
}

/// Reads the study again, unless it is on one chip and the survey has seen no record that lacks enough calls.
fn check_markers(
    study: &CheckedStudy,
    survey: &GenotypeSurvey,
    chips: &ChipGroups,
    outcome: &mut CheckOutcome,
) -> Result<CallsOnChips> {
    let samples = survey.samples.len();
    let shares: Vec<f64> = survey.probes.iter().map(|missing| chips.place(missing.iter()).missing_share()).collect();
    let limit = MissingLimit::new(&shares, MARKER_MARGIN, survey.records);
    let is_poor = |record: &RecordOnChips| {
        record.samples >= MIN_SAMPLES_FOR_MARKERS && limit.is_exceeded(record.missing, record.samples)
    };
    if let Some(reason) = shortage("samples", MIN_SAMPLES_FOR_MARKERS, samples) {
        outcome.skip(FindingCode::MarkerCallRate, &reason);
    }
    let mut on_chips = CallsOnChips {
        records: vec![survey.records; chips.members.len()],
        missing: survey.samples.iter().map(|counts| counts.missing as usize).collect(),
    };
    if chips.members.len() == 1 && !is_poor(&chips.place(0..survey.most_missing)) {
        return Ok(on_chips);
    }

    let mut poor = Vec::new();
    for span in study.spans.iter().filter(|span| span.counts_for_call_rate()) {
        study.visit(span, Detail::Calls, |record, _| {
            let Some(calls) = &record.calls else { return };
            let placed = chips.place(calls.samples_with_missing());
            if placed.samples < samples {
                let off_chip =
                    calls.samples_with_missing().filter(|&sample| !placed.is_on_chip[chips.of_sample[sample]]);
                off_chip.for_each(|sample| on_chips.missing[sample] -= 1);
                for (records, &has_it) in on_chips.records.iter_mut().zip(&placed.is_on_chip) {
                    *records -= usize::from(!has_it);
                }
            }
            if is_poor(&placed) {
                let statistics = outcome.variant(study.chromosome_name(span), &record.site);
                statistics.call_rate = Some(1.0 - placed.missing_share());
                poor.push(statistics.variant.clone());
            }
        })?;
    }
    if !poor.is_empty() {
        let message = format!(
            "the call rate is below {:.0}% at {}: {}",
            100.0 * (1.0 - limit.share),
            counted(poor.len(), "marker"),
            some_names(&poor)
        );
        outcome.findings.push(Finding::new(FindingCode::MarkerCallRate, message).with_variants(poor));
    }
    Ok(on_chips)
}

fn check_samples(
    study: &CheckedStudy,
    chips: &ChipGroups,
    calls: &CallsOnChips,
    lacks_reference_calls: &BitSlice,
    outcome: &mut CheckOutcome,
) {
    let missing_share = |sample: usize| calls.missing[sample] as f64 / calls.records[chips.of_sample[sample]] as f64;
    let mut poor = Vec::new();
    for (members, &records) in chips.members.iter().zip(&calls.records) {
        let judged = || members.iter().copied().filter(|&sample| !lacks_reference_calls[sample]);
        let shares: Vec<f64> = judged().map(missing_share).collect();
        let limit = MissingLimit::new(&shares, SAMPLE_MARGIN, chips.of_sample.len());
        poor.extend(judged().filter(|&sample| {
            missing_share(sample) > POOR_SAMPLE_MISSING_SHARE || limit.is_exceeded(calls.missing[sample], records)
        }));
    }
    if poor.is_empty() {
        return;
    }
    poor.sort_by(|&first, &second| missing_share(second).total_cmp(&missing_share(first)));
    let describe = |&sample: &usize| format!("{} ({:.0}%)", study.name(sample), 100.0 * missing_share(sample));
    let list = some_names(&poor.iter().map(describe).collect::<Vec<_>>());
    let message = format!("many calls are missing, and so are guessed, for {}: {list}", counted(poor.len(), "sample"));
    outcome.findings.push(Finding::new(FindingCode::SampleCallRate, message).with_samples(study.names(poor)));
}

fn report_chips(chips: &ChipGroups, calls: &CallsOnChips, outcome: &mut CheckOutcome) {
    for (sample, statistics) in outcome.statistics.samples.iter_mut().enumerate() {
        let chip = chips.of_sample[sample];
        let records = calls.records[chip];
        statistics.chip = Some(chip + 1);
        statistics.chip_call_rate = (records > 0).then(|| 1.0 - calls.missing[sample] as f64 / records as f64);
    }
    let describe = |(members, &records): (&Vec<usize>, &usize)| {
        format!("{} with {} markers", counted(members.len(), "sample"), commas(records))
    };
    let list = some_names(&chips.members.iter().zip(&calls.records).map(describe).collect::<Vec<_>>());
    let message = format!("the samples seem to have been typed on {} chips: {list}", chips.members.len());
    outcome.findings.push(Finding::new(FindingCode::MixedChips, message));
}
