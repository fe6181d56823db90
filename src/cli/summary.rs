//! The few lines that end a job.

use std::path::Path;

use super::say;
use crate::error::commas;
use crate::jobs::{ImputationReport, JobKind, Report, SampleReport};

pub fn summarise(report: &Report, output: &Path, seconds: f64) {
    let batches = report.imputation.iter().flat_map(|own| &own.stretches).map(|own| own.resumed_batches);
    let resumed: usize = report.chunks.iter().map(|chunk| chunk.resumed_steps).chain(batches).sum();
    if resumed > 0 {
        say(format_args!("Resumed: checkpoints held {} steps.", commas(resumed)));
    }
    say(format_args!(
        "{} {} samples at {} records in {seconds:.1} s ({} threads, {}).",
        match report.kind {
            JobKind::Phase => "Phased",
            JobKind::Impute => "Imputed",
            JobKind::Call => "Called",
        },
        commas(report.samples.len()),
        commas(report.records),
        report.timing.threads,
        report.timing.instruction_set
    ));
    match &report.imputation {
        Some(imputation) => imputed(imputation),
        None if report.kind == JobKind::Call => called(report),
        None => phased(report),
    }
    if let Some(pedigree) = &report.pedigree {
        let [trios, duos, errors] = [pedigree.trios, pedigree.duos, pedigree.mendel_errors].map(commas);
        say(format_args!("{trios} trios and {duos} duos; {errors} Mendel errors were left out of the model."));
    }
    if output != Path::new("-") {
        say(format_args!("Wrote {}", output.display()));
    }
}

fn phased(report: &Report) {
    let sum = |count: fn(&SampleReport) -> usize| report.samples.iter().map(count).sum::<usize>();
    let (heterozygotes, doubtful) = (sum(|sample| sample.heterozygotes), sum(|sample| sample.doubtful));
    let filled: f64 = report.samples.iter().map(|sample| sample.missing * report.records as f64).sum();
    say(format_args!(
        "{} heterozygotes, {:.1}% of them with PP of 0.9 or more; {} missing genotypes filled.",
        commas(heterozygotes),
        100.0 - 100.0 * doubtful as f64 / heterozygotes.max(1) as f64,
        commas(filled.round() as usize)
    ));
}

fn imputed(report: &ImputationReport) {
    let sums = report
        .bins
        .iter()
        .fold([0; 3], |sums, bin| [sums[0] + bin.typed, sums[1] + bin.imputed, sums[2] + bin.well_imputed]);
    let [typed, imputed, well] = sums.map(commas);
    say(format_args!(
        "{typed} typed variants; {imputed} imputed, {well} of them with R2 of 0.8 or more; {} only in the study.",
        commas(report.study_only)
    ));
}

fn called(report: &Report) {
    let mut depths: Vec<f64> = report.samples.iter().filter_map(|sample| sample.depth).collect();
    depths.sort_by(f64::total_cmp);
    if let (Some(least), Some(most)) = (depths.first(), depths.last()) {
        say(format_args!("Depth at the sites: median {:.2}, from {least:.2} to {most:.2}.", depths[depths.len() / 2]));
    }
}
