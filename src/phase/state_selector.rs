//! Chooses a sample's states from its PBWT neighbours, and keeps out relatives that share both haplotypes (IBD2).
//!
//! Neighbours are looked up at *points*, which are markers spread along the scaffold. Each is *offered* to the sample's
//! composite haplotypes, which pack the offers into a fixed number of states.

use std::ops::Range;

use super::alleles::pair;
use super::points::choose_points;
use super::scaffold::Scaffold;
use crate::genome::random::{Seed, below};
use crate::genome::{BitMatrix, WORD};
use crate::hmm::{Composites, Rates};
use crate::pbwt::{Direction, NeighbourDraw, NeighbourPoints, Neighbours};

/// There is one point in each stretch of this many cM, at one switch per cM. With fewer switches the matches are
/// longer, and so are the stretches, up to a limit.
const SPACING_CM: f32 = 0.1;
const MAX_SPACING_CM: f32 = 0.5;

/// A haplotype offers one neighbour at each point for so many states. More would push matches out before they end.
const STATES_PER_NEIGHBOUR: usize = 48;

/// A haplotype offers about this many neighbours at least over the window, however few points that has.
const MIN_OFFERS: usize = 100;

/// A sample with no admissible neighbour copies from this many arbitrary haplotypes.
const FALLBACK_STATES: usize = 16;

/// Two samples are compared for IBD2 over this many cM on each side of a point, or this many markers if that is longer.
const IBD2_REACH_CM: f32 = 1.0;
const IBD2_REACH_MARKERS: usize = 64;

/// With fewer discordant genotypes than this, and one more for every eight words, two samples count as IBD2.
const IBD2_ERRORS: u32 = 2;

/// This many words at the point are compared before the first test of the count.
const IBD2_FIRST_WORDS: usize = 4;

/// One iteration's neighbours, which all samples share.
pub struct StateSelector<'a> {
    haplotypes: &'a BitMatrix,
    scaffold: &'a Scaffold,
    study_haplotypes: usize,
    states: usize,
    pub neighbours: Neighbours,
    /// For each point, the words over which two samples are compared for IBD2.
    ibd2_words: Vec<Range<usize>>,
}

/// A haplotype that is a neighbour at the point with this index.
#[derive(Clone, Copy)]
struct NeighbourOffer {
    point: u32,
    haplotype: u32,
}

impl<'a> StateSelector<'a> {
    /// The first rows of `haplotypes` are those of the scaffold's samples, which will each get `states` states.
    pub fn new(
        haplotypes: &'a BitMatrix,
        scaffold: &'a Scaffold,
        states: usize,
        rates: Rates,
        direction: Direction,
        seed: Seed,
    ) -> Self {
        let study_haplotypes = 2 * scaffold.samples();
        let points = match scaffold.panel_orders.get(haplotypes, study_haplotypes, &scaffold.cm, direction) {
            Some(panel) => NeighbourPoints::InPanel(panel),
            None => {
                let spacing_cm = (SPACING_CM / rates.switch.sqrt()).min(MAX_SPACING_CM);
                let mut stream = seed.named("points").stream();
                let drawn = choose_points(&scaffold.cm, spacing_cm, |length| below(&mut stream, length));
                NeighbourPoints::Swept(drawn, direction)
            }
        };
        let count = states.div_ceil(STATES_PER_NEIGHBOUR).max(MIN_OFFERS / points.len());
        // Drawing each neighbour from two varies the states between iterations.
        let choice = NeighbourDraw { count, group_size: 2 };
        let barred_at = |marker| scaffold.barred.at(marker);
        let seed = seed.named("ties");
        let neighbours = Neighbours::find_donors(haplotypes, study_haplotypes, points, choice, seed, barred_at);
        let ibd2_words = neighbours.points.iter().map(|&marker| words_around(&scaffold.cm, marker)).collect();
        Self { haplotypes, scaffold, study_haplotypes, states, neighbours, ibd2_words }
    }

    /// Offers the neighbours of both of a sample's haplotypes at the point with this index.
    pub fn offer(&self, point: usize, sample: usize, composites: &mut Composites) {
        for &neighbour in self.neighbours.of_sample(point, sample) {
            let neighbour = neighbour as usize;
            composites.offer(neighbour, self.neighbours.points[point], || self.admits(point, sample, neighbour));
        }
    }

