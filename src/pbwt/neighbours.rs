//! Finds the haplotypes that a sample copies from: its neighbours in PBWT order.

use std::hint::select_unpredictable;

use bitvec::slice::BitSlice;
use rayon::prelude::*;

use super::agreement::MatchMeter;
use super::sorter::{PbwtSorter, shuffled};
use super::{Direction, PanelOrder};
use crate::genome::BitMatrix;
use crate::genome::random::{Seed, below};

/// The haplotypes at this many ranks are fetched ahead of measuring their matches.
const FETCHED_RANKS: usize = 64;

/// Some haplotypes with a long match to each target haplotype, at each of some points.
pub struct Neighbours {
    /// The marker boundaries at which neighbours were found, in order.
    pub points: Vec<usize>,
    targets: usize,
    per_target: usize,
    /// The neighbours, by point and then by target.
    neighbours: Vec<u32>,
}

/// How neighbours are drawn. The nearest haplotypes are ranked by the length of their match and cut into groups, and
/// one is drawn from each group.
#[derive(Clone, Copy, Debug)]
pub struct NeighbourDraw {
    /// The number of groups, and so of neighbours.
    pub count: usize,
    /// The number of haplotypes in a group.
    pub group_size: usize,
}

impl NeighbourDraw {
    /// The draw that is possible among so many other haplotypes.
    fn among(self, others: usize) -> Self {
        let count = self.count.min(others);
        Self { count, group_size: self.group_size.min(others / count.max(1)) }
    }
}

/// Where neighbours are looked for, and how the order there is found.
pub enum NeighbourPoints<'a> {
    /// All haplotypes are sorted, in a sweep through these marker boundaries.
    Swept(Vec<usize>, Direction),
    /// Only the targets are sorted, and then inserted into the order of the other haplotypes, at its points.
    InPanel(&'a PanelOrder),
}

impl NeighbourPoints<'_> {
    pub fn len(&self) -> usize {
        match self {
            Self::Swept(points, _) => points.len(),
            Self::InPanel(panel) => panel.points.len(),
        }
    }
}

impl Neighbours {
    /// Draws neighbours for each of the first `targets` haplotypes at each point.
    pub fn find(
        haplotypes: &BitMatrix,
        targets: usize,
        points: Vec<usize>,
        direction: Direction,
        wanted: NeighbourDraw,
        seed: Seed,
    ) -> Self {
        Self::find_donors(haplotypes, targets, NeighbourPoints::Swept(points, direction), wanted, seed, |_| None)
    }

    /// Does as [`Self::find`], but passes over the samples that `barred_at` gives for a point. They still get
    /// neighbours of their own. At least two haplotypes must be left at each point.
    pub fn find_donors<'a>(
        haplotypes: &BitMatrix,
        targets: usize,
        points: NeighbourPoints,
        wanted: NeighbourDraw,
        seed: Seed,
        barred_at: impl Fn(usize) -> Option<&'a BitSlice> + Sync,
    ) -> Self {
        let (points, direction, panel) = match points {
            NeighbourPoints::Swept(points, direction) => (points, direction, None),
            NeighbourPoints::InPanel(panel) => (panel.points.clone(), panel.direction, Some(panel)),
        };
        let draw = wanted.among(haplotypes.rows() - 1);
        let count = draw.count;
        let mut neighbours = vec![0; points.len() * targets * count];
        let mut in_sweep_order: Vec<_> = neighbours.chunks_mut(targets * count).enumerate().collect();
        if direction == Direction::Backward {
            in_sweep_order.reverse();
        }
        let initial = shuffled(if panel.is_some() { targets } else { haplotypes.rows() }, seed);
        let insertion = panel.map(|panel| (panel, panel.draw_initial_ranks(&initial, seed.named("insertion"))));

        // Each core in turn takes the sweep to its point, and then measures the matches there.
        let mut sorter = PbwtSorter::new(haplotypes, direction, initial);
        let orders = in_sweep_order
            .into_iter()
            .map(|(index, neighbours)| (index, sorter.advance_to(points[index]).to_vec(), neighbours));
        orders.par_bridge().for_each(|(index, mut order, neighbours)| {
            if let Some((panel, initial_ranks)) = &insertion {
                // A barred target's neighbours are those of the donor beside it, which lie one rank further out.
                let reach = count * draw.group_size + 1;
                order = panel.insert(haplotypes, index, &order, initial_ranks, reach);
            }
            let point = points[index];
            let meter = MatchMeter { haplotypes, boundary: point, direction };
            match barred_at(point) {
                None => draw_at_point(&order, draw, meter, seed.child(point), neighbours),
                Some(barred) => draw_among_donors(&order, barred, draw, meter, seed.child(point), neighbours),
            }
        });
        Self { points, targets, per_target: count, neighbours }
    }

    /// The neighbours of a sample's first haplotype at the point with this index, and then those of its second.
    #[inline]
    pub fn of_sample(&self, point: usize, sample: usize) -> &[u32] {
        &self.neighbours[(point * self.targets + 2 * sample) * self.per_target..][..2 * self.per_target]
    }
}

