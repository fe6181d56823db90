//! Long matches to one haplotype. Those that have matched it since any given variant are neighbours in PBWT order,
//! so a few nested ranges of ranks describe every match under way, however many haplotypes there are.

use std::ops::Range;

use super::{Column, Order};

/// A haplotype that agrees with the query on a run of variants, and not on the ones at either side.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Match {
    pub haplotype: usize,
    /// Counted from the first variant that the matcher saw.
    pub variants: Range<usize>,
}

/// The query need not be among the haplotypes searched.
pub struct Matcher {
    min_cm: f64,
    /// Of each variant seen.
    cm: Vec<f64>,
    /// The ranks that have matched since a variant: earliest first, and each inside the next.
    nest: Vec<(usize, Range<usize>)>,
}

impl Matcher {
    pub fn new(min_cm: f64) -> Self {
        Self { min_cm, cm: Vec::new(), nest: Vec::new() }
    }

    /// Takes a variant with the order before it and the query's allele, and reports the matches that it ends.
    pub fn step(&mut self, column: &Column, order: &Order, carrier: bool, cm: f64, found: &mut Vec<Match>) {
        let everyone = 0..order.haplotypes().len();
        self.nest.push((self.cm.len(), everyone));
        let mut next: Vec<(usize, Range<usize>)> = Vec::with_capacity(self.nest.len());
        for (level, (since, ranks)) in self.nest.iter().enumerate() {
            let kept = column.narrow(ranks, carrier);
            let gained = kept.len() - next.last().map_or(0, |(_, inner)| inner.len());
            if self.is_long(*since) && gained < self.ring(level).iter().map(Range::len).sum() {
                let ended = self.ring(level).into_iter().flatten().filter(|&rank| column.follow(rank).0 != carrier);
                found.extend(ended.map(|rank| self.ending(order, rank, *since)));
            }
            if gained > 0 {
                next.push((*since, kept));
            }
        }
        self.nest = next;
        self.cm.push(cm);
    }

    /// Reports the matches that last to the end, given the order after the last variant.
    pub fn finish(&self, order: &Order, found: &mut Vec<Match>) {
        for (level, (since, _)) in self.nest.iter().enumerate().filter(|(_, (since, _))| self.is_long(*since)) {
            found.extend(self.ring(level).into_iter().flatten().map(|rank| self.ending(order, rank, *since)));
        }
    }

    fn is_long(&self, since: usize) -> bool {
        self.cm.get(since).zip(self.cm.last()).is_some_and(|(first, last)| last - first >= self.min_cm)
    }

    /// The ranks at a level of the nest that are in no level before it.
    fn ring(&self, level: usize) -> [Range<usize>; 2] {
        let outer = &self.nest[level].1;
        let inner = level.checked_sub(1).map_or(outer.end..outer.end, |before| self.nest[before].1.clone());
        [outer.start..inner.start, inner.end..outer.end]
    }

    fn ending(&self, order: &Order, rank: usize, since: usize) -> Match {
        Match { haplotype: order.haplotypes()[rank].into(), variants: since..self.cm.len() }
    }
}
