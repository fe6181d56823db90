//! The PBWT order of a panel, which is found once. Targets are then inserted into it, as often as they change
//! (Durbin 2014, algorithm 5; Sanaullah, Zhi and Zhang 2021).

use super::Direction;
use super::agreement::MatchMeter;
use super::sorter::{PbwtSorter, shuffled};
use crate::genome::BitMatrix;
use crate::genome::random::{Seed, below};

/// The order of a matrix's last rows, the panel, at some points. Its first rows are the targets.
pub struct PanelOrder {
    pub direction: Direction,
    /// The marker boundaries at which the order is kept, from left to right.
    pub points: Vec<usize>,
    targets: usize,
    /// The row at each rank, for each point in turn.
    orders: Vec<u32>,
    /// Each panel haplotype's rank before the sweep, which orders those that never differ.
    initial_ranks: Vec<u32>,
}

impl PanelOrder {
    pub fn new(haplotypes: &BitMatrix, targets: usize, points: Vec<usize>, direction: Direction, seed: Seed) -> Self {
        let panel = haplotypes.rows() - targets;
        let mut initial = shuffled(panel, seed);
        let mut initial_ranks = vec![0; panel];
        for (rank, haplotype) in (0..).zip(&mut initial) {
            initial_ranks[*haplotype as usize] = rank;
            *haplotype += targets as u32;
        }

        let mut orders = vec![0; points.len() * panel];
        let mut in_sweep_order: Vec<_> = points.iter().zip(orders.chunks_mut(panel)).collect();
        if direction == Direction::Backward {
            in_sweep_order.reverse();
        }
        let mut sorter = PbwtSorter::new(haplotypes, direction, initial);
        for (&point, order) in in_sweep_order {
            order.copy_from_slice(sorter.advance_to(point));
        }
        Self { direction, points, targets, orders, initial_ranks }
    }

    /// Draws the rank in the panel at which each target stands before the sweep, so that it does not meet the same
    /// ones among equal haplotypes every time. The targets keep their `initial` order.
    pub(super) fn draw_initial_ranks(&self, initial: &[u32], seed: Seed) -> Vec<u32> {
        let mut stream = seed.stream();
        let mut drawn: Vec<usize> = initial.iter().map(|_| below(&mut stream, self.initial_ranks.len() + 1)).collect();
        drawn.sort_unstable();
        let mut ranks = vec![0; initial.len()];
        for (&target, rank) in initial.iter().zip(drawn) {
            ranks[target as usize] = rank as u32;
        }
        ranks
    }

    /// Gives the order of targets and panel together at the point with this index, but leaves out the panel's
    /// haplotypes that are more than `reach` ranks from every target. `sorted_targets` must be in their order there.
    pub(super) fn insert(
        &self,
        haplotypes: &BitMatrix,
        point: usize,
        sorted_targets: &[u32],
        initial_ranks: &[u32],
        reach: usize,
    ) -> Vec<u32> {
        let panel = self.initial_ranks.len();
        let order = &self.orders[point * panel..][..panel];
        let meter = MatchMeter { haplotypes, boundary: self.points[point], direction: self.direction };
        let ranks = self.search(order, meter, sorted_targets, initial_ranks);

        let mut joint = Vec::with_capacity(sorted_targets.len() * (2 * reach + 1));
        let mut previous_rank = 0;
        for (&target, rank) in sorted_targets.iter().zip(ranks) {
            let between = &order[previous_rank..rank];
            let near_previous = if joint.is_empty() { 0 } else { reach.min(between.len()) };
            joint.extend_from_slice(&between[..near_previous]);
            joint.extend_from_slice(&between[between.len().saturating_sub(reach).max(near_previous)..]);
            joint.push(target);
            previous_rank = rank;
        }
        joint.extend_from_slice(&order[previous_rank..panel.min(previous_rank + reach)]);
        joint
    }

    /// For each target, the number of the panel's haplotypes that sort before it. The binary searches of all targets
    /// take their steps together, so that the haplotypes of one step can be fetched at once.
    fn search(&self, order: &[u32], meter: MatchMeter, targets: &[u32], initial_ranks: &[u32]) -> Vec<usize> {
        let sorts_before = |other: u32, target: u32| match meter.nearest_mismatch(target, other) {
            // REF sorts first.
            Some(marker) => meter.haplotypes.get(target as usize, marker),
            None => self.initial_ranks[other as usize - self.targets] < initial_ranks[target as usize],
        };
        // Each answer is one of the `candidates` numbers from that in `ranks` on.
        let mut ranks = vec![0; targets.len()];
        let mut candidates = order.len() + 1;
        let mut probes = Vec::with_capacity(targets.len());
        while candidates > 1 {
            let half = candidates / 2;
            probes.clear();
            probes.extend(ranks.iter().map(|rank| order[rank + half - 1]));
            meter.fetch(&probes);
            for ((rank, &target), &probe) in ranks.iter_mut().zip(targets).zip(&probes) {
                *rank += half * usize::from(sorts_before(probe, target));
            }
            candidates -= half;
        }
        ranks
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
        fn inserting_gives_the_order_of_sorting_all_together(
            targets in 1..6usize,
            panel in 1..60usize,
            markers in 1..100usize,
            reach in 1..8usize,
            forward: bool,
            seed: u64,
        ) {
            let matrix = mosaics(targets + panel, markers, seed);
            let direction = if forward { Direction::Forward } else { Direction::Backward };
            let order = PanelOrder::new(&matrix, targets, (0..=markers).step_by(9).collect(), direction, Seed(seed));
            let initial = shuffled(targets, Seed(seed).child(1));
            let initial_ranks = order.draw_initial_ranks(&initial, Seed(seed).child(2));
            let is_target = |row: u32| (row as usize) < targets;
            let initial_rank = |row: u32| match (row as usize).checked_sub(targets) {
                Some(in_panel) => 2 * order.initial_ranks[in_panel] + 1,
                None => 2 * initial_ranks[row as usize],
            };
            for (point, &boundary) in order.points.iter().enumerate() {
                let behind: Vec<usize> = if forward { (0..boundary).rev().collect() } else { (boundary..markers).collect() };
                let past = |row: u32| behind.iter().map(|&marker| matrix.get(row as usize, marker)).collect::<Vec<_>>();
                let mut all: Vec<u32> = initial.iter().copied().chain(targets as u32..matrix.rows() as u32).collect();
                all.sort_by_key(|&row| (past(row), initial_rank(row)));
                let panel_rows_between = |one: usize, other: usize| {
                    all[one.min(other)..=one.max(other)].iter().filter(|&&row| !is_target(row)).count()
                };
                let is_near = |&rank: &usize| {
                    (0..all.len()).any(|other| is_target(all[other]) && panel_rows_between(rank, other) <= reach)
                };
                let expected: Vec<u32> = (0..all.len()).filter(is_near).map(|rank| all[rank]).collect();

                let sorted_targets: Vec<u32> = all.iter().copied().filter(|&row| is_target(row)).collect();
                prop_assert_eq!(order.insert(&matrix, point, &sorted_targets, &initial_ranks, reach), expected);
            }
        }
    }
}
