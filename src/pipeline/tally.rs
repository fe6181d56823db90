//! Counts what a job's report says of each sample, as the records are written.

use serde::{Deserialize, Serialize};

use super::track::{ConfidenceBin, GrowingTrack};
use crate::genome::{IndexSet, Position, RatedHeterozygote};

/// Heterozygotes that are phased less surely than this, in thousandths, count as doubtful.
const DOUBTFUL: u32 = 900;

#[derive(Default, Serialize, Deserialize)]
pub struct Tallies {
    /// The records of the result.
    pub records: usize,
    /// The records of the input that the samples' `missing` is counted in.
    pub input_records: usize,
    pub samples: Vec<SampleTally>,
    pub tracks: Vec<GrowingTrack>,
}

/// One sample's counts over the records so far. In JSON it is an array.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(from = "[u64; 4]", into = "[u64; 4]")]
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

    /// Adds the counts of the records that follow.
    pub fn append(&mut self, later: Self) {
        self.records += later.records;
        self.input_records += later.input_records;
        self.samples.resize(self.samples.len().max(later.samples.len()), SampleTally::default());
        for (total, more) in self.samples.iter_mut().zip(later.samples) {
            total.missing += more.missing;
            total.heterozygotes += more.heterozygotes;
            total.doubtful += more.doubtful;
            total.confidence += more.confidence;
        }
        for track in later.tracks {
            GrowingTrack::append(&mut self.tracks, track);
        }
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
        GrowingTrack::extend(&mut self.tracks, chromosome, record);
    }
}

impl From<[u64; 4]> for SampleTally {
    fn from([missing, heterozygotes, doubtful, confidence]: [u64; 4]) -> Self {
        Self {
            missing: missing as usize,
            heterozygotes: heterozygotes as usize,
            doubtful: doubtful as usize,
            confidence,
        }
    }
}

impl From<SampleTally> for [u64; 4] {
    fn from(tally: SampleTally) -> Self {
        [tally.missing as u64, tally.heterozygotes as u64, tally.doubtful as u64, tally.confidence]
    }
}
