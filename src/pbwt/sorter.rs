//! Keeps haplotypes in PBWT order during a sweep.
//!
//! Durbin's algorithm 1 is a stable sort on one marker after another. One stable sort on several markers, read as a
//! number, gives the same order. Haplotypes with close ranks mostly go on alike, so what is sorted is the *runs* of
//! ranks that agree at all of those markers, and each run is then moved whole.

use std::ops::Range;

use super::Direction;
use crate::genome::random::{Seed, below};
use crate::genome::{BitMatrix, WORD};

/// The runs are sorted on this many markers at a time, a *digit*. Its 2¹¹ counters fit in the L1 cache.
const DIGIT_MARKERS: usize = 11;

/// The number of ranks that are compared or copied at once. The arrays by rank have that many spare entries at the end.
const RANKS_AT_ONCE: usize = 8;

/// A sweep over haplotypes, which gives their PBWT order at any boundary ahead of it.
pub struct PbwtSorter<'a> {
    haplotypes: &'a BitMatrix,
    /// The lowest of the rows that are sorted.
    first_row: usize,
    direction: Direction,
    /// The boundary that the sweep has reached.
    boundary: usize,
    current: SortedHaplotypes,
    /// The room that the next pass sorts into.
    spare: SortedHaplotypes,
    /// The word of markers whose alleles are in `current`.
    loaded_word: Option<usize>,
    runs: Vec<RankRun>,
    spare_runs: Vec<RankRun>,
}

/// Consecutive ranks that have the same alleles at the markers of one pass.
#[derive(Clone, Copy, Default)]
struct RankRun {
    alleles: u32,
    start: u32,
    end: u32,
}

#[derive(Clone)]
struct SortedHaplotypes {
    /// The haplotype at each rank.
    order: Vec<u32>,
    /// One word of alleles for each rank, with the marker that is swept first in its lowest bit. The words move with
    /// their haplotypes, so that a pass reads them in sequence.
    alleles: Vec<u32>,
}

impl<'a> PbwtSorter<'a> {
    /// Starts a sweep over some consecutive rows. Those that never differ stay in their `initial` order.
    pub fn new(haplotypes: &'a BitMatrix, direction: Direction, mut initial: Vec<u32>) -> Self {
        let boundary = if direction == Direction::Forward { 0 } else { haplotypes.columns() };
        let first_row = initial.iter().min().map_or(0, |&row| row as usize);
        initial.extend([0; RANKS_AT_ONCE]);
        let current = SortedHaplotypes { alleles: vec![0; initial.len()], order: initial };
        let spare = current.clone();
        Self {
            haplotypes,
            first_row,
            direction,
            boundary,
            current,
            spare,
            loaded_word: None,
            runs: Vec::new(),
            spare_runs: Vec::new(),
        }
    }

    /// Sweeps on to `boundary`, and gives the haplotype at each rank there.
    pub fn advance_to(&mut self, boundary: usize) -> &[u32] {
        while self.boundary != boundary {
            let reached = self.boundary;
            // A pass never crosses from one word into the next.
            if self.direction == Direction::Forward {
                let word_end = (reached / WORD + 1) * WORD;
                self.boundary = boundary.min(word_end);
                self.sort_on(reached..self.boundary);
            } else {
                let word_start = (reached - 1) / WORD * WORD;
                self.boundary = boundary.max(word_start);
                self.sort_on(self.boundary..reached);
            }
        }
        &self.current.order[..self.len()]
    }

    fn len(&self) -> usize {
        self.current.order.len() - RANKS_AT_ONCE
    }

    /// Fetches one word of each haplotype: first by haplotype, which reads the matrix in sequence, and then by rank.
    fn load_word(&mut self, word: usize) {
        let by_haplotype = &mut self.spare.alleles[..];
        let rows = self.haplotypes.words().chunks_exact(self.haplotypes.stride()).skip(self.first_row);
        for (alleles, row) in by_haplotype.iter_mut().zip(rows) {
            *alleles = row[word];
        }
        if self.direction == Direction::Backward {
            for alleles in by_haplotype.iter_mut() {
                *alleles = alleles.reverse_bits();
            }
        }
        let ranks = by_haplotype.len() - RANKS_AT_ONCE;
        for (alleles, &haplotype) in self.current.alleles.iter_mut().zip(&self.current.order[..ranks]) {
            *alleles = by_haplotype[haplotype as usize - self.first_row];
        }
        self.loaded_word = Some(word);
    }

