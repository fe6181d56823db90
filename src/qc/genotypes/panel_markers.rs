//! Reads the panel's genotypes at a few hundred common markers that the study has too.
//!
//! They come in short runs, so that only a few of the panel's blocks are decoded, however large it is.

use rayon::prelude::*;

use super::inputs::{CheckedSpan, CheckedStudy};
use super::sketch::{Sketch, SketchMarker};
use crate::error::Result;
use crate::genome::{Calls, Dataset, IndexSet};
use crate::qc::matching::{MarkerFrequencies, MarkerMatch, visit_matched};

/// So many runs are spread over the matched markers of the autosomes.
const RUNS: usize = 16;
const MARKERS_PER_RUN: usize = 24;

/// The least minor allele frequency in the panel. With it, about two thirds of the markers tell two people apart.
const MIN_FREQUENCY: f32 = 0.1;

pub struct PanelMarkers {
    /// These are in the study's order.
    pub markers: Vec<PanelMarker>,
    /// The panel's genotypes at them, if there is a panel.
    pub sketch: Option<Sketch>,
}

pub struct PanelMarker {
    /// The study's chromosome.
    chromosome: usize,
    study_marker: usize,
    /// The panel's frequency of the study's ALT.
    frequency: f32,
}

impl PanelMarker {
    pub fn alt_is_minor(&self) -> bool {
        self.frequency <= 0.5
    }

    /// Gives `None` if no sample has a call.
    pub fn frequencies(&self, calls: &Calls, alt: usize) -> Option<MarkerFrequencies> {
        let called = calls.called_haplotypes();
        (called > 0).then(|| MarkerFrequencies {
            marker: self.study_marker as u32,
            study: calls.alts[alt].len() as f32 / called as f32,
            panel: self.frequency,
            study_haplotypes: called as u32,
        })
    }
}

/// Consecutive matches, from whose start a run is taken.
struct MatchedPart<'a> {
    chromosome: usize,
    panel_chromosome: usize,
    matches: &'a [MarkerMatch],
    wanted_markers: usize,
}

impl PanelMarkers {
    pub fn read(study: &CheckedStudy) -> Result<Self> {
        let Some(panel) = study.panel else { return Ok(Self { markers: Vec::new(), sketch: None }) };
        let runs: Vec<_> = parts(&study.spans).par_iter().map(|part| part.read_run(panel)).collect::<Result<_>>()?;
        let mut read: Vec<(PanelMarker, SketchMarker)> = runs.into_iter().flatten().collect();
        read.sort_by_key(|(marker, _)| (marker.chromosome, marker.study_marker));
        read.dedup_by_key(|(marker, _)| (marker.chromosome, marker.study_marker));
        let (markers, genotypes) = read.into_iter().unzip();
        let sketch = Sketch::new(panel.samples(), genotypes, shared_genome_cm(&study.spans));
        Ok(Self { markers, sketch: Some(sketch) })
    }

    /// The place among these of one of the study's markers.
    pub fn find(&self, chromosome: usize, study_marker: usize) -> Option<usize> {
        let key = |marker: &PanelMarker| (marker.chromosome, marker.study_marker);
        self.markers.binary_search_by_key(&(chromosome, study_marker), key).ok()
    }
}

/// The number of stretches of 1 cM on the autosomes in which the study and the panel share a marker.
fn shared_genome_cm(spans: &[CheckedSpan]) -> usize {
    let on_span = |span: &CheckedSpan| {
        let matches = span.matching.map_or(&[][..], |matching| &matching.matches);
        let mut places: Vec<i64> = matches.iter().map(|matched| span.map.cm(matched.address.pos) as i64).collect();
        places.dedup();
        places.len()
    };
    spans.iter().filter(|span| span.is_autosomal()).map(on_span).sum()
}

/// Cuts the matches of all autosomes into equal shares. A share that spans several chromosomes has a part on each.
fn parts<'a>(spans: &[CheckedSpan<'a>]) -> Vec<MatchedPart<'a>> {
    let autosomes = spans.iter().filter(|span| span.is_autosomal());
    let matchings = autosomes.filter_map(|span| Some((span.chromosome, span.matching?)));
    let all_matches: usize = matchings.clone().map(|(_, matching)| matching.matches.len()).sum();
    let share = all_matches.div_ceil(RUNS).max(MARKERS_PER_RUN);
    let wanted_before = |matches: usize| matches * MARKERS_PER_RUN / share;
    let mut parts = Vec::new();
    let mut passed = 0;
    for (chromosome, matching) in matchings {
        for matches in matching.matches.chunks(share) {
            let wanted_markers = wanted_before(passed + matches.len()) - wanted_before(passed);
            passed += matches.len();
            parts.push(MatchedPart { chromosome, panel_chromosome: matching.chromosome, matches, wanted_markers });
        }
    }
    parts
}

impl MatchedPart<'_> {
    fn read_run(&self, panel: &dyn Dataset) -> Result<Vec<(PanelMarker, SketchMarker)>> {
        let nobody = IndexSet::empty(2 * panel.samples());
        let mut run = Vec::new();
        let mut unread = self.matches;
        // Most of an array's markers are common, but few of those from sequence, so each step reads more than the last.
        let mut step = self.wanted_markers * 3 / 2;
        while run.len() < self.wanted_markers && !unread.is_empty() {
            let (matches, later) = unread.split_at(step.min(unread.len()));
            visit_matched(panel, self.panel_chromosome, matches, |index, carriers, is_poorly_called| {
                let matched = &matches[index];
                let of_panel_alt = carriers.len() as f32 / carriers.universe() as f32;
                let is_common = (MIN_FREQUENCY..=1.0 - MIN_FREQUENCY).contains(&of_panel_alt);
                if is_common && !is_poorly_called && matched.compound.is_none() && run.len() < self.wanted_markers {
                    let frequency = if matched.inverted { 1.0 - of_panel_alt } else { of_panel_alt };
                    let study_marker = matched.marker as usize;
                    let marker = PanelMarker { chromosome: self.chromosome, study_marker, frequency };
                    let genotypes = SketchMarker::new(carriers, &nobody, marker.alt_is_minor() != matched.inverted);
                    run.push((marker, genotypes));
                }
            })?;
            unread = later;
            step *= 4;
        }
        Ok(run)
    }
}
