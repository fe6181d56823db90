//! Takes a plan's folder through Slurm to its result.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use bytesize::ByteSize;

use super::feeder::TaskFeeder;
use super::ledger::SlurmLedger;
use super::messages::SlurmMessages;
use super::sbatch::ArraySubmitter;
use super::user_flags::UserFlags;
use super::watch::TaskWatcher;
use crate::error::{At, Error, Kind, Result};
use crate::pipeline::{Control, Progress};
use crate::schedule::folder::{PlanFolder, TaskLimits, slurm_folder};
use crate::workflows::Report;

/// The tasks make up at least this share of a job's progress, and the join the rest.
const MIN_TASK_SHARE: f64 = 0.5;

/// A cancelled task may take so long to end. Slurm kills it after `KillWait`, which is 30 seconds unless changed.
const MAX_TIME_TO_END: Duration = Duration::from_secs(40);

/// The options for a cluster, with their defaults filled in.
#[derive(Clone, Debug, PartialEq)]
pub struct Slurm {
    /// The user's flags for `sbatch`.
    pub(super) flags: Vec<String>,
    /// The most threads that a task gets.
    pub(super) cpus: usize,
    /// How often a task is run again without getting further.
    pub(super) retries: u32,
    /// How long Slurm may fail to answer.
    pub(super) patience: Duration,
    /// Where the nodes find haploom.
    pub(super) program: PathBuf,
    /// No task asks for more memory than this.
    pub max_memory: Option<ByteSize>,
}

impl Slurm {
    pub fn task_limits(&self) -> TaskLimits {
        TaskLimits { threads: self.cpus, max_memory: self.max_memory.map(|memory| memory.0) }
    }

    /// Tells of the user's flags that have no effect.
    pub fn warnings(&self) -> Vec<String> {
        UserFlags::parse(&self.flags).warnings
    }

    /// Has Slurm run the tasks that are not done, and then calls `join`. After an interruption they go on, for another
    /// call to find or for [`Slurm::withdraw`] to cancel. `tell` hears of submissions and setbacks.
    pub fn run(
        &self,
        folder: &PlanFolder,
        control: &Control,
        tell: &dyn Fn(String),
        join: impl FnOnce(&Control) -> Result<Report>,
    ) -> Result<Report> {
        let submitter = ArraySubmitter::new(folder, &self.flags, &self.program, self.max_memory)?;
        let _lock = lock_folder(&folder.path)?;
        submitter.write_script()?;
        let messages = SlurmMessages::new(tell);
        let feeder = TaskFeeder::new(&folder.path, submitter, self.patience, &messages, &control.interrupt);

        let task_share = task_share_of_progress(folder);
        let on_task_progress = |progress: Progress| {
            control.tell_of_progress(Progress { fraction: task_share * progress.fraction, ..progress });
        };
        let watcher = TaskWatcher::new(folder, feeder, self.retries, self.patience, &messages)?;
        watcher.run_until_done(&control.interrupt, &on_task_progress)?;

        let on_join_progress = |progress: Progress| {
            let fraction = task_share + (1.0 - task_share) * progress.fraction;
            control.tell_of_progress(Progress { fraction, ..progress });
        };
        join(&Control { on_progress: Some(&on_join_progress), ..control.clone() })
    }

    /// Cancels whatever is pending or running for a folder.
    pub fn withdraw(folder: &Path) -> Result<()> {
        SlurmLedger::read(folder)?.withdraw(folder)
    }

    /// As [`Self::withdraw`], but without waiting for a Slurm that does not answer. Gives whether all tasks have ended.
    pub fn try_withdraw(folder: &Path) -> Result<bool> {
        SlurmLedger::read(folder)?.try_withdraw(folder)
    }

    /// Cancels a folder's tasks, and removes it if none of them can write to it any more. Gives whether it did.
    pub fn try_remove(folder: &Path) -> Result<bool> {
        if !Self::try_withdraw(folder)? {
            return Ok(false);
        }
        PlanFolder::remove(folder)?;
        Ok(true)
    }

    /// Cancels a folder's tasks, waits a while for their end, and removes it.
    pub fn remove(folder: &Path) -> Result<()> {
        let started = Instant::now();
        while started.elapsed() < MAX_TIME_TO_END {
            if let Ok(true) = Self::try_remove(folder) {
                return Ok(());
            }
            std::thread::sleep(Duration::from_secs(1));
        }
        Self::withdraw(folder)?;
        PlanFolder::remove(folder)
    }
}

/// Keeps other processes from submitting the folder's tasks, for as long as the returned file is open.
fn lock_folder(folder: &Path) -> Result<File> {
    let slurm_folder = slurm_folder(folder);
    fs::create_dir_all(&slurm_folder).at(slurm_folder.display())?;
    let lock = File::create(slurm_folder.join("lock")).at(slurm_folder.display())?;
    // Other errors pass, since some shared file systems have no locks. Two watchers waste time, and spoil nothing.
    if let Err(TryLockError::WouldBlock) = lock.try_lock() {
        return Err(Error::new(Kind::Busy, "another process is running its chunks").at(folder.display()));
    }
    Ok(lock)
}

fn task_share_of_progress(folder: &PlanFolder) -> f64 {
    let task_seconds: f64 = folder.manifest.tasks.iter().map(|task| task.estimate.seconds as f64).sum();
    // The added second keeps the divisor above zero.
    let total_seconds = task_seconds + folder.manifest.join.seconds as f64 + 1.0;
    (task_seconds / total_seconds).max(MIN_TASK_SHARE)
}
