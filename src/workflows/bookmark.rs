//! Where the writing of a result stands, so that another run or another process can go on from there.
//!
//! A window's records depend on the windows before it only through a little state: which samples are flipped, the
//! phasing of the overlap, and the phase sets and ploidies that reach across the splice. The report depends on them
//! only through counts that add up. A bookmark holds both.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::genome::codec::damaged;
use crate::genome::{FieldChanges, Header, Record, Sink};
use crate::pipeline::{Parts, SlotResult};

/// The default is the start of the result.
#[derive(Clone, Default)]
pub struct Bookmark {
    /// The first records that have not been written.
    pub next: ResultPlace,
    /// What the windows before `next` hand on to it. It is empty if there are none.
    pub(super) carried: Parts,
    pub tally: ResultTally,
}

/// The start of a window's records, or in imputation of one of its stretches.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct ResultPlace {
    pub window: usize,
    pub stretch: usize,
}

/// What the report needs to know of some consecutive records.
#[derive(Clone, Default)]
pub struct ResultTally {
    /// The workflow's [`Tally`] as JSON, or nothing if no record has been counted.
    pub(super) of_workflow: Vec<u8>,
    /// The counts in INFO that were recomputed.
    pub(super) recounted: FieldChanges,
}

/// The tallies of all the parts of a result, in order. They are read one at a time, since each lists every sample.
pub type ResultTallies<'a> = dyn Iterator<Item = Result<ResultTally>> + 'a;

/// A workflow's counts for its report. They must come to the same however the records are parted.
pub trait Tally: Default + Serialize + DeserializeOwned {
    /// Adds the counts of the records that follow.
    fn append(&mut self, later: Self);
}

/// A sink that is told whenever the writing could be taken up again.
pub trait BookmarkSink: Sink {
    /// Is called after the last record of each window or stretch. From this bookmark on, the checkpoints in
    /// `spent_slots` are not needed. The bookmark is made only if it is asked for, since that takes time.
    fn mark(&mut self, spent_slots: &[usize], bookmark: &dyn Fn() -> Bookmark) -> Result<()>;
}

/// Lends a plain sink to a job, and keeps no bookmarks.
pub struct Unmarked<'a>(pub &'a mut dyn Sink);

impl Bookmark {
    pub(super) fn new(next: ResultPlace, carried: Parts, tally: &impl Tally) -> Self {
        Self { next, carried, tally: ResultTally::new(tally) }
    }

    /// A bookmark before which nothing has been counted, for a process that writes only what follows it.
    pub(super) fn at_window(window: usize, carried: Parts) -> Self {
        Self { next: ResultPlace::start_of(window), carried, tally: ResultTally::default() }
    }

    pub fn to_parts(&self) -> Parts {
        let mut parts = vec![to_json(&self.next)];
        parts.extend(self.tally.to_parts());
        parts.extend(self.carried.iter().cloned());
        parts
    }

    pub fn from_parts(mut parts: Parts) -> Result<Self> {
        let carried = parts.split_off(parts.len().min(3));
        let [next, of_workflow, recounted] = parts.try_into().map_err(|_| damaged())?;
        Ok(Self { next: from_json(&next)?, carried, tally: ResultTally::from_parts([of_workflow, recounted])? })
    }
}

impl SlotResult for Bookmark {
    fn encode(&self, _samples: usize) -> Parts {
        self.to_parts()
    }

    fn decode(_samples: usize, parts: Parts) -> Result<Self> {
        Self::from_parts(parts)
    }
}

impl ResultPlace {
    pub fn start_of(window: usize) -> Self {
        Self { window, stretch: 0 }
    }
}

impl ResultTally {
    pub(super) fn new(tally: &impl Tally) -> Self {
        Self { of_workflow: to_json(tally), recounted: FieldChanges::default() }
    }

    pub(super) fn open<T: Tally>(&self) -> Result<T> {
        if self.of_workflow.is_empty() { Ok(T::default()) } else { from_json(&self.of_workflow) }
    }

    /// Adds up the workflow's counts of all the parts of a result.
    pub(super) fn sum<T: Tally>(tallies: &mut ResultTallies) -> Result<T> {
        let mut sum = T::default();
        for tally in tallies {
            sum.append(tally?.open()?);
        }
        Ok(sum)
    }

    pub fn to_parts(&self) -> [Vec<u8>; 2] {
        [self.of_workflow.clone(), to_json(&self.recounted)]
    }

    pub fn from_parts([of_workflow, recounted]: [Vec<u8>; 2]) -> Result<Self> {
        Ok(Self { of_workflow, recounted: from_json(&recounted)? })
    }
}

impl Sink for Unmarked<'_> {
    fn begin(&mut self, header: &Header) -> Result<()> {
        self.0.begin(header)
    }

    fn write(&mut self, chromosome: &str, records: Vec<Record>) -> Result<()> {
        self.0.write(chromosome, records)
    }
}

impl BookmarkSink for Unmarked<'_> {
    fn mark(&mut self, _: &[usize], _: &dyn Fn() -> Bookmark) -> Result<()> {
        Ok(())
    }
}

fn to_json(value: &impl Serialize) -> Vec<u8> {
    serde_json::to_vec(value).expect("a bookmark is plain data")
}

fn from_json<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    serde_json::from_slice(bytes).map_err(|_| damaged())
}
