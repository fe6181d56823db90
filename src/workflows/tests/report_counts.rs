//! A report counts what its result holds, and nothing else.

use serde_json::Value;

use super::settings::Field;
use super::*;
use crate::genome::testing::mosaics;

struct Outcome {
    /// The columns of each record.
    rows: Vec<Vec<String>>,
    report: Value,
}

fn outcome(trial: &mut Trial) -> Outcome {
    trial.settings.fields = vec![Field::Pp];
    let (result, report) = trial.run();
    let rows = body(&result).iter().map(|line| line.split('\t').map(str::to_owned).collect()).collect();
    Outcome { rows, report: serde_json::to_value(report).unwrap() }
}

fn has_flag(row: &[String], flag: &str) -> bool {
    row[7].split(';').any(|entry| entry == flag)
}

fn r2(row: &[String]) -> f32 {
    row[7].split(';').find_map(|entry| entry.strip_prefix("R2=")).unwrap().parse().unwrap()
}

fn confidence(row: &[String], sample: usize) -> Option<f64> {
    let column = row[8].split(':').position(|key| key == "PP")?;
    row[9 + sample].split(':').nth(column)?.parse().ok()
}

fn is_heterozygous(row: &[String], sample: usize) -> bool {
    let call = row[9 + sample].split(':').next().unwrap();
    call.split_once('|').is_some_and(|(first, second)| first != second)
}

/// Holds each sample's figures, and the track's, to the calls and `PP` of the records that are not imputed.
fn assert_samples_agree(Outcome { rows, report }: &Outcome) {
    let typed: Vec<&Vec<String>> = rows.iter().filter(|row| !has_flag(row, "IMPUTED")).collect();
    let mut all_heterozygotes = 0;
    for (sample, reported) in report["samples"].as_array().unwrap().iter().enumerate() {
        assert!(typed.iter().all(|row| confidence(row, sample).is_some() == is_heterozygous(row, sample)));
        let confidences: Vec<f64> = typed.iter().filter_map(|row| confidence(row, sample)).collect();
        assert_eq!(reported["heterozygotes"], confidences.len());
        assert_eq!(reported["doubtful"], confidences.iter().filter(|&&confidence| confidence < 0.9).count());
        let sum = reported["confidence"].as_f64().unwrap_or(0.0) * confidences.len() as f64;
        assert!((sum - confidences.iter().sum::<f64>()).abs() < 1e-6);
        all_heterozygotes += confidences.len() as u64;
    }
    let bins = report["confidence"][0]["bins"].as_array().unwrap();
    assert_eq!(bins.iter().map(|bin| bin["heterozygotes"].as_u64().unwrap()).sum::<u64>(), all_heterozygotes);
    assert!(all_heterozygotes > 0 && report["records"] == rows.len());
}

/// Twenty samples at every fourth of a panel's 240 markers.
fn imputation(call: impl Fn(usize, usize, [u8; 2]) -> String) -> Trial {
    let truth = mosaics(140, 240, 3);
    Trial::new(&IMPUTE, &cohort(&truth, 0..20, 4, call), Some(&cohort(&truth, 20..70, 1, phased)))
}

#[test]
fn an_imputation_counts_neither_its_flanks_nor_the_records_that_it_drops() {
    let mut trial = imputation(unphased);
    trial.settings.region = Some("1:800000-1600000".parse().unwrap());
    let unfiltered = outcome(&mut trial).rows;
    let is_kept = |row: &&Vec<String>| has_flag(row, "TYPED") || r2(row) >= 0.8;
    trial.settings.min_r2 = Some(0.8);
    let filtered = outcome(&mut trial);
    assert_samples_agree(&filtered);

    let Outcome { rows, report } = filtered;
    assert!(rows.len() < unfiltered.len() && rows.iter().eq(unfiltered.iter().filter(is_kept)));
    let typed = rows.iter().filter(|row| has_flag(row, "TYPED")).count();
    let imputed = rows.len() - typed;
    let section = &report["imputation"];
    for (key, expected) in [("typed", typed), ("imputed", imputed), ("well_imputed", imputed)] {
        let in_bins: u64 = section["bins"].as_array().unwrap().iter().map(|bin| bin[key].as_u64().unwrap()).sum();
        assert!(section[key] == expected && in_bins == expected as u64, "{key} in {section}");
    }
    assert_eq!(section["below_min_r2"], unfiltered.len() - rows.len());
    assert_eq!(report["matching"]["markers"], typed);
}

#[test]
fn a_record_without_alt_is_counted_beside_the_markers() {
    let panel = cohort(&mosaics(20, 30, 3), 0..10, 1, phased);
    let mut rows: Vec<String> = (1..=12).map(|marker| format!("1 {marker}0000 A C GT 0|1 0|0")).collect();
    rows.push("1 125000 G . GT 0|0 0|0".to_owned());
    let Outcome { report, .. } = outcome(&mut Trial::new(&IMPUTE, &vcf(&rows.join("\n")), Some(&panel)));
    assert_eq!([&report["matching"]["markers"], &report["matching"]["without_alt"]], [12, 1]);
    assert_eq!([&report["imputation"]["typed"], &report["imputation"]["study_only"]], [12, 1]);
}

#[test]
fn a_study_that_came_phased_gets_no_confidence() {
    let Outcome { rows, report } = outcome(&mut imputation(phased));
    assert!(rows.iter().all(|row| !row[8].contains("PP")));
    assert!(report["confidence"].as_array().unwrap().is_empty());
    for (sample, reported) in report["samples"].as_array().unwrap().iter().enumerate() {
        let heterozygotes = rows.iter().filter(|row| has_flag(row, "TYPED") && is_heterozygous(row, sample)).count();
        assert!(reported["confidence"].is_null() && reported["heterozygotes"] == heterozygotes, "{reported}");
    }
}

#[test]
fn a_study_that_came_phased_keeps_the_confidence_that_it_has() {
    let truth = mosaics(140, 240, 3);
    let declared = "##FORMAT=<ID=PP,Number=1,Type=Float,Description=\"Confidence\">\n#CHROM";
    let study = cohort(&truth, 0..20, 4, |_, _, [first, second]| format!("{first}|{second}:0.625"));
    let mut trial = imputation(phased);
    trial.input = Arc::new(spool(study.replace("\tGT\t", "\tGT:PP\t").replace("#CHROM", declared)));
    let Outcome { rows, .. } = outcome(&mut trial);
    assert!(rows.iter().all(|row| confidence(row, 0) == has_flag(row, "TYPED").then_some(0.625)));
}

#[test]
fn a_heterozygote_of_two_alt_alleles_counts_once() {
    let two_alts = |marker, sample, pair: [u8; 2]| match marker % 10 {
        0 => unphased(marker, sample, pair.map(|allele| allele + 1)),
        _ => unphased(marker, sample, pair),
    };
    let study = cohort(&mosaics(40, 100, 3), 0..20, 1, two_alts).replace("\tA\tC\t", "\tA\tC,G\t");
    assert_samples_agree(&outcome(&mut Trial::new(&PHASE, &study, None)));
}
