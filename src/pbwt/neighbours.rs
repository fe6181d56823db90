//! Finds the haplotypes that a sample copies from: its neighbours in PBWT order.

use rayon::prelude::*;

use super::order::Order;
use super::{Direction, matching_markers};
use crate::genome::BitMatrix;
use crate::genome::random::{Seed, below};

pub struct Neighbours {
    /// The marker boundaries at which neighbours were found, in order.
    pub points: Vec<usize>,
    targets: usize,
    count: usize,
    /// By point and target.
    found: Vec<u32>,
}

/// Which neighbours are kept: ranked by the length of their match, one is drawn from each of `count` groups of `among`.
#[derive(Clone, Copy, Debug)]
pub struct Choice {
    pub count: usize,
    pub among: usize,
}

impl Neighbours {
    /// For each of the first `targets` haplotypes at each point, some others with long matches.
    pub fn find(
        haplotypes: &BitMatrix,
        targets: usize,
        points: Vec<usize>,
        direction: Direction,
        choice: Choice,
        seed: Seed,
    ) -> Self {
        let others = haplotypes.rows() - 1;
        let count = choice.count.min(others);
        let choice = Choice { count, among: choice.among.min(others / count.max(1)) };
        let mut found = vec![0; points.len() * targets * count];
        let mut work: Vec<_> = points.iter().zip(found.chunks_mut(targets * count)).collect();
        if direction == Direction::Backward {
            work.reverse();
        }
        // Each core in turn takes the sweep to its point, and then measures the matches there.
        let mut sweep = Order::new(haplotypes, direction, shuffled(haplotypes.rows(), seed));
        let orders = work.into_iter().map(move |(&point, found)| (point, sweep.advance_to(point).to_vec(), found));
        orders.par_bridge().for_each(|(point, order, found)| {
            let row = |rank: usize| haplotypes.row(order[rank] as usize);
            let matching =
                |rank: usize| matching_markers(row(rank - 1), row(rank), point, haplotypes.columns(), direction) as u32;
            draw(&order, choice, matching, seed.child(point), found);
        });
        Self { points, targets, count, found }
    }

    /// The neighbours of a sample's first haplotype at the point with this index, and then those of its second.
    #[inline]
    pub fn around(&self, point: usize, sample: usize) -> &[u32] {
        &self.found[(point * self.targets + 2 * sample) * self.count..][..2 * self.count]
    }
}

pub(super) fn shuffled(count: usize, seed: Seed) -> Vec<u32> {
    let (mut order, mut stream): (Vec<u32>, _) = ((0..count as u32).collect(), seed.stream());
    (1..count).rev().for_each(|last| order.swap(last, below(&mut stream, last + 1)));
    order
}

/// `matching(rank)` is the length of the match between that rank and the one before.
fn draw(
    order: &[u32],
    Choice { count, among }: Choice,
    matching: impl Fn(usize) -> u32,
    seed: Seed,
    found: &mut [u32],
) {
    let (reach, targets) = (count * among, found.len() / count);
    let ranks = || order.iter().enumerate().filter(|&(_, &haplotype)| (haplotype as usize) < targets);
    // Lengths are stored plus one, so that the zeros at both ends are never passed.
    let mut lengths = vec![0; order.len() + 1];
    let mut measured = 1;
    for (rank, _) in ranks() {
        // Beside a large panel, only the few ranks around targets are measured.
        let end = order.len().min(rank + reach + 1);
        (measured.max((rank + 1).saturating_sub(reach))..end).for_each(|rank| lengths[rank] = matching(rank) + 1);
        measured = end;
    }
    let mut stream = seed.stream();
    for (rank, &haplotype) in ranks() {
        let (mut first, mut last, mut up, mut down) = (rank, rank, u32::MAX, u32::MAX);
        for kept in &mut found[haplotype as usize * count..][..count] {
            let (drawn, mut chosen) = (below(&mut stream, among), 0);
            for turn in 0..among {
                (up, down) = (up.min(lengths[first]), down.min(lengths[last + 1]));
                // Ties alternate, so that a neighbourhood among equals is centred.
                let upwards = up + ((last - first + rank) & 1) as u32 > down;
                (first, last) = (first - usize::from(upwards), last + usize::from(!upwards));
                let next = std::hint::select_unpredictable(upwards, first, last);
                chosen = std::hint::select_unpredictable(turn == drawn, next, chosen);
            }
            *kept = order[chosen];
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::genome::testing::mosaics;

    /// A haplotype's alleles going away from the point, against the sweep.
    fn behind(matrix: &BitMatrix, haplotype: u32, point: usize, direction: Direction) -> Vec<bool> {
        let markers: Vec<usize> = if direction == Direction::Forward {
            (0..point).rev().collect()
        } else {
            (point..matrix.columns()).collect()
        };
        markers.into_iter().map(|marker| matrix.get(haplotype as usize, marker)).collect()
    }

    proptest! {
            #![proptest_config(ProptestConfig::with_cases(64))]

            #[test]
            fn the_order_and_neighbours_equal_those_found_by_brute_force(
                samples in 1..30usize, markers in 1..140usize, count in 1..7usize, among in 1..4usize, gap in 1..30usize, few: bool, forward: bool, seed: u64,
            ) {
                let (haplotypes, matrix) = (2 * samples, mosaics(2 * samples, markers, seed));
                let direction = if forward { Direction::Forward } else { Direction::Backward };
                let (targets, points) = (if few { 2 } else { haplotypes }, (0..=markers).step_by(gap).collect());
                let found = Neighbours::find(&matrix, targets, points, direction, Choice { count, among }, Seed(seed));
                let count = count.min(haplotypes - 1);
                let among = among.min((haplotypes - 1) / count);
                for (index, &point) in found.points.iter().enumerate() {
                    let mut sorted = shuffled(haplotypes, Seed(seed));
                    sorted.sort_by_key(|&haplotype| behind(&matrix, haplotype, point, direction));
                    let mut sweep = Order::new(&matrix, direction, shuffled(haplotypes, Seed(seed)));
                    prop_assert_eq!(sweep.advance_to(point), &sorted[..]);
                    for target in 0..targets as u32 {
                        let own = behind(&matrix, target, point, direction);
                        let shared = |&other: &u32| behind(&matrix, other, point, direction).iter().zip(&own).take_while(|(a, b)| a == b).count();
                        let mut lengths: Vec<usize> = sorted.iter().filter(|&&other| other != target).map(shared).collect();
                        lengths.sort_by(|a, b| b.cmp(a));
                        let kept = &found.around(index, target as usize / 2)[target as usize % 2 * count..][..count];
                        prop_assert!(kept.iter().enumerate().all(|(at, other)| *other != target && !kept[..at].contains(other)));
                        prop_assert!(kept.iter().zip(lengths.chunks(among)).all(|(other, group)| group.contains(&shared(other))));
                    }
                }
            }
    }
}
