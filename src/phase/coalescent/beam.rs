//! The paper's algorithm 2: a beam search over the phases of one sample's heterozygotes.

use hashbrown::HashMap;

use super::mutation::{ByTime, CopyTerm, MutationModel};
use crate::error::Result;
use crate::genome::{BitMatrix, Interrupt, PhaseConstraint};
use crate::phase::alleles::allele;

/// The panel's haplotypes that agree at all of the sample's heterozygotes. No phase tells them apart, so they are
/// summed once, before the search.
pub struct PanelClass {
    /// The panel's row of one of them.
    pub representative: usize,
    /// The fewest mismatches that any of them has at the sample's homozygotes.
    pub fewest_mismatches: u32,
    /// Their summed odds, with mismatches counted from `fewest_mismatches`.
    pub weight: ByTime,
}

/// A pair of haplotypes at the homozygotes, and at the heterozygotes that have been placed so far.
pub struct PartialPair {
    /// For each of those heterozygotes, whether ALT is on the first haplotype.
    pub alt_first: Vec<bool>,
    /// For each class, the first haplotype's mismatches at those heterozygotes. The second mismatches at all the
    /// others.
    mismatches: Vec<u32>,
    pub log_probability: f64,
}

/// The first heterozygote of a phase set to be placed, which decides how the rest of the set lies.
#[derive(Clone, Copy)]
struct PhaseSetLeader {
    /// Its index in the order of placing.
    index: usize,
    /// Whether its constraint has ALT on the set's first haplotype.
    alt_first: bool,
}

/// What the search needs to know about one sample.
pub struct BeamSearch<'a> {
    pub model: &'a MutationModel,
    /// The panel, with a row for each haplotype.
    pub haplotypes: &'a BitMatrix,
    pub classes: &'a [PanelClass],
    pub homozygote_count: usize,
    pub interrupt: &'a Interrupt,
}

impl BeamSearch<'_> {
    /// Places the `heterozygotes` in the given order, and gives at most `width` pairs, the likeliest first.
    pub fn run(
        &self,
        heterozygotes: &[usize],
        constraints: &[PhaseConstraint],
        width: usize,
    ) -> Result<Vec<PartialPair>> {
        let start =
            PartialPair { alt_first: Vec::new(), mismatches: vec![0; self.classes.len()], log_probability: 0.0 };
        let mut beam = vec![start];
        let mut leaders = HashMap::new();
        for (index, &marker) in heterozygotes.iter().enumerate() {
            let class_has_alt: Vec<bool> =
                self.classes.iter().map(|class| allele(self.haplotypes.row(class.representative), marker)).collect();
            let constraint = constraints.iter().find(|constraint| constraint.marker as usize == marker);
            if let Some(constraint) = constraint {
                leaders.entry(constraint.set).or_insert(PhaseSetLeader { index, alt_first: constraint.alt_first });
            }
            // This is the side that ALT must go on in a partial pair, if it has no choice.
            let forced_alt_first = |partial: &PartialPair| {
                // Without a fixed first heterozygote, mirror images would fill half of the beam.
                if index == 0 {
                    return Some(false);
                }
                let constraint = constraint?;
                let leader = leaders[&constraint.set];
                let in_trans = leader.alt_first != constraint.alt_first;
                (leader.index < index).then(|| partial.alt_first[leader.index] ^ in_trans)
            };

            let mut extended = Vec::new();
            for partial in &beam {
                self.interrupt.check()?;
                let forced = forced_alt_first(partial);
                for alt_first in [false, true] {
                    if forced.is_none_or(|forced| forced == alt_first) {
                        extended.push(self.extend(partial, alt_first, &class_has_alt));
                    }
                }
            }
            extended.sort_by(|a, b| b.log_probability.total_cmp(&a.log_probability));
            extended.truncate(width);
            beam = extended;
        }
        Ok(beam)
    }

    /// Places one more heterozygote, and scores the longer pair.
    fn extend(&self, partial: &PartialPair, alt_first: bool, class_has_alt: &[bool]) -> PartialPair {
        let placed = partial.alt_first.len() + 1;
        let by_class = partial.mismatches.iter().zip(class_has_alt);
        let mismatches: Vec<u32> = by_class.map(|(count, &has_alt)| count + u32::from(has_alt != alt_first)).collect();
        let first = self.log_probability(placed, mismatches.iter().copied());
        let second = self.log_probability(placed, mismatches.iter().map(|count| placed as u32 - count));
        let alt_first = [&partial.alt_first[..], &[alt_first]].concat();
        PartialPair { alt_first, mismatches, log_probability: first + second }
    }

    /// Scores one haplotype, from its mismatches to each class at the `placed` heterozygotes.
    fn log_probability(&self, placed: usize, mismatches: impl Iterator<Item = u32> + Clone) -> f64 {
        let term = |(class, count): (&PanelClass, u32)| CopyTerm {
            mismatches: class.fewest_mismatches + count,
            weight: class.weight,
        };
        self.model.log_probability(self.homozygote_count + placed, self.classes.iter().zip(mismatches).map(term))
    }
}
