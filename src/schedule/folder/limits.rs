//! What the tasks of a planned job need, and how many threads they can have within a limit of memory.

use std::io;

use bytesize::ByteSize;
use serde::{Deserialize, Serialize};

use super::roster::DutyRoster;
use crate::error::Result;
use crate::formats::{OutputFormat, PartWriter};
use crate::genome::Sink;
use crate::pipeline::{JobCosts, ResourceEstimate, first_within};
use crate::workflows::PlannedJob;

/// The most that one task may use.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct TaskLimits {
    pub threads: usize,
    /// In bytes.
    pub max_memory: Option<u64>,
}

/// The estimates once the job has been planned. In JSON they have the keys that they have in the manifest.
#[derive(Serialize, Deserialize)]
pub struct SettledEstimates {
    /// The number of threads that the estimates are for.
    pub threads: usize,
    #[serde(rename = "chunks")]
    pub tasks: Vec<ResourceEstimate>,
    pub join: ResourceEstimate,
}

impl SettledEstimates {
    /// Takes the most threads with which every task, and the join, fits into the memory. With a `format`, it refuses a
    /// result that the format cannot hold.
    pub fn new(
        planned: &PlannedJob,
        roster: &DutyRoster,
        format: Option<OutputFormat>,
        limits: TaskLimits,
    ) -> Result<Self> {
        if let Some(format) = format {
            PartWriter::new(io::sink(), format).begin(&planned.header()?)?;
        }
        let costs = planned.costs()?;
        let on_threads = |threads| Self::on_threads(threads, &costs, roster, format.map(|_| planned.study.samples()));
        let peak_memory = |estimates: &Self| {
            estimates.tasks.iter().map(|estimate| estimate.memory).fold(estimates.join.memory, u64::max)
        };
        let max_memory = ByteSize(limits.max_memory.unwrap_or(u64::MAX));
        first_within(max_memory, (1..=limits.threads).rev().map(on_threads), peak_memory)
    }

    /// `samples_in_parts` is given if the tasks write the result.
    fn on_threads(threads: usize, costs: &JobCosts, roster: &DutyRoster, samples_in_parts: Option<usize>) -> Self {
        let tasks = (0..roster.by_task.len()).map(|task| roster.estimate(task, costs, threads)).collect();
        let join = match samples_in_parts {
            Some(samples) => costs.of_joining_parts(samples),
            None => costs.of_joining(threads),
        };
        Self { threads, tasks, join }
    }
}
