//! Fits the frequencies of a short window's haplotypes by expectation-maximisation.
//!
//! A sample's haplotype is either one that the other samples have, as often as they have it, or a new one. New ones
//! come from a Markov chain that is fitted to the same haplotypes, and so look like recombinants of them. A sample is
//! left out of the counts while its pairs are weighed, or it would confirm whichever phase it first had.

use std::ops::Range;

use super::pairs::{HaplotypePair, ShortGenotype};

/// The rounds of the fit. In the first few every haplotype counts as new, since the counts say nothing of phase yet.
const ROUNDS: usize = 12;
const CHAIN_ROUNDS: usize = 3;

/// In the chain, an allele depends on so many before it.
const CHAIN_ORDER: usize = 2;

/// A pattern of alleles leans on the next shorter one as if that had been seen so many times.
const CONTEXT_PRIOR: f32 = 2.0;

/// The share of new haplotypes is estimated as if so many more had been new, and as many had not.
const NEW_PRIOR: f32 = 1.0;

/// In completing a haplotype, each mismatch halves another's weight so many times, up to so many mismatches.
const MISMATCH_BITS: u32 = 5;
const MAX_MISMATCHES: u32 = 6;

/// No haplotype's probability falls below this, so that a pair's is never denormal.
const MIN_PROBABILITY: f32 = 1e-15;

/// This stands in [`FittedHaplotypes::numbers`] for a haplotype that is not listed.
const UNLISTED: u32 = u32::MAX;

pub struct FittedHaplotypes {
    markers: usize,
    /// For every possible haplotype, its index in `listed`.
    numbers: Vec<u32>,
    /// The haplotypes of the panel and of the samples' pairs.
    listed: Vec<ListedHaplotype>,
    pairs: Vec<ListedPair>,
    /// Where each sample's pairs lie. A sparse sample has none.
    pairs_by_sample: Vec<Range<usize>>,
    /// The sum of all counts.
    total: f32,
    /// The probability that a haplotype is new.
    new_share: f32,
    chain: AlleleChain,
}

struct ListedHaplotype {
    alleles: u32,
    /// How many copies the panel and the samples are expected to have.
    count: f32,
    /// Its probability in the chain.
    in_chain: f32,
}

struct ListedPair {
    numbers: [usize; 2],
    probability: f32,
}

/// For each marker, the probability of each allele after each pattern of alleles just before. An allele and its pattern
/// are looked up as one number, with the allele in the highest bit.
#[derive(Default)]
struct AlleleChain(Vec<Vec<f32>>);

impl FittedHaplotypes {
    pub fn fit(markers: usize, genotypes: &[ShortGenotype], panel: impl Iterator<Item = u32>) -> Self {
        let mut model = Self {
            markers,
            numbers: vec![UNLISTED; 1 << markers],
            listed: Vec::new(),
            pairs: Vec::new(),
            pairs_by_sample: Vec::with_capacity(genotypes.len()),
            total: 0.0,
            new_share: 1.0,
            chain: AlleleChain::default(),
        };
        for haplotype in panel {
            let number = model.list(haplotype);
            model.listed[number].count += 1.0;
            model.total += 1.0;
        }
        for genotype in genotypes {
            model.add_sample(if genotype.is_sparse() { Vec::new() } else { genotype.pairs() });
        }
        for round in 0..ROUNDS {
            if round == CHAIN_ROUNDS {
                model.new_share = 0.5;
            }
            model.improve();
        }
        model
    }

    /// A sample's pairs, whose probabilities add up to one.
    pub fn pairs_of(&self, sample: usize, genotype: &ShortGenotype) -> Vec<HaplotypePair> {
        if genotype.is_sparse() {
            return self.completed_pairs(genotype);
        }
        let with_alleles = |pair: &ListedPair| HaplotypePair {
            haplotypes: pair.numbers.map(|number| self.listed[number].alleles),
            probability: pair.probability,
        };
        self.pairs[self.pairs_by_sample[sample].clone()].iter().map(with_alleles).collect()
    }

    fn list(&mut self, alleles: u32) -> usize {
        let number = &mut self.numbers[alleles as usize];
        if *number == UNLISTED {
            *number = self.listed.len() as u32;
            self.listed.push(ListedHaplotype { alleles, count: 0.0, in_chain: 0.0 });
        }
        *number as usize
    }

    /// All of a sample's pairs are as likely at first.
    fn add_sample(&mut self, pairs: Vec<[u32; 2]>) {
        let start = self.pairs.len();
        let probability = 1.0 / pairs.len() as f32;
        for pair in &pairs {
            let numbers = pair.map(|haplotype| self.list(haplotype));
            self.pairs.push(ListedPair { numbers, probability });
        }
        self.pairs_by_sample.push(start..self.pairs.len());
        add_counts(&self.pairs[start..], 1.0, &mut self.listed);
        self.total += if pairs.is_empty() { 0.0 } else { 2.0 };
    }

