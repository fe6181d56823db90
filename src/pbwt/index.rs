//! Keeps the PBWT's order at chosen points, so that any haplotype's longest matches are found by binary search.

use super::order::Order;
use super::{Direction, matching_markers};
use crate::genome::random::Seed;
use crate::genome::{BitMatrix, WORD};

pub struct Index {
    direction: Direction,
    points: Vec<usize>,
    /// By point, all haplotypes in order.
    orders: Vec<u32>,
}

impl Index {
    /// `points` are marker boundaries, in order. The seed settles ties.
    pub fn new(haplotypes: &BitMatrix, points: &[usize], direction: Direction, seed: Seed) -> Self {
        let mut orders = vec![0; points.len() * haplotypes.rows()];
        let mut work: Vec<_> = points.iter().zip(orders.chunks_mut(haplotypes.rows().max(1))).collect();
        if direction == Direction::Backward {
            work.reverse();
        }
        let mut sweep = Order::new(haplotypes, direction, super::neighbours::shuffled(haplotypes.rows(), seed));
        work.into_iter().for_each(|(&point, order)| order.copy_from_slice(sweep.advance_to(point)));
        Self { direction, points: points.to_vec(), orders }
    }

    /// The indexed `haplotypes` with the length of their match to `query` at the point with this index, longest first.
    pub fn nearest<'a>(
        &'a self,
        haplotypes: &'a BitMatrix,
        query: &'a [u32],
        point: usize,
    ) -> impl Iterator<Item = (usize, u32)> + 'a {
        let (boundary, markers) = (self.points[point], haplotypes.columns());
        let order = &self.orders[point * haplotypes.rows()..][..haplotypes.rows()];
        let matched = move |&haplotype: &u32| {
            (matching_markers(haplotypes.row(haplotype as usize), query, boundary, markers, self.direction), haplotype)
        };
        let sorts_before = |haplotype: &u32| {
            let differing = match self.direction {
                Direction::Forward => boundary.checked_sub(matched(haplotype).0 + 1),
                Direction::Backward => Some(boundary + matched(haplotype).0).filter(|&marker| marker < markers),
            };
            differing.is_some_and(|marker| query[marker / WORD] >> (marker % WORD) & 1 == 1)
        };
        let (before, after) = order.split_at(order.partition_point(sorts_before));
        let (mut before, mut after) =
            (before.iter().rev().map(matched).peekable(), after.iter().map(matched).peekable());
        std::iter::from_fn(move || {
            let longer = before.peek().map(|own| own.0) > after.peek().map(|own| own.0);
            if longer { before.next() } else { after.next() }
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::genome::testing::{bits, mosaics};

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(64))]

        #[test]
        fn matches_come_longest_first(haplotypes in 1..50usize, markers in 1..120usize, forward: bool, seed: u64) {
            let all = mosaics(haplotypes + 1, markers, seed);
            let panel = bits(haplotypes, markers, |row, marker| all.get(row, marker));
            let direction = if forward { Direction::Forward } else { Direction::Backward };
            let points: Vec<usize> = (0..=markers).step_by(7).collect();
            let index = Index::new(&panel, &points, direction, Seed(seed));
            for (at, &point) in points.iter().enumerate() {
                let behind: Vec<usize> = if forward { (0..point).rev().collect() } else { (point..markers).collect() };
                let length = |row| behind.iter().take_while(|&&marker| all.get(row, marker) == all.get(haplotypes, marker)).count();
                let mut expected: Vec<usize> = (0..haplotypes).map(length).collect();
                expected.sort_by(|a, b| b.cmp(a));
                let found: Vec<usize> = index.nearest(&panel, all.row(haplotypes), at).map(|own| length(own.1 as usize)).collect();
                prop_assert_eq!(found, expected);
            }
        }
    }
}
