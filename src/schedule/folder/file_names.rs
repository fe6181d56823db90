//! The names of all that a plan, its tasks and its executors put into a folder.

use std::path::{Path, PathBuf};

pub const MANIFEST: &str = "plan.json";
pub const ARCHIVE: &str = "plan.data";

/// The folder for copies of the reads that lie in a store.
pub const READ_COPIES: &str = "plan.reads";

/// The folder that has a folder for each task.
const TASKS: &str = "plan.chunks";

const SLURM: &str = "plan.slurm";

/// A task's receipt, which it writes after all of its results.
pub const DONE: &str = "done";

/// A task's latest progress.
pub const PROGRESS: &str = "progress";

/// The message of an error that running the task again cannot mend.
pub const REFUSAL: &str = "refusal";

/// The file that a process locks while it runs the task.
pub const LOCK: &str = "lock";

/// What a task that reads, plans or writes has made.
pub const TASK_ARCHIVE: &str = "data";

/// What the task that plans has estimated for the later ones.
pub const ESTIMATES: &str = "estimates.json";

/// How the name of a file starts while it is being written.
const TEMPORARY_PREFIX: &str = ".haploom-";

/// The path of one of a task's files.
pub fn task_file(folder: &Path, task: usize, name: &str) -> PathBuf {
    folder.join(format!("{TASKS}/{task}/{name}"))
}

/// The Slurm executor's part of a plan's folder, with its script, its ledger and the tasks' logs.
pub fn slurm_folder(folder: &Path) -> PathBuf {
    folder.join(SLURM)
}

/// Whether this is a name that a plan puts beside its manifest.
pub fn belongs_to_plan(name: &str) -> bool {
    [ARCHIVE, TASKS, READ_COPIES, SLURM].contains(&name) || name.starts_with(TEMPORARY_PREFIX)
}
