//! What a request that comes again with its `Idempotency-Key` is answered with.
//!
//! The key stands for a result, and not for a row in the store. If the earlier job can no longer give the result of the
//! request as it reads today, the job is run again and the key passes to the new one.

use super::request::JobRequest;
use crate::error::{Error, Result};
use crate::store::{JobId, JobRow, JobRunner, JobState, Store};

/// What a project has done with a key.
pub enum KeyUse {
    Unused,
    /// This job is still the answer.
    Answered(Box<JobRow>),
    Outdated(OutdatedJob),
}

/// A job that has a key, and is no longer a true answer to its request.
pub struct OutdatedJob {
    pub id: JobId,
    /// The clause that says why, such as "whose output has been deleted".
    cause: String,
}

impl KeyUse {
    /// Fails if the key was used for another request.
    pub fn find(store: &Store, key: &str, request: &JobRequest) -> Result<Self> {
        let Some(job) = store.job_with_key(JobRunner::Server, key)? else { return Ok(Self::Unused) };
        check_same_request(&job, request)?;
        let cause = if let Some(name) = store.replaced_input(job.id)? {
            format!("whose input '{name}' has been replaced since")
        } else if job.state == JobState::Succeeded && job.output.is_some() && store.job_result(job.id)?.is_none() {
            "whose output has been deleted".to_owned()
        } else {
            return Ok(Self::Answered(Box::new(job)));
        };
        Ok(Self::Outdated(OutdatedJob { id: job.id, cause }))
    }
}

impl OutdatedJob {
    /// Adds to the refusal of the new job why there had to be one.
    pub fn explain(&self, refusal: Error) -> Error {
        let Self { id, cause } = self;
        refusal.at(format_args!("the Idempotency-Key was used for job {id}, {cause}, and it cannot be run again"))
    }
}

pub fn check_same_request(job: &JobRow, request: &JobRequest) -> Result<()> {
    // Both requests go through JSON, so that they are compared in the form in which they are stored.
    if JobRequest::parse(job.request.clone())? != JobRequest::parse(request.to_json()?)? {
        let cause = format!("the Idempotency-Key was used for job {}, whose request is another. Use a new key", job.id);
        return Err(Error::input(cause));
    }
    Ok(())
}
