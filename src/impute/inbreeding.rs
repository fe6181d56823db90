//! Where a sample is autozygous, its two haplotypes are one. They are imputed apart all the same, and may differ in
//! their states and in a stray call, so the mean of their dosages is given to both. Its calls there are then
//! homozygous.

use std::ops::Range;

use super::panel::ImputationPanel;
use crate::genome::BitMatrix;
use crate::hmm::{AutozygosityBins, AutozygousRuns, find_autozygosity};

/// The runs of some samples. The matrices have a row for each haplotype and a column for each typed marker.
pub fn autozygous_runs(
    panel: &ImputationPanel,
    alleles: &BitMatrix,
    unknown: &BitMatrix,
    samples: Range<usize>,
) -> Vec<AutozygousRuns> {
    let bins = AutozygosityBins::new(&panel.typed_cm, panel.typed_frequencies.iter().copied());
    find_autozygosity(&bins, samples.len(), |index| bins.of_sample(alleles, unknown, samples.start + index))
}

/// Averages the dosages of a sample's two haplotypes in its runs. They are in per cent for each variant.
pub fn share_dosages(panel: &ImputationPanel, runs: &AutozygousRuns, [first, second]: &mut [Vec<u8>; 2]) {
    for variants in runs.markers(&panel.variant_cm) {
        for (first, second) in first[variants.clone()].iter_mut().zip(&mut second[variants]) {
            *first = first.midpoint(*second);
            *second = *first;
        }
    }
}
