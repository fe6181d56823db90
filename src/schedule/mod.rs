//! Where and when a job's work runs: in the server's queue, over a shared folder, or on Slurm. Nothing here asks which
//! kind of job it has.

mod folder;
#[cfg(any(test, fuzzing))]
pub mod fuzzing;
mod number_ranges;
pub mod queue;
mod resumable_run;
mod slurm;
mod stored_checkpoints;

pub use folder::{PlanFolder, TaskLimits};
pub use resumable_run::run_resumably;
pub use slurm::{Executor, Slurm, SlurmOptions};
pub use stored_checkpoints::StoredCheckpoints;
