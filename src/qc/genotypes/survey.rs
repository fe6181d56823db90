//! The one pass over the study's calls that every job makes.

use super::inputs::CheckedStudy;
use super::marker_choice::{DenseRunChooser, ProbeChooser, SketchChooser};
use super::panel_markers::PanelMarkers;
use super::sketch::{Sketch, SketchMarker};
use crate::error::Result;
use crate::genome::{Calls, Detail, IndexSet};
use crate::qc::findings::SampleStatistics;
use crate::qc::matching::MarkerFrequencies;

#[derive(Clone, Copy, Default)]
pub struct SampleCounts {
    /// The records at which the sample lacks an allele.
    pub missing: u32,
    /// The records at which it has an ALT allele.
    pub carrying: u32,
    /// The next three are of the autosomes alone.
    pub heterozygotes: u32,
    /// The records at which it is missing or haploid, and so could not be heterozygous.
    not_diploid: u32,
    /// The heterozygotes that would be expected at those records.
    forgone_heterozygotes: f64,
}

pub struct GenotypeSurvey {
    /// The records that count for call rates.
    pub records: usize,
    pub samples: Vec<SampleCounts>,
    /// The most samples that any record lacks.
    pub most_missing: usize,
    /// The samples that are missing at each of some records, which are spread over the study.
    pub probes: Vec<IndexSet>,
    pub sketch: Sketch,
    /// Runs of closely linked markers, if those of the sketch are far apart.
    pub dense_runs: Vec<Vec<SketchMarker>>,
    /// The study's genotypes at the [`PanelMarkers`].
    pub at_panel_markers: Sketch,
    pub frequencies_at_panel_markers: Vec<MarkerFrequencies>,
    autosomal_records: usize,
    /// The heterozygotes that Hardy-Weinberg equilibrium would give a sample without missing calls.
    expected_heterozygotes: f64,
}

impl GenotypeSurvey {
    pub fn new(study: &CheckedStudy, panel_markers: &PanelMarkers) -> Result<Self> {
        let samples = study.input.samples();
        let mut survey = Self {
            records: 0,
            samples: vec![SampleCounts::default(); samples],
            most_missing: 0,
            probes: Vec::new(),
            sketch: Sketch::new(samples, Vec::new(), 0),
            dense_runs: Vec::new(),
            at_panel_markers: Sketch::new(samples, Vec::new(), 0),
            frequencies_at_panel_markers: Vec::new(),
            autosomal_records: 0,
            expected_heterozygotes: 0.0,
        };
        let spans = || study.spans.iter().filter(|span| span.counts_for_call_rate());
        let mut probes = ProbeChooser::new(spans().map(|span| span.markers).sum());
        let autosomal_markers = spans().filter(|span| span.is_autosomal()).map(|span| span.markers).sum();
        let mut sketch = SketchChooser::new(autosomal_markers);
        let mut dense_runs = DenseRunChooser::new(autosomal_markers);
        let nobody = IndexSet::empty(2 * samples);
        let uncalled = |_| SketchMarker::new(&nobody, &nobody.complement(), true);
        let mut at_panel_markers: Vec<SketchMarker> = panel_markers.markers.iter().map(uncalled).collect();
        for span in spans() {
            study.visit(span, Detail::Calls, |record, first_marker| {
                let Some(calls) = &record.calls else { return };
                survey.count_calls(calls);
                if probes.takes_next() {
                    let missing = calls.samples_with_missing().map(|sample| sample as u32).collect();
                    survey.probes.push(IndexSet::from_sorted(samples, missing));
                }
                if !span.is_autosomal() {
                    return;
                }
                survey.count_heterozygotes(calls);
                let cm = span.map.cm(record.site.pos);
                for alt in 0..calls.alts.len() {
                    sketch.offer(calls, alt, span.chromosome, cm);
                    dense_runs.offer(calls, alt, span.chromosome, cm);
                    if let Some(index) = panel_markers.find(span.chromosome, first_marker + alt) {
                        let wanted = &panel_markers.markers[index];
                        at_panel_markers[index] = SketchMarker::of_calls(calls, alt, wanted.alt_is_minor());
                        survey.frequencies_at_panel_markers.extend(wanted.frequencies(calls, alt));
                    }
                }
            })?;
        }
        survey.sketch = sketch.finish(samples);
        survey.dense_runs = dense_runs.finish(survey.sketch.genome_cm);
        survey.at_panel_markers = Sketch::new(samples, at_panel_markers, survey.sketch.genome_cm);
        Ok(survey)
    }

