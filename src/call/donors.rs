//! The haplotypes that samples copy from, each as its alleles at the keys and a list of its rare alleles.

use std::ops::Range;

use rayon::prelude::*;

use super::keys::MarkerKeys;
use crate::genome::{BitMatrix, IndexSet};

/// The cohort's haplotypes come first, and then the panel's.
pub struct DonorHaplotypes {
    /// A row for each haplotype, and a column for each key.
    pub at_keys: BitMatrix,
    /// For each haplotype, the rare markers at which it has the minor allele, in order.
    rare_alleles: Vec<Vec<u32>>,
}

/// A haplotype that has the minor allele of a rare marker.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct RareCarrier {
    pub marker: u32,
    pub haplotype: u32,
}

impl DonorHaplotypes {
    /// `panel` has the carriers of ALT at each marker, if there is one. The cohort is empty until [`Self::update`].
    pub fn new(keys: &MarkerKeys, cohort_haplotypes: usize, panel: &[IndexSet]) -> Self {
        let panel_haplotypes = panel.first().map_or(0, IndexSet::universe);
        let mut at_keys = BitMatrix::zeros(cohort_haplotypes + panel_haplotypes, keys.markers().len());
        let mut rare_alleles = vec![Vec::new(); at_keys.rows()];
        if panel_haplotypes > 0 {
            let by_key = BitMatrix::from_rows(at_keys.columns(), panel_haplotypes, |key, row| {
                row.copy_from_slice(&panel[keys.markers()[key]].words());
            });
            let panel_start = cohort_haplotypes * at_keys.stride();
            at_keys.words_mut()[panel_start..].copy_from_slice(by_key.transposed().words());
        }
        for marker in (0..panel.len()).filter(|&marker| keys.is_rare(marker)) {
            let carriers = keys.rare_carriers(marker, &panel[marker]);
            carriers.iter().for_each(|row| rare_alleles[cohort_haplotypes + row].push(marker as u32));
        }
        Self { at_keys, rare_alleles }
    }

    /// Takes over the haplotypes of each sample of the `cohort` that `has_changed`.
    pub fn update(&mut self, keys: &MarkerKeys, cohort: &BitMatrix, has_changed: impl Fn(usize) -> bool + Sync) {
        let stride = self.at_keys.stride();
        let donors = self.at_keys.words_mut().par_chunks_mut(stride).zip(&mut self.rare_alleles).take(cohort.rows());
        donors.enumerate().with_min_len(64).for_each(|(haplotype, (at_keys, rare_alleles))| {
            if has_changed(haplotype / 2) {
                keys.split(cohort.row(haplotype), at_keys, rare_alleles);
            }
        });
    }

    /// A copy of some haplotypes' alleles at the keys.
    pub fn rows_at_keys(&self, haplotypes: Range<usize>) -> BitMatrix {
        let mut rows = BitMatrix::zeros(haplotypes.len(), self.at_keys.columns());
        let stride = rows.stride();
        rows.words_mut().copy_from_slice(&self.at_keys.words()[haplotypes.start * stride..haplotypes.end * stride]);
        rows
    }

    /// The rare alleles that one haplotype has among some `markers`.
    #[inline]
    pub fn rare_alleles(&self, haplotype: usize, markers: Range<usize>) -> impl Iterator<Item = u32> + '_ {
        let all = &self.rare_alleles[haplotype];
        let first = all.partition_point(|&marker| (marker as usize) < markers.start);
        all[first..].iter().copied().take_while(move |&marker| (marker as usize) < markers.end)
    }

    /// All rare alleles of some haplotypes, by marker.
    pub fn rare_carriers(&self, haplotypes: Range<usize>) -> Vec<RareCarrier> {
        let mut carriers = Vec::new();
        for haplotype in haplotypes {
            let with_haplotype = |&marker: &u32| RareCarrier { marker, haplotype: haplotype as u32 };
            carriers.extend(self.rare_alleles[haplotype].iter().map(with_haplotype));
        }
        carriers.sort_unstable();
        carriers
    }
}
