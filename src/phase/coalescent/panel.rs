//! Ranks one sample's haplotype pairs against a panel: prepares the beam search, and completes the pairs that it finds.
//!
//! Sets of markers and alleles are rows of bits here, 32 markers to a word.

use std::cmp::Reverse;

use hashbrown::HashMap;

use super::beam::{BeamSearch, PanelClass, PartialPair};
use super::mutation::{CopyTerm, MutationModel};
use crate::error::Result;
use crate::genome::{BitMatrix, Interrupt, PhaseConstraint, WORD, ones};
use crate::phase::alleles::{choice, set_choice};
use crate::phase::scaffold::{GenotypeWord, allowed_choices};
use crate::phase::weights::argmax;

/// In filling missing calls, a haplotype is skipped if its odds against the nearest one are no higher than this.
const NEGLIGIBLE_ODDS: f64 = 1e-20;

pub struct CoalescentPanel {
    /// The alleles, with a row for each haplotype.
    haplotypes: BitMatrix,
    /// For each marker, the difference between the counts of its two alleles.
    skewness: Vec<usize>,
    /// The markers that the panel has. At the others its haplotypes count as REF.
    typed: Vec<u32>,
    model: MutationModel,
}

#[derive(Clone, Debug, PartialEq)]
pub struct RankedPair {
    /// The two haplotypes, end to end.
    pub pair: Vec<u32>,
    /// The pair's share of the probability of all pairs in the beam.
    pub probability: f64,
}

impl RankedPair {
    /// Whether each haplotype has ALT at a marker.
    pub fn alleles(&self, marker: usize) -> [bool; 2] {
        let choice = choice(&self.pair, marker);
        [choice & 1 != 0, choice & 2 != 0]
    }
}

impl CoalescentPanel {
    /// `alt_counts` has each marker's number of carriers, or `None` if the panel lacks the marker.
    pub fn new(haplotypes: BitMatrix, alt_counts: impl Iterator<Item = Option<usize>>) -> Self {
        let mut typed = vec![0; haplotypes.stride()];
        let mut skewness = Vec::new();
        for (marker, alt_count) in alt_counts.enumerate() {
            typed[marker / WORD] |= u32::from(alt_count.is_some()) << (marker % WORD);
            skewness.push(haplotypes.rows().abs_diff(2 * alt_count.unwrap_or(0)));
        }
        let model = MutationModel::new(haplotypes.rows());
        Self { haplotypes, skewness, typed, model }
    }

    /// At most `width` pairs, the likeliest first. Each has its missing calls filled.
    pub fn rank(
        &self,
        genotypes: &[GenotypeWord],
        constraints: &[PhaseConstraint],
        width: usize,
        interrupt: &Interrupt,
    ) -> Result<Vec<RankedPair>> {
        let shared_alleles: Vec<u32> = genotypes.iter().map(|word| word.alleles & !word.heterozygous).collect();
        let heterozygous: Vec<u32> = genotypes.iter().map(|word| word.heterozygous).collect();
        let homozygous: Vec<u32> =
            genotypes.iter().zip(&self.typed).map(|(word, typed)| typed & !word.heterozygous & !word.missing).collect();
        let called: Vec<u32> = homozygous.iter().zip(&heterozygous).map(|(hom, het)| hom | het).collect();

        let mut heterozygotes: Vec<usize> = ones(&heterozygous).collect();
        heterozygotes.sort_by_key(|&marker| Reverse(self.skewness[marker]));
        let search = BeamSearch {
            model: &self.model,
            haplotypes: &self.haplotypes,
            classes: &self.classes(&shared_alleles, &homozygous, &heterozygous),
            homozygote_count: ones(&homozygous).count(),
            interrupt,
        };
        let beam = search.run(&heterozygotes, constraints, width)?;

        let odds_against_best = |partial: &PartialPair| libm::exp(partial.log_probability - beam[0].log_probability);
        let total_odds: f64 = beam.iter().map(odds_against_best).sum();
        let leftmost = (0..heterozygotes.len()).min_by_key(|&index| heterozygotes[index]);
        let complete = |partial: &PartialPair| {
            // The pair is turned as a caller would write it, with the first heterozygote 0|1.
            let swap = leftmost.is_some_and(|index| partial.alt_first[index]);
            let mut pair = shared_alleles.repeat(2);
            for (&marker, &alt_first) in heterozygotes.iter().zip(&partial.alt_first) {
                set_choice(&mut pair, marker, if alt_first ^ swap { 1 } else { 2 });
            }
            self.fill_missing(&mut pair, genotypes, &called);
            RankedPair { pair, probability: odds_against_best(partial) / total_odds }
        };
        beam.iter().map(|partial| interrupt.check().map(|()| complete(partial))).collect()
    }

