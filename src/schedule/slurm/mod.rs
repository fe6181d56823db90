//! Runs a folder's tasks as Slurm job arrays. Only the folder says what is done. `squeue` says what may still run.

mod commands;
mod executor;
mod feeder;
mod hindrance;
mod ledger;
mod messages;
mod options;
mod process;
mod sbatch;
mod user_flags;
mod watch;

#[cfg(any(test, fuzzing))]
pub use commands::{parse_array_size, parse_statuses};
pub use executor::Slurm;
pub use options::{Executor, SlurmOptions};
