//! Reports the pairs of samples that have the same genotypes.

use hashbrown::HashSet;

use super::inputs::CheckedStudy;
use super::lineages::Lineages;
use super::outcome::{CheckOutcome, counted, shortage};
use super::outliers::stands_apart;
use super::pairs::ClosePair;
use super::sketch::{Sketch, WHOLE_GENOME_CM};
use crate::error::{commas, some_names};
use crate::qc::findings::{Finding, FindingCode, Severity};

pub fn check(study: &CheckedStudy, sketch: &Sketch, pairs: &[ClosePair], outcome: &mut CheckOutcome) {
    if let Some(reason) = shortage("samples", 2, sketch.samples()).or_else(|| sketch.shortage()) {
        outcome.skip(FindingCode::DuplicateSamples, &reason);
        return;
    }
    let identical: Vec<&ClosePair> = pairs.iter().filter(|pair| pair.counts.is_identical()).collect();
    let nearly_identical = pairs.iter().filter(|pair| pair.counts.is_nearly_identical()).count();
    let is_apart = stands_apart(identical.len(), nearly_identical);
    let lineages = Lineages::new(study.pedigree, &study.input.header().samples);
    let is_duplicate = |pair: &&ClosePair| {
        sketch.genome_cm >= WHOLE_GENOME_CM || (is_apart && !lineages.are_full_siblings(pair.samples))
    };
    let (duplicates, by_descent): (Vec<&ClosePair>, Vec<&ClosePair>) = identical.into_iter().partition(is_duplicate);

    if !duplicates.is_empty() {
        let cause = if sketch.genome_cm >= WHOLE_GENOME_CM {
            "as two samples of one individual or identical twins do".to_owned()
        } else {
            format!("as two samples of one individual do, and over only {} cM a few siblings", commas(sketch.genome_cm))
        };
        let finding = finding(study, &duplicates, &cause, outcome);
        outcome.findings.push(finding);
    }
    if !by_descent.is_empty() {
        let cause = format!("which over only {} cM of this cohort may be by descent", commas(sketch.genome_cm));
        let finding = finding(study, &by_descent, &cause, outcome).with_severity(Severity::Note);
        outcome
            .findings
            .push(finding.with_remedy("To tell duplicates from relatives, run 'haploom qc' on all chromosomes."));
    }
}

/// Of each pair, the sample with the lower call rate is named first.
fn finding(study: &CheckedStudy, pairs: &[&ClosePair], cause: &str, outcome: &CheckOutcome) -> Finding {
    let call_rate = |sample: usize| outcome.statistics.samples[sample].call_rate;
    let worse_first = |pair: &&ClosePair| {
        let [first, second] = pair.samples;
        if call_rate(second) < call_rate(first) { [second, first] } else { [first, second] }
    };
    let described: Vec<String> = pairs.iter().map(worse_first).map(|pair| study.names(pair).join(" = ")).collect();
    let mut seen = HashSet::new();
    let samples: Vec<usize> = pairs.iter().flat_map(worse_first).filter(|&sample| seen.insert(sample)).collect();
    let count = counted(pairs.len(), "pair");
    let message = format!("the samples of {count} have the same genotypes, {cause}: {}", some_names(&described));
    let worse: HashSet<usize> = pairs.iter().map(|pair| worse_first(pair)[0]).collect();
    let best = samples.iter().copied().filter(|sample| !worse.contains(sample));
    let finding = Finding::new(FindingCode::DuplicateSamples, message).sparing(study.names(best));
    finding.with_samples(study.names(samples))
}
