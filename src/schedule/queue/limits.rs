//! How much of the server its jobs may use.

use bytesize::ByteSize;

use crate::error::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct QueueLimits {
    /// The threads of each job. A separate pool keeps a small job's threads from taking up a large job's work.
    pub threads: usize,
    /// How many jobs run at once in their turn. Those that pass the queue are not counted.
    pub concurrent: usize,
    /// The bytes that the estimates of all running jobs may add up to.
    pub memory: u64,
    /// How many of a project's jobs may be unfinished before another is refused.
    pub unfinished: usize,
}

impl QueueLimits {
    /// Refuses a job whose bytes would not fit even if it ran alone.
    pub(super) fn check_memory(&self, job_memory: u64) -> Result<()> {
        if job_memory <= self.memory {
            return Ok(());
        }
        let needed = ByteSize(job_memory).display().si();
        let allowed = ByteSize(self.memory).display().si();
        Err(Error::input(format!(
            "the job needs about {needed} of memory, and the server allows {allowed}. Give it a shorter 'window', or raise the server's 'max_memory'"
        )))
    }
}
