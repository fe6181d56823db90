//! Finds a target's longest matches in a panel. The other targets make no difference to them.

use super::order::Order;
use super::{Direction, matching_markers};
use crate::genome::BitMatrix;

pub struct PanelMatches {
    points: usize,
    count: usize,
    /// By target and point, the longest match first.
    found: Vec<u32>,
}

impl PanelMatches {
    /// The first `panel` rows are the panel, and the rest the targets. `points` are marker boundaries, in order.
    pub fn find(haplotypes: &BitMatrix, panel: usize, points: &[usize], direction: Direction, count: usize) -> Self {
        let (total, count) = (haplotypes.rows(), count.min(panel));
        let mut found = vec![0; (total - panel) * points.len() * count];
        let mut sweep = Order::new(haplotypes, direction, (0..total as u32).collect());
        let (mut order, mut ranks) = (Vec::with_capacity(panel), Vec::with_capacity(total - panel));
        for index in 0..points.len() {
            let index = if direction == Direction::Forward { index } else { points.len() - 1 - index };
            order.clear();
            ranks.clear();
            for run in sweep.advance_to(points[index]).chunks(64) {
                if run.iter().fold(true, |all, &haplotype| all & (haplotype < panel as u32)) {
                    order.extend_from_slice(run);
                    continue;
                }
                for &haplotype in run {
                    if (haplotype as usize) < panel {
                        order.push(haplotype)
                    } else {
                        ranks.push((haplotype as usize, order.len()))
                    }
                }
            }
            for &(target, rank) in &ranks {
                // One more than the match, so that the ends of the order lose to everything.
                let length = |rank: usize| {
                    order.get(rank).map_or(0, |&other| {
                        let (own, other) = (haplotypes.row(target), haplotypes.row(other as usize));
                        1 + matching_markers(own, other, points[index], haplotypes.columns(), direction)
                    })
                };
                let mut sides = [rank.wrapping_sub(1), rank].map(|rank| (rank, length(rank)));
                let own = &mut found[((target - panel) * points.len() + index) * count..][..count];
                for (turn, slot) in own.iter_mut().enumerate() {
                    let side = usize::from(sides[1].1 > 0 && sides[1].1 + turn % 2 > sides[0].1);
                    *slot = order[sides[side].0];
                    let next = (sides[side].0 + 2 * side).wrapping_sub(1);
                    sides[side] = (next, length(next));
                }
            }
        }
        Self { points: points.len(), count, found }
    }

    #[inline]
    pub fn at(&self, target: usize, point: usize) -> &[u32] {
        &self.found[(target * self.points + point) * self.count..][..self.count]
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::genome::testing::mosaics;

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(64))]

        #[test]
        fn the_matches_are_the_longest_of_all(
            panel in 1..50usize, targets in 1..6usize, markers in 1..100usize, count in 1..9usize, forward: bool, seed: u64,
        ) {
            let matrix = mosaics(panel + targets, markers, seed);
            let direction = if forward { Direction::Forward } else { Direction::Backward };
            let points: Vec<usize> = (0..=markers).step_by(7).collect();
            let found = PanelMatches::find(&matrix, panel, &points, direction, count);
            for (index, &point) in points.iter().enumerate() {
                let away: Vec<usize> = if forward { (0..point).rev().collect() } else { (point..markers).collect() };
                for target in 0..targets {
                    let length = |other: usize| away.iter().take_while(|&&at| matrix.get(other, at) == matrix.get(panel + target, at)).count();
                    let mut longest: Vec<usize> = (0..panel).map(length).collect();
                    longest.sort_by(|a, b| b.cmp(a));
                    let lengths: Vec<usize> = found.at(target, index).iter().map(|&other| length(other as usize)).collect();
                    prop_assert_eq!(&lengths[..], &longest[..count.min(panel)]);
                }
            }
        }
    }
}