    /// The number of `markers` at which one of the panel's haplotypes differs from `alleles`.
    fn mismatches(&self, row: usize, alleles: &[u32], markers: &[u32]) -> u32 {
        let words = self.haplotypes.row(row).iter().zip(alleles).zip(markers);
        words.map(|((panel_alleles, alleles), markers)| ((panel_alleles ^ alleles) & markers).count_ones()).sum()
    }

    /// Groups the panel's haplotypes by their alleles at a sample's heterozygotes.
    fn classes(&self, alleles: &[u32], homozygous: &[u32], heterozygous: &[u32]) -> Vec<PanelClass> {
        // The rows are taken nearest first, so that the one that starts a class has its fewest mismatches.
        let with_mismatches = |row| (self.mismatches(row, alleles, homozygous), row);
        let mut nearest_first: Vec<_> = (0..self.haplotypes.rows()).map(with_mismatches).collect();
        nearest_first.sort_unstable();

        let mut classes = Vec::new();
        let mut class_by_pattern = HashMap::<Vec<u32>, usize>::new();
        let mut pattern = Vec::new();
        for (mismatches, row) in nearest_first {
            pattern.clear();
            pattern
                .extend(self.haplotypes.row(row).iter().zip(heterozygous).map(|(alleles, markers)| alleles & markers));
            let index = *class_by_pattern.entry_ref(&pattern[..]).or_insert_with(|| {
                classes.push(PanelClass { representative: row, fewest_mismatches: mismatches, weight: [0.0; 2] });
                classes.len() - 1
            });
            let class = &mut classes[index];
            let odds = self.model.odds(mismatches - class.fewest_mismatches);
            class.weight[0] += odds[0];
            class.weight[1] += odds[1];
        }
        classes
    }

    /// Gives each missing call the alleles of the panel's haplotypes that the two were most probably copied from.
    fn fill_missing(&self, pair: &mut [u32], genotypes: &[GenotypeWord], called: &[u32]) {
        let missing: Vec<u32> = genotypes.iter().map(|word| word.missing).collect();
        let markers: Vec<usize> = ones(&missing).collect();
        if markers.is_empty() {
            return;
        }
        let (first, second) = pair.split_at(pair.len() / 2);
        let first_alt = self.alt_probabilities(first, called, &markers);
        let second_alt = self.alt_probabilities(second, called, &markers);
        for ((&marker, first), second) in markers.iter().zip(first_alt).zip(second_alt) {
            let word = genotypes[marker / WORD];
            let bit = 1 << (marker % WORD);
            let allowed = allowed_choices(word.half_missing & bit != 0, word.alleles & bit != 0);
            let by_choice =
                [(1.0 - first) * (1.0 - second), first * (1.0 - second), (1.0 - first) * second, first * second];
            let scores = [0, 1, 2, 3].map(|choice| if allowed >> choice & 1 == 1 { by_choice[choice] } else { -1.0 });
            set_choice(pair, marker, argmax(&scores) as u8);
        }
    }

    /// For each of `markers`, the probability that a haplotype copied one with ALT there, given its `called` alleles.
    fn alt_probabilities(&self, haplotype: &[u32], called: &[u32], markers: &[usize]) -> Vec<f64> {
        let mismatches: Vec<u32> =
            (0..self.haplotypes.rows()).map(|row| self.mismatches(row, haplotype, called)).collect();
        let fewest = mismatches.iter().copied().min().unwrap_or(0);
        // The two times are weighed by how well each explains the nearest haplotype.
        let nearest = CopyTerm { mismatches: fewest, weight: [1.0; 2] };
        let [early, late] = self.model.log_probability_by_time(ones(called).count(), std::iter::once(nearest));
        let late_share = 1.0 / (1.0 + libm::exp(early - late));

        let mut total_weight = 0.0;
        let mut alt_weights = vec![0.0; markers.len()];
        for (row, count) in mismatches.iter().enumerate() {
            let [early_odds, late_odds] = self.model.odds(count - fewest);
            if late_odds > NEGLIGIBLE_ODDS {
                let weight = (1.0 - late_share) * early_odds + late_share * late_odds;
                total_weight += weight;
                for (alt_weight, &marker) in alt_weights.iter_mut().zip(markers) {
                    if self.haplotypes.get(row, marker) {
                        *alt_weight += weight;
                    }
                }
            }
        }
        alt_weights.into_iter().map(|alt_weight| alt_weight / total_weight).collect()
    }
}
