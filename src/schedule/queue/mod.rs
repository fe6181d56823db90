//! The server's jobs. The queue itself is in the store, so a new process goes on where the last one stopped.
//!
//! [`Queue`] takes a client's request, estimates its `demand`, and adds the job to the store. The `dispatcher` thread
//! asks the `policy` which waiting job may start, and gives each a thread on which the `worker` runs it, in this
//! process or on a `cluster`. They meet at the `board`, which lists the jobs that are running.

mod board;
mod cluster;
mod crashes;
mod demand;
mod dispatcher;
mod forecast;
mod giving_way;
mod idempotency;
mod job_menu;
mod job_queue;
mod labels;
mod limits;
mod locking;
mod memory;
mod policy;
mod progress_recorder;
mod request;
mod signals;
mod submitted_plans;
mod sweeps;
#[cfg(test)]
mod tests;
mod worker;

pub use cluster::Cluster;
pub use forecast::JobEstimate;
pub use job_menu::JobMenu;
pub use job_queue::Queue;
pub use labels::{JobLabel, JobLabels};
pub use limits::QueueLimits;
pub use memory::{MemoryLease, MemoryLedger};
pub use request::JobRequest;
pub use worker::stored_progress;
