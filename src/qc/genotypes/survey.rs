//! The one pass over the study's calls that every job makes.

use std::cmp::Reverse;

use hashbrown::HashSet;

use super::inputs::{CheckedSpan, CheckedStudy};
use super::panel_markers::PanelMarkers;
use super::sketch::{Sketch, SketchMarker};
use crate::error::Result;
use crate::genome::random::{Seed, below};
use crate::genome::{Calls, Detail, IndexSet};
use crate::qc::findings::SampleStatistics;
use crate::qc::matching::MarkerFrequencies;

/// The sketch has at most this many markers. Over a whole genome they give a kinship to about 0.01.
const SKETCH_MARKERS: usize = 8192;

/// The sketch prefers commoner alleles only up to this frequency. Beyond it, it would favour markers that are
/// heterozygous in everyone by some fault.
const AMPLE_FREQUENCY: f64 = 0.2;

/// Chips and the usual call rate of a marker are judged from about this many records.
const PROBES: usize = 1024;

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
            at_panel_markers: Sketch::new(samples, Vec::new(), 0),
            frequencies_at_panel_markers: Vec::new(),
            autosomal_records: 0,
            expected_heterozygotes: 0.0,
        };
        let spans = || study.spans.iter().filter(|span| span.counts_for_call_rate());
        let mut probes = ProbeChooser::new(spans().map(|span| span.markers).sum());
        let mut sketch = SketchChooser::new(spans().filter(|span| span.is_autosomal()).map(|span| span.markers).sum());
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
                for alt in 0..calls.alts.len() {
                    sketch.offer(calls, alt, span, span.map.cm(record.site.pos));
                    if let Some(index) = panel_markers.find(span.chromosome, first_marker + alt) {
                        let wanted = &panel_markers.markers[index];
                        at_panel_markers[index] = SketchMarker::of_calls(calls, alt, wanted.alt_is_minor());
                        survey.frequencies_at_panel_markers.extend(wanted.frequencies(calls, alt));
                    }
                }
            })?;
        }
        survey.sketch = sketch.finish(samples);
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

/// Takes one record at random from each run of so many. Even steps could fall in with a chip of every tenth marker.
struct ProbeChooser {
    run_length: usize,
    next_record: usize,
    chosen_in_run: usize,
}

impl ProbeChooser {
    fn new(markers: usize) -> Self {
        Self { run_length: markers.div_ceil(PROBES).max(1), next_record: 0, chosen_in_run: 0 }
    }

    fn takes_next(&mut self) -> bool {
        let place_in_run = self.next_record % self.run_length;
        if place_in_run == 0 {
            self.chosen_in_run = below(&mut Seed(0).child(self.next_record).stream(), self.run_length);
        }
        self.next_record += 1;
        place_in_run == self.chosen_in_run
    }
}

/// Cuts the markers into equal runs, and keeps the most telling of each. A small study is kept whole.
struct SketchChooser {
    all_markers: usize,
    next_marker: usize,
    chosen: Vec<ChosenMarker>,
}

struct ChosenMarker {
    run: usize,
    merit: MarkerMerit,
    marker: SketchMarker,
    /// The chromosome and the whole centimorgan in which it lies, unless it has only one allele.
    place: Option<(usize, i64)>,
}

/// A greater one is better. The first field counts first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct MarkerMerit {
    minor_copies: usize,
    missing: Reverse<usize>,
}

impl SketchChooser {
    fn new(all_markers: usize) -> Self {
        Self { all_markers, next_marker: 0, chosen: Vec::new() }
    }

    fn offer(&mut self, calls: &Calls, alt: usize, span: &CheckedSpan, cm: f64) {
        let run = self.next_marker * SKETCH_MARKERS / self.all_markers.max(1);
        self.next_marker += 1;
        let alt_copies = calls.alts[alt].len();
        let other_copies = calls.called_haplotypes() - alt_copies;
        let ample_copies = (AMPLE_FREQUENCY * 2.0 * calls.samples() as f64).ceil() as usize;
        let minor_copies = alt_copies.min(other_copies).min(ample_copies);
        let merit = MarkerMerit { minor_copies, missing: Reverse(calls.missing.len()) };
        self.chosen.pop_if(|last| last.run == run && last.merit < merit);
        if self.chosen.last().is_none_or(|last| last.run != run) {
            let marker = SketchMarker::of_calls(calls, alt, alt_copies <= other_copies);
            let place = (minor_copies > 0).then_some((span.chromosome, cm.floor() as i64));
            self.chosen.push(ChosenMarker { run, merit, marker, place });
        }
    }

    fn finish(self, samples: usize) -> Sketch {
        let places: HashSet<_> = self.chosen.iter().filter_map(|chosen| chosen.place).collect();
        Sketch::new(samples, self.chosen.into_iter().map(|chosen| chosen.marker).collect(), places.len())
    }
}
