//! What the store knows of a job. Its request, progress and report are JSON, which only a search looks into.

use std::fmt;
use std::str::FromStr;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::columns::variant_name;
use super::entry::DatasetEntry;
use super::project::Project;
use crate::error::{Error, Kind, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, ToSchema)]
pub struct JobId(pub(super) i64);

/// Who runs a job: the server's queue, or a command that was given `--db`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum JobRunner {
    Server,
    Command,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum JobState {
    Queued,
    Running,
    Paused,
    Succeeded,
    Failed,
    Cancelled,
}

/// A job that is to be added to the store.
pub struct NewJob<'a> {
    pub runner: JobRunner,
    /// A client's `Idempotency-Key`, or what tells one command line from another. A second job with the same project,
    /// runner and key is not added.
    pub key: Option<&'a str>,
    /// An earlier job that gives up the key to this one.
    pub supersedes: Option<JobId>,
    pub request: Value,
    /// The stored datasets that the job reads, which cannot be deleted until it ends.
    pub inputs: &'a [DatasetEntry],
    /// Whether the job is to make a cohort in the store.
    pub has_output: bool,
    /// The name of the cohort that the server is to make. Without one, a name is made from the job's id.
    pub output: Option<&'a str>,
    /// The estimated memory, in bytes.
    pub memory: u64,
    /// The estimated number of genotypes to work through.
    pub work: u64,
}

#[cfg(test)]
impl NewJob<'_> {
    /// A command's job without inputs or costs.
    pub fn bare() -> Self {
        Self {
            runner: JobRunner::Command,
            key: None,
            supersedes: None,
            request: serde_json::json!({}),
            inputs: &[],
            has_output: true,
            output: None,
            memory: 0,
            work: 0,
        }
    }
}

/// A job as it stands in the table `jobs`. [`NewJob`] describes the fields that it was added with.
#[derive(Clone, Debug)]
pub struct JobRow {
    pub id: JobId,
    pub project: Project,
    pub runner: JobRunner,
    pub request: Value,
    pub state: JobState,
    pub output: Option<String>,
    pub memory: u64,
    pub work: u64,
    /// How often the job has been moved to `Running`.
    pub(super) starts: u32,
    /// How often the server has died while the job ran, since the job last got further.
    pub crashes: u32,
    /// The job's progress as of its last step.
    pub progress: Option<Value>,
    pub error: Option<String>,
    pub created: Timestamp,
    /// When the job was first started.
    pub started: Option<Timestamp>,
    pub finished: Option<Timestamp>,
}

impl JobRow {
    /// How often the job has been started again.
    pub fn resumes(&self) -> u32 {
        self.starts.saturating_sub(1)
    }
}

impl JobState {
    pub const ALL: [Self; 6] =
        [Self::Queued, Self::Running, Self::Paused, Self::Succeeded, Self::Failed, Self::Cancelled];

    pub fn is_final(self) -> bool {
        matches!(self, Self::Succeeded | Self::Failed | Self::Cancelled)
    }
}

impl fmt::Display for JobState {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&variant_name(self))
    }
}

impl fmt::Display for JobId {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

impl FromStr for JobId {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        text.parse().map(Self).map_err(|_| no_such_job(text.escape_debug()))
    }
}

pub(super) fn no_such_job(id: impl fmt::Display) -> Error {
    Error::new(Kind::NotFound, format!("the store has no job {id}"))
}
