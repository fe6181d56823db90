//! Tells a client what a job would take. The time follows from the median pace of recent jobs of the same kind.

use serde::Serialize;
use utoipa::ToSchema;

use super::demand::{JobDemand, SECONDS_PER_WORK, UNKNOWN_WORK};
use super::request::JobRequest;
use crate::error::Result;
use crate::pipeline::DiskUse;
use crate::schedule::disk_check::JobDisks;
use crate::store::{JobFilter, JobRow, JobState, Store};
use crate::workflows::JobKind;

/// How many of a project's latest successful jobs the pace is learnt from.
const RECENT_JOBS: u32 = 50;

/// The times of jobs are kept in whole seconds, so a shorter job says little about the pace.
const MIN_SECONDS: f64 = 5.0;

#[derive(Serialize, ToSchema)]
pub struct JobEstimate {
    /// Its peak, in bytes.
    pub memory: u64,
    /// Rough, and without its wait in the queue. Null if its sites have yet to be found in the reads.
    pub seconds: Option<f64>,
    /// The bytes of its result, checkpoints and temporary files at their peak. Rough, and null where `seconds` is.
    pub disk: Option<u64>,
    /// Says so if the server's disks are unlikely to hold that.
    pub warnings: Vec<String>,
}

impl JobEstimate {
    pub(super) fn new(store: &Store, kind: &JobKind, demand: &JobDemand, threads: usize) -> Result<Self> {
        let recent_jobs = store.jobs(&JobFilter::in_state(JobState::Succeeded), None, RECENT_JOBS)?;
        let mut paces: Vec<f64> = recent_jobs.iter().filter_map(|job| pace_of(job, kind)).collect();
        paces.sort_by(f64::total_cmp);
        let median_pace = paces.get(paces.len() / 2).copied();
        let pace = median_pace.unwrap_or(SECONDS_PER_WORK / threads as f64);
        Ok(Self {
            memory: demand.memory,
            seconds: known_work(demand.work).map(|work| work * pace),
            disk: demand.disk.map(DiskUse::total),
            warnings: demand.disk.map_or_else(Vec::new, |disk| JobDisks::of_server(store).warnings(disk)),
        })
    }
}

/// The seconds that a job took for each unit of work, if it is of this kind and was never interrupted.
fn pace_of(job: &JobRow, kind: &JobKind) -> Option<f64> {
    let request = JobRequest::parse(job.request.clone()).ok()?;
    if request.kind != kind || job.resumes() != 0 {
        return None;
    }
    let seconds = job.finished?.duration_since(job.started?).as_secs_f64();
    if seconds < MIN_SECONDS {
        return None;
    }
    Some(seconds / known_work(job.work.max(1))?)
}

fn known_work(work: u64) -> Option<f64> {
    (work < UNKNOWN_WORK).then_some(work as f64)
}
