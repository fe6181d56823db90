//! Markers and samples that the panel's haplotypes do not explain.

use super::*;
use crate::genome::random::Seed;
use crate::genome::testing::mosaics;
use crate::qc::{Finding, FindingCode};
use crate::workflows::qc::QC;

const SAMPLES: usize = 30;

/// The first marker from the middle on whose alleles are both common.
fn common_marker(truth: &BitMatrix) -> usize {
    let carriers = |marker| (0..2 * SAMPLES).filter(|&haplotype| truth.get(haplotype, marker)).count();
    (truth.columns() / 2..).find(|&marker| (20..40).contains(&carriers(marker))).unwrap()
}

fn misfits(report: &Report) -> Vec<Finding> {
    let is_misfit = |finding: &&Finding| matches!(finding.code, FindingCode::MarkerMisfit | FindingCode::SampleMisfit);
    report.findings.iter().filter(is_misfit).cloned().collect()
}

#[test]
fn a_scrambled_marker_and_a_noisy_sample_are_named_by_impute_and_by_qc() {
    let truth = mosaics(2 * (SAMPLES + 40), 300, 1);
    let panel = cohort(&truth, SAMPLES..SAMPLES + 40, 1, phased);
    let clean = cohort(&truth, 0..SAMPLES, 1, phased);
    assert_eq!(misfits(&Trial::new(&IMPUTE, &clean, Some(&panel)).run().1), []);

    let scrambled = common_marker(&truth);
    let spoilt = cohort(&truth, 0..SAMPLES, 1, |marker, sample, alleles| {
        let is_noise = sample == 4 && Seed(1).child(marker).0.is_multiple_of(3);
        let of_another = [0, 1].map(|side| truth.get(2 * (sample + 7) + side, marker).into());
        phased(marker, sample, if marker == scrambled || is_noise { of_another } else { alleles })
    });
    let trial = Trial::new(&IMPUTE, &spoilt, Some(&panel));
    let (result, report) = trial.run();
    let found = misfits(&report);
    let pos = 10_000 * (scrambled + 1);
    assert_eq!(found.len(), 2, "{found:?}");
    assert_eq!(found[0].variants, [format!("1:{pos}:A:C")]);
    assert_eq!(found[1].samples, [trial.input.header().samples[4].clone()]);
    let records = body(result);
    let filtered: Vec<_> = records.iter().filter(|record| record.contains("\tmisfit\t")).collect();
    assert!(records.len() == 300 && filtered.len() == 1 && filtered[0].starts_with(&format!("1\t{pos}\t")));

    let saved = StoppingCheckpoints::default();
    let control = Control { checkpoints: Some(&saved), ..Control::default() };
    trial.attempt(&control).unwrap();
    let (_, resumed) = trial.attempt(&control).unwrap();
    assert!(resumed.resumed_steps > 0 && misfits(&resumed) == found);

    let checked = Trial::new(&QC, &spoilt, Some(&panel)).plan().unwrap();
    assert_eq!(misfits(&checked.run_for_report(&Control::default()).unwrap()), found);
}

#[test]
fn a_few_samples_are_not_judged_and_the_report_says_so() {
    let truth = mosaics(40, 60, 1);
    let (_, report) =
        Trial::new(&IMPUTE, &cohort(&truth, 0..3, 1, phased), Some(&cohort(&truth, 3..20, 1, phased))).run();
    for code in [FindingCode::MarkerMisfit, FindingCode::SampleMisfit] {
        assert!(report.skipped_checks.iter().any(|skipped| skipped.code == code));
    }
}
