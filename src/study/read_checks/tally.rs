//! What the checks keep of one sample's reads.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::mixture::MixtureLikelihoods;
use super::sketch::{AlleleSketch, SKETCH_SNPS};
use super::snps::{is_common_in_reads, thinned};
use crate::call::{AlleleDepths, LibraryCounts, PiledReads, PileupLocus};
use crate::genome::InheritanceMode;

/// What one sample's files show in one stretch, apart from the sightings themselves.
#[derive(Clone, Default)]
pub struct SampleReads {
    pub library: LibraryCounts,
    sightings: usize,
    /// The clear bases at each check SNP.
    pub snp_depths: Vec<AlleleDepths>,
}

impl SampleReads {
    /// Starts with no reads at so many check SNPs.
    pub fn new(snps: usize) -> Self {
        Self { snp_depths: vec![AlleleDepths::default(); snps], ..Self::default() }
    }

    pub fn of_file(piled: PiledReads) -> Self {
        Self { library: piled.library, sightings: piled.sightings.len(), snp_depths: piled.snp_depths }
    }

    pub fn add(&mut self, file: &Self) {
        self.library.add(&file.library);
        self.sightings += file.sightings;
        for (sum, depths) in self.snp_depths.iter_mut().zip(&file.snp_depths) {
            sum.reference = sum.reference.saturating_add(depths.reference);
            sum.other = sum.other.saturating_add(depths.other);
        }
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct ReadTally {
    pub(super) library: LibraryCounts,
    /// The sites that were looked at, and the fragments seen at them.
    pub(super) sites: usize,
    pub(super) sightings: usize,
    pub(super) mixture: MixtureLikelihoods,
    pub(super) sketch: AlleleSketch,
}

impl ReadTally {
    /// Tallies the reads at so many `sites`. On Y and MT, depth and alleles follow other rules, and are left out.
    pub fn new(reads: &SampleReads, sites: usize, mode: InheritanceMode) -> Self {
        let of_library = Self { library: reads.library.clone(), ..Self::default() };
        if !is_in_everyone(mode) {
            return of_library;
        }
        let mixture = MixtureLikelihoods::new(&reads.snp_depths, reads.library.miscall_rate());
        Self { sites, sightings: reads.sightings, mixture, ..of_library }
    }

    /// The mean number of fragments at a site.
    pub fn depth(&self) -> Option<f64> {
        (self.sites > 0).then(|| self.sightings as f64 / self.sites as f64)
    }

    /// Adds the tally of a later stretch.
    pub fn add(&mut self, later: Self) {
        self.library.add(&later.library);
        self.sites += later.sites;
        self.sightings += later.sightings;
        self.mixture.add(&later.mixture);
        self.sketch.append(later.sketch);
    }
}

fn is_in_everyone(mode: InheritanceMode) -> bool {
    matches!(mode, InheritanceMode::Autosomal | InheritanceMode::X)
}

/// One of the windows in which samples are called.
pub struct TalliedWindow<'a> {
    pub sites: usize,
    pub snps: &'a [&'a PileupLocus],
    pub mode: InheritanceMode,
    /// Whether a panel has shown the SNPs to be common. If not, the reads of all samples must be given.
    pub has_panel: bool,
    /// The number of windows in the job, which share the sketch.
    pub windows: usize,
}

/// Tallies the reads of consecutive samples, of which the first has the number `first_sample`.
pub fn tally_window(window: &TalliedWindow, samples: Vec<SampleReads>, first_sample: usize) -> Vec<ReadTally> {
    let is_common = |&snp: &usize| is_common_in_reads(samples.iter().map(|reads| reads.snp_depths[snp]));
    let common: Vec<usize> = (0..window.snps.len()).filter(|snp| window.has_panel || is_common(snp)).collect();
    let mut sketched = thinned(common.clone(), SKETCH_SNPS.div_ceil(window.windows));
    if !is_in_everyone(window.mode) {
        sketched.clear();
    }
    let tally = |(sample, mut reads): (usize, SampleReads)| {
        let at_snps = sketched.iter().map(|&snp| (window.snps[snp].pos, reads.snp_depths[snp]));
        let sketch = AlleleSketch::new(at_snps, first_sample + sample);
        reads.snp_depths = common.iter().map(|&snp| reads.snp_depths[snp]).collect();
        ReadTally { sketch, ..ReadTally::new(&reads, window.sites, window.mode) }
    };
    samples.into_par_iter().enumerate().map(tally).collect()
}
