//! The PBWT's order, advanced by several markers at a time with a counting sort.

use std::ops::Range;

use super::Direction;
use crate::genome::{BitMatrix, WORD};

/// Markers sorted on in one pass. Their counters then fit in L1.
const DIGIT: usize = 11;

pub struct Order<'a> {
    haplotypes: &'a BitMatrix,
    direction: Direction,
    /// The sweep has passed the markers on one side of this.
    boundary: usize,
    order: Vec<u32>,
    spare: Vec<u32>,
    /// One word of every haplotype, with the marker swept first in its lowest bit.
    column: Vec<u32>,
    word: Option<usize>,
}

impl<'a> Order<'a> {
    /// Haplotypes that never differ stay in their `initial` order.
    pub fn new(haplotypes: &'a BitMatrix, direction: Direction, initial: Vec<u32>) -> Self {
        let boundary = if direction == Direction::Forward { 0 } else { haplotypes.columns() };
        Self { haplotypes, direction, boundary, spare: initial.clone(), order: initial, column: Vec::new(), word: None }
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
        &self.order
    }

    fn sort(&mut self, markers: Range<usize>) {
        let (word, forward) = (markers.start / WORD, self.direction == Direction::Forward);
        if self.word.replace(word) != Some(word) {
            let words = self.haplotypes.words()[word..].iter().step_by(self.haplotypes.stride());
            self.column.clear();
            self.column.extend(words.map(|&alleles| if forward { alleles } else { alleles.reverse_bits() }));
        }
        let shift = if forward { markers.start % WORD } else { (word + 1) * WORD - markers.end };
        let mask = (1 << markers.len()) - 1;
        let digit = |alleles: u32| (alleles >> shift) as usize & mask & ((1 << DIGIT) - 1);
        let mut starts = [0u32; 1 << DIGIT];
        self.column.iter().for_each(|&alleles| starts[digit(alleles)] += 1);
        starts[..=mask].iter_mut().fold(0, |sum, count| sum + std::mem::replace(count, sum));
        for &haplotype in &self.order {
            let next = &mut starts[digit(self.column[haplotype as usize])];
            self.spare[*next as usize] = haplotype;
            *next += 1;
        }
        std::mem::swap(&mut self.order, &mut self.spare);
    }
}
