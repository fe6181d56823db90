//! The heterozygotes of a finished record, from which both its `PP` and the job's report are made.

use super::{Calls, Confidence, PhasedMarker};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RatedHeterozygote {
    pub sample: u32,
    pub confidence: Confidence,
}

impl RatedHeterozygote {
    /// Lists the heterozygotes among `calls`, by sample, with the confidence that phasing had at the record's
    /// `markers`. One that phasing took for a homozygote has the confidence of a guess.
    pub fn list<'a>(calls: &Calls, markers: impl DoubleEndedIterator<Item = &'a PhasedMarker>) -> Vec<Self> {
        let guess = Confidence::new(0.5);
        let mut list: Vec<Self> =
            calls.heterozygotes().into_iter().map(|sample| Self { sample: sample as u32, confidence: guess }).collect();
        // Of two ALT alleles, the first is phased against the heterozygote before, and the second follows from it. Going
        // backwards lets the first one's confidence stand.
        for marker in markers.rev() {
            let mut rest = list.iter_mut().peekable();
            for (sample, confidence) in marker.heterozygotes() {
                while rest.next_if(|listed| (listed.sample as usize) < sample).is_some() {}
                if let Some(listed) = rest.next_if(|listed| listed.sample as usize == sample) {
                    listed.confidence = confidence;
                }
            }
        }
        list
    }
}