    fn count_calls(&mut self, calls: &Calls) {
        self.records += 1;
        let mut missing = 0;
        for sample in calls.samples_with_missing() {
            self.samples[sample].missing += 1;
            missing += 1;
        }
        self.most_missing = self.most_missing.max(missing);
        let mut count = |carriers: &IndexSet| carriers.samples().for_each(|sample| self.samples[sample].carrying += 1);
        match &calls.alts[..] {
            [] => {}
            [carriers] => count(carriers),
            [first, others @ ..] => count(&others.iter().fold(first.clone(), |all, carriers| all.union(carriers))),
        }
    }

    fn count_heterozygotes(&mut self, calls: &Calls) {
        let expected = expected_heterozygosity(calls);
        self.autosomal_records += 1;
        self.expected_heterozygotes += expected;
        let mut heterozygotes: Vec<usize> = calls.alts.iter().flat_map(IndexSet::heterozygotes).collect();
        if calls.alts.len() > 1 {
            heterozygotes.sort_unstable();
            heterozygotes.dedup();
        }
        heterozygotes.into_iter().for_each(|sample| self.samples[sample].heterozygotes += 1);
        let haploid = calls.haploid.iter().filter(|sample| !calls.missing.contains(2 * sample));
        for sample in calls.samples_with_missing().chain(haploid) {
            let counts = &mut self.samples[sample];
            counts.not_diploid += 1;
            counts.forgone_heterozygotes += expected;
            // A call of `1` or `./1` has one copy too, and was counted above.
            counts.heterozygotes -= u32::from(calls.alts.iter().any(|carriers| carriers.copies(sample) == 1));
        }
    }

    /// The heterozygotes that Hardy-Weinberg equilibrium would give a sample at the records where it has a call.
    pub fn expected_heterozygotes(&self, sample: usize) -> f64 {
        self.expected_heterozygotes - self.samples[sample].forgone_heterozygotes
    }

    pub fn sample_statistics(&self) -> Vec<SampleStatistics> {
        let share = |part: f64, whole: f64| (whole > 0.0).then(|| part / whole);
        let of_sample = |(sample, counts): (usize, &SampleCounts)| {
            let heterozygotes = f64::from(counts.heterozygotes);
            SampleStatistics {
                call_rate: share(self.records as f64 - f64::from(counts.missing), self.records as f64),
                heterozygous_calls: Some(counts.heterozygotes as usize),
                heterozygosity: share(heterozygotes, self.autosomal_records as f64 - f64::from(counts.not_diploid)),
                // The frequencies of a lone sample are its genotypes.
                inbreeding: share(heterozygotes, self.expected_heterozygotes(sample))
                    .filter(|_| self.samples.len() > 1)
                    .map(|ratio| 1.0 - ratio),
                ..SampleStatistics::default()
            }
        };
        self.samples.iter().enumerate().map(of_sample).collect()
    }
}

/// The chance that two of a record's called haplotypes differ.
fn expected_heterozygosity(calls: &Calls) -> f64 {
    let called = calls.called_haplotypes();
    if called == 0 {
        return 0.0;
    }
    let alt_copies = calls.alts.iter().map(IndexSet::len);
    let reference_copies = called - alt_copies.clone().sum::<usize>();
    let alike: usize = alt_copies.chain([reference_copies]).map(|copies| copies * copies).sum();
    1.0 - alike as f64 / (called * called) as f64
}
