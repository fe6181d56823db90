//! The distinct haplotypes of a region, and how many of each there are.

use hashbrown::HashMap;
use serde::Serialize;
use utoipa::ToSchema;

use super::{Cursor, View};
use crate::error::{Error, Result, commas};
use crate::genome::{Calls, Detail, IndexSet, Site};

/// Over more variants than this, nearly every haplotype is distinct anyway.
const MAX_VARIANTS: usize = 10_000;

#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
pub struct HaplotypeCount {
    /// One for each variant: 0 is REF, and null is missing.
    pub alleles: Vec<Option<u16>>,
    pub count: usize,
    pub frequency: f64,
}

pub struct Frequencies<'a> {
    pub variants: Vec<(&'a str, Site)>,
    pub haplotypes: usize,
    calls: Vec<Calls>,
    /// The first haplotype of each distinct kind and their number, commonest first.
    kinds: Vec<(usize, usize)>,
}

impl View {
    /// Over the variants where at least `min_maf` of the called haplotypes lack the commonest allele.
    pub fn frequencies(&self, min_maf: f64) -> Result<Frequencies<'_>> {
        self.need_phase()?;
        if !(0.0..=0.5).contains(&min_maf) {
            return Err(Error::usage(format!("min_maf is {min_maf}, and must be from 0 to 0.5")));
        }
        let samples = self.samples().len();
        let (mut variants, mut kept, mut haploid) = (Vec::new(), Vec::new(), IndexSet::empty(samples));
        for batch in self.batches(Cursor::default(), usize::MAX, Detail::Calls) {
            let batch = batch?;
            for record in batch.records {
                let Some(calls) = record.calls else { continue };
                haploid = haploid.union(&calls.haploid);
                if minor_frequency(&calls) >= min_maf {
                    variants.push((batch.chromosome, record.site));
                    kept.push(calls);
                }
            }
            if variants.len() > MAX_VARIANTS {
                let limit = commas(MAX_VARIANTS);
                return Err(Error::usage(format!("the region has over {limit} variants. Narrow it, or raise min_maf")));
            }
        }
        let mut kinds = HashMap::new();
        for (haplotype, class) in classify(&kept, 2 * samples).into_iter().enumerate() {
            if haplotype % 2 == 0 || !haploid.contains(haplotype / 2) {
                kinds.entry(class).or_insert((haplotype, 0)).1 += 1;
            }
        }
        let mut kinds: Vec<(usize, usize)> = kinds.into_values().collect();
        kinds.sort_unstable_by_key(|&(first, count)| (std::cmp::Reverse(count), first));
        Ok(Frequencies { variants, haplotypes: 2 * samples - haploid.len(), calls: kept, kinds })
    }
}

impl Frequencies<'_> {
    pub fn distinct(&self) -> usize {
        self.kinds.len()
    }

    /// By rank, the commonest first.
    pub fn get(&self, rank: usize) -> HaplotypeCount {
        let (haplotype, count) = self.kinds[rank];
        let alleles = self.calls.iter().map(|calls| calls.allele(haplotype)).collect();
        HaplotypeCount { alleles, count, frequency: count as f64 / self.haplotypes as f64 }
    }
}

fn minor_frequency(calls: &Calls) -> f64 {
    let called = 2 * calls.samples() - calls.haploid.len() - calls.missing.len();
    let alts = calls.alts.iter().map(IndexSet::len);
    let commonest = alts.clone().fold(called - alts.sum::<usize>(), usize::max);
    (called - commonest) as f64 / called.max(1) as f64
}

/// Gives haplotypes the same number if and only if they are alike. Each allele splits its carriers from their classes.
fn classify(variants: &[Calls], haplotypes: usize) -> Vec<usize> {
    let (mut classes, mut next, mut split) = (vec![0; haplotypes], 0, HashMap::new());
    for carriers in variants.iter().flat_map(|calls| calls.alts.iter().chain([&calls.missing])) {
        for haplotype in carriers.iter() {
            classes[haplotype] = *split.entry(classes[haplotype]).or_insert_with(|| {
                next += 1;
                next
            });
        }
        split.clear();
    }
    classes
}
