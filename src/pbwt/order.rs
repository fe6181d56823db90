//! The PBWT's order, advanced by several markers at a time with a counting sort.

use std::ops::Range;

use super::Direction;
use crate::genome::{BitMatrix, WORD};

/// Markers sorted on in one pass. Their counters then fit in L1.
const DIGIT: usize = 11;

/// Haplotypes that are compared at once. Runs of one digit are moved whole if they are half as long on average.
const STRIDE: usize = 16;

pub struct Order<'a> {
    haplotypes: &'a BitMatrix,
    direction: Direction,
    /// The sweep has passed the markers on one side of this.
    boundary: usize,
    now: Ranked,
    spare: Ranked,
    /// The one that `now` has.
    word: Option<usize>,
    /// Where each run of one digit ends.
    ends: Vec<usize>,
}

#[derive(Clone)]
struct Ranked {
    order: Vec<u32>,
    /// One word of each of them, with the marker swept first in its lowest bit.
    alleles: Vec<u32>,
}

impl<'a> Order<'a> {
    /// Haplotypes that never differ stay in their `initial` order.
    pub fn new(haplotypes: &'a BitMatrix, direction: Direction, initial: Vec<u32>) -> Self {
        let boundary = if direction == Direction::Forward { 0 } else { haplotypes.columns() };
        let now = Ranked { alleles: vec![0; initial.len()], order: initial };
        Self { haplotypes, direction, boundary, spare: now.clone(), now, word: None, ends: Vec::new() }
    }

    pub fn advance_to(&mut self, boundary: usize) -> &[u32] {
        while self.boundary != boundary {
            let at = self.boundary;
            if self.direction == Direction::Forward {
                self.boundary = boundary.min(at + DIGIT).min((at / WORD + 1) * WORD);
                self.sort(at..self.boundary);
            } else {
                self.boundary = boundary.max(at.saturating_sub(DIGIT)).max((at - 1) / WORD * WORD);
                self.sort(self.boundary..at);
            }
        }
        &self.now.order
    }

    fn sort(&mut self, markers: Range<usize>) {
        let (word, forward) = (markers.start / WORD, self.direction == Direction::Forward);
        let Self { haplotypes, now, spare, ends, .. } = self;
        if self.word.replace(word) != Some(word) {
            spare
                .alleles
                .iter_mut()
                .zip(haplotypes.words().chunks_exact(haplotypes.stride()))
                .for_each(|(own, row)| *own = row[word]);
            spare.alleles.iter_mut().filter(|_| !forward).for_each(|own| *own = own.reverse_bits());
            now.alleles
                .iter_mut()
                .zip(&now.order)
                .for_each(|(own, &haplotype)| *own = spare.alleles[haplotype as usize]);
        }
        let shift = if forward { markers.start % WORD } else { (word + 1) * WORD - markers.end };
        let mask = (1 << markers.len()) - 1;
        let digit = |alleles: u32| (alleles >> shift) as usize & mask & ((1 << DIGIT) - 1);
        let mut starts = [0u32; 1 << DIGIT];
        let add_up = |counts: &mut [u32]| counts.iter_mut().fold(0, |sum, count| sum + std::mem::replace(count, sum));
        if find_runs(&now.alleles, (mask as u32) << shift, ends) {
            let runs = || ends.iter().scan(0, |start, &end| Some(std::mem::replace(start, end)..end));
            runs().for_each(|run| starts[digit(now.alleles[run.start])] += run.len() as u32);
            add_up(&mut starts[..=mask]);
            for run in runs() {
                let next = &mut starts[digit(now.alleles[run.start])];
                let place = *next as usize..*next as usize + run.len();
                *next += run.len() as u32;
                spare.order[place.clone()].copy_from_slice(&now.order[run.clone()]);
                spare.alleles[place].copy_from_slice(&now.alleles[run]);
            }
        } else {
            now.alleles.iter().for_each(|&alleles| starts[digit(alleles)] += 1);
            add_up(&mut starts[..=mask]);
            for (&haplotype, &alleles) in now.order.iter().zip(&now.alleles) {
                let next = &mut starts[digit(alleles)];
                (spare.order[*next as usize], spare.alleles[*next as usize]) = (haplotype, alleles);
                *next += 1;
            }
        }
        std::mem::swap(now, spare);
    }
}

/// Finds where the bits of `mask` change, and says whether they seldom do. If not, it gives up early.
fn find_runs(alleles: &[u32], mask: u32, ends: &mut Vec<usize>) -> bool {
    ends.clear();
    let differ = |a: &u32, b: &u32| (a ^ b) & mask;
    let (whole, _) = alleles.as_chunks::<STRIDE>();
    let mut first = 1;
    for (before, after) in whole.iter().zip(alleles[1..].as_chunks::<STRIDE>().0) {
        if before.iter().zip(after).fold(0, |any, (a, b)| any | differ(a, b)) != 0 {
            let mut changes =
                (0..STRIDE).fold(0u32, |bits, at| bits | u32::from(differ(&before[at], &after[at]) != 0) << at);
            while changes != 0 {
                ends.push(first + changes.trailing_zeros() as usize);
                changes &= changes - 1;
            }
            if ends.len() > STRIDE + first / (STRIDE / 2) {
                return false;
            }
        }
        first += STRIDE;
    }
    ends.extend(
        (first..alleles.len()).filter(|&at| differ(&alleles[at - 1], &alleles[at]) != 0).chain([alleles.len()]),
    );
    true
}
