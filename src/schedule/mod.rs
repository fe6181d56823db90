//! Where and when a job's work runs: in the server's queue, over a shared folder, or on Slurm. Nothing here asks which
//! kind of job it has.

mod command_job;
mod disk_check;
mod folder;
#[cfg(any(test, fuzzing))]
pub mod fuzzing;
mod number_ranges;
mod partial_result;
pub mod queue;
mod resumable_run;
mod slurm;
mod stored_checkpoints;

pub use command_job::{CommandJob, CommandPlan, discard_job};
pub use disk_check::JobDisks;
pub use folder::{FolderRequest, PlanFolder, TaskLimits, TaskOutcome};
pub use slurm::{Executor, Slurm, SlurmOptions};
