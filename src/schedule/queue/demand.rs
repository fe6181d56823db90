//! What a job asks of the server, which is found before the job is queued.

use super::request::JobRequest;
use crate::error::Result;
use crate::genome::Interrupt;
use crate::inputs::{JobInputs, Opener};
use crate::pipeline::{DiskUse, KeptCheckpoints, Parts};
use crate::store::{DatasetEntry, Store};
use crate::workflows::{Job, KeptPlan, Reading};

/// Work is counted in microseconds of one thread.
pub const SECONDS_PER_WORK: f64 = 1e-6;

/// This much work or more stands for an amount that is not known. No other job is taken to dwarf such a one.
pub const UNKNOWN_WORK: u64 = 1 << 55;

/// A cohort of up to so many genotypes is soon checked, and its plan is small.
const MAX_GENOTYPES_PLANNED_AT_ONCE: usize = 1_000_000;

pub struct JobDemand {
    /// The datasets that cannot be deleted until the job ends.
    pub inputs: Vec<DatasetEntry>,
    /// The bytes that the job takes in this process, at its peak.
    pub memory: u64,
    /// What it puts on disk, if that is known yet.
    pub disk: Option<DiskUse>,
    /// The job's work, in microseconds of one thread.
    pub work: u64,
    /// A small job is planned in full at once, which spares its run from planning it again.
    pub plan: Option<Parts>,
}

impl JobDemand {
    /// Plans a job, at least in outline, and so refuses one whose settings are wrong or whose inputs do not suit each other.
    pub fn estimate(
        store: &Store,
        request: &JobRequest,
        threads: usize,
        is_on_cluster: bool,
        interrupt: &Interrupt,
    ) -> Result<Self> {
        let mut opener = Opener::for_client(store, interrupt);
        let inputs = JobInputs::open(&request.datasets.inputs(), &mut opener)?;
        let job = Job::new(request.kind, &request.settings)?;
        if let Some(memory) = job.memory_if_size_unknown(&inputs) {
            return Ok(Self { inputs: opener.entries, memory, disk: None, work: UNKNOWN_WORK, plan: None });
        }
        let genotypes = inputs.cohort.as_deref().map(|cohort| cohort.records() * cohort.samples());
        let is_small = inputs.reads.is_none() && genotypes <= Some(MAX_GENOTYPES_PLANNED_AT_ONCE);
        let planned = job.plan(inputs, if is_small { Reading::Whole } else { Reading::Outline }, interrupt)?;
        let plan = is_small.then(|| KeptPlan::encode(&planned)).transpose()?;
        let costs = planned.costs()?;
        let in_this_process = if is_on_cluster { costs.of_joining(threads) } else { costs.of_whole_job(threads) };
        let kept = if is_on_cluster { KeptCheckpoints::All } else { KeptCheckpoints::OfUnwrittenWindows };
        let disk = Some(costs.disk(kept, threads));
        let work = (costs.cpu_seconds() / SECONDS_PER_WORK) as u64;
        Ok(Self { inputs: opener.entries, memory: in_this_process.memory, disk, work, plan })
    }
}
