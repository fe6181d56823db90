//! A stretch of the panel, laid out by haplotype: typed markers and common variants as bits, rare variants as lists.

use super::anchors::{Anchor, Layer, anchors};
use super::calibration::Rarity;
use crate::genome::{BitMatrix, IndexSet};
use crate::hmm::Unknown;

/// Common variants in one matrix. A haplotype's alleles at them fill one cache line.
pub const TILE: usize = 512;

/// An allele on at most one haplotype in this many is listed by haplotype.
const RARE: usize = 128;

pub struct Reference {
    /// A row for each haplotype, and at least one column.
    pub(super) typed: BitMatrix,
    pub(super) typed_places: Vec<f32>,
    /// Something is unknown at those that bear on a variant.
    pub(super) anchors: Vec<Anchor>,
    /// By variant, the haplotypes with ALT.
    counts: Vec<u32>,
    pub(super) rarities: Vec<Rarity>,
    pub(super) common: Layer,
    pub(super) tiles: Vec<BitMatrix>,
    pub(super) rare: Layer,
    /// Each haplotype's rare alleles in turn, by their numbers in that layer, and where each haplotype's begin.
    carried: Vec<u32>,
    starts: Vec<usize>,
}

impl Reference {
    pub fn haplotypes(&self) -> usize {
        self.typed.rows()
    }

    pub fn variants(&self) -> usize {
        self.counts.len()
    }

    pub fn frequency(&self, variant: usize) -> f32 {
        self.counts[variant] as f32 / self.haplotypes() as f32
    }

    #[inline]
    pub(super) fn rare_alleles(&self, haplotype: usize) -> &[u32] {
        &self.carried[self.starts[haplotype]..self.starts[haplotype + 1]]
    }
}

/// Takes markers in order of place, in cM.
#[derive(Default)]
pub struct ReferenceBuilder {
    haplotypes: usize,
    typed: Vec<IndexSet>,
    typed_places: Vec<f32>,
    places: Vec<f32>,
    counts: Vec<u32>,
    common: Vec<u32>,
    /// Common variants that are in no tile yet.
    waiting: Vec<IndexSet>,
    tiles: Vec<BitMatrix>,
    rare: Vec<u32>,
    /// The carriers of each rare variant in turn.
    carriers: Vec<u32>,
}

impl ReferenceBuilder {
    pub fn new(haplotypes: usize) -> Self {
        Self { haplotypes, ..Self::default() }
    }

    /// A marker that the targets have.
    pub fn add_typed(&mut self, place: f32, carriers: IndexSet) {
        self.typed_places.push(place);
        self.typed.push(carriers);
    }

    /// A marker to be imputed, typed or not.
    pub fn add_variant(&mut self, place: f32, carriers: IndexSet) {
        let variant = self.places.len() as u32;
        self.places.push(place);
        self.counts.push(carriers.len() as u32);
        if carriers.len() <= self.haplotypes / RARE {
            self.rare.push(variant);
            self.carriers.extend(carriers.iter().map(|haplotype| haplotype as u32));
        } else {
            self.common.push(variant);
            self.waiting.push(carriers);
            if self.waiting.len() == TILE {
                self.add_tile();
            }
        }
    }

    fn add_tile(&mut self) {
        self.tiles.push(BitMatrix::from_columns(self.haplotypes, TILE, &self.waiting));
        self.waiting.clear();
    }

    pub fn finish(mut self) -> Reference {
        if !self.waiting.is_empty() {
            self.add_tile();
        }
        let mut starts = vec![0; self.haplotypes + 2];
        self.carriers.iter().for_each(|&haplotype| starts[haplotype as usize + 2] += 1);
        (1..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
        let (mut carried, mut carriers) = (vec![0; self.carriers.len()], self.carriers.iter());
        for (&variant, number) in self.rare.iter().zip(0..) {
            for &haplotype in carriers.by_ref().take(self.counts[variant as usize] as usize) {
                let next = &mut starts[haplotype as usize + 1];
                carried[*next] = number;
                *next += 1;
            }
        }
        let span = (self.places.first().copied().unwrap_or(0.0), self.places.last().copied().unwrap_or(0.0));
        let mut anchors = anchors(&self.typed_places, span);
        let [common, rare] = [self.common, self.rare].map(|variants| Layer::new(variants, &self.places, &anchors));
        for (at, anchor) in anchors.iter_mut().enumerate() {
            if [common.around(at), rare.around(at)].iter().any(|[first, _, end]| first < end) {
                anchor.step.unknown = Unknown::Alleles(0b1111);
            }
        }
        Reference {
            typed: BitMatrix::from_columns(self.haplotypes, self.typed.len().max(1), &self.typed),
            typed_places: self.typed_places,
            anchors,
            rarities: self.counts.iter().map(|&count| Rarity::new(count as usize, self.haplotypes)).collect(),
            counts: self.counts,
            common,
            tiles: self.tiles,
            rare,
            carried,
            starts,
        }
    }
}
