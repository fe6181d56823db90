//! The alleles of one sample's states: all of those at the keys, and a list of the rare ones.

use super::bits::{bit, set_bit};
use super::donors::DonorHaplotypes;
use super::keys::MarkerKeys;
use super::window_model::WindowModel;
use crate::genome::{WORD, ones};
use crate::hmm::{Composites, States};

#[derive(Default)]
pub struct SampleStates {
    /// A column for each key, and from the next word on one for each rare marker that is live.
    pub columns: States,
    pub rare_alleles: Vec<RareStateAllele>,
    /// For each word of keys, those at which some state has REF, and those at which some state has ALT.
    present: Vec<[u32; 2]>,
}

/// A state that has the minor allele of a rare marker.
#[derive(Clone, Copy)]
pub struct RareStateAllele {
    pub marker: u32,
    pub group: u32,
    pub state: u32,
}

impl SampleStates {
    /// Copies the alleles of the `composites`, whose haplotypes were offered at keys.
    pub fn gather(&mut self, window: &WindowModel, donors: &DonorHaplotypes, composites: &mut Composites) {
        composites.gather(&donors.at_keys, &mut self.columns);
        self.present.clear();
        self.present.extend((0..donors.at_keys.stride()).map(|word| self.columns.alleles_present(word)));
        self.rare_alleles.clear();
        for segment in composites.segments() {
            let markers = window.keys.span(segment.start as usize..segment.end as usize);
            for marker in donors.rare_alleles(segment.haplotype as usize, markers) {
                let group = window.layout.group_of(marker as usize);
                self.rare_alleles.push(RareStateAllele { marker, group, state: segment.state });
            }
        }
    }

    /// Whether some state has this allele at a key.
    #[inline]
    pub fn has_at_key(&self, key: usize, allele: usize) -> bool {
        self.present[key / WORD][allele] >> (key % WORD) & 1 == 1
    }

    #[inline]
    pub fn differ_at_key(&self, key: usize) -> bool {
        self.has_at_key(key, 0) & self.has_at_key(key, 1)
    }

    /// The column of the rare marker that has this index in [`Self::add_rare_columns`].
    #[inline]
    pub fn rare_column(&self, index: usize) -> usize {
        self.present.len() * WORD + index
    }

    /// Gives a column to each of some rare `markers`. `column_of` is asked for the marker of each rare allele that a
    /// state has.
    pub fn add_rare_columns(
        &mut self,
        keys: &MarkerKeys,
        markers: &[usize],
        mut column_of: impl FnMut(usize) -> Option<usize>,
    ) {
        for (word, word_markers) in (self.present.len()..).zip(markers.chunks(WORD)) {
            // The last marker is shifted in first, so that the first ends up in bit 0.
            let usual = word_markers.iter().rev().fold(0, |bits, &marker| bits << 1 | bit(keys.usual(), marker) as u32);
            self.columns.fill_word(word, usual);
        }
        for rare in &self.rare_alleles {
            if let Some(column) = column_of(rare.marker as usize) {
                self.columns.flip(column / WORD, rare.state as usize, 1 << (column % WORD));
            }
        }
    }

    /// Fills `row` with the alleles, at all markers, of the state that the `path` has in each group.
    pub fn copy_path(&self, window: &WindowModel, path: &[u32], row: &mut [u32]) {
        row.copy_from_slice(window.keys.usual());
        let mut first_group = 0;
        for stay in path.chunk_by(|state, next| state == next) {
            let keys = window.layout.keys_in(first_group..first_group + stay.len());
            first_group += stay.len();
            for word in keys.start / WORD..keys.end.div_ceil(WORD) {
                let alleles = [self.columns.alleles(word, stay[0] as usize)];
                for key in ones(&alleles).map(|shift| word * WORD + shift).filter(|key| keys.contains(key)) {
                    set_bit(row, window.keys.markers()[key], 1);
                }
            }
        }
        for rare in self.rare_alleles.iter().filter(|rare| path[rare.group as usize] == rare.state) {
            row[rare.marker as usize / WORD] ^= 1 << (rare.marker as usize % WORD);
        }
    }
}
