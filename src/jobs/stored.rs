//! Keeps a job's checkpoints in the store.

use super::{Checkpoints, Job};
use crate::error::Result;
use crate::store::{Entry, JobId, NewJob, Runner, Store};

pub struct StoredCheckpoints {
    pub store: Store,
    pub job: JobId,
}

impl StoredCheckpoints {
    /// For a command line. It finds what an earlier run with the same inputs and settings left.
    pub fn of_command(store: &Store, job: &Job, inputs: &[Entry]) -> Result<Self> {
        let key = format!("{:032x}", job.key());
        let request = serde_json::json!({ "kind": job.kind, "cohort": job.input.name() });
        let new =
            NewJob { runner: Runner::Command, key: Some(&key), request, inputs, output: None, memory: 0, work: 0 };
        Ok(Self { store: store.clone(), job: store.add_job(&new)?.id })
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
}
