//! Keeps a job that kills the server, as by using up its memory, from doing so for ever.

use super::limits::QueueLimits;
use crate::error::Result;
use crate::store::{JobRow, JobRunner, JobState, Store};

/// A job that has been through so many crashes without getting further runs alone, so that no other shares the blame.
const CRASHES_TO_RUN_ALONE: u32 = 2;

/// A job that has been through so many crashes without getting further is paused.
const CRASHES_TO_SET_ASIDE: u32 = 4;

/// Puts back in the queue the jobs that a dead server left running, or pauses them.
pub fn recover(store: &Store) -> Result<()> {
    for job in store.all_projects().unfinished_jobs()? {
        if job.runner != JobRunner::Server || job.state != JobState::Running {
            continue;
        }
        let store = store.in_project(&job.project);
        if job.crashes + 1 < CRASHES_TO_SET_ASIDE {
            store.note_crash(job.id, JobState::Queued, None)?;
            continue;
        }
        let cause = format!(
            "the server died {CRASHES_TO_SET_ASIDE} times in a row while this job ran and got no further, \
             so it is set aside. If the server ran out of memory, give it more or the job a shorter 'window'. \
             Resume the job to try again"
        );
        tracing::warn!(job = %job.id, error = cause, "job set aside");
        store.note_crash(job.id, JobState::Paused, Some(&cause))?;
    }
    Ok(())
}

/// The bytes to reserve for a job. One that is suspected of crashes gets all there are, which makes it run alone.
pub fn memory_to_reserve(job: &JobRow, limits: &QueueLimits) -> u64 {
    if job.crashes >= CRASHES_TO_RUN_ALONE { limits.memory } else { job.memory }
}
