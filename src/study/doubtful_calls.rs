//! Hides from the model the calls that the file itself doubts, and puts them back into its result as they came.

use hashbrown::HashMap;
use rayon::prelude::*;

use super::call_quality::{declares_call_quality, doubtful_samples};
use crate::error::Result;
use crate::genome::{
    ChromosomeSpan, Dataset, Detail, IndexSet, MarkerRevision, PhaseConstraint, PhasedMarker, Record, Window,
};

/// More than this share of doubtful calls draws a warning.
const WARNING_SHARE: f64 = 0.01;

/// If this share of the calls is doubtful, the fields are placeholders, or there would be nothing left to phase by.
const HOPELESS_SHARE: f64 = 0.99;

/// Reading the fields is slow, so in a large study the share is taken from one block in at most this many.
const MAX_BLOCK_STEP: usize = 32;

/// It rests on at least about this many calls, or on all.
const MIN_SURVEYED_CALLS: usize = 1_000_000;

/// What planning decides about doubtful calls.
#[derive(Default)]
pub struct DoubtSurvey {
    /// Whether they are to be looked for, and left out of the model.
    pub leaves_out: bool,
    pub warning: Option<String>,
}

impl DoubtSurvey {
    pub fn new(input: &dyn Dataset, spans: &[ChromosomeSpan]) -> Result<Self> {
        if !declares_call_quality(input.header()) {
            return Ok(Self::default());
        }
        let share = doubtful_share(input, spans)?;
        let leaves_out = share < HOPELESS_SHARE;
        let treatment = if leaves_out {
            "They are left out of the model, but written as they came"
        } else {
            "That leaves too few others, so all are used as they are"
        };
        let warning = (share > WARNING_SHARE).then(|| {
            format!(
                "{}: {:.1}% of its calls have no reads (DP=0), or a GQ or PL that says next to nothing. {treatment}",
                input.name(),
                100.0 * share
            )
        });
        Ok(Self { leaves_out, warning })
    }
}

/// The share of doubtful calls among those that are not missing.
fn doubtful_share(input: &dyn Dataset, spans: &[ChromosomeSpan]) -> Result<f64> {
    let mut blocks = Vec::new();
    let mut all_calls = 0;
    for &covered in spans {
        let chromosome = &input.chromosomes()[covered.chromosome];
        for block in chromosome.blocks_between(covered.span.first, covered.span.last) {
            blocks.push((covered, block));
            all_calls += chromosome.blocks[block].records * input.samples();
        }
    }
    let count_block = |&(covered, block): &(ChromosomeSpan, usize)| -> Result<[usize; 2]> {
        let mut doubtful = 0;
        let mut called = 0;
        for record in input.block(covered.chromosome, block, Detail::Everything)? {
            if let Some(calls) = record.calls.as_ref().filter(|_| covered.span.contains(record.site.pos)) {
                doubtful += doubtful_haplotypes(&record).map_or(0, |haplotypes| haplotypes.len() / 2);
                called += calls.samples() - calls.samples_with_missing().count();
            }
        }
        Ok([doubtful, called])
    };
    let step = (all_calls / MIN_SURVEYED_CALLS).clamp(1, MAX_BLOCK_STEP.min(blocks.len()).max(1));
    let counts: Vec<[usize; 2]> =
        blocks[step / 2..].par_iter().step_by(step).map(count_block).collect::<Result<_>>()?;
    let [doubtful, called] = [0, 1].map(|which| counts.iter().map(|count| count[which]).sum::<usize>());
    Ok(doubtful as f64 / called.max(1) as f64)
}

/// Both haplotypes of each sample whose call is whole but doubtful, if there is any.
pub fn doubtful_haplotypes(record: &Record) -> Option<IndexSet> {
    let calls = record.calls.as_ref()?;
    let mut samples = doubtful_samples(&record.fields, calls.samples());
    samples.retain(|&sample| calls.missing.copies(sample) == 0);
    let haplotypes: Vec<u32> = samples.iter().flat_map(|&sample| [2 * sample as u32, 2 * sample as u32 + 1]).collect();
    (!haplotypes.is_empty()).then(|| IndexSet::from_sorted(2 * calls.samples(), haplotypes))
}

/// The doubtful calls of one window.
#[derive(Default)]
pub struct DoubtfulCalls {
    /// There is an entry for each of the window's markers.
    by_marker: Vec<Option<DoubtfulMarker>>,
    /// These are in order of marker, and then of sample.
    fixed_phases: Vec<FixedPhase>,
}

