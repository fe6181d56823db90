//! The part of a plan that only imputation has: what to do about phase, and the stretches of the panel.

use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::genome::{Detail, PhaseSetColumns, Position, Span};
use crate::pipeline::WindowBounds;
use crate::qc::{Matching, is_phased};
use crate::study::Study;

/// A stretch holds about this many of the panel's alleles, which are its haplotypes times its markers.
const STRETCH_ALLELES: usize = 4 << 30;

/// Whatever the panel's size, the limit on a stretch's markers lies between these.
const LOWEST_MARKER_LIMIT: usize = 50_000;
const HIGHEST_MARKER_LIMIT: usize = 400_000;

/// Shorter stretches take less memory, but each sample's HMM runs through the flanks of each. So a small study gets
/// short ones, of this many markers and some more for each sample.
const SMALL_STUDY_MARKERS: usize = 64_000;
const MARKERS_PER_SAMPLE: usize = 1000;

#[derive(Default, Serialize, Deserialize)]
pub struct ImputationLayout {
    pub phase: GivenPhase,
    /// The stretches of each window.
    pub stretches: Vec<Vec<Stretch>>,
    /// For each window, how many stretches those before it have.
    earlier_stretches: Vec<usize>,
}

/// How much of its phase a study comes with, from the most to the least.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum GivenPhase {
    /// The study is phased throughout, and is used as it is.
    #[default]
    Whole,
    /// The study is phased, but has missing calls at sites that the panel cannot fill.
    WithGaps,
    /// The study has to be phased.
    Lacking,
}

/// Positions that are imputed and written together. Those of a chromosome's stretches leave no gap.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stretch {
    pub span: Span,
    /// The number of the panel's markers in the span.
    pub markers: usize,
}

impl ImputationLayout {
    /// Adds the windows of one chromosome. `positions` are those of the panel's markers, and `wanted` is the user's span.
    pub fn add(
        &mut self,
        study: &Study,
        keeps_phase: bool,
        windows: &[WindowBounds],
        matching: &Matching,
        positions: &[Position],
        wanted: Span,
    ) -> Result<()> {
        let (Some(first), Some(last), Some(panel)) = (windows.first(), windows.last(), &study.panel) else {
            return Ok(());
        };
        if self.phase != GivenPhase::Lacking {
            let span = Span::new(first.span.first, last.span.last);
            let on_chromosome = given_phase(study, keeps_phase, first.chromosome, span, matching)?;
            self.phase = self.phase.max(on_chromosome);
        }
        let for_panel = (STRETCH_ALLELES / (2 * panel.samples())).clamp(LOWEST_MARKER_LIMIT, HIGHEST_MARKER_LIMIT);
        let marker_limit = for_panel.min(SMALL_STUDY_MARKERS + MARKERS_PER_SAMPLE * study.samples());
        for (number, window) in windows.iter().enumerate() {
            // The panel has markers between the cores and beyond them, so each window reaches up to the next core.
            let start = if number == 0 { 0 } else { window.core.first };
            let end = windows.get(number + 1).map_or(Position::MAX, |next| next.core.first - 1);
            let span = Span::new(start.max(wanted.first), end.min(wanted.last));
            let previous = self.earlier_stretches.last().zip(self.stretches.last());
            self.earlier_stretches.push(previous.map_or(0, |(earlier, stretches)| earlier + stretches.len()));
            self.stretches.push(cut(span, positions, marker_limit));
        }
        Ok(())
    }

    /// For each stretch of a window, the checkpoint slot of its first batch. The windows' phasings have the first slots.
    pub fn first_slots(&self, window: usize, batches: usize) -> impl Iterator<Item = usize> + use<> {
        let phasing_slots = self.stretches.len();
        let earlier = self.earlier_stretches[window];
        (earlier..earlier + self.stretches[window].len()).map(move |stretch| phasing_slots + stretch * batches)
    }
}

fn given_phase(
    study: &Study,
    keeps_phase: bool,
    chromosome: usize,
    span: Span,
    matching: &Matching,
) -> Result<GivenPhase> {
    let detail = if keeps_phase { Detail::Everything } else { Detail::Calls };
    let mut phase = GivenPhase::Whole;
    let mut later_fates = &matching.fates[..];
    for records in study.input.stream(chromosome, span, detail) {
        for record in records? {
            let has_sets = PhaseSetColumns::of(&record.fields).limits_phase_to_sets();
            let Some(calls) = record.calls.filter(|calls| is_phased(calls) && !has_sets) else {
                return Ok(GivenPhase::Lacking);
            };
            let fates = later_fates.split_off(..calls.alts.len()).unwrap_or_default();
            if !calls.missing.is_empty() && !fates.iter().all(|fate| fate.is_matched()) {
                phase = GivenPhase::WithGaps;
            }
        }
    }
    Ok(phase)
}

/// Cuts a span into equal stretches of at most about `marker_limit` markers. Markers at one position stay together.
fn cut(span: Span, positions: &[Position], marker_limit: usize) -> Vec<Stretch> {
    if span.first > span.last {
        return Vec::new();
    }
    let markers = positions_in(span, positions);
    let parts = markers.len().div_ceil(marker_limit);
    let mut starts = vec![span.first];
    starts.extend((1..parts).map(|part| markers[markers.len() * part / parts]));
    starts.dedup();

    let mut stretches = Vec::with_capacity(starts.len());
    for (number, &first) in starts.iter().enumerate() {
        let last = starts.get(number + 1).map_or(span.last, |next| next - 1);
        let span = Span::new(first, last);
        stretches.push(Stretch { span, markers: positions_in(span, positions).len() });
    }
    stretches
}

fn positions_in(span: Span, positions: &[Position]) -> &[Position] {
    let start = positions.partition_point(|&pos| pos < span.first);
    let end = positions.partition_point(|&pos| pos <= span.last);
    &positions[start..end]
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn stretches_cover_their_span_and_count_its_markers(
            mut positions in prop::collection::vec(0..60u32, 0..80),
            first in 0..30u32,
            last in 30..70u32,
            marker_limit in 1..30usize,
        ) {
            positions.sort_unstable();
            let stretches = cut(Span::new(first, last), &positions, marker_limit);
            let covered: Vec<u32> = stretches.iter().flat_map(|stretch| stretch.span.first..=stretch.span.last).collect();
            prop_assert_eq!(covered, (first..=last).collect::<Vec<_>>());
            for stretch in stretches {
                let inside = positions.iter().filter(|&&pos| stretch.span.contains(pos));
                prop_assert_eq!(stretch.markers, inside.count());
            }
        }
    }
}