    /// Fills `composites` afresh with the neighbours along the whole window. A random share `left_out` of the other
    /// samples, the panel's too, is passed over.
    pub fn choose(&self, sample: usize, left_out: f32, seed: Seed, composites: &mut Composites) {
        let points = &self.neighbours.points;
        // Collecting the offers first lets the reads from memory overlap.
        let mut offers = Vec::with_capacity(points.len() * self.neighbours.of_sample(0, sample).len());
        for point in 0..points.len() {
            let neighbours = self.neighbours.of_sample(point, sample);
            offers.extend(neighbours.iter().map(|&haplotype| NeighbourOffer { point: point as u32, haplotype }));
        }

        // A multiplicative hash spreads the other samples over all 64-bit numbers, and gives each the same one wherever
        // it is offered. To leave out a fifth of them, those in the lowest fifth of that range are dropped.
        let factor = seed.0 | 1;
        let offset = seed.child(0).0;
        let threshold = (f64::from(left_out) * u64::MAX as f64) as u64;
        let stays = |haplotype: u32| u64::from(haplotype / 2).wrapping_mul(factor).wrapping_add(offset) >= threshold;
        // This is `retain` without a branch: every offer is copied, and one that does not stay is then overwritten.
        let mut kept = 0;
        for index in 0..offers.len() {
            let offer = offers[index];
            offers[kept] = offer;
            kept += usize::from(stays(offer.haplotype));
        }

        composites.reset(self.haplotypes.rows(), self.states);
        for offer in &offers[..kept] {
            let point = offer.point as usize;
            let neighbour = offer.haplotype as usize;
            composites.offer(neighbour, points[point], || self.admits(point, sample, neighbour));
        }
        self.fill_if_empty(sample, composites);
    }

    #[inline]
    fn admits(&self, point: usize, sample: usize, neighbour: usize) -> bool {
        // An autozygous sample has no phase to get wrong, and those that share its haplotype fill its calls best.
        let is_autozygous =
            || self.scaffold.autozygosity[sample].contains(self.scaffold.cm[self.neighbours.points[point]]);
        neighbour / 2 != sample && (!self.is_ibd2(point, sample, neighbour) || is_autozygous())
    }

    /// Makes sure that there is a state. A sample whose only company is its twin copies from the twin after all.
    pub fn fill_if_empty(&self, sample: usize, composites: &mut Composites) {
        if composites.is_empty() {
            let others = (0..self.haplotypes.rows()).filter(|haplotype| haplotype / 2 != sample);
            for haplotype in others.take(FALLBACK_STATES) {
                composites.offer(haplotype, 0, || true);
            }
        }
    }

    /// Whether the neighbour's sample has nearly the same genotypes as this one around the point. Two such samples
    /// would confirm each other's phase, right or wrong. The panel's phase is fixed, so it is always safe to copy.
    #[inline]
    fn is_ibd2(&self, point: usize, sample: usize, neighbour: usize) -> bool {
        if neighbour >= self.study_haplotypes {
            return false;
        }
        let Range { start, end } = self.ibd2_words[point];
        let limit = IBD2_ERRORS + (end - start) as u32 / 8;
        let sample_pair = pair(self.haplotypes, sample);
        let other_pair = pair(self.haplotypes, neighbour / 2);
        let (sample_first, sample_second) = sample_pair.split_at(sample_pair.len() / 2);
        let (other_first, other_second) = other_pair.split_at(other_pair.len() / 2);
        // XOR and AND are the two binary digits of the number of ALT alleles, whatever the phase: `0|1` and `1|0` both
        // have XOR 1 and AND 0, while `1|1` has XOR 0 and AND 1. Two genotypes are discordant if either digit differs.
        let discordant = |word: usize| {
            let ones_differ = sample_first[word] ^ sample_second[word] ^ other_first[word] ^ other_second[word];
            let twos_differ = (sample_first[word] & sample_second[word]) ^ (other_first[word] & other_second[word]);
            (ones_differ | twos_differ).count_ones()
        };
        // A few words at the point nearly always decide, and they are about to be read anyway.
        let point_word = self.neighbours.points[point] / WORD;
        let near_start = point_word.min(end.saturating_sub(IBD2_FIRST_WORDS)).max(start);
        let near_end = near_start + IBD2_FIRST_WORDS;
        let mut total: u32 = (near_start..end.min(near_end)).map(discordant).sum();
        if total >= limit {
            return false;
        }
        (near_end..end).chain(start..near_start).all(|word| {
            total += discordant(word);
            total < limit
        })
    }
}

/// The words that hold the markers within the IBD2 reach of this one.
fn words_around(cm: &[f32], marker: usize) -> Range<usize> {
    let start_by_cm = cm.partition_point(|&other_cm| other_cm < cm[marker] - IBD2_REACH_CM);
    let end_by_cm = cm.partition_point(|&other_cm| other_cm <= cm[marker] + IBD2_REACH_CM);
    let start = start_by_cm.min(marker.saturating_sub(IBD2_REACH_MARKERS));
    let end = end_by_cm.max(cm.len().min(marker + IBD2_REACH_MARKERS));
    start / WORD..end.div_ceil(WORD)
}
