//! Takes the posteriors of a group's haplotypes in turn, and makes its packed dosages.

use super::bands::{BandPacker, DosageBands};
use super::inbreeding::share_dosages;
use super::interpolate::{DosageInterpolator, DosageModel};
use crate::hmm::{AutozygousRuns, SparsePosteriors, StateSources};

pub struct GroupDosages<'a> {
    model: DosageModel<'a>,
    /// Where each sample is autozygous, from the group's first on.
    autozygosity: &'a [AutozygousRuns],
    percents_without_alt: Vec<u8>,
    /// The present sample's dosages in per cent, for each of its haplotypes and each variant.
    pair: [Vec<u8>; 2],
    haplotypes: usize,
    packer: BandPacker,
}

impl<'a> GroupDosages<'a> {
    pub fn new(model: DosageModel<'a>, bands: DosageBands, autozygosity: &'a [AutozygousRuns]) -> Self {
        let percents_without_alt = model.percents_without_alt();
        let packer = BandPacker::new(bands);
        Self { model, autozygosity, percents_without_alt, pair: Default::default(), haplotypes: 0, packer }
    }

    /// Adds the next haplotype. `sources` says which of the panel's haplotypes each of its states copies where.
    pub fn add(&mut self, interpolator: &mut DosageInterpolator, posteriors: &SparsePosteriors, sources: StateSources) {
        let percents = &mut self.pair[self.haplotypes % 2];
        percents.clone_from(&self.percents_without_alt);
        interpolator.interpolate(self.model, posteriors, sources, percents);
        if self.haplotypes % 2 == 1 {
            share_dosages(self.model.panel, &self.autozygosity[self.haplotypes / 2], &mut self.pair);
            self.pair.iter().for_each(|percents| self.packer.add(self.model.isa, percents));
        }
        self.haplotypes += 1;
    }

    /// Gives the bytes of each band.
    pub fn pack(self) -> Vec<Vec<u8>> {
        self.packer.finish(self.model.isa)
    }
}
