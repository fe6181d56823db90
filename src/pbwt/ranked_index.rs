//! Keeps the PBWT's order at chosen points with the matches between adjacent ranks, so that the longest matches of a
//! haplotype that was in the sweep are read off without a search.

use rayon::prelude::*;

use super::sorter::{PbwtSorter, shuffled};
use super::{Direction, matching_markers};
use crate::genome::BitMatrix;
use crate::genome::random::Seed;

pub struct RankedIndex {
    at_points: Vec<RankedOrder>,
}

/// The haplotypes at one point.
struct RankedOrder {
    /// The haplotype at each rank.
    order: Vec<u32>,
    /// The rank of each haplotype.
    ranks: Vec<u32>,
    /// For each rank, one more than the length of its match with the rank before. It is 0 where there is no such pair:
    /// at the first rank, and in one more entry after the last.
    reaches: Vec<u32>,
}

impl RankedIndex {
    /// `points` are marker boundaries, in order. The seed orders equal haplotypes.
    pub fn new(haplotypes: &BitMatrix, points: &[usize], direction: Direction, seed: Seed) -> Self {
        let mut sorter = PbwtSorter::new(haplotypes, direction, shuffled(haplotypes.rows(), seed));
        let mut order_at = |&point: &usize| sorter.advance_to(point).to_vec();
        let mut orders: Vec<Vec<u32>>;
        if direction == Direction::Forward {
            orders = points.iter().map(order_at).collect();
        } else {
            orders = points.iter().rev().map(&mut order_at).collect();
            orders.reverse();
        }
        let with_matches = |(order, &point): (Vec<u32>, &usize)| {
            let mut ranks = vec![0; order.len()];
            for (rank, &haplotype) in (0..).zip(&order) {
                ranks[haplotype as usize] = rank;
            }
            let mut reaches = vec![0; order.len() + 1];
            for (reach, pair) in reaches[1..].iter_mut().zip(order.windows(2)) {
                let [before, after] = [pair[0], pair[1]].map(|haplotype| haplotypes.row(haplotype as usize));
                *reach = 1 + matching_markers(before, after, point, haplotypes.columns(), direction) as u32;
            }
            RankedOrder { order, ranks, reaches }
        };
        Self { at_points: orders.into_par_iter().zip(points).map(with_matches).collect() }
    }

    /// The other haplotypes' matches to `haplotype` at the point with this index, the longest first. Each is its length
    /// in markers, and the haplotype.
    #[inline]
    pub fn nearest(&self, haplotype: usize, point: usize) -> impl Iterator<Item = (usize, u32)> + '_ {
        let RankedOrder { order, ranks, reaches } = &self.at_points[point];
        // The ranks `first..end` have been given. A match beyond them is no longer than any on the way there.
        let mut first = ranks[haplotype] as usize;
        let mut end = first + 1;
        let mut reach_before = u32::MAX;
        let mut reach_after = u32::MAX;
        std::iter::from_fn(move || {
            reach_before = reach_before.min(reaches[first]);
            reach_after = reach_after.min(reaches[end]);
            let length = reach_before.max(reach_after).checked_sub(1)?;
            let takes_before = reach_before > reach_after;
            first -= usize::from(takes_before);
            end += usize::from(!takes_before);
            Some((length as usize, order[if takes_before { first } else { end - 1 }]))
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::genome::testing::mosaics;

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(32))]

        #[test]
        fn every_other_haplotype_comes_once_longest_first(rows in 1..30usize, markers in 1..120usize, forward: bool, seed: u64) {
            let matrix = mosaics(rows, markers, seed);
            let direction = if forward { Direction::Forward } else { Direction::Backward };
            let points: Vec<usize> = (0..=markers).step_by(7).collect();
            let index = RankedIndex::new(&matrix, &points, direction, Seed(seed));
            let query = seed as usize % rows;
            for (point, &boundary) in points.iter().enumerate() {
                let length = |row: usize| matching_markers(matrix.row(row), matrix.row(query), boundary, markers, direction);
                let others = (0..rows).filter(|&row| row != query);
                let expected: Vec<(usize, u32)> = others.map(|row| (length(row), row as u32)).collect();
                let mut found: Vec<(usize, u32)> = index.nearest(query, point).collect();
                prop_assert!(found.is_sorted_by(|earlier, later| earlier.0 >= later.0));
                found.sort_by_key(|&(_, row)| row);
                prop_assert_eq!(found, expected);
            }
        }
    }
}
