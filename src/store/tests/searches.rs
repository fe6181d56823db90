//! Compares match search and haplotype counts with brute force on the text of the VCF.

use std::collections::BTreeMap;

use bitvec::vec::BitVec;
use proptest::prelude::*;

use super::fixtures::{FIXED_COLUMNS, SMALL_BLOCKS, any_limits, exported, import_cohort, population, temporary_store};
use crate::formats::testing::{body, vcf};
use crate::genome::{ChromosomeMap, GeneticMap, Position, Region};
use crate::store::matches::SharedSegment;

/// Stands for the allele on the second haplotype of a haploid sample.
const ABSENT: char = '-';

/// One line of a VCF whose alleles have one character each.
struct AlleleRow {
    chromosome: String,
    pos: Position,
    /// The allele of each haplotype.
    alleles: Vec<char>,
}

/// One common ALT allele.
struct CommonAllele {
    pos: Position,
    /// Whether each haplotype carries the allele.
    carried: BitVec,
}

/// A [`SharedSegment`] without its chromosome and its centimorgans, so that it can be sorted.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
struct SegmentKey {
    haplotype: usize,
    sample: String,
    sample_haplotype: usize,
    start: Position,
    end: Position,
    variants: usize,
}

impl From<SharedSegment> for SegmentKey {
    fn from(segment: SharedSegment) -> Self {
        let SharedSegment { haplotype, sample, sample_haplotype, start, end, variants, .. } = segment;
        Self { haplotype, sample, sample_haplotype, start, end, variants }
    }
}

fn allele_rows(lines: &[String]) -> Vec<AlleleRow> {
    let mut rows = Vec::new();
    for line in lines {
        let columns: Vec<&str> = line.split('\t').collect();
        let mut alleles = Vec::new();
        for call in &columns[FIXED_COLUMNS..] {
            // A call such as `0|1` has its alleles at offsets 0 and 2.
            alleles.extend([0, 2].map(|offset| call.chars().nth(offset).unwrap_or(ABSENT)));
        }
        rows.push(AlleleRow { chromosome: columns[0].to_owned(), pos: columns[1].parse().unwrap(), alleles });
    }
    rows
}

/// The haplotypes that are present in every row.
fn real_haplotypes(rows: &[AlleleRow], sample_count: usize) -> Vec<usize> {
    (0..2 * sample_count).filter(|&haplotype| rows.iter().all(|row| row.alleles[haplotype] != ABSENT)).collect()
}

/// The ALT alleles that more than 1 haplotype in 256 has, and more than 1 in 256 lacks.
fn common_alleles(rows: &[AlleleRow]) -> Vec<CommonAllele> {
    let mut common = Vec::new();
    for row in rows {
        for alt in ['1', '2'] {
            let carried: BitVec = row.alleles.iter().map(|&allele| allele == alt).collect();
            let carriers = carried.count_ones();
            if carriers.min(carried.len() - carriers) * 256 > carried.len() {
                common.push(CommonAllele { pos: row.pos, carried });
            }
        }
    }
    common
}

/// Finds a sample's matches by comparing each of its haplotypes with every other.
fn brute_force_matches(
    rows: &[AlleleRow],
    sample_count: usize,
    sample: usize,
    map: &ChromosomeMap,
    min_cm: f64,
) -> Vec<SegmentKey> {
    let common = common_alleles(rows);
    let haplotypes = real_haplotypes(rows, sample_count);
    let mut segments = Vec::new();
    for &query in haplotypes.iter().filter(|&haplotype| haplotype / 2 == sample) {
        for &other in haplotypes.iter().filter(|&&haplotype| haplotype != query) {
            for shared in common.split(|allele| allele.carried[query] != allele.carried[other]) {
                let (Some(first), Some(last)) = (shared.first(), shared.last()) else { continue };
                if map.cm(last.pos) - map.cm(first.pos) >= min_cm {
                    segments.push(SegmentKey {
                        haplotype: query % 2,
                        sample: format!("S{}", other / 2),
                        sample_haplotype: other % 2,
                        start: first.pos,
                        end: last.pos,
                        variants: shared.len(),
                    });
                }
            }
        }
    }
    segments
}

