//! Ranks the haplotype pairs of a window's samples, and says how sure the best one's phase is.

use super::panel::{CoalescentPanel, RankedPair};
use crate::error::Result;
use crate::genome::{BitMatrix, Confidence, Interrupt, Window, ones};
use crate::phase::alleles::{allele, choice};
use crate::phase::scaffold::Scaffold;

/// A window's samples, ready to be ranked against its panel.
pub struct PairRanker {
    /// The samples' genotypes at all of the window's markers.
    pub(super) scaffold: Scaffold,
    panel: CoalescentPanel,
    beam_width: usize,
}

impl PairRanker {
    /// The window must have a panel.
    pub fn new(window: &Window, beam_width: usize) -> Self {
        let scaffold = Scaffold::with_markers(window, (0..window.markers.len()).collect());
        let by_marker = BitMatrix::from_rows(window.markers.len(), window.panel_haplotypes, |marker, words| {
            if let Some(carriers) = &window.markers[marker].panel {
                words.copy_from_slice(&carriers.words());
            }
        });
        let alt_counts = window.markers.iter().map(|marker| marker.panel.as_ref().map(|carriers| carriers.len()));
        Self { scaffold, panel: CoalescentPanel::new(by_marker.transposed(), alt_counts), beam_width }
    }

    /// A sample's likeliest pairs, the best first.
    pub fn rank(&self, sample: usize, interrupt: &Interrupt) -> Result<Vec<RankedPair>> {
        let genotypes: Vec<_> = self.scaffold.genotypes(sample).collect();
        self.panel.rank(&genotypes, &self.scaffold.constraints[sample], self.beam_width, interrupt)
    }

    /// For each heterozygote of the best pair, filled ones included, the summed probability of the pairs that agree on
    /// its phase relative to the called heterozygote before it.
    pub(super) fn confidences(&self, sample: usize, ranked: &[RankedPair]) -> Vec<Confidence> {
        let called: Vec<u32> = self.scaffold.genotypes(sample).map(|genotypes| genotypes.heterozygous).collect();
        let best = &ranked[0];
        let (first, second) = best.pair.split_at(called.len());
        let heterozygous: Vec<u32> = first.iter().zip(second).map(|(first, second)| first ^ second).collect();
        let mut confidences = Vec::new();
        let mut last_called = None;
        for marker in ones(&heterozygous) {
            let previous = last_called.unwrap_or(marker);
            // This is 0b00 for ALT alleles in cis and 0b11 in trans, whichever haplotype comes first.
            let link = |candidate: &RankedPair| choice(&candidate.pair, marker) ^ choice(&candidate.pair, previous);
            let agreeing = ranked.iter().filter(|candidate| link(candidate) == link(best));
            let probability: f64 = agreeing.map(|candidate| candidate.probability).sum();
            confidences.push(Confidence::new(probability as f32));
            if allele(&called, marker) {
                last_called = Some(marker);
            }
        }
        confidences
    }
}
