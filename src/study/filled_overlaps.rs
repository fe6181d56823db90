//! Makes the calls that a method has filled agree with the alleles that they overlap. A called allele is never changed.

use std::ops::Range;

use hashbrown::HashMap;

use super::overlaps::{Overlap, OverlapKind, RefutedDeletions};
use crate::genome::{IndexSet, Marker, MarkerRevision, PhasedMarker};

/// The overlaps of one window, with what the input had at their markers.
#[derive(Default)]
pub struct FilledOverlaps {
    /// The markers of each multiallelic record.
    records: Vec<Range<usize>>,
    overlaps: Vec<Overlap>,
    refuted: RefutedDeletions,
    /// The markers of overlaps that have a missing call.
    with_gaps: HashMap<usize, MarkerGaps>,
}

struct MarkerGaps {
    alt: IndexSet,
    missing: IndexSet,
}

impl FilledOverlaps {
    pub fn new(
        records: Vec<Range<usize>>,
        overlaps: Vec<Overlap>,
        refuted: RefutedDeletions,
        markers: &[Marker],
    ) -> Self {
        let mut with_gaps = HashMap::new();
        for marker in overlaps.iter().flat_map(|overlap| [overlap.earlier, overlap.later]) {
            let Marker { alt, missing, .. } = &markers[marker];
            if !missing.is_empty() {
                with_gaps.entry(marker).or_insert_with(|| MarkerGaps { alt: alt.clone(), missing: missing.clone() });
            }
        }
        Self { records, overlaps, refuted, with_gaps }
    }

    /// A filled allele gives way to a called one. Of two filled ones the earlier stays, since it is the deletion.
    pub fn settle(&self, markers: &mut [PhasedMarker]) {
        if self.with_gaps.is_empty() {
            return;
        }
        let spanning: Vec<Overlap> = self.of_kind(OverlapKind::Spanning).copied().collect();
        let by_star = || spanning.chunk_by(|overlap, next| overlap.later == next.later);
        by_star().for_each(|deletions| self.fill_deletions(deletions, markers));
        for overlap in self.of_kind(OverlapKind::Exclusive) {
            let is_against_it = |sample: usize| {
                let copies = markers[overlap.later].alt.copies(sample);
                let may_be_one_copy = overlap.in_structural_deletion && copies == 2;
                !self.is_filled(overlap.later, sample, copies) && !may_be_one_copy
            };
            let revised = self.giving_way(overlap.earlier, overlap.later, markers, is_against_it);
            markers[overlap.earlier].revise(&revised);
        }
        for overlap in self.of_kind(OverlapKind::Exclusive) {
            let holds = |sample| !self.refuted.excuses(overlap, sample);
            let revised = self.giving_way(overlap.later, overlap.earlier, markers, holds);
            markers[overlap.later].revise(&revised);
        }
        by_star().for_each(|deletions| self.fill_star(deletions, markers));
    }

    fn of_kind(&self, kind: OverlapKind) -> impl Iterator<Item = &Overlap> {
        self.overlaps.iter().filter(move |overlap| overlap.kind == kind)
    }

    /// Whether any of a sample's `copies` of an allele was filled in.
    fn is_filled(&self, marker: usize, sample: usize, copies: usize) -> bool {
        self.with_gaps.get(&marker).is_some_and(|gaps| copies > gaps.alt.copies(sample))
    }

    fn is_wholly_missing(&self, marker: usize, sample: usize) -> bool {
        self.with_gaps.get(&marker).is_some_and(|gaps| gaps.missing.copies(sample) == 2)
    }

    /// The samples with a missing allele at a marker.
    fn with_missing(&self, marker: usize) -> impl Iterator<Item = usize> {
        self.with_gaps.get(&marker).into_iter().flat_map(|gaps| gaps.missing.samples())
    }

    /// Gives the calls that take the filled alleles of `marker` off the haplotypes that carry `rival`.
    fn giving_way(
        &self,
        marker: usize,
        rival: usize,
        markers: &[PhasedMarker],
        applies_to: impl Fn(usize) -> bool,
    ) -> Vec<MarkerRevision> {
        let mut revised = Vec::new();
        for sample in self.with_missing(marker) {
            let filled = markers[marker].alt.pair(sample);
            let taken = markers[rival].alt.pair(sample);
            let mut carries = [0, 1].map(|side| filled[side] && !taken[side]);
            if carries == filled || !applies_to(sample) {
                continue;
            }
            // The known allele of a half-missing call cannot go, but can move to the other haplotype.
            if carries == [false; 2] && self.with_gaps[&marker].alt.copies(sample) > 0 {
                carries = if taken == [true; 2] { [filled[0], !filled[0]] } else { taken.map(|taken| !taken) };
            }
            revised.push(MarkerRevision { sample, carries });
        }
        revised
    }

    /// Where a `*` is called and a deletion of its base is missing, puts the deletion where the `*` is.
    fn fill_deletions(&self, deletions: &[Overlap], markers: &mut [PhasedMarker]) {
        let star = deletions[0].later;
        for deletion in deletions.iter().map(|overlap| overlap.earlier) {
            let mut revised = Vec::new();
            for sample in self.with_missing(deletion).filter(|&sample| self.is_wholly_missing(deletion, sample)) {
                let spanned = markers[star].alt.pair(sample);
                if spanned != [false; 2] && !self.is_wholly_missing(star, sample) {
                    let others = deletions.iter().filter(|overlap| overlap.earlier != deletion);
                    let explained = deleted_sides(others, sample, markers);
                    revised
                        .push(MarkerRevision { sample, carries: [0, 1].map(|side| spanned[side] && !explained[side]) });
                }
            }
            self.claim(deletion, &revised, markers);
        }
    }

    /// Fills a missing call with `*` on just the haplotypes that have a deletion of its base.
    fn fill_star(&self, deletions: &[Overlap], markers: &mut [PhasedMarker]) {
        let star = deletions[0].later;
        let samples = self.with_missing(star).filter(|&sample| self.is_wholly_missing(star, sample));
        let revision = |sample| MarkerRevision { sample, carries: deleted_sides(deletions.iter(), sample, markers) };
        let revised: Vec<MarkerRevision> = samples.map(revision).collect();
        self.claim(star, &revised, markers);
    }

    /// Revises a marker, and takes its record's other alleles off the haplotypes that now carry it.
    fn claim(&self, marker: usize, revised: &[MarkerRevision], markers: &mut [PhasedMarker]) {
        if revised.is_empty() {
            return;
        }
        markers[marker].revise(revised);
        let next = self.records.partition_point(|record| record.end <= marker);
        let Some(record) = self.records.get(next).filter(|record| record.contains(&marker)) else { return };
        for other in record.clone().filter(|&other| other != marker) {
            let other = &mut markers[other];
            let without = |call: &MarkerRevision| {
                let filled = other.alt.pair(call.sample);
                MarkerRevision { sample: call.sample, carries: [0, 1].map(|side| filled[side] && !call.carries[side]) }
            };
            let cleared: Vec<MarkerRevision> = revised.iter().map(without).collect();
            other.revise(&cleared);
        }
    }
}

/// Which of a sample's haplotypes carry the earlier allele of any of the overlaps.
fn deleted_sides<'a>(
    deletions: impl Iterator<Item = &'a Overlap> + Clone,
    sample: usize,
    markers: &[PhasedMarker],
) -> [bool; 2] {
    [0, 1].map(|side| deletions.clone().any(|overlap| markers[overlap.earlier].alt.contains(2 * sample + side)))
}
