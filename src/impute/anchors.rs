//! The places at which the HMM gives posteriors: runs of typed markers, and points in the gaps between them.

use crate::genome::WORD;
use crate::hmm::{Grid, Step, Unknown};

/// Typed markers this close take one step together.
const RUN_CM: f32 = 0.001;

/// Across longer gaps, in cM, a straight line is too far from how a posterior fades.
const LONGEST_GAP: f32 = 0.5;
const MOST_PARTS: usize = 16;

#[derive(Clone, Copy)]
pub struct Anchor {
    /// With all of the run known, and nothing to find out.
    pub step: Step,
    /// The typed marker that it starts at, or else the nearest one.
    pub marker: usize,
    /// In cM.
    pub start: f32,
    pub end: f32,
}

/// The first lies before `span`, and the last after it. `typed` has the places of the typed markers.
pub fn anchors(typed: &[f32], span: (f32, f32)) -> Vec<Anchor> {
    let (grid, mut steps) = (Grid::new(typed, RUN_CM), Vec::new());
    (0..typed.len().div_ceil(WORD)).for_each(|word| grid.steps(word, 0, 0, |_| Unknown::Nothing, &mut steps));
    let run = |step: Step| {
        let marker = step.word as usize * WORD + step.known.trailing_zeros() as usize;
        Anchor { step, marker, start: typed[marker], end: typed[marker + step.known.count_ones() as usize - 1] }
    };
    let empty = |marker: usize, place: f32| {
        let step = Step { word: 0, known: 0, alleles: 0, site: 0, unknown: Unknown::Nothing, place };
        Anchor { step, marker, start: place, end: place }
    };
    let first = empty(0, typed.first().map_or(span.0, |first| first.min(span.0)));
    let last = empty(typed.len().saturating_sub(1), typed.last().map_or(span.1, |last| last.max(span.1)).next_up());
    let mut anchors = vec![first];
    for next in steps.into_iter().map(run).chain([last]) {
        let from = anchors[anchors.len() - 1].end;
        let parts = (((next.start - from) / LONGEST_GAP).ceil() as usize).min(MOST_PARTS);
        anchors
            .extend((1..parts).map(|part| empty(next.marker, from + (next.start - from) * part as f32 / parts as f32)));
        anchors.push(next);
    }
    anchors
}

/// Some of the variants, and where each lies among the anchors.
#[derive(Default)]
pub struct Layer {
    /// Their numbers among all variants.
    pub variants: Vec<u32>,
    /// How far each is on the way from the anchor before it to the one after, from 0 to 1.
    pub along: Vec<f32>,
    /// By anchor, the first that is not before it.
    firsts: Vec<usize>,
}

impl Layer {
    /// `places` has those of all variants.
    pub fn new(variants: Vec<u32>, places: &[f32], anchors: &[Anchor]) -> Self {
        let place = |variant: &u32| places[*variant as usize];
        let firsts: Vec<usize> =
            anchors.iter().map(|anchor| variants.partition_point(|variant| place(variant) < anchor.start)).collect();
        let mut along = Vec::with_capacity(variants.len());
        for (pair, range) in anchors.windows(2).zip(firsts.windows(2)) {
            let (from, width) = (pair[0].end, (pair[1].start - pair[0].end).max(f32::MIN_POSITIVE));
            along.extend(
                variants[range[0]..range[1]].iter().map(|variant| ((place(variant) - from) / width).clamp(0.0, 1.0)),
            );
        }
        Self { variants, along, firsts }
    }

    /// The variants that an anchor bears on: from the first bound to the second before it, then to the third.
    #[inline]
    pub fn around(&self, anchor: usize) -> [usize; 3] {
        [
            self.firsts[anchor.saturating_sub(1)],
            self.firsts[anchor],
            self.firsts[(anchor + 1).min(self.firsts.len() - 1)],
        ]
    }
}