#[derive(Clone)]
struct DoubtfulMarker {
    haplotypes: IndexSet,
    /// The marker's carriers, as they came.
    alt: IndexSet,
}

/// A doubtful heterozygote whose phase is known, relative to another of its set of constraints.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct FixedPhase {
    marker: usize,
    sample: usize,
    anchor_marker: usize,
    is_trans: bool,
}

impl DoubtfulCalls {
    /// Adds the window's next marker, with its carriers and its record's [`doubtful_haplotypes`].
    pub fn add_marker(&mut self, alt: &IndexSet, doubtful: Option<&IndexSet>) {
        self.by_marker.push(doubtful.map(|doubtful| DoubtfulMarker { haplotypes: doubtful.clone(), alt: alt.clone() }));
    }

    pub fn haplotypes_at(&self, marker: usize) -> Option<&IndexSet> {
        self.by_marker.get(marker)?.as_ref().map(|doubtful| &doubtful.haplotypes)
    }

    /// Finds the phase that the window's constraints give to doubtful calls.
    pub fn note_constraints(&mut self, window: &Window) {
        if self.by_marker.iter().all(Option::is_none) {
            return;
        }
        let of_sample = |(sample, constraints): (usize, &Vec<PhaseConstraint>)| self.fixed_phases(sample, constraints);
        let mut fixed: Vec<FixedPhase> = window.constraints.par_iter().enumerate().flat_map_iter(of_sample).collect();
        fixed.sort_unstable();
        self.fixed_phases = fixed;
    }

    fn is_doubtful(&self, constraint: &PhaseConstraint, sample: usize) -> bool {
        self.haplotypes_at(constraint.marker as usize).is_some_and(|haplotypes| haplotypes.contains(2 * sample))
    }

    /// The anchor is the set's last sure heterozygote before the call, or else its first sure one, or else its first.
    fn fixed_phases(&self, sample: usize, constraints: &[PhaseConstraint]) -> Vec<FixedPhase> {
        let mut anchors = HashMap::<u64, PhaseConstraint>::new();
        for sure in constraints.iter().filter(|constraint| !self.is_doubtful(constraint, sample)) {
            anchors.entry(sure.set).or_insert(*sure);
        }
        let mut fixed = Vec::new();
        for constraint in constraints {
            match anchors.get(&constraint.set).filter(|_| self.is_doubtful(constraint, sample)) {
                Some(anchor) => fixed.push(FixedPhase {
                    marker: constraint.marker as usize,
                    sample,
                    anchor_marker: anchor.marker as usize,
                    is_trans: anchor.alt_first != constraint.alt_first,
                }),
                None => {
                    anchors.insert(constraint.set, *constraint);
                }
            }
        }
        fixed
    }

    /// Makes the doubtful calls missing and unconstrained.
    pub fn hide(&self, window: &mut Window) {
        window.markers.par_iter_mut().zip(&self.by_marker).for_each(|(marker, doubtful)| {
            if let Some(doubtful) = doubtful {
                marker.alt = marker.alt.difference(&doubtful.haplotypes);
                marker.missing = marker.missing.union(&doubtful.haplotypes);
            }
        });
        window.constraints.par_iter_mut().enumerate().for_each(|(sample, constraints)| {
            constraints.retain(|constraint| !self.is_doubtful(constraint, sample));
        });
    }

    /// A heterozygote keeps the phase with which the method filled it. If it was filled as a homozygote, its phase is
    /// a mere guess, and has that confidence.
    pub fn restore(&self, markers: &mut [PhasedMarker]) {
        markers.par_iter_mut().zip(&self.by_marker).for_each(|(marker, doubtful)| {
            let Some(DoubtfulMarker { haplotypes, alt }) = doubtful else { return };
            let changed = haplotypes.samples().filter(|&sample| marker.alt.copies(sample) != alt.copies(sample));
            let revised: Vec<_> = changed.map(|sample| MarkerRevision { sample, carries: alt.pair(sample) }).collect();
            marker.revise(&revised);
        });
        for at_marker in self.fixed_phases.chunk_by(|fixed, next| fixed.marker == next.marker) {
            let revision = |fixed: &FixedPhase| {
                let anchor = markers[fixed.anchor_marker].alt.pair(fixed.sample);
                MarkerRevision { sample: fixed.sample, carries: anchor.map(|carries| carries ^ fixed.is_trans) }
            };
            let revised: Vec<MarkerRevision> = at_marker.iter().map(revision).collect();
            markers[at_marker[0].marker].revise(&revised);
        }
    }
}