    /// Fits the chain, weighs each sample's pairs afresh, and estimates the share of new haplotypes.
    fn improve(&mut self) {
        self.chain = AlleleChain::fit(self.markers, &self.listed);
        for haplotype in &mut self.listed {
            haplotype.in_chain = self.chain.probability(haplotype.alleles);
        }
        let new_share = self.new_share;
        let per_copy = (1.0 - new_share) / (self.total - 2.0).max(1.0);
        let mut new_haplotypes = NEW_PRIOR;
        let mut all_haplotypes = 2.0 * NEW_PRIOR;
        for range in self.pairs_by_sample.iter().filter(|range| !range.is_empty()) {
            let pairs = &mut self.pairs[range.clone()];
            add_counts(pairs, -1.0, &mut self.listed);
            let mut sum = 0.0;
            let mut new_sum = 0.0;
            for pair in pairs.iter_mut() {
                let haplotypes = pair.numbers.map(|number| &self.listed[number]);
                let as_new = haplotypes.map(|haplotype| new_share * haplotype.in_chain + MIN_PROBABILITY);
                let [first, second] = [0, 1].map(|side| as_new[side] + per_copy * haplotypes[side].count);
                pair.probability = first * second;
                sum += pair.probability;
                new_sum += as_new[0] * second + first * as_new[1];
            }
            pairs.iter_mut().for_each(|pair| pair.probability /= sum);
            add_counts(pairs, 1.0, &mut self.listed);
            new_haplotypes += new_sum / sum;
            all_haplotypes += 2.0;
        }
        if new_share < 1.0 {
            self.new_share = new_haplotypes / all_haplotypes;
        }
    }

    /// For each phase of a sparse sample's calls, each haplotype is completed by the commonest that agrees with it.
    fn completed_pairs(&self, genotype: &ShortGenotype) -> Vec<HaplotypePair> {
        let completed_pair = |phase: [u32; 2]| {
            let [(first, first_weight), (second, second_weight)] =
                phase.map(|called| self.completed(called, genotype.missing));
            HaplotypePair { haplotypes: genotype.mended([first, second]), probability: first_weight * second_weight }
        };
        let mut pairs: Vec<HaplotypePair> = genotype.phases().map(completed_pair).collect();
        let sum: f32 = pairs.iter().map(|pair| pair.probability).sum();
        pairs.iter_mut().for_each(|pair| pair.probability /= sum);
        pairs
    }

    /// Fills a haplotype's `missing` alleles, and weighs its `called` ones by all the haplotypes that resemble them.
    fn completed(&self, called: u32, missing: u32) -> (u32, f32) {
        let mut sum = 0.0;
        let mut best_weight = 0.0;
        let mut completed = called;
        for haplotype in &self.listed {
            let mismatches = ((haplotype.alleles ^ called) & !missing).count_ones().min(MAX_MISMATCHES);
            let weight = haplotype.count / (1u32 << (MISMATCH_BITS * mismatches)) as f32;
            sum += weight;
            if weight > best_weight {
                best_weight = weight;
                completed = called | (haplotype.alleles & missing);
            }
        }
        (completed, sum)
    }
}

/// Adds a sample's expected copies to the counts, or with a `sign` of −1 takes them away.
fn add_counts(pairs: &[ListedPair], sign: f32, listed: &mut [ListedHaplotype]) {
    for pair in pairs {
        for number in pair.numbers {
            // Rounding must not leave a count below nothing.
            listed[number].count = (listed[number].count + sign * pair.probability).max(0.0);
        }
    }
}

impl AlleleChain {
    fn fit(markers: usize, haplotypes: &[ListedHaplotype]) -> Self {
        let of_marker = |marker: usize| {
            let mut counts = vec![0.0; 2 << marker.min(CHAIN_ORDER)];
            for haplotype in haplotypes {
                counts[Self::pattern(haplotype.alleles, marker)] += haplotype.count;
            }
            smoothed(&counts)
        };
        Self((0..markers).map(of_marker).collect())
    }

    fn probability(&self, alleles: u32) -> f32 {
        let by_marker = self.0.iter().enumerate();
        let product: f64 = by_marker.map(|(marker, table)| f64::from(table[Self::pattern(alleles, marker)])).product();
        product.max(MIN_PROBABILITY.into()) as f32
    }

    /// A haplotype's allele at a marker, above those just before it.
    fn pattern(alleles: u32, marker: usize) -> usize {
        let order = marker.min(CHAIN_ORDER);
        (alleles >> (marker - order)) as usize & ((2 << order) - 1)
    }
}

/// Turns the counts of patterns into the probability of each one's last allele. Where a pattern is rare, that leans on
/// the pattern without its first allele.
fn smoothed(counts: &[f32]) -> Vec<f32> {
    let shorter = if counts.len() == 2 {
        vec![0.5]
    } else {
        smoothed(&Vec::from_iter(counts.chunks(2).map(|by_first_allele| by_first_allele[0] + by_first_allele[1])))
    };
    let last_allele_bit = counts.len() / 2;
    let probability = |pattern: usize| {
        let either_allele = counts[pattern] + counts[pattern ^ last_allele_bit];
        (counts[pattern] + CONTEXT_PRIOR * shorter[pattern / 2]) / (either_allele + CONTEXT_PRIOR)
    };
    (0..counts.len()).map(probability).collect()
}
