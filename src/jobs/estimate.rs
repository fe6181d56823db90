//! A job's memory and time, from the costs of its parts, and how to run it within a limit.

use bytesize::ByteSize;
use serde::{Deserialize, Serialize};

use super::costs::{Cost, Costs};
use super::{Job, Plan};
use crate::error::{Error, Result};

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Estimate {
    /// Bytes at the peak.
    pub memory: u64,
    /// On the clock, which depends on the processor.
    pub seconds: u64,
}

/// How much of a job runs at once.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pace {
    /// Each works on one sample at a time.
    pub threads: usize,
    pub chunks: usize,
}

impl Job<'_> {
    /// Of running it in one process, once the inputs have been read.
    pub fn estimate(&self, costs: &Costs, threads: usize) -> Estimate {
        costs.whole(Pace { threads, chunks: self.side_by_side(threads, None) })
    }

    /// The fastest pace within `memory`. Chunks give way before threads do.
    pub fn pace(&self, plan: &Plan, threads: usize, memory: ByteSize) -> Result<Pace> {
        let costs = Costs::new(self, plan)?;
        let paces = (1..=threads).rev().flat_map(|threads| {
            (1..=self.side_by_side(threads, None)).rev().map(move |chunks| Pace { threads, chunks })
        });
        first_within(memory, paces, |&pace| costs.whole(pace).memory)
    }
}

/// `choices` need less and less.
pub(super) fn first_within<T>(
    limit: ByteSize,
    choices: impl Iterator<Item = T>,
    memory: impl Fn(&T) -> u64,
) -> Result<T> {
    let mut least = 0;
    for choice in choices {
        least = memory(&choice);
        if least <= limit.0 {
            return Ok(choice);
        }
    }
    Err(Error::input(format!(
        "the job needs {} MB of memory, and --max-memory allows {}. Allow it that, or give it a shorter --window",
        least.div_ceil(1_000_000),
        limit.display().si()
    )))
}

impl Costs {
    fn whole(&self, Pace { threads, chunks }: Pace) -> Estimate {
        let beside = chunks.min(self.chunks.len()) as f64;
        let mut memory = 0;
        for chunk in &self.chunks {
            for cost in [chunk.phasing, chunk.batch].map(|own| Cost { bytes: beside * own.bytes, ..own }) {
                memory = memory.max(cost.estimate(threads).memory);
            }
            let writing = Cost { bytes: chunk.writing.bytes + (beside - 1.0) * chunk.result, ..chunk.writing };
            memory = memory.max(writing.estimate(threads).memory);
        }
        Estimate { memory, ..Cost { seconds: self.seconds(), ..Cost::default() }.estimate(threads) }
    }

    /// Of one core, for all of the job.
    pub(super) fn seconds(&self) -> f64 {
        self.chunks
            .iter()
            .map(|own| own.phasing.seconds + self.batches as f64 * own.batch.seconds + own.writing.seconds)
            .sum()
    }

    /// Of joining finished chunks.
    pub(super) fn joining(&self, threads: usize) -> Estimate {
        let seconds = self.chunks.iter().map(|chunk| chunk.writing.seconds).sum();
        let each = self.chunks.iter().map(|chunk| Cost { seconds, ..chunk.writing }.estimate(threads));
        each.max_by_key(|estimate| estimate.memory).unwrap_or_default()
    }
}
