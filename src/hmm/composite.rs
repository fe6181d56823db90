//! Packs the haplotypes that match a sample somewhere into a fixed number of mosaics (Browning et al. 2018).

use std::collections::VecDeque;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, u32x4};

use super::lanes::{Alleles, LANES, reserve};
use crate::genome::{BitMatrix, WORD};

const ABSENT: u16 = u16::MAX;

/// Words are turned in squares of this side.
const TILE: usize = 4;

/// The alleles of the states, word by word.
#[derive(Default)]
pub struct States {
    vectors: usize,
    alleles: Vec<Alleles>,
}

impl States {
    pub fn len(&self) -> usize {
        self.vectors * LANES
    }

    pub(super) fn vectors(&self) -> usize {
        self.vectors
    }

    #[inline(always)]
    pub(super) fn word(&self, word: u32) -> &[Alleles] {
        &self.alleles[word as usize * self.vectors..][..self.vectors]
    }
}

#[derive(Clone, Copy)]
struct Slot {
    haplotype: u32,
    /// The marker at which the haplotype took the slot, and the last at which it was offered.
    start: u32,
    last: u32,
}

#[derive(Clone, Copy)]
struct Segment {
    slot: u32,
    haplotype: u32,
    start: u32,
    end: u32,
}

/// Takes offers in marker order. A new haplotype gets a free slot, or else the one that was offered longest ago.
#[derive(Default)]
pub struct Composites {
    capacity: usize,
    slots: Vec<Slot>,
    /// By haplotype.
    slot_of: Vec<u16>,
    /// Slots in the order of their offers. An entry is stale if its slot has been offered since.
    queue: VecDeque<(u32, u32)>,
    /// Each slot's are in marker order.
    segments: Vec<Segment>,
    /// The mosaics' alleles, slot by slot.
    rows: Vec<u32>,
}

impl Composites {
    pub fn reset(&mut self, haplotypes: usize, capacity: usize) {
        self.slots.drain(..).for_each(|slot| self.slot_of[slot.haplotype as usize] = ABSENT);
        self.slot_of.resize(haplotypes, ABSENT);
        self.capacity = capacity.next_multiple_of(LANES);
        self.queue.clear();
        self.segments.clear();
    }

    /// The states that are not repeats.
    pub fn len(&self) -> usize {
        self.slots.len()
    }

    pub fn is_empty(&self) -> bool {
        self.slots.is_empty()
    }

    /// `admit` is asked only about a haplotype that has no slot.
    #[inline]
    pub fn offer(&mut self, haplotype: usize, marker: usize, admit: impl FnOnce() -> bool) {
        let (own, last) = (self.slot_of[haplotype], marker as u32);
        let slot = if own != ABSENT {
            if std::mem::replace(&mut self.slots[usize::from(own)].last, last) == last {
                return;
            }
            u32::from(own)
        } else if !admit() {
            return;
        } else if self.slots.len() < self.capacity {
            self.slots.push(Slot { haplotype: haplotype as u32, start: 0, last });
            self.slots.len() as u32 - 1
        } else {
            let slot = self.stalest();
            let old = self.slots[slot as usize];
            let start = (old.last + last).div_ceil(2);
            self.segments.push(Segment { slot, haplotype: old.haplotype, start: old.start, end: start });
            self.slot_of[old.haplotype as usize] = ABSENT;
            self.slots[slot as usize] = Slot { haplotype: haplotype as u32, start, last };
            slot
        };
        self.slot_of[haplotype] = slot as u16;
        self.queue.push_back((slot, last));
    }

    fn stalest(&mut self) -> u32 {
        loop {
            let (slot, last) = self.queue.pop_front().expect("every slot has a current entry");
            if self.slots[slot as usize].last == last {
                return slot;
            }
        }
    }

    /// Copies the mosaics' alleles. There must have been an offer. Spare lanes repeat the first states.
    pub fn gather(&mut self, haplotypes: &BitMatrix, states: &mut States) {
        let count = self.slots.len().next_multiple_of(LANES);
        let end = haplotypes.columns() as u32;
        let last = |(slot, own): (u32, &Slot)| Segment { slot, haplotype: own.haplotype, start: own.start, end };
        self.segments.extend((0..count as u32).zip(self.slots.iter().cycle()).map(last));
        states.vectors = count / LANES;
        // Copying whole rows and then turning them is several times faster than scattering words over cache lines.
        let width = haplotypes.stride().next_multiple_of(TILE);
        let rows = reserve(&mut self.rows, count * width);
        for segment in self.segments.iter().filter(|segment| segment.start < segment.end) {
            let (first, last) = (segment.start as usize / WORD, (segment.end as usize - 1) / WORD);
            let source = &haplotypes.row(segment.haplotype as usize)[first..=last];
            let out = &mut rows[segment.slot as usize * width + first..][..source.len()];
            // The slot's next segment overwrites whatever is copied past this one's end.
            let earlier = !(u32::MAX << (segment.start as usize % WORD));
            let joined = out[0] & earlier | source[0] & !earlier;
            out.copy_from_slice(source);
            out[0] = joined;
        }
        let out = bytemuck::cast_slice_mut(reserve(&mut states.alleles, states.vectors * width));
        dispatch!(Level::baseline(), simd => transpose(simd, bytemuck::cast_slice(rows), width / TILE, out));
    }

    /// After [`Self::gather`]: says which haplotype each state copies, at markers asked for in order.
    pub fn sources(&self) -> Sources {
        let mut waiting: Vec<Segment> =
            self.segments.iter().filter(|segment| segment.start < segment.end).copied().collect();
        waiting.sort_unstable_by_key(|segment| std::cmp::Reverse(segment.start));
        Sources { waiting, current: vec![0; self.slots.len().next_multiple_of(LANES)] }
    }
}

/// `rows` are `tiles` long each, and a whole number of vectors many.
#[inline(always)]
fn transpose<S: Simd>(simd: S, rows: &[[u32; TILE]], tiles: usize, out: &mut [[u32; TILE]]) {
    let across = rows.len() / tiles / TILE;
    for (vector, rows) in rows.chunks_exact(LANES * tiles).enumerate() {
        for (tile, out) in out.chunks_exact_mut(TILE * across).enumerate() {
            for square in 0..LANES / TILE {
                let load = |row: usize| u32x4::load_array_ref(simd, &rows[(square * TILE + row) * tiles + tile]);
                let ((a, b), (c, d)) = (load(0).interleave(load(2)), load(1).interleave(load(3)));
                let ((a, b), (c, d)) = (a.interleave(c), b.interleave(d));
                for (word, turned) in [a, b, c, d].into_iter().enumerate() {
                    turned.store_array(&mut out[word * across + vector * (LANES / TILE) + square]);
                }
            }
        }
    }
}

#[derive(Clone)]
pub struct Sources {
    waiting: Vec<Segment>,
    current: Vec<u32>,
}

impl Sources {
    pub fn at(&mut self, marker: usize) -> &[u32] {
        while let Some(segment) = self.waiting.pop_if(|segment| segment.start as usize <= marker) {
            self.current[segment.slot as usize] = segment.haplotype;
        }
        &self.current
    }
}
