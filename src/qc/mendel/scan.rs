//! The two passes over the calls: one to test the parents, and one to count Mendel errors.

use rayon::prelude::*;

use super::calls::{RecordCalls, RegionCalls};
use crate::error::Result;
use crate::genome::{InheritanceMode, Kinship, Position, PossibleGenotypes, Span};

/// Opposite homozygotes within so many bases of the first may all come from one deletion that the child has inherited.
const LOCUS_LENGTH: Position = 250_000;

/// The rest of the genome clears a parent if strangers would have so many opposite homozygotes there, and the two have
/// no more than this share of those.
const MIN_EXPECTED_ELSEWHERE: f64 = 100.0;
const MAX_SHARE_ELSEWHERE: f64 = 0.09;

/// The markers at which a child is homozygous for one allele and a parent for the other.
#[derive(Clone, Copy, Default)]
pub struct OppositeHomozygotes {
    pub observed: usize,
    /// The count that two strangers would have: the sum of 2p²(1 − p)², for ALT frequency p, over the markers at which
    /// both are called.
    pub expected_of_stranger: f64,
    latest_locus: Option<OppositeLocus>,
    /// The locus with the most of them.
    worst_locus: Option<OppositeLocus>,
}

/// Opposite homozygotes that lie close together.
#[derive(Clone, Copy)]
struct OppositeLocus {
    chromosome: usize,
    first: Position,
    observed: usize,
    /// What strangers would have had before its first, and from there to its last.
    expected_before: f64,
    expected_within: f64,
}

impl OppositeHomozygotes {
    #[cfg(test)]
    pub fn new(observed: usize, expected_of_stranger: f64) -> Self {
        Self { observed, expected_of_stranger, ..Self::default() }
    }

    /// Whether they lie at one locus, in a genome that otherwise fits. Where a parent hands down a deletion, each of the
    /// two is called homozygous for the one allele that it has, and sequence has dozens of markers there.
    pub fn are_of_one_locus(&self) -> bool {
        self.worst_locus.is_some_and(|locus| {
            let expected = self.expected_of_stranger - locus.expected_within;
            expected >= MIN_EXPECTED_ELSEWHERE
                && (self.observed - locus.observed) as f64 <= MAX_SHARE_ELSEWHERE * expected
        })
    }

    fn count_opposite(&mut self, chromosome: usize, pos: Position) {
        self.observed += 1;
        self.latest_locus.take_if(|locus| locus.chromosome != chromosome || pos - locus.first > LOCUS_LENGTH);
        let expected_before = self.expected_of_stranger;
        let new = OppositeLocus { chromosome, first: pos, observed: 0, expected_before, expected_within: 0.0 };
        let locus = self.latest_locus.get_or_insert(new);
        locus.observed += 1;
        locus.expected_within = self.expected_of_stranger - locus.expected_before;
        if self.worst_locus.is_none_or(|worst| worst.observed < locus.observed) {
            self.worst_locus = Some(*locus);
        }
    }

    fn add(&mut self, chromosome: usize, records: &[&RecordCalls], child: usize, parent: usize) {
        for (pos, marker) in records.iter().flat_map(|record| record.markers.iter().map(|marker| (record.pos, marker)))
        {
            let [of_child, of_parent] = [child, parent].map(|person| marker.call(person));
            if of_child.is_called() && of_parent.is_called() {
                let frequency = marker.frequency([child, parent]);
                self.expected_of_stranger += 2.0 * frequency * frequency * (1.0 - frequency) * (1.0 - frequency);
                // Only `0/0` and `1/1` have just the homozygotes as their union.
                if of_child.0 | of_parent.0 == PossibleGenotypes::HOMOZYGOUS.0 {
                    self.count_opposite(chromosome, pos);
                }
            }
        }
    }
}

/// Fills in where each sample is haploid. On an autosome, it also adds to each child's `opposites` with its father and
/// with its mother.
pub fn survey(
    chromosome: usize,
    region: &RegionCalls,
    kinship: &mut Kinship,
    opposites: &mut [[OppositeHomozygotes; 2]],
) -> Result<()> {
    region.scan(|records| {
        let mut diploid_records = Vec::with_capacity(records.len());
        for record @ &RecordCalls { pos, calls, .. } in records {
            let mut haploid = calls.haploid.iter().filter(|sample| !calls.missing.contains(2 * sample)).peekable();
            if haploid.peek().is_none() {
                diploid_records.push(record);
            }
            for sample in haploid {
                kinship.haploid[sample].get_or_insert(Span::new(pos, pos)).last = pos;
            }
        }
        if kinship.inheritance_mode != InheritanceMode::Autosomal {
            return;
        }
        opposites.par_iter_mut().enumerate().for_each(|(child, by_side)| {
            for (count, parent) in by_side.iter_mut().zip(kinship.parents[child]) {
                if let Some(parent) = parent {
                    count.add(chromosome, &diploid_records, child, parent);
                }
            }
        });
    })
}

/// Adds to each child's entry in `errors` the records at which its parents' calls rule out its call.
pub fn count_mendel_errors(region: &RegionCalls, kinship: &Kinship, errors: &mut [usize]) -> Result<()> {
    region.scan(|records| {
        let children = errors.par_iter_mut().enumerate().filter(|(child, _)| kinship.parents[*child] != [None; 2]);
        children.for_each(|(child, count)| {
            let is_in_error = |record: &&RecordCalls| {
                record.markers.iter().any(|marker| {
                    let (_, possible) = kinship.inherit(child, record.pos, |person| marker.call(person));
                    possible.0 == 0
                })
            };
            *count += records.iter().filter(is_in_error).count();
        });
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The markers lie 10 kb apart, and strangers are opposite at a fifth of them.
    fn are_of_one_locus(markers: Position, is_opposite: impl Fn(Position) -> bool) -> bool {
        let mut opposites = OppositeHomozygotes::default();
        for marker in 0..markers {
            opposites.expected_of_stranger += 0.2;
            if is_opposite(marker) {
                opposites.count_opposite(0, 10_000 * marker);
            }
        }
        opposites.are_of_one_locus()
    }

    #[test]
    fn an_inherited_deletion_refutes_no_parent_if_the_rest_of_the_genome_fits() {
        let in_deletion = |marker| (50..75).contains(&marker);
        assert!(are_of_one_locus(600, in_deletion));
        assert!(!are_of_one_locus(600, |marker| marker % 24 == 0));
        assert!(!are_of_one_locus(100, in_deletion));
    }
}
