//! Cuts a chromosome into overlapping windows, from its markers' positions and the settings alone.
//!
//! ```text
//! window 0   [------ core ------|--]
//! window 1                   [--|------ core ------|--]
//! window 2                                      [--|------ core ------]
//!                               ^ splice           ^ splice
//! ```

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::genome::{Position, Span};

/// Shorter overlaps leave too few heterozygotes to join windows by.
const MIN_OVERLAP_MARKERS: usize = 100;

/// Where markers are dense, their number and not the length in cM bounds a window's memory.
const MAX_MARKERS: usize = 400_000;
const MAX_OVERLAP_MARKERS: usize = MAX_MARKERS / 8;

#[derive(Clone, Copy, Debug)]
pub struct WindowSize {
    pub length_cm: f64,
    pub overlap_cm: f64,
}

impl WindowSize {
    /// About how many windows a chromosome of this length has, if its markers lie evenly.
    pub fn expected_windows(self, length_cm: f64, markers: usize) -> usize {
        let cores = (self.cores_in(length_cm) as usize).min(markers / MIN_OVERLAP_MARKERS).max(1);
        cores * (markers / cores).div_ceil(MAX_MARKERS - MAX_OVERLAP_MARKERS).max(1)
    }

    fn cores_in(self, length_cm: f64) -> f64 {
        ((length_cm - self.overlap_cm) / (self.length_cm - self.overlap_cm)).ceil()
    }
}

/// Where a window lies. Markers are counted from the start of the chromosome, or of the region.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct WindowBounds {
    pub chromosome: usize,
    pub span: Span,
    pub markers: Range<usize>,
    /// The part that goes into the result, from the middle of one overlap to the middle of the next.
    pub core: Span,
    pub core_markers: Range<usize>,
}

impl WindowBounds {
    /// Where the core lies among the window's own markers.
    pub fn core_offsets(&self) -> Range<usize> {
        self.core_markers.start - self.markers.start..self.core_markers.end - self.markers.start
    }
}

/// The distinct positions of a chromosome's records. Records that share a position are never parted.
#[derive(Default)]
pub struct MarkerPositions {
    positions: Vec<MappedPosition>,
    markers: usize,
}

struct MappedPosition {
    pos: Position,
    cm: f64,
    markers_before: usize,
}

