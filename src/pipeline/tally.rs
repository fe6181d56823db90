//! Counts what a job's report says of each sample, as the records are written.

use super::track::{ConfidenceBin, Track};
use crate::genome::{IndexSet, Position, RatedHeterozygote};

/// Heterozygotes that are phased less surely than this, in thousandths, count as doubtful.
const DOUBTFUL: u32 = 900;

#[derive(Default)]
pub struct Tallies {
    /// The records of the result.
    pub records: usize,
    /// The records of the input that the samples' `missing` is counted in.
    pub input_records: usize,
    pub samples: Vec<SampleTally>,
    pub tracks: Vec<Track>,
}

/// One sample's counts over the records so far.
#[derive(Clone, Copy, Debug, Default)]
pub struct SampleTally {
    pub missing: usize,
    pub heterozygotes: usize,
    pub doubtful: usize,
    /// The sum of its heterozygotes' phase confidence, in thousandths.
    pub confidence: u64,
}

impl Tallies {
    pub fn new(samples: usize) -> Self {
        Self { samples: vec![SampleTally::default(); samples], ..Self::default() }
    }

    /// Counts a record of the input, with the haplotypes that were `missing` before they were filled.
    pub fn count_input(&mut self, missing: &IndexSet) {
        self.input_records += 1;
        for sample in missing.samples() {
            self.samples[sample].missing += 1;
        }
    }

    /// Counts a record of the result. They must come in order.
    pub fn count_written(&mut self, chromosome: &str, pos: Position, heterozygotes: &[RatedHeterozygote]) {
        self.records += 1;
        let mut record = ConfidenceBin { start: pos, end: pos, heterozygotes: heterozygotes.len(), doubtful: 0 };
        for &RatedHeterozygote { sample, confidence } in heterozygotes {
            let doubtful = usize::from(confidence.thousandths() < DOUBTFUL);
            let tally = &mut self.samples[sample as usize];
            tally.heterozygotes += 1;
            tally.doubtful += doubtful;
            tally.confidence += u64::from(confidence.thousandths());
            record.doubtful += doubtful;
        }
        Track::extend(&mut self.tracks, chromosome, record);
    }
}
