//! Parts a window's markers into the common ones, which are called the *keys*, and the rare ones.
//!
//! Nine markers in ten are rare, but a haplotype has few of their alleles. So a haplotype that is copied from is kept as
//! a bit for each key, and a list of its rare alleles.

use std::borrow::Cow;
use std::ops::Range;

use super::bits::{bit, set_bit};
use super::priors::MarkerPriors;
use crate::genome::{IndexSet, WORD, ones};

/// Below this frequency, an allele is found through its carriers. It is not sorted on, since one wrong draw would end
/// a match.
const RARE_FREQUENCY: f32 = 0.03;

/// An allele with fewer copies than this is rare, however few haplotypes there are. Estimated counts are not whole.
const MIN_COMMON_COUNT: f32 = 1.5;

pub struct MarkerKeys {
    /// The marker of each key.
    markers: Vec<usize>,
    /// For each marker, and for the end of the window, the number of keys before it.
    keys_before: Vec<u32>,
    /// A bit for each marker that is rare.
    rare: Vec<u32>,
    /// The haplotype that has the major allele at each rare marker, and REF at each key.
    usual: Vec<u32>,
}

impl MarkerKeys {
    /// If no marker is common, all are keys.
    pub fn new(marker_count: usize, priors: &MarkerPriors) -> Self {
        let common_count = (RARE_FREQUENCY * priors.haplotypes as f32).max(MIN_COMMON_COUNT);
        let is_common = |marker: usize| priors.minor_count(marker) >= common_count;
        let has_common = (0..marker_count).any(is_common);
        let no_bits = vec![0; marker_count.div_ceil(WORD).max(1)];
        let mut keys = Self { markers: Vec::new(), keys_before: vec![0], rare: no_bits.clone(), usual: no_bits };
        for marker in 0..marker_count {
            if is_common(marker) || !has_common {
                keys.markers.push(marker);
            } else {
                set_bit(&mut keys.rare, marker, 1);
                set_bit(&mut keys.usual, marker, 1 - priors.minor_allele(marker));
            }
            keys.keys_before.push(keys.markers.len() as u32);
        }
        keys
    }

    /// The marker of each key.
    #[inline]
    pub fn markers(&self) -> &[usize] {
        &self.markers
    }

    /// The number of keys before a marker.
    #[inline]
    pub fn before(&self, marker: usize) -> usize {
        self.keys_before[marker] as usize
    }

    #[inline]
    pub fn is_rare(&self, marker: usize) -> bool {
        bit(&self.rare, marker) == 1
    }

    #[inline]
    pub fn key_of(&self, marker: usize) -> Option<usize> {
        (!self.is_rare(marker)).then(|| self.before(marker))
    }

    /// The markers that go with some consecutive keys. A rare marker goes with the key before it, or else with the first.
    #[inline]
    pub fn span(&self, keys: Range<usize>) -> Range<usize> {
        let start_of = |key: usize| if key == 0 { 0 } else { self.markers.get(key).copied().unwrap_or(usize::MAX) };
        start_of(keys.start)..start_of(keys.end)
    }

    /// The haplotype that has the major allele at each rare marker, and REF at each key.
    #[inline]
    pub fn usual(&self) -> &[u32] {
        &self.usual
    }

    /// The carriers of a rare marker's minor allele, given those of its ALT.
    pub fn rare_carriers<'a>(&self, marker: usize, with_alt: &'a IndexSet) -> Cow<'a, IndexSet> {
        if bit(&self.usual, marker) == 1 { Cow::Owned(with_alt.complement()) } else { Cow::Borrowed(with_alt) }
    }

    /// Parts a haplotype's `row` into its alleles at the keys, and the rare markers at which it has the minor allele.
    pub fn split(&self, row: &[u32], at_keys: &mut [u32], rare_alleles: &mut Vec<u32>) {
        at_keys.fill(0);
        rare_alleles.clear();
        let unusual: Vec<u32> = row.iter().zip(&self.usual).map(|(alleles, usual)| alleles ^ usual).collect();
        for marker in ones(&unusual) {
            match self.key_of(marker) {
                Some(key) => set_bit(at_keys, key, 1),
                None => rare_alleles.push(marker as u32),
            }
        }
    }
}
