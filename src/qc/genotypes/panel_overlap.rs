//! Finds the study's samples that the panel has too. No finding names a sample of the panel, which may be restricted.

use hashbrown::HashMap;
use rayon::prelude::*;

use super::identity::IdentityIndex;
use super::inputs::CheckedStudy;
use super::outcome::{CheckOutcome, counted};
use super::outliers::stands_apart;
use super::panel_markers::PanelMarkers;
use super::sketch::{PairCounts, Sketch};
use super::survey::GenotypeSurvey;
use crate::error::some_names;
use crate::qc::findings::{Finding, FindingCode, Severity};

/// A sample of the same name is the same person if the two agree at this many informative markers. Names such as `S1`
/// are shared by chance.
const MIN_MARKERS_FOR_NAMESAKE: u32 = 10;

/// How like a sample the likest of the panel is.
#[derive(Clone, Copy, PartialEq, Eq)]
enum PanelLikeness {
    IdenticalNamesake,
    Identical,
    NearlyIdentical,
    Different,
}

pub fn check(study: &CheckedStudy, panel_markers: &PanelMarkers, survey: &GenotypeSurvey, outcome: &mut CheckOutcome) {
    let Some(in_panel) = &panel_markers.sketch else { return };
    let in_study = &survey.at_panel_markers;
    let shortage = in_panel.shortage();
    let marker_sets = if shortage.is_none() { in_panel.search_sets() } else { Vec::new() };
    let index = IdentityIndex::new(in_panel, &marker_sets);
    let likeness_of = |(sample, namesake)| likeness(in_study, sample, in_panel, namesake, &index);
    let likenesses: Vec<PanelLikeness> = namesakes(study).into_par_iter().enumerate().map(likeness_of).collect();
    let with = |wanted: PanelLikeness| (0..likenesses.len()).filter(|&sample| likenesses[sample] == wanted).collect();
    let mut sure: Vec<usize> = with(PanelLikeness::IdenticalNamesake);
    let mut identical: Vec<usize> = with(PanelLikeness::Identical);
    if stands_apart(identical.len(), with(PanelLikeness::NearlyIdentical).len()) {
        sure.append(&mut identical);
        sure.sort_unstable();
    }

    let claim =
        "the genotypes of one of its samples. Whoever is in the panel too gets results that look better than they are";
    report(study, &sure, claim, Severity::Warn, outcome);
    let doubt = "the genotypes of one of its samples, which over so little of this cohort's genome may be by descent";
    report(study, &identical, doubt, Severity::Note, outcome);
    if let Some(reason) = shortage {
        outcome.skip(FindingCode::SamplesInPanel, &format!("only samples of the same name were compared: {reason}"));
    }
}

/// Without genotypes, only the names can be compared.
pub fn check_names(study: &CheckedStudy, outcome: &mut CheckOutcome) {
    let namesakes = namesakes(study);
    let named: Vec<usize> = (0..namesakes.len()).filter(|&sample| namesakes[sample].is_some()).collect();
    report(study, &named, "the same name as one of its samples, and may be in the panel too", Severity::Warn, outcome);
}

/// For each of the study's samples, the panel's sample of the same name.
fn namesakes(study: &CheckedStudy) -> Vec<Option<usize>> {
    let panel_names = study.panel.map_or(&[][..], |panel| &panel.header().samples);
    let by_name: HashMap<&String, usize> = panel_names.iter().zip(0..).collect();
    study.input.header().samples.iter().map(|name| by_name.get(name).copied()).collect()
}

fn likeness(
    in_study: &Sketch,
    sample: usize,
    in_panel: &Sketch,
    namesake: Option<usize>,
    index: &IdentityIndex,
) -> PanelLikeness {
    let compare = |panel_sample: usize| in_study.compare(sample, in_panel, panel_sample);
    if namesake.map(compare).is_some_and(|counts| counts.informative >= MIN_MARKERS_FOR_NAMESAKE && counts.agree()) {
        return PanelLikeness::IdenticalNamesake;
    }
    let compared: Vec<PairCounts> = index.candidates(in_study, sample).into_iter().map(compare).collect();
    if compared.iter().any(PairCounts::is_identical) {
        PanelLikeness::Identical
    } else if compared.iter().any(PairCounts::is_nearly_identical) {
        PanelLikeness::NearlyIdentical
    } else {
        PanelLikeness::Different
    }
}

fn report(study: &CheckedStudy, samples: &[usize], what: &str, severity: Severity, outcome: &mut CheckOutcome) {
    let Some(panel) = study.panel.filter(|_| !samples.is_empty()) else { return };
    let names = study.names(samples.iter().copied());
    let verb = if names.len() == 1 { "has" } else { "have" };
    let count = counted(names.len(), "sample");
    let message = format!("{}: {count} of the study {verb} {what}: {}", panel.name(), some_names(&names));
    outcome
        .findings
        .push(Finding::new(FindingCode::SamplesInPanel, message).with_severity(severity).with_samples(names));
}
