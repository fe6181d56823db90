//! Chooses a sample's states from its PBWT neighbours, and keeps out relatives that share both haplotypes.

use super::scaffold::Scaffold;
use super::solution::pair;
use crate::genome::random::{Seed, Stream, below};
use crate::genome::{BitMatrix, WORD};
use crate::hmm::{Composites, Rates};
use crate::pbwt::{Choice, Direction, Neighbours};

/// Neighbours are found at one point in each stretch of this many cM, at one switch per cM. The stretches are longer
/// where matches are, up to a limit in cM and one in markers.
const SPACING: f32 = 0.1;
const MAX_SPACING: (f32, usize) = (0.5, 64);

/// A haplotype offers one neighbour at each point for so many states. More would push matches out before they end.
const STATES_PER_NEIGHBOUR: usize = 48;

/// The fewest that it offers over the window.
const MIN_OFFERS: usize = 100;

/// Two samples are compared for IBD2 over this many cM on each side, or this many markers if that is longer.
const IBD2_REACH: (f32, usize) = (1.0, 64);

/// With fewer discordant genotypes than this, and one more for every eight words, they count as IBD2.
const IBD2_ERRORS: u32 = 2;

/// The words that are compared before any answer.
const IBD2_GLANCE: usize = 4;

/// One iteration's neighbours, shared by all samples.
pub struct Selection<'a> {
    haplotypes: &'a BitMatrix,
    targets: usize,
    states: usize,
    pub neighbours: Neighbours,
    /// By point, the words over which two samples are compared for IBD2.
    surroundings: Vec<(usize, usize)>,
}

impl<'a> Selection<'a> {
    /// The first rows of `haplotypes` are those of the scaffold's samples, which will each get `states` states.
    pub fn new(
        haplotypes: &'a BitMatrix,
        scaffold: &Scaffold,
        states: usize,
        rates: Rates,
        direction: Direction,
        seed: Seed,
    ) -> Self {
        let (cm, targets) = (&scaffold.cm, 2 * scaffold.samples());
        let points = points(cm, SPACING / rates.switch.sqrt(), &mut seed.named("points").stream());
        let surroundings = points.iter().map(|&point| surroundings(cm, point)).collect();
        // A short window has few points, so each must give more. Drawing them varies the states between iterations.
        let choice = Choice { count: states.div_ceil(STATES_PER_NEIGHBOUR).max(MIN_OFFERS / points.len()), among: 2 };
        let neighbours = Neighbours::find(haplotypes, targets, points, direction, choice, seed.named("ties"));
        Self { haplotypes, targets, states, neighbours, surroundings }
    }

    /// Offers the neighbours of both of a sample's haplotypes at the point with this index.
    pub fn offer(&self, point: usize, sample: usize, composites: &mut Composites) {
        for &other in self.neighbours.around(point, sample) {
            let (other, marker) = (other as usize, self.neighbours.points[point]);
            composites.offer(other, marker, || self.admits(point, sample, other));
        }
    }

    /// Offers neighbours along the whole window, leaving out a random share of the others, the panel's too.
    pub fn choose(&self, sample: usize, left_out: f32, seed: Seed, composites: &mut Composites) {
        let points = &self.neighbours.points;
        // Collecting the offers first lets the reads from memory overlap.
        let mut offers = Vec::with_capacity(points.len() * self.neighbours.around(0, sample).len());
        for point in 0..points.len() {
            offers.extend(self.neighbours.around(point, sample).iter().map(|&other| (point as u32, other)));
        }
        // A multiplicative hash gives each other sample the same lot wherever it is offered.
        let (factor, offset, edge) = (seed.0 | 1, seed.child(0).0, (f64::from(left_out) * u64::MAX as f64) as u64);
        let stays = |other: usize| (other as u64 / 2).wrapping_mul(factor).wrapping_add(offset) >= edge;
        let mut kept = 0;
        for at in 0..offers.len() {
            let other = offers[at].1 as usize;
            offers[kept] = offers[at];
            kept += usize::from(stays(other));
        }
        composites.reset(self.haplotypes.rows(), self.states);
        for &(point, other) in &offers[..kept] {
            let (point, other) = (point as usize, other as usize);
            composites.offer(other, points[point], || self.admits(point, sample, other));
        }
        self.never_empty(sample, composites);
    }

    #[inline]
    fn admits(&self, point: usize, sample: usize, other: usize) -> bool {
        other / 2 != sample && !self.is_ibd2(point, sample, other)
    }

    /// A sample whose only company is its twin copies from the twin after all.
    pub fn never_empty(&self, sample: usize, composites: &mut Composites) {
        if composites.is_empty() {
            let others = (0..self.haplotypes.rows()).filter(|other| other / 2 != sample);
            others.take(16).for_each(|other| composites.offer(other, 0, || true));
        }
    }

    /// Two samples with the same genotypes would confirm each other's phase, right or wrong.
    #[inline]
    fn is_ibd2(&self, point: usize, sample: usize, other: usize) -> bool {
        if other >= self.targets {
            return false;
        }
        let (first, end) = self.surroundings[point];
        let allowed = IBD2_ERRORS + (end - first) as u32 / 8;
        let (own, its) = (pair(self.haplotypes, sample), pair(self.haplotypes, other / 2));
        let (own, its) = (own.split_at(own.len() / 2), its.split_at(its.len() / 2));
        let discordant = |word: usize| {
            let (a, b, x, y) = (own.0[word], own.1[word], its.0[word], its.1[word]);
            ((a ^ b ^ x ^ y) | (a & b) ^ (x & y)).count_ones()
        };
        // A few words at the point nearly always decide, and they are about to be read anyway.
        let near = (self.neighbours.points[point] / WORD).min(end.saturating_sub(IBD2_GLANCE)).max(first);
        let mut total = (near..end.min(near + IBD2_GLANCE)).map(discordant).sum::<u32>();
        total < allowed
            && (near + IBD2_GLANCE..end).chain(first..near).all(|word| {
                total += discordant(word);
                total < allowed
            })
    }
}

/// One random marker boundary in each short stretch.
fn points(cm: &[f32], spacing: f32, stream: &mut Stream) -> Vec<usize> {
    let (spacing, most) = (spacing.min(MAX_SPACING.0), MAX_SPACING.1);
    let (mut points, mut start) = (Vec::new(), 0);
    while start < cm.len() {
        let length = cm[start..].iter().take(most).take_while(|&&place| place - cm[start] < spacing).count().max(1);
        points.push(start + below(stream, length));
        start += length;
    }
    points
}

fn surroundings(cm: &[f32], point: usize) -> (usize, usize) {
    let (reach, markers) = IBD2_REACH;
    let first = cm.partition_point(|&place| place < cm[point] - reach).min(point.saturating_sub(markers));
    let end = cm.partition_point(|&place| place <= cm[point] + reach).max(cm.len().min(point + markers));
    (first / WORD, end.div_ceil(WORD))
}
