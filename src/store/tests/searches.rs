//! Match search and haplotype counts against brute force on the text of the VCF.

use std::collections::BTreeMap;

use proptest::prelude::*;

use super::*;
use crate::formats::testing::vcf;
use crate::genome::{ChromosomeMap, GeneticMap, Region};

/// Each record's position, and each haplotype's allele: `-` for the second of a haploid sample.
fn table(lines: &[String], keep: impl Fn(&str, u32) -> bool) -> Vec<(u32, Vec<char>)> {
    let row = |line: &String| {
        let columns: Vec<&str> = line.split('\t').collect();
        let alleles = columns[9..].iter().flat_map(|call| [0, 2].map(|at| call.chars().nth(at).unwrap_or('-')));
        let pos = columns[1].parse().unwrap();
        keep(columns[0], pos).then(|| (pos, alleles.collect()))
    };
    lines.iter().filter_map(row).collect()
}

fn real_haplotypes(rows: &[(u32, Vec<char>)], samples: usize) -> Vec<usize> {
    (0..2 * samples).filter(|&haplotype| rows.iter().all(|(_, alleles)| alleles[haplotype] != '-')).collect()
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
        samples in 2..300usize, seed: u64, limits in any_limits(), region in any_region(), min_cm in 0.0..1.2f64
    ) {
        let (text, sample) = (population(samples, 120, seed), seed as usize % samples);
        let map = ChromosomeMap { name: None, points: vec![(0, 0.0), (300_000, 0.1), (900_000, 1.9)] };
        let rows = table(&body(&text), |name, pos| name == region.chromosome && (region.first..=region.last).contains(&pos));
        let mut common: Vec<(u32, Vec<bool>)> = Vec::new();
        for ((pos, alleles), alt) in rows.iter().flat_map(|row| [(row, '1'), (row, '2')]) {
            let carriers = alleles.iter().filter(|&&allele| allele == alt).count();
            if carriers.min(2 * samples - carriers) * 256 > 2 * samples {
                common.push((*pos, alleles.iter().map(|&allele| allele == alt).collect()));
            }
        }
        let (real, mut expected) = (real_haplotypes(&rows, samples), Vec::new());
        for &own in real.iter().filter(|&own| own / 2 == sample) {
            for &other in real.iter().filter(|&&other| other != own) {
                for run in common.split(|(_, alleles)| alleles[own] != alleles[other]).filter(|run| !run.is_empty()) {
                    let (start, end) = (run[0].0, run[run.len() - 1].0);
                    if map.cm(end) - map.cm(start) >= min_cm {
                        expected.push((own % 2, format!("S{}", other / 2), other % 2, start, end, run.len()));
                    }
                }
            }
        }

        let (_folder, store) = scratch();
        let view = stored(&store, "a", &text, limits).view(Some(&region), None).unwrap();
        let map = GeneticMap { name: "map".to_owned(), chromosomes: vec![map] };
        let segments = view.matches(&format!("S{sample}"), min_cm, Some(&map)).unwrap();
        prop_assert!(segments.is_sorted_by_key(|segment| segment.start));
        let mut found: Vec<_> =
            segments.into_iter().map(|s| (s.haplotype, s.sample, s.sample_haplotype, s.start, s.end, s.variants)).collect();
        found.sort();
        expected.sort();
        prop_assert_eq!(found, expected);
    }

    #[test]
    fn haplotype_counts_equal_counting_strings(samples in 1..200usize, seed: u64, region in any_region()) {
        let (_folder, store) = scratch();
        let view = stored(&store, "a", &population(samples, 40, seed), SMALL).view(Some(&region), None).unwrap();
        let (rows, mut expected) = (table(&exported(&view), |_, _| true), BTreeMap::new());
        for haplotype in real_haplotypes(&rows, samples) {
            let alleles = rows.iter().map(|(_, alleles)| alleles[haplotype].to_digit(10).map(|digit| digit as u16));
            *expected.entry(alleles.collect::<Vec<_>>()).or_insert(0) += 1;
        }
        let frequencies = view.frequencies(0.0).unwrap();
        let kinds: Vec<_> = (0..frequencies.distinct()).map(|rank| frequencies.get(rank)).collect();
        prop_assert!(kinds.is_sorted_by(|a, b| a.count >= b.count));
        prop_assert!((kinds.iter().map(|kind| kind.frequency).sum::<f64>() - 1.0).abs() < 1e-9);
        prop_assert_eq!(kinds.len(), expected.len());
        prop_assert_eq!(kinds.into_iter().map(|kind| (kind.alleles, kind.count)).collect::<BTreeMap<_, _>>(), expected);
    }
}

#[test]
fn a_minimum_frequency_leaves_rare_variants_out_of_haplotypes() {
    let text = vcf("1 10 A C GT 0|1 0|1 0|1
                    1 20 A C GT 0|0 0|0 1|0
                    1 30 A C GT 1|1 1|1 1|0");
    let (_folder, store) = scratch();
    let view = stored(&store, "a", &text, SMALL).view(None, None).unwrap();
    let shape = |min_maf| view.frequencies(min_maf).map(|found| (found.variants.len(), found.distinct())).unwrap();
    assert_eq!([shape(0.0), shape(0.2)], [(3, 4), (1, 2)]);
}

#[test]
fn only_unphased_heterozygotes_make_a_dataset_unphased() {
    let (_folder, store) = scratch();
    assert!(stored(&store, "a", &vcf("1 10 A C GT 0|1 1/1 0/0 ./. 1"), SMALL).entry.summary.phased);
    let unphased = stored(&store, "b", &vcf("1 10 A C GT 0|1 0/1"), SMALL).view(None, None).unwrap();
    assert!(unphased.matches("S0", 1.0, None).unwrap_err().to_string().starts_with("cohort 'b' is not phased"));
}