/// A haplotype that is to get neighbours, and the rank around which they are drawn.
#[derive(Clone, Copy)]
struct RankedTarget {
    rank: usize,
    haplotype: u32,
}

/// Fills `neighbours`, target after target.
fn draw_at_point(order: &[u32], draw: NeighbourDraw, meter: MatchMeter, seed: Seed, neighbours: &mut [u32]) {
    let targets = neighbours.len() / draw.count;
    let ranked = order.iter().enumerate().map(|(rank, &haplotype)| RankedTarget { rank, haplotype });
    let ranked_targets = ranked.filter(|ranked| (ranked.haplotype as usize) < targets);
    draw_around(order, ranked_targets, draw, draw.count, meter, seed, neighbours);
}

/// Takes the barred samples out of the order. Each of their haplotypes gets the donor that matches it longest, and
/// that donor's neighbours.
fn draw_among_donors(
    order: &[u32],
    barred: &BitSlice,
    wanted: NeighbourDraw,
    meter: MatchMeter,
    seed: Seed,
    neighbours: &mut [u32],
) {
    let is_barred = |haplotype: u32| barred.get(haplotype as usize / 2).is_some_and(|barred| *barred);
    let donors: Vec<u32> = order.iter().copied().filter(|&haplotype| !is_barred(haplotype)).collect();
    let target_count = neighbours.len() / wanted.count;
    let mut targets = Vec::with_capacity(target_count);
    let mut donors_before: usize = 0;
    for &haplotype in order {
        let mut rank = donors_before;
        if is_barred(haplotype) {
            let adjacent = donors_before.saturating_sub(1)..donors.len().min(donors_before + 1);
            rank = adjacent.max_by_key(|&rank| meter.length(haplotype, donors[rank])).unwrap_or(0);
        } else {
            donors_before += 1;
        }
        if (haplotype as usize) < target_count {
            targets.push(RankedTarget { rank, haplotype });
        }
    }
    targets.sort_by_key(|target| target.rank);

    // Where there are too few donors to draw from, the rest of a target's neighbours repeat the one at its rank.
    for target in &targets {
        neighbours[target.haplotype as usize * wanted.count..][..wanted.count].fill(donors[target.rank]);
    }
    let draw = wanted.among(donors.len() - 1);
    draw_around(&donors, targets.iter().copied(), draw, wanted.count, meter, seed, neighbours);
    for target in targets.iter().filter(|target| is_barred(target.haplotype)) {
        neighbours[(target.haplotype as usize + 1) * wanted.count - 1] = donors[target.rank];
    }
}