    /// Makes one stable sort on the alleles at `markers`, which lie in one word.
    fn sort_on(&mut self, markers: Range<usize>) {
        let word = markers.start / WORD;
        if self.loaded_word != Some(word) {
            self.load_word(word);
        }
        // Markers 35..38 are bits 3 to 5 of word 1 going forward, and bits 26 to 28 of the reversed word going
        // backward. Either way the marker that is swept last is the highest bit, and so counts most in the
        // order.
        let shift = match self.direction {
            Direction::Forward => markers.start % WORD,
            Direction::Backward => (word + 1) * WORD - markers.end,
        };
        self.find_runs(u32::MAX >> (WORD - markers.len()) << shift);
        // As few digits as will do, of equal width, so that they have few counters.
        let width = markers.len().div_ceil(markers.len().div_ceil(DIGIT_MARKERS));
        for lowest_bit in (shift..shift + markers.len()).step_by(width) {
            sort_runs(&self.runs, lowest_bit, width, &mut self.spare_runs);
            std::mem::swap(&mut self.runs, &mut self.spare_runs);
        }
        move_runs(&self.runs, &self.current.order, &mut self.spare.order);
        if shift + markers.len() < WORD {
            move_runs(&self.runs, &self.current.alleles, &mut self.spare.alleles);
        }
        std::mem::swap(&mut self.current, &mut self.spare);
    }

    /// Cuts the order wherever the alleles change at the markers of `mask`.
    fn find_runs(&mut self, mask: u32) {
        let ranks = self.len();
        let alleles = &self.current.alleles[..ranks];
        self.runs.clear();
        let mut start = 0;
        // The same words are read twice, one rank apart, so that each lane compares a rank with the one before it.
        let (befores, _) = alleles.as_chunks::<WORD>();
        let (afters, _) = alleles[1..].as_chunks::<WORD>();
        let mut end_run = |end: usize| {
            self.runs.push(RankRun { alleles: alleles[end - 1] & mask, start, end: end as u32 });
            start = end as u32;
        };
        let mut first_rank = 1;
        for (before, after) in befores.iter().zip(afters) {
            let change_bit = |lane: usize| if (before[lane] ^ after[lane]) & mask != 0 { 1 << lane } else { 0 };
            let mut changes: u32 = (0..WORD).fold(0, |changes, lane| changes | change_bit(lane));
            while changes != 0 {
                end_run(first_rank + changes.trailing_zeros() as usize);
                // This clears the lowest set bit: 0b10100 & 0b10011 = 0b10000.
                changes &= changes - 1;
            }
            first_rank += WORD;
        }
        (first_rank..ranks).filter(|&rank| (alleles[rank - 1] ^ alleles[rank]) & mask != 0).for_each(&mut end_run);
        end_run(ranks);
    }
}

/// Makes a stable counting sort of runs, on `width` bits of their alleles.
fn sort_runs(runs: &[RankRun], lowest_bit: usize, width: usize, sorted: &mut Vec<RankRun>) {
    let largest_digit = (1 << width) - 1;
    // The second mask changes nothing, but shows the compiler that `next_places` needs no bounds check.
    let digit = |run: &RankRun| (run.alleles >> lowest_bit) as usize & largest_digit & ((1 << DIGIT_MARKERS) - 1);
    // For each digit, this first counts its runs, and then holds the place that the next of them gets.
    let mut next_places = [0u32; 1 << DIGIT_MARKERS];
    for run in runs {
        next_places[digit(run)] += 1;
    }
    counts_to_starts(&mut next_places[..=largest_digit]);
    sorted.resize(runs.len(), RankRun::default());
    for run in runs {
        let next_place = &mut next_places[digit(run)];
        sorted[*next_place as usize] = *run;
        *next_place += 1;
    }
}

/// Writes the entries of each run in turn. Copying a fixed number is far quicker than copying a few, and what is
/// copied beyond a short run is overwritten by the next.
fn move_runs(runs: &[RankRun], from: &[u32], to: &mut [u32]) {
    let mut rank = 0;
    for run in runs {
        let start = run.start as usize;
        let length = run.end as usize - start;
        if length <= RANKS_AT_ONCE {
            to[rank..][..RANKS_AT_ONCE].copy_from_slice(&from[start..][..RANKS_AT_ONCE]);
        } else {
            to[rank..][..length].copy_from_slice(&from[start..][..length]);
        }
        rank += length;
    }
}

/// The numbers below `count` in a random order. A sweep that starts from it favours none among equal haplotypes.
pub fn shuffled(count: usize, seed: Seed) -> Vec<u32> {
    let mut order: Vec<u32> = (0..count as u32).collect();
    let mut stream = seed.stream();
    for last in (1..count).rev() {
        order.swap(last, below(&mut stream, last + 1));
    }
    order
}

/// Replaces each count by the sum of those before it, so that 2, 0, 3, 1 becomes 0, 2, 2, 5.
fn counts_to_starts(counts: &mut [u32]) {
    let mut start = 0;
    for entry in counts {
        let count = *entry;
        *entry = start;
        start += count;
    }
}