impl MarkerPositions {
    /// Adds the next record. `cm` is only asked for at a new position.
    pub fn push(&mut self, pos: Position, markers: usize, cm: impl FnOnce() -> f64) {
        if self.positions.last().is_none_or(|last| last.pos != pos) {
            self.positions.push(MappedPosition { pos, cm: cm(), markers_before: self.markers });
        }
        self.markers += markers;
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = Position> {
        self.positions.iter().map(|position| position.pos)
    }

    /// From the first position to the last, if there are any.
    pub fn span(&self) -> Option<Span> {
        Some(Span::new(self.positions.first()?.pos, self.positions.last()?.pos))
    }

    /// Makes cores of equal length, and extends each by half an overlap on both sides.
    ///
    /// `call_rate` is the share of the markers that the sparsest samples have. An overlap must have enough of those.
    pub fn cut(&self, chromosome: usize, size: WindowSize, call_rate: f64) -> Vec<WindowBounds> {
        let min_overlap = ((MIN_OVERLAP_MARKERS as f64 / call_rate) as usize).min(MAX_OVERLAP_MARKERS);
        let splices = self.splices(size, min_overlap);
        splices.windows(2).map(|pair| self.window_around(pair[0]..pair[1], chromosome, size, min_overlap)).collect()
    }

    /// The index of the position that each core starts at, and then the number of positions.
    fn splices(&self, size: WindowSize, min_overlap: usize) -> Vec<usize> {
        let (Some(first), Some(last)) = (self.positions.first(), self.positions.last()) else { return Vec::new() };
        let length_cm = last.cm - first.cm;
        let count = self.positions.len();
        let cores = size.cores_in(length_cm).clamp(1.0, count as f64) as usize;

        let mut splices = vec![0];
        for core in 1..=cores {
            let end_cm = first.cm + length_cm * core as f64 / cores as f64;
            let end = if core == cores { count } else { self.index_at_cm(end_cm) };
            let first_marker = self.markers_before(splices[splices.len() - 1]);
            let markers = self.markers_before(end) - first_marker;
            let markers_after = self.markers - self.markers_before(end);
            // A core with fewer markers than an overlap is not worth a window, and goes to a neighbour.
            if end < count && markers.min(markers_after) < min_overlap {
                continue;
            }
            let parts = markers.div_ceil(MAX_MARKERS - MAX_OVERLAP_MARKERS);
            splices.extend((1..parts).map(|part| self.index_at_marker(first_marker + markers * part / parts)));
            splices.push(end);
            splices.dedup();
        }
        splices
    }

    fn window_around(
        &self,
        core: Range<usize>,
        chromosome: usize,
        size: WindowSize,
        min_overlap: usize,
    ) -> WindowBounds {
        let core_markers = self.markers_before(core.start)..self.markers_before(core.end);
        // These give the window's ends if its overlaps were to have so many markers.
        let start_for = |overlap_markers: usize| {
            let first_marker = core_markers.start.saturating_sub(overlap_markers / 2);
            self.index_at_marker(first_marker + 1).saturating_sub(1).min(core.start)
        };
        let end_for =
            |overlap_markers: usize| self.index_at_marker(core_markers.end + overlap_markers / 2).max(core.end);

        let core_first = &self.positions[core.start];
        let core_last = &self.positions[core.end - 1];
        let start = self.index_at_cm(core_first.cm - size.overlap_cm / 2.0);
        let start = start.clamp(start_for(MAX_OVERLAP_MARKERS), start_for(min_overlap));
        let end = self.index_at_cm(core_last.cm + size.overlap_cm / 2.0);
        let end = end.clamp(end_for(min_overlap), end_for(MAX_OVERLAP_MARKERS));
        WindowBounds {
            chromosome,
            span: Span::new(self.positions[start].pos, self.positions[end - 1].pos),
            markers: self.markers_before(start)..self.markers_before(end),
            core: Span::new(core_first.pos, core_last.pos),
            core_markers,
        }
    }

    fn markers_before(&self, index: usize) -> usize {
        self.positions.get(index).map_or(self.markers, |position| position.markers_before)
    }

    /// The index of the first position at or after `cm`.
    fn index_at_cm(&self, cm: f64) -> usize {
        self.positions.partition_point(|position| position.cm < cm)
    }

    /// The index of the first position whose markers start at or after `marker`.
    fn index_at_marker(&self, marker: usize) -> usize {
        self.positions.partition_point(|position| position.markers_before < marker)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn cores_cover_every_position_once_and_neighbours_overlap(
            gaps in prop::collection::vec((prop_oneof![50 => 0.0..0.05, 1 => 0.0..30.0], 0..3usize), 1..1500),
            length_cm in 0.5..40.0f64,
            call_rate in prop::sample::select(vec![1.0, 0.25]),
        ) {
            let mut positions = MarkerPositions::default();
            let mut cm = 0.0;
            for (pos, (gap, markers)) in (1..).zip(gaps) {
                positions.push(pos, markers, || cm);
                cm += gap;
            }
            let windows = positions.cut(0, WindowSize { length_cm, overlap_cm: 3f64.min(length_cm / 4.0) }, call_rate);
            let covered: Vec<u32> = windows.iter().flat_map(|window| window.core.first..=window.core.last).collect();
            prop_assert_eq!(covered, positions.iter().collect::<Vec<_>>());
            for window in &windows {
                prop_assert!(window.span.first <= window.core.first && window.core.last <= window.span.last);
                prop_assert_eq!(window.markers.start, positions.markers_before(window.span.first as usize - 1));
                prop_assert_eq!(window.markers.end, positions.markers_before(window.span.last as usize));
            }
            for pair in windows.windows(2) {
                prop_assert!(pair[0].markers.end >= pair[1].markers.start + (MIN_OVERLAP_MARKERS as f64 / call_rate) as usize);
            }
        }
    }
}
