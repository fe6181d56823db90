//! Chooses, as the records pass, the few whose calls the checks keep. The choice does not depend on blocks or threads.

use std::cmp::Reverse;

use hashbrown::HashSet;

use super::sketch::{Sketch, SketchMarker, is_common};
use crate::genome::Calls;
use crate::genome::random::{Seed, below};

/// The sketch has at most this many markers. Over a whole genome they give a kinship to about 0.01.
const SKETCH_MARKERS: usize = 8192;

/// The sketch prefers commoner alleles only up to this frequency. Beyond it, it would favour markers that are
/// heterozygous in everyone by some fault.
const AMPLE_FREQUENCY: f64 = 0.2;

/// Chips and the usual call rate of a marker are judged from about this many records.
const PROBES: usize = 1024;

/// So many dense runs are spread over the genome. Siblings share a haplotype along three in four, and half siblings
/// along one in two.
const DENSE_RUNS: usize = 8;
const MARKERS_PER_DENSE_RUN: usize = 1024;

/// Their markers are at least this far apart, so that a run covers 8 cM or more, which few but relatives share whole.
const DENSE_SPACING_CM: f64 = 0.008;

/// Up to this much genome, the sketch's markers are close enough together to serve instead.
const MAX_GENOME_WITHOUT_RUNS_CM: usize = 200;

/// Takes one record at random from each run of so many. Even steps could fall in with a chip of every tenth marker.
pub struct ProbeChooser {
    run_length: usize,
    next_record: usize,
    chosen_in_run: usize,
}

impl ProbeChooser {
    pub fn new(markers: usize) -> Self {
        Self { run_length: markers.div_ceil(PROBES).max(1), next_record: 0, chosen_in_run: 0 }
    }

    pub fn takes_next(&mut self) -> bool {
        let place_in_run = self.next_record % self.run_length;
        if place_in_run == 0 {
            self.chosen_in_run = below(&mut Seed(0).child(self.next_record).stream(), self.run_length);
        }
        self.next_record += 1;
        place_in_run == self.chosen_in_run
    }
}

/// Cuts the markers into equal runs, and keeps the most telling of each. A small study is kept whole.
pub struct SketchChooser {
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
    pub fn new(all_markers: usize) -> Self {
        Self { all_markers, next_marker: 0, chosen: Vec::new() }
    }

    pub fn offer(&mut self, calls: &Calls, alt: usize, chromosome: usize, cm: f64) {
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
            let place = (minor_copies > 0).then_some((chromosome, cm.floor() as i64));
            self.chosen.push(ChosenMarker { run, merit, marker, place });
        }
    }

    pub fn finish(self, samples: usize) -> Sketch {
        let places: HashSet<_> = self.chosen.iter().filter_map(|chosen| chosen.place).collect();
        Sketch::new(samples, self.chosen.into_iter().map(|chosen| chosen.marker).collect(), places.len())
    }
}

/// Keeps some runs of common markers that lie close together. Those of a sketch of a whole genome are too far apart to
/// be phased, and so to show shared haplotypes, in a large cohort.
pub struct DenseRunChooser {
    all_markers: usize,
    next_marker: usize,
    runs: [Vec<SketchMarker>; DENSE_RUNS],
    /// The chromosome and the genetic position of the last marker that was kept.
    last_chromosome: Option<usize>,
    last_cm: f64,
}

impl DenseRunChooser {
    pub fn new(all_markers: usize) -> Self {
        Self { all_markers, next_marker: 0, runs: Default::default(), last_chromosome: None, last_cm: 0.0 }
    }

    /// A run starts at each equal share of the markers.
    pub fn offer(&mut self, calls: &Calls, alt: usize, chromosome: usize, cm: f64) {
        let Some(run) = self.runs.get_mut(self.next_marker * DENSE_RUNS / self.all_markers.max(1)) else { return };
        self.next_marker += 1;
        let is_too_close = self.last_chromosome == Some(chromosome) && cm - self.last_cm < DENSE_SPACING_CM;
        if self.all_markers <= SKETCH_MARKERS || run.len() == MARKERS_PER_DENSE_RUN || is_too_close {
            return;
        }
        let alt_copies = calls.alts[alt].len();
        if is_common(alt_copies, calls.called_haplotypes()) {
            run.push(SketchMarker::of_calls(calls, alt, 2 * alt_copies <= calls.called_haplotypes()));
            self.last_chromosome = Some(chromosome);
            self.last_cm = cm;
        }
    }

    pub fn finish(self, genome_cm: usize) -> Vec<Vec<SketchMarker>> {
        self.runs.into_iter().filter(|run| genome_cm > MAX_GENOME_WITHOUT_RUNS_CM && !run.is_empty()).collect()
    }
}
