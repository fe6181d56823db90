//! Packs the haplotypes that match a sample somewhere into a fixed number of states (Browning et al. 2018).
//!
//! A haplotype is worth copying only near the markers at which it matches. So a state is a mosaic, or composite
//! haplotype, that follows one haplotype for a stretch and then another. Haplotypes are *offered* from left to right,
//! at the markers at which they match. Once all mosaics are in use, a newcomer takes over the one whose haplotype was
//! offered longest ago, from halfway between the two offers:
//!
//! ```text
//! offers     A     A                 B
//! mosaic  AAAAAAAAAAAAAAAAAABBBBBBBBBBBBBBBB
//! ```

use std::cmp::Reverse;
use std::collections::VecDeque;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, u32x4};

use super::lanes::{LANES, reserve};
use super::states::States;
use crate::genome::{BitMatrix, WORD};

/// This stands in [`Composites::state_of`] for a haplotype that no state is copying.
const NO_STATE: u16 = u16::MAX;

/// Words are transposed in squares of this side, since four words fill the narrowest vector.
const TILE: usize = 4;

/// The last segment of a mosaic, whose end is not yet known.
#[derive(Clone, Copy)]
struct MosaicTail {
    haplotype: u32,
    /// The marker from which the mosaic copies the haplotype.
    start: u32,
    /// The marker at which the haplotype was last offered.
    last_offer: u32,
}

/// The markers `start..end`, over which a state copies one haplotype.
#[derive(Clone, Copy)]
pub struct MosaicSegment {
    pub state: u32,
    pub haplotype: u32,
    pub start: u32,
    pub end: u32,
}

/// A note that a state's haplotype was offered at a marker.
#[derive(Clone, Copy)]
struct MosaicOffer {
    state: u32,
    marker: u32,
}

/// Builds one sample's states from offers of haplotypes, which must come in marker order.
#[derive(Default)]
pub struct Composites {
    /// The greatest number of states.
    capacity: usize,
    /// What each state is copying now.
    tails: Vec<MosaicTail>,
    /// For each haplotype, the state that is copying it now.
    state_of: Vec<u16>,
    /// The offers, oldest first. An entry is out of date if its state has had a later offer.
    offers: VecDeque<MosaicOffer>,
    /// The finished segments. Those of one state are in marker order.
    segments: Vec<MosaicSegment>,
    /// The mosaics' alleles, with one row for each state.
    rows: Vec<u32>,
}

impl Composites {
    /// Starts on a new sample, which may copy from so many `haplotypes`. `capacity` is rounded up to whole vectors.
    pub fn reset(&mut self, haplotypes: usize, capacity: usize) {
        for tail in self.tails.drain(..) {
            self.state_of[tail.haplotype as usize] = NO_STATE;
        }
        self.state_of.resize(haplotypes, NO_STATE);
        self.capacity = capacity.next_multiple_of(LANES);
        self.offers.clear();
        self.segments.clear();
    }

    /// The number of states, without the repeats that fill the last vector.
    pub fn len(&self) -> usize {
        self.tails.len()
    }

    pub fn is_empty(&self) -> bool {
        self.tails.is_empty()
    }

    /// Has some state copy `haplotype` at `marker`. If none is copying it yet, `admit` is asked, and may refuse it.
    #[inline]
    pub fn offer(&mut self, haplotype: usize, marker: usize, admit: impl FnOnce() -> bool) {
        let current_state = self.state_of[haplotype];
        let marker = marker as u32;
        let state = if current_state != NO_STATE {
            let previous_offer = std::mem::replace(&mut self.tails[usize::from(current_state)].last_offer, marker);
            if previous_offer == marker {
                return;
            }
            u32::from(current_state)
        } else if !admit() {
            return;
        } else if self.tails.len() < self.capacity {
            self.tails.push(MosaicTail { haplotype: haplotype as u32, start: 0, last_offer: marker });
            self.tails.len() as u32 - 1
        } else {
            let state = self.least_recently_offered();
            let old = self.tails[state as usize];
            let midpoint = (old.last_offer + marker).div_ceil(2);
            self.segments.push(MosaicSegment { state, haplotype: old.haplotype, start: old.start, end: midpoint });
            self.state_of[old.haplotype as usize] = NO_STATE;
            self.tails[state as usize] =
                MosaicTail { haplotype: haplotype as u32, start: midpoint, last_offer: marker };
            state
        };
        self.state_of[haplotype] = state as u16;
        self.offers.push_back(MosaicOffer { state, marker });
    }

    fn least_recently_offered(&mut self) -> u32 {
        loop {
            let MosaicOffer { state, marker } = self.offers.pop_front().expect("every slot has a current entry");
            if self.tails[state as usize].last_offer == marker {
                return state;
            }
        }
    }