/// Draws the neighbours of each target, of which `neighbours` has room for `per_target`. Their ranks must ascend.
fn draw_around(
    order: &[u32],
    targets: impl Iterator<Item = RankedTarget> + Clone,
    draw: NeighbourDraw,
    per_target: usize,
    meter: MatchMeter,
    seed: Seed,
    neighbours: &mut [u32],
) {
    let NeighbourDraw { count, group_size: among } = draw;
    let reach = count * among;

    // Lengths are stored plus one, so that the zeros at both ends of the order are never passed.
    let mut lengths = vec![0; order.len() + 1];
    let mut measured_end = 1;
    let mut fetched_end = 0;
    for RankedTarget { rank: target_rank, .. } in targets.clone() {
        // Beside a large panel, only the few ranks around targets are measured.
        let start = measured_end.max((target_rank + 1).saturating_sub(reach));
        measured_end = order.len().min(target_rank + reach + 1);
        if measured_end > fetched_end {
            let fetch_start = fetched_end.max(start - 1);
            fetched_end = order.len().min(measured_end + FETCHED_RANKS);
            meter.fetch(&order[fetch_start..fetched_end]);
        }
        for rank in start..measured_end {
            lengths[rank] = meter.length(order[rank - 1], order[rank]) as u32 + 1;
        }
    }

    let mut stream = seed.stream();
    for RankedTarget { rank: target_rank, haplotype: target } in targets {
        // The neighbourhood `first..=last` grows by one rank at a time, on the side that matches the target longer.
        let mut first = target_rank;
        let mut last = target_rank;
        let mut match_above = u32::MAX;
        let mut match_below = u32::MAX;
        for neighbour in &mut neighbours[target as usize * per_target..][..count] {
            let drawn_turn = below(&mut stream, among);
            let mut drawn_rank = 0;
            for turn in 0..among {
                match_above = match_above.min(lengths[first]);
                match_below = match_below.min(lengths[last + 1]);
                // Ties alternate, so that a neighbourhood among equals is centred.
                let tie_break = ((last - first + target_rank) & 1) as u32;
                let upwards = match_above + tie_break > match_below;
                first -= usize::from(upwards);
                last += usize::from(!upwards);
                let added_rank = select_unpredictable(upwards, first, last);
                drawn_rank = select_unpredictable(turn == drawn_turn, added_rank, drawn_rank);
            }
            *neighbour = order[drawn_rank];
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::genome::testing::mosaics;

    /// A haplotype's alleles going away from the point, against the sweep.
    fn alleles_behind(matrix: &BitMatrix, haplotype: u32, point: usize, direction: Direction) -> Vec<bool> {
        let allele = |marker| matrix.get(haplotype as usize, marker);
        match direction {
            Direction::Forward => (0..point).rev().map(allele).collect(),
            Direction::Backward => (point..matrix.columns()).map(allele).collect(),
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(64))]

        #[test]
        fn the_order_and_neighbours_equal_those_found_by_brute_force(
            samples in 1..30usize,
            markers in 1..140usize,
            count in 1..7usize,
            among in 1..4usize,
            gap in 1..30usize,
            one_target_sample: bool,
            inserted: bool,
            forward: bool,
            seed: u64,
        ) {
            let haplotypes = 2 * samples;
            let matrix = mosaics(haplotypes, markers, seed);
            let direction = if forward { Direction::Forward } else { Direction::Backward };
            let targets = if one_target_sample { 2 } else { haplotypes };
            let points = (0..=markers).step_by(gap).collect();
            let draw = NeighbourDraw { count, group_size: among };
            let neighbours = if inserted && targets < haplotypes {
                let panel = PanelOrder::new(&matrix, targets, points, direction, Seed(seed));
                Neighbours::find_donors(&matrix, targets, NeighbourPoints::InPanel(&panel), draw, Seed(seed), |_| None)
            } else {
                Neighbours::find(&matrix, targets, points, direction, draw, Seed(seed))
            };

            let count = count.min(haplotypes - 1);
            let among = among.min((haplotypes - 1) / count);
            for (index, &point) in neighbours.points.iter().enumerate() {
                let behind = |haplotype| alleles_behind(&matrix, haplotype, point, direction);
                let mut sorted = shuffled(haplotypes, Seed(seed));
                sorted.sort_by_key(|&haplotype| behind(haplotype));
                let mut sorter = PbwtSorter::new(&matrix, direction, shuffled(haplotypes, Seed(seed)));
                prop_assert_eq!(sorter.advance_to(point), &sorted[..]);

                for target in 0..targets as u32 {
                    let target_alleles = behind(target);
                    let length = |&other: &u32| {
                        behind(other).iter().zip(&target_alleles).take_while(|(a, b)| a == b).count()
                    };
                    let mut lengths: Vec<usize> = sorted.iter().filter(|&&other| other != target).map(length).collect();
                    lengths.sort_by(|a, b| b.cmp(a));
                    let drawn = &neighbours.of_sample(index, target as usize / 2)[target as usize % 2 * count..][..count];
                    for (turn, (other, group)) in drawn.iter().zip(lengths.chunks(among)).enumerate() {
                        prop_assert!(*other != target && !drawn[..turn].contains(other));
                        prop_assert!(group.contains(&length(other)));
                    }
                }
            }
        }

        #[test]
        fn barred_samples_are_never_neighbours_and_get_the_donor_that_matches_longest(
            barred in prop::collection::vec(any::<bool>(), 1..20),
            markers in 1..100usize,
            count in 1..7usize,
            seed: u64,
        ) {
            // One more sample is always a donor.
            let haplotypes = 2 * barred.len() + 2;
            let barred: bitvec::vec::BitVec = barred.into_iter().chain([false]).collect();
            let matrix = mosaics(haplotypes, markers, seed);
            let draw = NeighbourDraw { count, group_size: 1 };
            let forward = Direction::Forward;
            let points = NeighbourPoints::Swept((0..=markers).step_by(7).collect(), forward);
            let neighbours = Neighbours::find_donors(&matrix, haplotypes, points, draw, Seed(seed), |_| Some(&barred));

            let count = count.min(haplotypes - 1);
            for (index, &point) in neighbours.points.iter().enumerate() {
                for target in 0..haplotypes as u32 {
                    let target_alleles = alleles_behind(&matrix, target, point, forward);
                    let length = |other: u32| {
                        alleles_behind(&matrix, other, point, forward).iter().zip(&target_alleles).take_while(|(a, b)| a == b).count()
                    };
                    let donors = (0..haplotypes as u32).filter(|&other| other != target && !barred[other as usize / 2]);
                    let drawn = &neighbours.of_sample(index, target as usize / 2)[target as usize % 2 * count..][..count];
                    prop_assert!(drawn.iter().all(|&other| !barred[other as usize / 2]));
                    let others_drawn = drawn.iter().copied().filter(|&other| other != target);
                    prop_assert_eq!(others_drawn.map(length).max(), donors.map(length).max());
                }
            }
        }
    }
}
