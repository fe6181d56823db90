//! Finds the haplotypes that a sample copies from: its neighbours in PBWT order.

use super::order::Order;
use super::{Direction, matching_markers};
use crate::genome::BitMatrix;
use crate::genome::random::{Seed, below};

pub struct Neighbours {
    /// The marker boundaries at which neighbours were found, in order.
    pub points: Vec<usize>,
    haplotypes: usize,
    targets: usize,
    width: usize,
    /// By point, all haplotypes in PBWT order.
    orders: Vec<u32>,
    /// By point and target, where its neighbourhood starts in that order.
    starts: Vec<u32>,
}

impl Neighbours {
    /// For each of the first `targets` haplotypes at each point, the `count` others with the longest matches.
    pub fn find(
        haplotypes: &BitMatrix,
        targets: usize,
        points: Vec<usize>,
        direction: Direction,
        count: usize,
        seed: Seed,
    ) -> Self {
        let (total, width) = (haplotypes.rows(), haplotypes.rows().min(count + 1));
        let (mut orders, mut starts) = (vec![0; points.len() * total], vec![0; points.len() * targets]);
        let mut work: Vec<_> = points.iter().zip(orders.chunks_mut(total).zip(starts.chunks_mut(targets))).collect();
        if direction == Direction::Backward {
            work.reverse();
        }
        let mut sweep = Order::new(haplotypes, direction, shuffled(total, seed));
        // The sweep is serial; the other cores follow it, measuring matches.
        rayon::scope(|scope| {
            for (&point, (order, starts)) in work {
                order.copy_from_slice(sweep.advance_to(point));
                scope.spawn(move |_| {
                    let row = |rank: usize| haplotypes.row(order[rank] as usize);
                    let matching = |rank: usize| {
                        matching_markers(row(rank - 1), row(rank), point, haplotypes.columns(), direction) as u32
                    };
                    place_neighbourhoods(order, width, matching, starts);
                });
            }
        });
        Self { points, haplotypes: total, targets, width, orders, starts }
    }

    /// A target's neighbours at the point with this index. The target itself is among them.
    #[inline]
    pub fn around(&self, point: usize, target: usize) -> &[u32] {
        &self.orders[point * self.haplotypes + self.starts[point * self.targets + target] as usize..][..self.width]
    }
}

pub(super) fn shuffled(count: usize, seed: Seed) -> Vec<u32> {
    let (mut order, mut stream): (Vec<u32>, _) = ((0..count as u32).collect(), seed.stream());
    (1..count).rev().for_each(|last| order.swap(last, below(&mut stream, last + 1)));
    order
}

/// `matching(rank)` is the length of the match between that rank and the one before.
fn place_neighbourhoods(order: &[u32], width: usize, matching: impl Fn(usize) -> u32, starts: &mut [u32]) {
    // Lengths are stored plus one, between margins of zeros that stop a neighbourhood at either end.
    let mut lengths = vec![0; order.len() + 2 * width];
    let targets = || order.iter().enumerate().filter(|&(_, &haplotype)| (haplotype as usize) < starts.len());
    let mut measured = 1;
    let mut places = Vec::with_capacity(starts.len());
    for (rank, &haplotype) in targets() {
        // Beside a large panel, only the few ranks around targets are measured.
        let end = order.len().min(rank + width);
        (measured.max((rank + 1).saturating_sub(width))..end)
            .for_each(|rank| lengths[rank + width] = matching(rank) + 1);
        measured = end;
        places.push((rank as u32, haplotype));
    }
    for (rank, haplotype) in places {
        starts[haplotype as usize] = rank - reach_before(&lengths[rank as usize + 1..][..2 * width - 1], width - 1);
    }
}

/// How many of a haplotype's `count` longest matches sort before it. `lengths[count]` joins it to its predecessor.
#[inline]
fn reach_before(lengths: &[u32], count: usize) -> u32 {
    let (mut before, mut after) = (0, 0);
    let (mut up, mut down) = (u32::MAX, u32::MAX);
    for turn in 0..count {
        (up, down) = (up.min(lengths[count - before]), down.min(lengths[count + 1 + after]));
        // Ties alternate, so that a neighbourhood among equals is centred.
        let upwards = usize::from(up + (turn as u32 & 1) > down);
        (before, after) = (before + upwards, after + 1 - upwards);
    }
    before as u32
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
            haplotypes in 2..60usize, markers in 1..140usize, count in 1..9usize, gap in 1..30usize, few: bool, forward: bool, seed: u64,
        ) {
            let matrix = mosaics(haplotypes, markers, seed);
            let direction = if forward { Direction::Forward } else { Direction::Backward };
            let targets = if few { 2 } else { haplotypes };
            let found = Neighbours::find(&matrix, targets, (0..=markers).step_by(gap).collect(), direction, count, Seed(seed));
            for (index, &point) in found.points.iter().enumerate() {
                let mut sorted = shuffled(haplotypes, Seed(seed));
                sorted.sort_by_key(|&haplotype| behind(&matrix, haplotype, point, direction));
                prop_assert_eq!(&found.orders[index * haplotypes..][..haplotypes], &sorted[..]);
                for target in 0..targets {
                    let own = behind(&matrix, target as u32, point, direction);
                    let longest_first = |others: &[u32]| {
                        let shared = |&other: &u32| behind(&matrix, other, point, direction).iter().zip(&own).take_while(|(a, b)| a == b).count();
                        let mut lengths: Vec<usize> = others.iter().map(shared).collect();
                        lengths.sort_by(|a, b| b.cmp(a));
                        lengths
                    };
                    let around = found.around(index, target);
                    prop_assert!(around.contains(&(target as u32)));
                    prop_assert_eq!(&longest_first(around)[..], &longest_first(&sorted)[..haplotypes.min(count + 1)]);
                }
            }
        }
    }
}
