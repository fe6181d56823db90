//! Keeps a job's checkpoints in the store.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use serde_json::{Value, json};

use crate::error::Result;
use crate::pipeline::{Checkpoints, Parts};
use crate::store::{DatasetEntry, JobId, JobRunner, NewJob, Store};
use crate::workflows::PlannedJob;

/// The checkpoints of one job.
pub struct StoredCheckpoints {
    store: Store,
    job: JobId,
    /// The time that this run has spent on checkpoints.
    microseconds: AtomicU64,
}

impl StoredCheckpoints {
    pub fn new(store: &Store, job: JobId) -> Self {
        Self { store: store.clone(), job, microseconds: AtomicU64::new(0) }
    }

    /// Finds what an earlier command with the same inputs and settings left, or else adds a job for this one.
    /// A store that may only be read keeps no checkpoints. The plan is given a warning wherever the job cannot resume.
    pub fn of_command(store: &Store, planned: &mut PlannedJob, inputs: &[DatasetEntry]) -> Result<Option<Self>> {
        if store.is_read_only() {
            planned.run_warnings.push(format!(
                "store {} may only be read, so the job runs without checkpoints, and cannot resume if it is stopped",
                store.path().display()
            ));
            return Ok(None);
        }
        let unusable = Self::left_by_first_release(store, planned)?;
        planned.run_warnings.extend(unusable);

        let key = format!("{:032x}", planned.request_key());
        let mut request = command_request(planned);
        request["settings"] = Value::Object(planned.job.settings.canonical());
        let job = NewJob {
            runner: JobRunner::Command,
            key: Some(&key),
            supersedes: None,
            request,
            inputs,
            has_output: false,
            output: None,
            memory: 0,
            work: 0,
        };
        Ok(Some(Self::new(store, store.add_job(&job)?.id)))
    }

    /// Version 0.1.0 stored no settings with a command's job, so its checkpoints cannot be told to be this command's.
    /// This gives a warning for each job that it left on the same input.
    fn left_by_first_release(store: &Store, planned: &PlannedJob) -> Result<Vec<String>> {
        let request = command_request(planned);
        let mut jobs = store.unfinished_jobs()?;
        jobs.retain(|job| job.runner == JobRunner::Command && job.request == request);
        let warning = |id: JobId| {
            format!(
                "the checkpoints of job {id} were made by another version, so the job started again. \
                 'haploom delete --job {id}' frees their space"
            )
        };
        Ok(jobs.iter().map(|job| warning(job.id)).collect())
    }

    /// The time that this run has spent on checkpoints.
    pub fn seconds(&self) -> f64 {
        self.microseconds.load(Ordering::Relaxed) as f64 / 1e6
    }

    /// Deletes the job with its checkpoints. Call it once the result is safe, or if the job can never succeed.
    pub fn discard(&self) -> Result<()> {
        self.store.delete_job(self.job)
    }
}

/// What every version stores as the request of a command's job.
fn command_request(planned: &PlannedJob) -> Value {
    json!({ "kind": planned.job.kind, "cohort": planned.inputs[0].name })
}

impl Checkpoints for StoredCheckpoints {
    fn load(&self, slot: usize) -> Result<Option<Parts>> {
        let parts = self.store.checkpoint(self.job, slot)?;
        Ok(if parts.is_empty() { None } else { Some(parts) })
    }

    fn save(&self, slot: usize, parts: Parts) -> Result<()> {
        self.store.save_checkpoint(self.job, slot, &parts)
    }

    fn record_time(&self, time: Duration) {
        self.microseconds.fetch_add(time.as_micros() as u64, Ordering::Relaxed);
    }
}
