//! The haploid HMM in one of the paper's windows: a state for each distinct segment, indexed by allele and by hash.
//! A window is called a block here, since a window is a chunk everywhere else.

use std::ops::Range;

use hashbrown::HashMap;

use crate::genome::{BitMatrix, WORD};

/// A haplotype's alleles in a block, the first marker in the lowest bit.
pub type Segment = u128;
pub const MAX_MARKERS: usize = Segment::BITS as usize;

/// With up to this many missing calls in a block, a haplotype is counted under every way of filling them.
const MAX_ENUMERATED: u32 = 4;

/// Keeps a state within reach where the map is flat.
const MIN_RECOMBINATION: f64 = 1e-6;

#[inline]
pub fn segment(word: impl Fn(usize) -> u32, markers: &Range<usize>) -> Segment {
    let (first, shift) = (markers.start / WORD, markers.start % WORD);
    let mut bits = Segment::from(word(first) >> shift);
    for at in first + 1..markers.end.div_ceil(WORD) {
        bits |= Segment::from(word(at)) << ((at - first) * WORD - shift);
    }
    bits & Segment::MAX >> (MAX_MARKERS - markers.len())
}

/// Every subset of the bits.
pub fn subsets(bits: Segment) -> impl Iterator<Item = Segment> + Clone {
    std::iter::successors(Some(bits), move |&subset| (subset != 0).then(|| (subset - 1) & bits))
}

/// The haplotypes that the states are counted from.
pub struct Counted<'a> {
    pub haplotypes: &'a BitMatrix,
    pub weights: Vec<u32>,
    /// By sample, its calls with both alleles missing. Each sample has `rows` haplotypes; the panel comes after.
    pub missing: BitMatrix,
    pub rows: usize,
}

impl Counted<'_> {
    #[inline]
    fn sampled(&self, row: usize, markers: &Range<usize>) -> Segment {
        segment(|word| self.haplotypes.row(row)[word], markers)
    }

    /// The segments that a haplotype counts as, and its share in each.
    #[inline]
    fn segments(&self, row: usize, markers: &Range<usize>) -> (impl Iterator<Item = Segment> + Clone + use<>, f32) {
        let own = self.sampled(row, markers);
        let missing = (row / self.rows < self.missing.rows())
            .then(|| segment(|word| self.missing.row(row / self.rows)[word], markers))
            .filter(|missing| missing.count_ones() <= MAX_ENUMERATED)
            .unwrap_or(0);
        (subsets(missing).map(move |filled| own & !missing | filled), 1.0 / (1 << missing.count_ones()) as f32)
    }

    fn counted(&self) -> impl Iterator<Item = (usize, f32)> + '_ {
        self.weights.iter().enumerate().filter(|own| *own.1 > 0).map(|(row, &weight)| (row, weight as f32))
    }
}

pub struct Block {
    pub markers: Range<usize>,
    /// The states, the most frequent first.
    pub segments: Vec<Segment>,
    counts: Vec<f32>,
    total: f64,
    pub lookup: HashMap<Segment, u32>,
    /// For each marker, a bit for each state that has ALT there.
    index: Vec<u64>,
}

/// The transitions into a block.
#[derive(Default)]
pub struct Arrivals {
    pub recombination: f64,
    starts: Vec<u32>,
    /// By state, the states of the block before that lead to it without recombination, in order, and how probably.
    sources: Vec<(u32, f32)>,
}

impl Block {
    pub fn new(counted: &Counted, markers: Range<usize>) -> Self {
        let mut counts = HashMap::<Segment, f32>::new();
        for (row, weight) in counted.counted() {
            let (segments, share) = counted.segments(row, &markers);
            segments.for_each(|segment| *counts.entry(segment).or_default() += weight * share);
        }
        let mut states: Vec<(Segment, f32)> = counts.into_iter().collect();
        states.sort_unstable_by(|a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
        let (segments, counts): (Vec<Segment>, Vec<f32>) = states.into_iter().unzip();
        let words = segments.len().div_ceil(64);
        let mut index = vec![0; markers.len() * words];
        for (state, &segment) in segments.iter().enumerate() {
            bits(segment).for_each(|marker| index[marker * words + state / 64] |= 1 << (state % 64));
        }
        let total = counts.iter().map(|&count| f64::from(count)).sum();
        Self { markers, lookup: segments.iter().copied().zip(0..).collect(), segments, counts, total, index }
    }

    pub fn frequency(&self, state: u32) -> f64 {
        f64::from(self.counts[state as usize]) / self.total
    }

    /// The states with ALT at all markers of `alt` and REF at all of `reference`, the most frequent first.
    pub fn consistent(&self, alt: Segment, reference: Segment, set: &mut Vec<u64>, states: &mut Vec<u32>) {
        let words = self.segments.len().div_ceil(64);
        set.clear();
        set.resize(words, u64::MAX);
        set[words - 1] >>= 64 * words - self.segments.len();
        for marker in bits(alt | reference) {
            let invert = if alt >> marker & 1 == 1 { 0 } else { u64::MAX };
            set.iter_mut().zip(&self.index[marker * words..][..words]).for_each(|(own, has)| *own &= has ^ invert);
        }
        states.clear();
        for (at, &word) in set.iter().enumerate().filter(|own| *own.1 != 0) {
            states.extend(bits(word.into()).map(|bit| (64 * at + bit) as u32));
        }
    }
}

impl Arrivals {
    /// Into the first block, every state is reached by its frequency.
    pub fn first(block: &Block) -> Self {
        Self { recombination: 1.0, starts: vec![0; block.segments.len() + 1], sources: Vec::new() }
    }

    /// `expected` is 4·Ne·g/N for the distance between the blocks' centres. Links are counted from the haplotypes as sampled:
    /// counting every filling would give each wrong one a private, certain link, and so make it the likeliest.
    pub fn new(counted: &Counted, before: &Block, block: &Block, expected: f64) -> Self {
        let (mut counts, mut leaving) = (HashMap::<u64, f32>::new(), vec![0.0; before.segments.len()]);
        for (row, weight) in counted.counted() {
            let [source, target] = [before, block].map(|own| own.lookup[&counted.sampled(row, &own.markers)]);
            *counts.entry(u64::from(target) << 32 | u64::from(source)).or_default() += weight;
            leaving[source as usize] += weight;
        }
        let mut counts: Vec<(u64, f32)> = counts.into_iter().collect();
        counts.sort_unstable_by_key(|own| own.0);
        let recombination = (-libm::expm1(-expected)).max(MIN_RECOMBINATION);
        let stay = (1.0 - recombination) as f32;
        let start = |state: u64| counts.partition_point(|own| own.0 >> 32 < state) as u32;
        let source = |&(pair, count): &(u64, f32)| (pair as u32, stay * count / leaving[pair as u32 as usize]);
        let starts = (0..=block.segments.len() as u64).map(start).collect();
        Self { recombination, starts, sources: counts.iter().map(source).collect() }
    }

    #[inline]
    pub fn sources(&self, state: u32) -> &[(u32, f32)] {
        &self.sources[self.starts[state as usize] as usize..self.starts[state as usize + 1] as usize]
    }
}

/// The places of the set bits.
#[inline]
pub fn bits(segment: Segment) -> impl Iterator<Item = usize> {
    let rests = std::iter::successors(Some(segment), |rest| Some(rest & rest.wrapping_sub(1)));
    rests.take_while(|&rest| rest != 0).map(|rest| rest.trailing_zeros() as usize)
}