fn any_region() -> impl Strategy<Value = Region> {
    (prop::sample::select(vec!["1", "X"]), 0..500_000u32, 0..1_500_000u32).prop_map(|(name, first, length)| Region {
        chromosome: name.to_owned(),
        first,
        last: first + length,
    })
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(48))]

    #[test]
    fn match_search_equals_comparing_every_pair(
        sample_count in 2..300usize, seed: u64, limits in any_limits(), region in any_region(), min_cm in 0.0..1.2f64
    ) {
        let text = population(sample_count, 120, seed);
        let sample = seed as usize % sample_count;
        let chromosome_map = ChromosomeMap { name: None, points: vec![(0, 0.0), (300_000, 0.1), (900_000, 1.9)] };
        let mut rows = allele_rows(&body(&text));
        rows.retain(|row| row.chromosome == region.chromosome && (region.first..=region.last).contains(&row.pos));
        let mut expected = brute_force_matches(&rows, sample_count, sample, &chromosome_map, min_cm);

        let (_folder, store) = temporary_store();
        let view = import_cohort(&store, "a", &text, limits).view(Some(&region), None).unwrap();
        let map = GeneticMap { name: "map".to_owned(), chromosomes: vec![chromosome_map].into(), ..GeneticMap::default() };
        let segments = view.matches(&format!("S{sample}"), min_cm, Some(&map)).unwrap();
        prop_assert!(segments.is_sorted_by_key(|segment| segment.start));

        let mut found: Vec<SegmentKey> = segments.into_iter().map(SegmentKey::from).collect();
        found.sort();
        expected.sort();
        prop_assert_eq!(found, expected);
    }

    #[test]
    fn haplotype_counts_equal_counting_strings(sample_count in 1..200usize, seed: u64, region in any_region()) {
        let (_folder, store) = temporary_store();
        let dataset = import_cohort(&store, "a", &population(sample_count, 40, seed), SMALL_BLOCKS);
        let view = dataset.view(Some(&region), None).unwrap();

        let rows = allele_rows(&exported(&view));
        let mut expected = BTreeMap::new();
        for haplotype in real_haplotypes(&rows, sample_count) {
            let allele_number = |row: &AlleleRow| row.alleles[haplotype].to_digit(10).map(|digit| digit as u16);
            let alleles: Vec<Option<u16>> = rows.iter().map(allele_number).collect();
            *expected.entry(alleles).or_insert(0) += 1;
        }

        let frequencies = view.frequencies(0.0).unwrap();
        let ranked: Vec<_> = (0..frequencies.distinct_count()).map(|rank| frequencies.at_rank(rank)).collect();
        prop_assert!(ranked.is_sorted_by(|earlier, later| earlier.count >= later.count));
        let total_frequency: f64 = ranked.iter().map(|haplotype| haplotype.frequency).sum();
        prop_assert!((total_frequency - 1.0).abs() < 1e-9);
        prop_assert_eq!(ranked.len(), expected.len());
        let found: BTreeMap<_, _> = ranked.into_iter().map(|haplotype| (haplotype.alleles, haplotype.count)).collect();
        prop_assert_eq!(found, expected);
    }
}

#[test]
fn a_minimum_frequency_leaves_rare_variants_out_of_haplotypes() {
    let text = vcf("1 10 A C GT 0|1 0|1 0|1
                    1 20 A C GT 0|0 0|0 1|0
                    1 30 A C GT 1|1 1|1 1|0");
    let (_folder, store) = temporary_store();
    let view = import_cohort(&store, "a", &text, SMALL_BLOCKS).view(None, None).unwrap();

    let over_all = view.frequencies(0.0).unwrap();
    assert_eq!(over_all.variants.len(), 3);
    assert_eq!(over_all.distinct_count(), 4);
    let over_common = view.frequencies(0.2).unwrap();
    assert_eq!(over_common.variants.len(), 1);
    assert_eq!(over_common.distinct_count(), 2);
}

#[test]
fn only_unphased_heterozygotes_make_a_dataset_unphased() {
    let (_folder, store) = temporary_store();
    let phased = import_cohort(&store, "a", &vcf("1 10 A C GT 0|1 1/1 0/0 ./. 1"), SMALL_BLOCKS);
    assert!(phased.entry.summary.phased);
    let unphased = import_cohort(&store, "b", &vcf("1 10 A C GT 0|1 0/1"), SMALL_BLOCKS);
    let error = unphased.view(None, None).unwrap().matches("S0", 1.0, None).unwrap_err();
    assert!(error.to_string().starts_with("cohort 'b' is not phased"));
}
