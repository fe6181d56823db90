//! For each interval of markers and each haplotype, a random one of the others that match it longest from there.

use std::hint::select_unpredictable;
use std::ops::Range;

use rayon::prelude::*;

use super::neighbours::shuffled;
use super::order::Order;
use super::{Direction, matching_markers};
use crate::genome::BitMatrix;
use crate::genome::random::{Seed, Stream, below};

/// Intervals whose orders are held at once, while all cores draw from them.
const BATCH: usize = 64;
const NOBODY: u32 = u32::MAX;

pub struct Partners {
    targets: usize,
    /// By interval and target.
    partners: Vec<u32>,
}

impl Partners {
    /// Each of the first `targets` haplotypes draws from its `count` longest matches, or from as many as cover the
    /// interval.
    pub fn draw(
        haplotypes: &BitMatrix,
        targets: usize,
        intervals: &[Range<usize>],
        direction: Direction,
        count: usize,
        seed: Seed,
    ) -> Self {
        let mut partners = vec![NOBODY; intervals.len() * targets];
        let mut work: Vec<_> = intervals.iter().zip(partners.chunks_mut(targets)).collect();
        if direction == Direction::Backward {
            work.reverse();
        }
        let point =
            |interval: &Range<usize>| if direction == Direction::Forward { interval.end } else { interval.start };
        let mut sweep = Order::new(haplotypes, direction, shuffled(haplotypes.rows(), seed));
        let mut sort = |batch: &[(&Range<usize>, &mut [u32])]| -> Vec<Vec<u32>> {
            batch.iter().map(|(interval, _)| sweep.advance_to(point(interval)).to_vec()).collect()
        };
        let fill = |((interval, partners), order): (&mut (&Range<usize>, &mut [u32]), &Vec<u32>)| {
            let matching = |pair: &[u32]| {
                let (a, b) = (haplotypes.row(pair[0] as usize), haplotypes.row(pair[1] as usize));
                matching_markers(a, b, point(interval), haplotypes.columns(), direction) as u32
            };
            let lengths: Vec<u32> = [0].into_iter().chain(order.windows(2).map(matching)).chain([0]).collect();
            let mut stream = seed.child(interval.start).stream();
            draw_in_order(order, &lengths, interval.len() as u32, count, &mut stream, partners);
        };
        let mut rest = &mut work[..];
        let mut orders = sort(&rest[..rest.len().min(BATCH)]);
        while let Some(batch) = rest.split_off_mut(..orders.len()).filter(|batch| !batch.is_empty()) {
            let next = || sort(&rest[..rest.len().min(BATCH)]);
            orders = rayon::join(next, || batch.par_iter_mut().zip(&orders).for_each(fill)).0;
        }
        Self { targets, partners }
    }

    #[inline]
    pub fn get(&self, interval: usize, target: usize) -> Option<usize> {
        Some(self.partners[interval * self.targets + target])
            .filter(|&other| other != NOBODY)
            .map(|other| other as usize)
    }
}

/// `lengths[rank]` is the match between that rank and the one before, and 0 at both ends.
fn draw_in_order(order: &[u32], lengths: &[u32], needed: u32, count: usize, stream: &mut Stream, partners: &mut [u32]) {
    let (shorter, mut first) = (shorter_joints(lengths), 0);
    for end in (1..=order.len()).filter(|&end| lengths[end] < needed) {
        let others = count.min(end - first - 1);
        for rank in (first..end).filter(|_| others > 0) {
            if let Some(partner) = partners.get_mut(order[rank] as usize) {
                *partner = order[nth_longest(lengths, &shorter, rank, below(stream, others))];
            }
        }
        first = end;
    }
}

/// For each joint between two ranks, the nearest joint on either side at which the match is shorter.
fn shorter_joints(lengths: &[u32]) -> Vec<[u32; 2]> {
    let last = lengths.len() - 1;
    let (mut shorter, mut waiting) = (vec![[0, last as u32]; lengths.len()], Vec::<usize>::new());
    for joint in 1..last {
        while let Some(longer) = waiting.pop_if(|own| lengths[*own] > lengths[joint]) {
            shorter[longer][1] = joint as u32;
        }
        let before = |&own: &usize| if lengths[own] == lengths[joint] { shorter[own][0] } else { own as u32 };
        shorter[joint][0] = waiting.last().map_or(0, before);
        waiting.push(joint);
    }
    shorter
}

/// The rank of a haplotype's match that has `n` longer ones. More than `n` must be longer than 0. The neighbourhood
/// grows by all the haplotypes of one match length at a time.
#[inline]
fn nth_longest(lengths: &[u32], shorter: &[[u32; 2]], rank: usize, n: usize) -> usize {
    let (mut low, mut end) = (rank, rank + 1);
    loop {
        // Ties go either way, so that equals on both sides get their turn.
        let upwards = lengths[low] + ((n + rank) as u32 & 1) > lengths[end];
        let grown = select_unpredictable(upwards, (shorter[low][0] as usize, end), (low, shorter[end][1] as usize));
        if grown.1 - grown.0 > n + 1 {
            return select_unpredictable(upwards, end.wrapping_sub(n + 2), low + n + 1);
        }
        (low, end) = grown;
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::genome::testing::mosaics;

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(48))]

        #[test]
        fn a_partner_covers_the_interval_and_is_among_the_longest_matches(
            haplotypes in 2..40usize, markers in 1..300usize, width in 1..9usize, count in 1..7usize, forward: bool, seed: u64,
        ) {
            let matrix = mosaics(haplotypes, markers, seed);
            let direction = if forward { Direction::Forward } else { Direction::Backward };
            let intervals: Vec<_> = (0..markers).step_by(width).map(|start| start..markers.min(start + width)).collect();
            let partners = Partners::draw(&matrix, 2, &intervals, direction, count, Seed(seed));
            for (index, interval) in intervals.iter().enumerate() {
                let path: Vec<usize> = if forward { (0..interval.end).rev().collect() } else { (interval.start..markers).collect() };
                let shared = |other| path.iter().take_while(|&&marker| matrix.get(0, marker) == matrix.get(other, marker)).count();
                match partners.get(index, 0) {
                    None => prop_assert!((1..haplotypes).all(|other| shared(other) < interval.len())),
                    Some(partner) => {
                        prop_assert!(partner != 0 && shared(partner) >= interval.len());
                        prop_assert!((1..haplotypes).filter(|&other| shared(other) > shared(partner)).count() < count);
                    }
                }
            }
        }
    }
}
