//! Keeps a job's checkpoints in the store.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use super::{Checkpoints, Job};
use crate::error::Result;
use crate::store::{Entry, JobId, NewJob, Runner, Store};

pub struct StoredCheckpoints {
    store: Store,
    job: JobId,
    microseconds: AtomicU64,
}

impl StoredCheckpoints {
    pub fn new(store: &Store, job: JobId) -> Self {
        Self { store: store.clone(), job, microseconds: AtomicU64::new(0) }
    }

    /// For a command line. It finds what an earlier run with the same inputs and settings left.
    pub fn of_command(store: &Store, job: &Job, inputs: &[Entry]) -> Result<Self> {
        let key = format!("{:032x}", job.key());
        let request = serde_json::json!({ "kind": job.kind, "cohort": job.input.name() });
        let new =
            NewJob { runner: Runner::Command, key: Some(&key), request, inputs, output: None, memory: 0, work: 0 };
        Ok(Self::new(store, store.add_job(&new)?.id))
    }

    /// Spent on checkpoints in this run.
    pub fn seconds(&self) -> f64 {
        self.microseconds.load(Ordering::Relaxed) as f64 / 1e6
    }

    /// Once the result is safe, or if the job can never succeed.
    pub fn discard(&self) -> Result<()> {
        self.store.delete_job(self.job)
    }
}

impl Checkpoints for StoredCheckpoints {
    fn load(&self, chunk: usize) -> Result<Option<Vec<Vec<u8>>>> {
        Ok(Some(self.store.checkpoint(self.job, chunk)?).filter(|parts| !parts.is_empty()))
    }

    fn save(&self, chunk: usize, parts: Vec<Vec<u8>>) -> Result<()> {
        self.store.save_checkpoint(self.job, chunk, &parts)
    }

    fn took(&self, time: Duration) {
        self.microseconds.fetch_add(time.as_micros() as u64, Ordering::Relaxed);
    }
}
