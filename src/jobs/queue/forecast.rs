//! What a job would take, before it is submitted.

use serde::Serialize;
use utoipa::ToSchema;

use super::{Queue, Request, estimate};
use crate::error::Result;
use crate::jobs::{JobKind, on_threads};
use crate::phase::Voter;
use crate::store::{DatasetKind, JobRow, JobState, Label};

/// Seconds of one thread for a unit of a job's work, by the default method on arrays.
const SECONDS_PER_WORK: f64 = 0.2e-9;

/// The jobs that a server learns its own pace from. Their times are kept in whole seconds, so short ones say little.
const RECENT_JOBS: u32 = 50;
const SHORTEST_SECONDS: f64 = 5.0;

/// More work than this stands for an amount that is not known.
const UNKNOWN_WORK: u64 = 1 << 55;

#[derive(Serialize, ToSchema)]
#[schema(as = JobEstimate)]
pub struct Forecast {
    /// Its peak, in bytes.
    pub memory: u64,
    /// Rough, and without its wait in the queue. Null if its sites have yet to be found in the reads.
    pub seconds: Option<f64>,
}

impl Queue {
    /// Refuses what [`Queue::submit`] would, short of a full queue.
    pub fn forecast(&self, request: &Request) -> Result<Forecast> {
        let (store, limits) = (&self.0.store, &self.0.limits);
        if let Some(name) = request.names.output.clone() {
            store.check_label(&Label { name, kind: DatasetKind::Cohort, restricted: false })?;
        }
        let (_, memory, work) = on_threads(limits.threads, || estimate(store, request))?;
        limits.admit(memory)?;
        let earlier = store.jobs(Some(JobState::Succeeded), None, RECENT_JOBS)?;
        let mut paces: Vec<f64> = earlier.iter().filter_map(|job| pace(job, request.kind)).collect();
        paces.sort_by(f64::total_cmp);
        let pace = paces.get(paces.len() / 2).copied().unwrap_or(SECONDS_PER_WORK / limits.threads as f64);
        Ok(Forecast { memory, seconds: weighed(request, work).map(|work| work * pace) })
    }
}

/// The seconds that an uninterrupted job of this kind took for each unit of work.
fn pace(job: &JobRow, kind: JobKind) -> Option<f64> {
    let request = Request::parse(job.request.clone()).ok().filter(|own| own.kind == kind && job.resumes() == 0)?;
    let seconds = job.finished?.duration_since(job.started?).as_secs_f64();
    (seconds >= SHORTEST_SECONDS).then_some(seconds / weighed(&request, job.work.max(1))?)
}

/// The queue's measure of work is for one run of the default method. `docs/methods.md` compares the others with it.
fn weighed(request: &Request, work: u64) -> Option<f64> {
    let weight = |voter: &Voter| match voter {
        Voter::Lookahead(_) | Voter::Coalescent { .. } => 1.0,
        Voter::Progressive(_) | Voter::Hapiur(_) => 1.3,
        Voter::Cluster(_) => 2.1,
    };
    let runs: f64 = request.settings.recipe().voters.iter().map(weight).sum();
    (work < UNKNOWN_WORK).then_some(work as f64 * runs)
}