    /// Copies the mosaics' alleles into `states`. There must have been an offer. Spare lanes of the last vector repeat
    /// the first states.
    pub fn gather(&mut self, haplotypes: &BitMatrix, states: &mut States) {
        let state_count = self.tails.len().next_multiple_of(LANES);
        let end = haplotypes.columns() as u32;
        let tails = (0..state_count as u32).zip(self.tails.iter().cycle());
        self.segments.extend(tails.map(|(state, tail)| MosaicSegment {
            state,
            haplotype: tail.haplotype,
            start: tail.start,
            end,
        }));

        // Copying whole rows and then transposing them is several times faster than scattering words over cache lines.
        let row_words = haplotypes.stride().next_multiple_of(TILE);
        let rows = reserve(&mut self.rows, state_count * row_words);
        for segment in self.segments.iter().filter(|segment| segment.start < segment.end) {
            let first_word = segment.start as usize / WORD;
            let last_word = (segment.end as usize - 1) / WORD;
            let source = &haplotypes.row(segment.haplotype as usize)[first_word..=last_word];
            let target = &mut rows[segment.state as usize * row_words + first_word..][..source.len()];
            // The first word is shared with the segment before. If this one starts at bit 3, `earlier` is 0b111, and
            // those bits are kept. Whatever is copied past this segment's end, the state's next one overwrites.
            let earlier = !(u32::MAX << (segment.start as usize % WORD));
            let shared_word = (target[0] & earlier) | (source[0] & !earlier);
            target.copy_from_slice(source);
            target[0] = shared_word;
        }
        let by_word = bytemuck::cast_slice_mut(states.reshape(state_count / LANES, row_words));
        dispatch!(Level::baseline(), simd => transpose(simd, bytemuck::cast_slice(rows), row_words / TILE, by_word));
    }

    /// The segments of all mosaics, of which some may be empty. Call it after [`Self::gather`].
    pub fn segments(&self) -> &[MosaicSegment] {
        &self.segments
    }

    /// Says which haplotype each state copies. Call it after [`Self::gather`].
    pub fn sources(&self) -> StateSources {
        let mut waiting: Vec<MosaicSegment> =
            self.segments.iter().filter(|segment| segment.start < segment.end).copied().collect();
        waiting.sort_unstable_by_key(|segment| Reverse(segment.start));
        StateSources { waiting, current: vec![0; self.tails.len().next_multiple_of(LANES)] }
    }
}

/// Turns a matrix of words with a row for each state into one with a row for each word. Both are given in tiles of four
/// words. Each row of `by_state` is `tiles_per_state` long, and the states fill a whole number of vectors.
///
/// Two rounds of interleaving transpose a square of the states a, b, c and d:
///
/// ```text
/// a0 a1 a2 a3      a0 c0 a1 c1      a0 b0 c0 d0
/// b0 b1 b2 b3  →   a2 c2 a3 c3  →   a1 b1 c1 d1
/// c0 c1 c2 c3      b0 d0 b1 d1      a2 b2 c2 d2
/// d0 d1 d2 d3      b2 d2 b3 d3      a3 b3 c3 d3
/// ```
#[inline(always)]
fn transpose<S: Simd>(simd: S, by_state: &[[u32; TILE]], tiles_per_state: usize, by_word: &mut [[u32; TILE]]) {
    let tiles_per_word = by_state.len() / tiles_per_state / TILE;
    for (vector, rows) in by_state.chunks_exact(LANES * tiles_per_state).enumerate() {
        for (tile, four_words) in by_word.chunks_exact_mut(TILE * tiles_per_word).enumerate() {
            for square in 0..LANES / TILE {
                let load =
                    |row: usize| u32x4::load_array_ref(simd, &rows[(square * TILE + row) * tiles_per_state + tile]);
                let (ac_low, ac_high) = load(0).interleave(load(2));
                let (bd_low, bd_high) = load(1).interleave(load(3));
                let (word_0, word_1) = ac_low.interleave(bd_low);
                let (word_2, word_3) = ac_high.interleave(bd_high);
                for (word, four_states) in [word_0, word_1, word_2, word_3].into_iter().enumerate() {
                    four_states.store_array(&mut four_words[word * tiles_per_word + vector * (LANES / TILE) + square]);
                }
            }
        }
    }
}

/// A cursor that moves along the mosaics, and knows the haplotype that each state copies.
#[derive(Clone)]
pub struct StateSources {
    /// The segments that have not begun, with the next to begin at the end.
    waiting: Vec<MosaicSegment>,
    current: Vec<u32>,
}

impl StateSources {
    /// The haplotype that each state copies at `marker`. Markers must be asked for in order.
    pub fn advance_to(&mut self, marker: usize) -> &[u32] {
        while let Some(segment) = self.waiting.pop_if(|segment| segment.start as usize <= marker) {
            self.current[segment.state as usize] = segment.haplotype;
        }
        &self.current
    }
}
