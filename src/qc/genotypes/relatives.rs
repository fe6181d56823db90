//! Reports the close relatives that no pedigree names, and the families of a `.fam` that go unused.

use super::inputs::CheckedStudy;
use super::lineages::Lineages;
use super::outcome::{CheckOutcome, counted, shortage};
use super::outliers::stands_apart;
use super::pairs::ClosePair;
use super::sketch::{SHORT_REGION_CM, Sketch, WHOLE_GENOME_CM};
use crate::error::{commas, some_names};
use crate::qc::findings::{Finding, FindingCode, RelatedPair, Relationship, Severity};

/// A study is one of families, and not a population with its few relatives, if one pair of samples in this many is
/// related in the first degree, or if there is such a pair for every so many samples.
const FAMILY_PAIRS_ONE_IN: usize = 1000;
const SAMPLES_PER_FAMILY_PAIR: usize = 5;

/// Samples with a higher F are inbred lines, whose kinship is not estimated.
const INBRED_F: f64 = 0.75;

pub fn check(study: &CheckedStudy, sketch: &Sketch, pairs: &[ClosePair], outcome: &mut CheckOutcome) {
    let lineages = Lineages::new(study.pedigree, &study.input.header().samples);
    let sharing = pairs.iter().filter(|pair| pair.relationship == Some(Relationship::ParentChild)).count();
    let nearly_sharing = pairs.iter().filter(|pair| pair.nearly_shares_haplotype()).count();
    let shows_parents = sketch.genome_cm >= SHORT_REGION_CM || stands_apart(sharing, nearly_sharing);
    let mut unnamed = Vec::new();
    for pair in pairs {
        let relationship = match pair.relationship {
            None => continue,
            Some(Relationship::ParentChild) if !shows_parents => Relationship::SharedHaplotype,
            Some(relationship) => relationship,
        };
        let in_pedigree = lineages.are_related(pair.samples);
        outcome.statistics.related.push(RelatedPair {
            samples: pair.samples.map(|sample| study.name(sample).to_owned()),
            relationship,
            in_pedigree,
            kinship: pair.counts.kinship(),
            ibs0: f64::from(pair.counts.opposite) / f64::from(pair.counts.called),
            markers: pair.counts.called as usize,
        });
        if !in_pedigree && relationship != Relationship::Identical {
            unnamed.push(pair);
        }
    }
    if !unnamed.is_empty() {
        outcome.findings.push(finding(study, sketch, unnamed));
        return;
    }
    let inbred = outcome.statistics.samples.iter().filter(|sample| sample.inbreeding > Some(INBRED_F)).count();
    let reason = shortage("samples", 2, sketch.samples())
        .or_else(|| sketch.shortage())
        .or_else(|| (2 * inbred > sketch.samples()).then(|| "most samples are inbred lines".to_owned()));
    if let Some(reason) = reason {
        outcome.skip(FindingCode::UnnamedRelatives, &reason);
    }
}

fn finding(study: &CheckedStudy, sketch: &Sketch, mut pairs: Vec<&ClosePair>) -> Finding {
    pairs.sort_by_key(|pair| pair.relationship);
    let described: Vec<String> = pairs.iter().map(|pair| study.names(pair.samples).join(" with ")).collect();
    let count = counted(pairs.len(), "pair");
    let list = some_names(&described);
    let is_long_enough = sketch.genome_cm >= SHORT_REGION_CM;
    let message = if is_long_enough {
        format!("the samples of {count} are close relatives that no pedigree names: {list}")
    } else {
        format!(
            "the samples of {count} share a haplotype throughout, as a parent and a child do, and over only {} cM some \
             distant relatives: {list}",
            commas(sketch.genome_cm)
        )
    };
    let samples = sketch.samples();
    // Along a few chromosomes, kinship alone does not tell siblings from the cousins that a closed herd is full of.
    let is_surely_first_degree = |pair: &&&ClosePair| match pair.relationship {
        Some(Relationship::ParentChild) => true,
        Some(Relationship::FirstDegree) => sketch.genome_cm >= WHOLE_GENOME_CM,
        _ => false,
    };
    let first_degree = pairs.iter().filter(is_surely_first_degree).count();
    let has_families = FAMILY_PAIRS_ONE_IN * first_degree >= samples * (samples - 1) / 2
        || SAMPLES_PER_FAMILY_PAIR * first_degree >= samples;
    let severity = if is_long_enough && has_families { Severity::Warn } else { Severity::Note };
    let mut related: Vec<usize> = pairs.iter().flat_map(|pair| pair.samples).collect();
    related.sort_unstable();
    related.dedup();
    Finding::new(FindingCode::UnnamedRelatives, message).with_severity(severity).with_samples(study.names(related))
}

pub fn check_unused_families(study: &CheckedStudy, outcome: &mut CheckOutcome) {
    if let Some(children) = study.input.header().samples_with_parents().filter(|_| study.pedigree.is_none()) {
        let message = format!(
            "{}: the PLINK files name a parent for {}, but those families go unused without --pedigree",
            study.input.name(),
            counted(children, "sample")
        );
        outcome.findings.push(Finding::new(FindingCode::UnusedFamilies, message));
    }
}
