//! Finds the distinct haplotypes of a region, and counts the copies of each.

use std::cmp::Reverse;

use hashbrown::HashMap;
use serde::Serialize;
use utoipa::ToSchema;

use super::cursor::RecordCursor;
use super::view::DatasetView;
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

/// The distinct haplotypes of a view, ranked by how common they are.
pub struct HaplotypeFrequencies<'a> {
    /// The chromosome and the site of each record at which haplotypes were compared.
    pub variants: Vec<(&'a str, Site)>,
    /// How many haplotypes were counted. A haploid sample has one.
    pub haplotype_count: usize,
    /// The calls at each of the `variants`.
    calls: Vec<Calls>,
    /// The classes of identical haplotypes, the largest first.
    classes: Vec<HaplotypeClass>,
}

/// Some haplotypes that have the same allele at every variant.
struct HaplotypeClass {
    /// The lowest index among them, from whose calls their alleles are read.
    first_haplotype: usize,
    count: usize,
}

impl DatasetView {
    /// Counts haplotypes over the variants at which at least `min_maf` of the called ones lack the commonest allele.
    pub fn frequencies(&self, min_maf: f64) -> Result<HaplotypeFrequencies<'_>> {
        self.check_phased()?;
        if !(0.0..=0.5).contains(&min_maf) {
            return Err(Error::usage(format!("min_maf is {min_maf}, and must be from 0 to 0.5")));
        }
        let sample_count = self.samples().len();
        let mut variants = Vec::new();
        let mut variant_calls = Vec::new();
        // A sample that is haploid anywhere in the region counts as haploid in all of it.
        let mut haploid = IndexSet::empty(sample_count);
        for block in self.blocks(RecordCursor::default(), usize::MAX, Detail::Calls) {
            let block = block?;
            for record in block.records {
                let Some(calls) = record.calls else { continue };
                haploid = haploid.union(&calls.haploid);
                if calls.minor_allele_frequency() >= min_maf {
                    variants.push((block.chromosome, record.site));
                    variant_calls.push(calls);
                }
            }
            if variants.len() > MAX_VARIANTS {
                let limit = commas(MAX_VARIANTS);
                return Err(Error::usage(format!("the region has over {limit} variants. Narrow it, or raise min_maf")));
            }
        }
        let classes = rank_classes(&classify(&variant_calls, 2 * sample_count), &haploid);
        let haplotypes = 2 * sample_count - haploid.len();
        Ok(HaplotypeFrequencies { variants, haplotype_count: haplotypes, calls: variant_calls, classes })
    }
}

impl HaplotypeFrequencies<'_> {
    /// How many distinct haplotypes there are.
    pub fn distinct_count(&self) -> usize {
        self.classes.len()
    }

    /// The distinct haplotype of this rank. Rank 0 is the commonest.
    pub fn at_rank(&self, rank: usize) -> HaplotypeCount {
        let HaplotypeClass { first_haplotype, count } = self.classes[rank];
        let alleles = self.calls.iter().map(|calls| calls.allele(first_haplotype)).collect();
        HaplotypeCount { alleles, count, frequency: count as f64 / self.haplotype_count as f64 }
    }
}

/// Gives each haplotype a class number, so that two have the same number if and only if they are identical.
///
/// All start in class 0. Each ALT allele, and each set of missing calls, then moves its carriers from every class into
/// a new one. For example, an allele on haplotypes 1 and 2 turns the classes `[0, 0, 1, 1]` into `[0, 2, 3, 1]`. Only
/// carriers are visited, so rare alleles cost little.
fn classify(variant_calls: &[Calls], haplotype_count: usize) -> Vec<usize> {
    let mut class_by_haplotype = vec![0; haplotype_count];
    let mut newest_class = 0;
    let mut new_class_by_old = HashMap::new();
    for calls in variant_calls {
        for carriers in calls.alts.iter().chain([&calls.missing]) {
            for haplotype in carriers.iter() {
                let old_class = class_by_haplotype[haplotype];
                class_by_haplotype[haplotype] = *new_class_by_old.entry(old_class).or_insert_with(|| {
                    newest_class += 1;
                    newest_class
                });
            }
            new_class_by_old.clear();
        }
    }
    class_by_haplotype
}

/// Counts the members of each class, without the second haplotypes of haploid samples, and puts the largest first.
fn rank_classes(class_by_haplotype: &[usize], haploid: &IndexSet) -> Vec<HaplotypeClass> {
    let mut classes = HashMap::new();
    for (haplotype, &class) in class_by_haplotype.iter().enumerate() {
        let exists = haplotype % 2 == 0 || !haploid.contains(haplotype / 2);
        if exists {
            classes.entry(class).or_insert(HaplotypeClass { first_haplotype: haplotype, count: 0 }).count += 1;
        }
    }
    let mut ranked: Vec<HaplotypeClass> = classes.into_values().collect();
    ranked.sort_unstable_by_key(|class| (Reverse(class.count), class.first_haplotype));
    ranked
}
