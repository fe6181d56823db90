//! Finds the samples that have `./.` in place of every `0/0`, as after a merge of files that list only variants.

use bitvec::vec::BitVec;

use super::inputs::CheckedStudy;
use super::outcome::{CheckOutcome, counted};
use super::survey::{GenotypeSurvey, SampleCounts};
use crate::error::some_names;
use crate::qc::findings::{Finding, FindingCode, Severity};

/// No more than one call in this many is `0/0`. In a whole file it is at least one in five, whichever allele is REF.
const REFERENCE_ONE_IN: usize = 50;

/// At least one call in this many is missing in the file. Variants that were never merged have no `0/0` either.
const MISSING_IN_FILE_ONE_IN: usize = 10;

/// One sample among others must lack more, since a parent of a cross may have ALT at every marker.
const MISSING_IN_SAMPLE_ONE_IN: usize = 3;

/// With fewer calls than this, missing or not, all could have an ALT allele by chance.
const MIN_CALLS: usize = 30;

/// Gives a bit for each sample, which is set if it lacks its `0/0`.
pub fn check(study: &CheckedStudy, survey: &GenotypeSurvey, outcome: &mut CheckOutcome) -> BitVec {
    let samples = survey.samples.len();
    let all_missing = survey.samples.iter().map(|counts| counts.missing as usize).sum();
    let all_carrying = survey.samples.iter().map(|counts| counts.carrying as usize).sum();
    // In a merge, every record comes from some sample. So the missing calls of a lone sample have another cause.
    if samples == 1 {
        return BitVec::repeat(false, samples);
    }
    if lacks_reference_calls(samples * survey.records, all_missing, all_carrying, MISSING_IN_FILE_ONE_IN) {
        let message = format!(
            "{}: next to no call is 0/0, and {:.0}% are missing, as after a merge of files that list only variants. The \
             missing calls would be filled with ALT alleles",
            study.input.name(),
            100.0 * all_missing as f64 / (samples * survey.records) as f64
        );
        outcome.findings.push(Finding::new(FindingCode::MissingReferenceCalls, message));
        return BitVec::repeat(true, samples);
    }
    let is_lacking = |counts: &SampleCounts| {
        lacks_reference_calls(
            survey.records,
            counts.missing as usize,
            counts.carrying as usize,
            MISSING_IN_SAMPLE_ONE_IN,
        )
    };
    let lacking: BitVec = survey.samples.iter().map(is_lacking).collect();
    if lacking.any() {
        let names = study.names(lacking.iter_ones());
        let message = format!(
            "next to no call is 0/0, and many are missing, as after a merge of files that list only variants, for {}: {}",
            counted(names.len(), "sample"),
            some_names(&names)
        );
        let severity = if 2 * names.len() > samples { Severity::Fail } else { Severity::Warn };
        let finding = Finding::new(FindingCode::MissingReferenceCalls, message);
        outcome.findings.push(finding.with_severity(severity).with_samples(names));
    }
    lacking
}

fn lacks_reference_calls(genotypes: usize, missing: usize, carrying: usize, missing_one_in: usize) -> bool {
    let called = genotypes - missing;
    // A call of `./1` is both missing and carrying.
    let reference_calls = called.saturating_sub(carrying);
    called.min(missing) >= MIN_CALLS
        && REFERENCE_ONE_IN * reference_calls <= called
        && missing_one_in * missing >= genotypes
}
