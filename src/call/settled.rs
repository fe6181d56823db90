//! Weighs a sample's states at its settled markers, once for all the sweeps of a round.
//!
//! Each haplotype is weighed as if the other had the settled allele, and summed over its own. So no sweep needs to know
//! the alleles there. They are drawn last, and only where a haplotype has copied the other allele. So a new mutation
//! against the evidence is never drawn. Apart from that, this is exact unless both haplotypes have copied the other allele.

use super::bits::{bit, set_bit};
use super::priors::MarkerPriors;
use super::probability::draw;
use super::ruled_out::RULED_OUT_BELOW;
use super::sample_states::SampleStates;
use super::support::SampleSupport;
use super::window_model::WindowModel;
use crate::genome::random::Stream;
use crate::genome::{WORD, ones};
use crate::hmm::{GroupFactors, Isa, MarkerEmission};

#[derive(Default)]
pub struct SettledModel {
    /// The weight of each state in each group.
    pub factors: GroupFactors,
    /// For each word of markers, those that are settled on REF although some state has ALT, and then the reverse.
    contested: Vec<[u32; 2]>,
    emissions: Vec<MarkerEmission>,
}

impl SettledModel {
    pub fn build(&mut self, isa: Isa, window: &WindowModel, support: &SampleSupport, states: &SampleStates) {
        let Self { factors, contested, emissions } = self;
        factors.reset(window.layout.groups(), &states.columns);
        contested.clear();
        contested.resize(window.layout.markers().div_ceil(WORD), [0; 2]);
        // This notes a marker, and gives the weight of a state that lacks its settled allele.
        let mut contest = |marker: usize, allele: usize| {
            contested[marker / WORD][allele] |= 1 << (marker % WORD);
            let mismatch = window.priors.mismatch(marker, 1 - allele);
            mismatch + (1.0 - mismatch) * support.at(marker).heterozygote()
        };
        for rare in &states.rare_alleles {
            let marker = rare.marker as usize;
            if let Some(allele) = support.at(marker).settled_allele() {
                factors.multiply_state(rare.group as usize, rare.state as usize, contest(marker, allele));
            }
        }
        emissions.clear();
        for (key, &marker) in window.keys.markers().iter().enumerate() {
            if let Some(allele) = support.at(marker).settled_allele()
                && states.has_at_key(key, 1 - allele)
            {
                let mut weights = [contest(marker, allele); 2];
                weights[allele] = 1.0;
                if states.has_at_key(key, allele) {
                    let group = window.layout.group_of(marker);
                    emissions.push(MarkerEmission { group, column: key as u32, weights });
                }
            }
        }
        factors.multiply(isa, &states.columns, emissions);
    }

    /// Replaces the copied alleles in the two rows at the settled markers, by a draw given those and the evidence.
    pub fn draw_alleles(
        &self,
        priors: &MarkerPriors,
        support: &SampleSupport,
        stream: &mut Stream,
        [first_row, second_row]: [&mut [u32]; 2],
    ) {
        for (word, &[on_reference, on_alt]) in self.contested.iter().enumerate() {
            let some_has_alt = first_row[word] | second_row[word];
            let some_has_reference = !(first_row[word] & second_row[word]);
            let contradicted = [(on_reference & some_has_alt) | (on_alt & some_has_reference)];
            for marker in ones(&contradicted).map(|shift| word * WORD + shift) {
                let allele = bit(&[on_alt], marker % WORD);
                let mismatch = priors.mismatch(marker, 1 - allele);
                let likelihood = support.at(marker).heterozygote();
                let keeping = if likelihood < RULED_OUT_BELOW { 0.0 } else { (1.0 - mismatch) * likelihood };
                let weight = |row: &[u32]| if bit(row, marker) == allele { 0.0 } else { keeping };
                // Bit 0 of the draw leaves the other allele on the first haplotype, and bit 1 on the second.
                let kept = draw([mismatch, weight(first_row), weight(second_row)], stream);
                set_bit(first_row, marker, allele ^ (kept & 1));
                set_bit(second_row, marker, allele ^ (kept >> 1));
            }
        }
    }
}
