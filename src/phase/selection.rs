//! Chooses a sample's states from its PBWT neighbours, and keeps out relatives that share both haplotypes.

use crate::genome::random::{Seed, Stream, below};
use crate::genome::{BitMatrix, WORD};
use crate::hmm::Composites;
use crate::pbwt::{Direction, Neighbours};

/// Neighbours are found at one point in each stretch of this many cM, or of this many markers if that is shorter.
const SPACING: (f32, usize) = (0.05, 32);

/// Neighbours drawn for a haplotype at each point, and at least over the window.
const DRAWS: usize = 4;
const MIN_OFFERS: usize = 100;

/// Two samples are compared for IBD2 over this many cM on each side, or this many markers if that is longer.
const IBD2_REACH: (f32, usize) = (1.0, 64);

/// With fewer discordant genotypes than this, and one more for every eight words, they count as IBD2.
const IBD2_ERRORS: u32 = 2;

/// One iteration's neighbours, shared by all samples.
pub struct Selection<'a> {
    haplotypes: &'a BitMatrix,
    targets: usize,
    pub neighbours: Neighbours,
    /// By point, the words over which two samples are compared for IBD2.
    surroundings: Vec<(usize, usize)>,
    draws: usize,
}

impl<'a> Selection<'a> {
    pub fn new(haplotypes: &'a BitMatrix, targets: usize, cm: &[f32], direction: Direction, seed: Seed) -> Self {
        let points = points(cm, &mut seed.named("points").stream());
        let surroundings = points.iter().map(|&point| surroundings(cm, point)).collect();
        // A short window has few points, so each must give more.
        let draws = DRAWS.max(MIN_OFFERS / points.len());
        // Drawing from more than are taken varies the states between iterations.
        let count = draws * 5 / 2;
        let neighbours = Neighbours::find(haplotypes, targets, points, direction, count, seed.named("ties"));
        Self { haplotypes, targets, neighbours, surroundings, draws }
    }

    /// Offers some neighbours of both of a sample's haplotypes at the point with this index.
    #[inline]
    pub fn offer(&self, point: usize, sample: usize, stream: &mut Stream, composites: &mut Composites) {
        let marker = self.neighbours.points[point];
        for target in [2 * sample, 2 * sample + 1] {
            let around = self.neighbours.around(point, target);
            for _ in 0..self.draws {
                let other = around[below(stream, around.len())] as usize;
                composites.offer(other, marker, || other / 2 != sample && !self.is_ibd2(point, sample, other));
            }
        }
    }

    /// Offers neighbours along the whole window.
    pub fn choose(&self, sample: usize, states: usize, stream: &mut Stream, composites: &mut Composites) {
        composites.reset(self.haplotypes.rows(), states);
        (0..self.neighbours.points.len()).for_each(|point| self.offer(point, sample, stream, composites));
        self.never_empty(sample, composites);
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
        let row = |haplotype: usize| &self.haplotypes.row(haplotype)[first..end];
        let allowed = IBD2_ERRORS + (end - first) as u32 / 8;
        let mut discordant = 0;
        for ((a, b), (x, y)) in
            row(2 * sample).iter().zip(row(2 * sample + 1)).zip(row(other & !1).iter().zip(row(other | 1)))
        {
            discordant += ((a ^ b ^ x ^ y) | (a & b) ^ (x & y)).count_ones();
            if discordant >= allowed {
                return false;
            }
        }
        true
    }
}

/// One random marker boundary in each short stretch.
fn points(cm: &[f32], stream: &mut Stream) -> Vec<usize> {
    let (spacing, most) = SPACING;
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
