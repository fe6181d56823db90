//! Anchors are the places at which the HMM gives posteriors: runs of typed markers, and points in the long gaps between
//! them. Every variant lies between two anchors, and takes its dosage from both.

use std::ops::Range;

use crate::genome::WORD;
use crate::hmm::{HmmStep, StepGrid, Unknown};

/// Typed markers this close take one step of the HMM together.
const MAX_RUN_CM: f32 = 0.001;

/// Longer gaps are cut into parts, up to `MAX_GAP_PARTS`. Across them, a straight line is too far from how a posterior
/// fades.
const MAX_GAP_CM: f32 = 0.5;
const MAX_GAP_PARTS: usize = 16;

#[derive(Clone, Copy)]
pub struct Anchor {
    /// The anchor's step of the HMM, with all of its typed markers known and without any target's alleles.
    pub step: HmmStep,
    /// The typed marker that the anchor starts at. If it has none, this is the next one, or the last at the very end.
    pub marker: usize,
    pub start_cm: f32,
    end_cm: f32,
}

impl Anchor {
    fn at_run(step: HmmStep, typed_cm: &[f32]) -> Self {
        // A run's markers are consecutive bits: 0b11100 starts at the word's marker 2, and has 3 markers.
        let marker = step.word as usize * WORD + step.known.trailing_zeros() as usize;
        let last_marker = marker + step.known.count_ones() as usize - 1;
        Self { step, marker, start_cm: typed_cm[marker], end_cm: typed_cm[last_marker] }
    }

    fn without_markers(marker: usize, cm: f32) -> Self {
        let step = HmmStep { word: 0, known: 0, alleles: 0, target: 0, unknown: Unknown::Nothing, cm };
        Self { step, marker, start_cm: cm, end_cm: cm }
    }
}

/// The anchors for typed markers and variants at these genetic positions. No marker lies before the first anchor, and
/// all lie before the last.
pub fn place_anchors(typed_cm: &[f32], variant_cm: &[f32]) -> Vec<Anchor> {
    let grid = StepGrid::new(typed_cm, MAX_RUN_CM);
    let mut steps = Vec::new();
    for word in 0..typed_cm.len().div_ceil(WORD) {
        grid.append_steps(word, 0, 0, |_| Unknown::Nothing, &mut steps);
    }
    let runs = steps.into_iter().map(|step| Anchor::at_run(step, typed_cm));

    let first_variant_cm = variant_cm.first().copied().unwrap_or(0.0);
    let last_variant_cm = variant_cm.last().copied().unwrap_or(0.0);
    let first_cm = typed_cm.first().map_or(first_variant_cm, |cm| cm.min(first_variant_cm));
    let last_cm = typed_cm.last().map_or(last_variant_cm, |cm| cm.max(last_variant_cm));
    let last = Anchor::without_markers(typed_cm.len().saturating_sub(1), last_cm.next_up());

    let mut anchors = vec![Anchor::without_markers(0, first_cm)];
    for next in runs.chain([last]) {
        let gap_start = anchors[anchors.len() - 1].end_cm;
        let gap = next.start_cm - gap_start;
        let parts = ((gap / MAX_GAP_CM).ceil() as usize).min(MAX_GAP_PARTS);
        for part in 1..parts {
            anchors.push(Anchor::without_markers(next.marker, gap_start + gap * part as f32 / parts as f32));
        }
        anchors.push(next);
    }
    anchors
}

/// The way from one anchor to a later one.
#[derive(Clone, Copy)]
pub struct AnchorGap {
    start_cm: f32,
    share_per_cm: f32,
}

impl AnchorGap {
    pub fn between(earlier: &Anchor, later: &Anchor) -> Self {
        Self { start_cm: earlier.end_cm, share_per_cm: 1.0 / (later.start_cm - earlier.end_cm).max(f32::MIN_POSITIVE) }
    }

    /// How far a genetic position is on the way, from 0 to 1.
    #[inline]
    pub fn along(self, cm: f32) -> f32 {
        ((cm - self.start_cm) * self.share_per_cm).clamp(0.0, 1.0)
    }
}

/// Some of the variants, either the common or the rare ones, and where each lies among the anchors.
pub struct VariantLayer {
    /// Their numbers among all variants.
    pub variants: Vec<u32>,
    /// Their genetic positions.
    pub cm: Vec<f32>,
    /// For each anchor, the index of the first variant that is not before it.
    first_by_anchor: Vec<usize>,
}

impl VariantLayer {
    /// `variant_cm` has the genetic positions of all variants, those of other layers included.
    pub fn new(variants: Vec<u32>, variant_cm: &[f32], anchors: &[Anchor]) -> Self {
        let cm: Vec<f32> = variants.iter().map(|&variant| variant_cm[variant as usize]).collect();
        let first_by_anchor = anchors.iter().map(|anchor| cm.partition_point(|&cm| cm < anchor.start_cm)).collect();
        Self { variants, cm, first_by_anchor }
    }

    /// The indexes of the variants that lie at one anchor or after it, and before another.
    #[inline]
    pub fn between(&self, earlier: usize, later: usize) -> Range<usize> {
        self.first_by_anchor[earlier]..self.first_by_anchor[later]
    }

    /// The variants between the anchors on either side of the one with this index.
    pub fn reach(&self, anchor: usize) -> Range<usize> {
        self.between(anchor.saturating_sub(1), (anchor + 1).min(self.first_by_anchor.len() - 1))
    }
}
