//! The second stage: puts rare variants and singletons on the phased scaffold, in one pass (Browning et al. 2021).

mod assemble;
mod place;

use rayon::prelude::*;

use self::place::{Placer, Workspace};
use super::Context;
use super::scaffold::Scaffold;
use super::ties::{self, Decision};
use crate::error::Result;
use crate::genome::{BitMatrix, Confidence, Phasing, WORD, Window, ones};
use crate::hmm::Rates;

pub struct SecondStage<'a> {
    pub window: &'a Window,
    pub scaffold: &'a Scaffold,
    /// The phased scaffold: the samples, then the panel.
    pub haplotypes: &'a BitMatrix,
    pub rates: Rates,
    pub context: &'a Context,
}

impl SecondStage<'_> {
    /// `confidences` has, for each sample, one for each of its heterozygotes on the scaffold.
    pub fn run(&self, confidences: Vec<Vec<Confidence>>) -> Result<Phasing> {
        let open = self.open_markers();
        let placer = open.iter().any(|markers| !markers.is_empty()).then(|| Placer::new(self));
        let decide = |work: &mut Workspace, (sample, (confidences, open)): (usize, (Vec<Confidence>, Vec<u32>))| {
            self.context.interrupt.check()?;
            let mut decisions = self.scaffold_decisions(sample, confidences);
            if let Some(placer) = placer.as_ref().filter(|_| !open.is_empty()) {
                placer.place(sample, &open, work, &mut decisions);
                decisions.sort_by_key(|decision| decision.marker);
            }
            ties::enforce(&self.window.ties[sample], &mut decisions);
            decisions.shrink_to_fit();
            Ok(decisions)
        };
        let samples = confidences.into_par_iter().zip(open).enumerate();
        let decisions: Vec<Vec<Decision>> = samples.map_init(Workspace::default, decide).collect::<Result<_>>()?;
        drop(placer);
        Ok(assemble::assemble(self.window, &decisions))
    }

    /// For each sample, the markers off the scaffold at which it is heterozygous or has an allele missing.
    fn open_markers(&self) -> Vec<Vec<u32>> {
        let mut open = vec![Vec::new(); self.window.samples];
        for (at, marker) in self.window.markers.iter().enumerate() {
            if self.scaffold.markers.binary_search(&at).is_err() {
                for sample in
                    marker.alt.heterozygotes().into_iter().chain(marker.missing.iter().map(|haplotype| haplotype / 2))
                {
                    if open[sample].last() != Some(&(at as u32)) {
                        open[sample].push(at as u32);
                    }
                }
            }
        }
        open
    }

    fn scaffold_decisions(&self, sample: usize, confidences: Vec<Confidence>) -> Vec<Decision> {
        let unknown: Vec<u32> = self.scaffold.genotypes(sample).map(|word| word.heterozygous | word.missing).collect();
        let mut confidences = confidences.into_iter();
        let decision = |marker: usize| {
            let bit = |haplotype: usize| (self.haplotypes.row(haplotype)[marker / WORD] >> (marker % WORD) & 1) as u8;
            let choice = bit(2 * sample) | bit(2 * sample + 1) << 1;
            let confidence = if matches!(choice, 1 | 2) { confidences.next() } else { None };
            Decision {
                marker: self.scaffold.markers[marker] as u32,
                choice,
                confidence: confidence.unwrap_or(Confidence::CERTAIN),
                on_scaffold: true,
            }
        };
        ones(&unknown).map(decision).collect()
    }
}
