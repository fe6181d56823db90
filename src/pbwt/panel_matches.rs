//! Finds each target haplotype's longest matches in a panel. The other targets make no difference to them.

use super::Direction;
use super::agreement::MatchMeter;
use super::sorter::PbwtSorter;
use crate::genome::BitMatrix;

/// The number of ranks that are checked for a target at once. Where there is none, they are copied whole.
const SCAN_WIDTH: usize = 64;

pub struct PanelMatches {
    points: usize,
    per_point: usize,
    /// The panel's haplotypes, by target and then by point.
    matches: Vec<u32>,
}

/// Where a target falls in the order of the panel alone.
struct TargetRank {
    row: usize,
    /// The number of the panel's haplotypes that sort before it.
    rank: usize,
}

impl PanelMatches {
    /// Finds `count` matches at each point. The first `panel` rows are the panel, and the rest are the targets.
    /// `points` are marker boundaries, in order.
    pub fn find(haplotypes: &BitMatrix, panel: usize, points: &[usize], direction: Direction, count: usize) -> Self {
        let targets = haplotypes.rows() - panel;
        let count = count.min(panel);
        let mut matches = vec![0; targets * points.len() * count];
        let mut sorter = PbwtSorter::new(haplotypes, direction, (0..haplotypes.rows() as u32).collect());
        let mut panel_order = Vec::with_capacity(panel);
        let mut target_ranks = Vec::with_capacity(targets);
        for swept in 0..points.len() {
            let point = if direction == Direction::Forward { swept } else { points.len() - 1 - swept };
            separate_targets(sorter.advance_to(points[point]), panel, &mut panel_order, &mut target_ranks);
            let meter = MatchMeter { haplotypes, boundary: points[point], direction };
            for target in &target_ranks {
                meter.fetch(&panel_order[target.rank.saturating_sub(count)..panel.min(target.rank + count)]);
                let length = |rank: usize| meter.length(target.row as u32, panel_order[rank]);
                let first = first_of_longest(target.rank, count, panel, length);
                let longest = &mut matches[((target.row - panel) * points.len() + point) * count..][..count];
                longest.copy_from_slice(&panel_order[first..][..count]);
            }
        }
        Self { points: points.len(), per_point: count, matches }
    }

    /// The panel's haplotypes that match a target longest at the point with this index.
    #[inline]
    pub fn longest(&self, target: usize, point: usize) -> &[u32] {
        &self.matches[(target * self.points + point) * self.per_point..][..self.per_point]
    }
}

/// The rank at which the `count` longest matches begin, of a target that falls before `rank` in an order of `panel`.
///
/// Matches get shorter with the distance from the target, so the longest are consecutive, and a binary search finds
/// them: they lie further on if the match at their first rank is shorter than the one just beyond their last.
#[inline]
fn first_of_longest(rank: usize, count: usize, panel: usize, length: impl Fn(usize) -> usize) -> usize {
    let mut lowest = rank.saturating_sub(count);
    let mut highest = rank.min(panel - count);
    while lowest < highest {
        let first = lowest.midpoint(highest);
        // Among equal matches, the target is to stand in the middle.
        let leans_back = rank - first > count / 2;
        if length(first) < length(first + count) + usize::from(leans_back) {
            lowest = first + 1;
        } else {
            highest = first;
        }
    }
    lowest
}

/// Splits the order of all haplotypes into the order of the panel's, and the targets' places in that.
fn separate_targets(order: &[u32], panel: usize, panel_order: &mut Vec<u32>, target_ranks: &mut Vec<TargetRank>) {
    panel_order.clear();
    target_ranks.clear();
    for group in order.chunks(SCAN_WIDTH) {
        // Unlike `all`, a fold has no early exit, and so is vectorised.
        let all_in_panel = group.iter().fold(true, |all, &haplotype| all & (haplotype < panel as u32));
        if all_in_panel {
            panel_order.extend_from_slice(group);
            continue;
        }
        for &haplotype in group {
            if (haplotype as usize) < panel {
                panel_order.push(haplotype);
            } else {
                target_ranks.push(TargetRank { row: haplotype as usize, rank: panel_order.len() });
            }
        }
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
            panel in 1..50usize,
            targets in 1..6usize,
            markers in 1..100usize,
            count in 1..9usize,
            forward: bool,
            seed: u64,
        ) {
            let matrix = mosaics(panel + targets, markers, seed);
            let direction = if forward { Direction::Forward } else { Direction::Backward };
            let points: Vec<usize> = (0..=markers).step_by(7).collect();
            let matches = PanelMatches::find(&matrix, panel, &points, direction, count);
            for (point, &boundary) in points.iter().enumerate() {
                let behind: Vec<usize> =
                    if forward { (0..boundary).rev().collect() } else { (boundary..markers).collect() };
                for target in 0..targets {
                    let length = |other: usize| {
                        let agrees =
                            |&&marker: &&usize| matrix.get(other, marker) == matrix.get(panel + target, marker);
                        behind.iter().take_while(agrees).count()
                    };
                    let mut expected: Vec<usize> = (0..panel).map(length).collect();
                    expected.sort_by(|a, b| b.cmp(a));
                    let longest = matches.longest(target, point);
                    let mut lengths: Vec<usize> = longest.iter().map(|&other| length(other as usize)).collect();
                    lengths.sort_by(|a, b| b.cmp(a));
                    prop_assert_eq!(&lengths[..], &expected[..count.min(panel)]);
                }
            }
        }
    }
}
