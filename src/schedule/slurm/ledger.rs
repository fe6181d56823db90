//! What has been submitted for a folder, and how it went. It is on disk, so that a new process can take over.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::commands::{self, SlurmListing, SlurmStatus};
use super::hindrance::Hindrance;
use crate::error::Result;
use crate::genome::Interrupt;
use crate::schedule::folder::{read_json, slurm_folder, write_json};

/// An array that sbatch did not confirm is looked out for so long. After that its MUNGE credential has expired.
const MAX_LATENESS: SignedDuration = SignedDuration::from_mins(5);

/// How long `scancel` is tried again while Slurm does not answer. Somebody is usually waiting for it.
const CANCEL_PATIENCE: Duration = Duration::from_secs(60);

#[derive(Default, Serialize, Deserialize)]
pub struct SlurmLedger {
    pub arrays: Vec<JobArray>,
    /// The arrays that no longer count, but of which Slurm may have tasks. `scancel` only sends a task a signal, and an
    /// array that seemed lost or refused may yet turn up.
    #[serde(default)]
    withdrawn: Vec<JobArray>,
    /// The setbacks of each task that has had any, by the task's number.
    pub setbacks: BTreeMap<usize, Setbacks>,
}

impl SlurmLedger {
    pub fn read(folder: &Path) -> Result<Self> {
        Ok(read_json(&ledger_path(folder))?.unwrap_or_default())
    }

    pub fn write(&self, folder: &Path) -> Result<()> {
        write_json(&ledger_path(folder), self)
    }

    pub fn setbacks_of(&self, task: usize) -> Setbacks {
        self.setbacks.get(&task).copied().unwrap_or_default()
    }

    pub fn has_accepted_array(&self) -> bool {
        self.arrays.iter().any(|array| array.accepted)
    }

    /// The names of all arrays that Slurm may have.
    pub fn array_names(&self) -> Vec<&str> {
        self.arrays.iter().chain(&self.withdrawn).map(|array| array.name.as_str()).collect()
    }

    /// Stops counting on an array, so that its tasks can be submitted again.
    pub fn set_aside(&mut self, name: &str) {
        for array in self.arrays.extract_if(.., |array| array.name == name) {
            self.withdrawn.push(JobArray { tasks: Vec::new(), noted: Timestamp::now(), ..array });
        }
    }

    /// As [`Self::try_withdraw`], but it waits a while for a Slurm that does not answer.
    pub fn withdraw(&mut self, folder: &Path) -> Result<()> {
        let started = Instant::now();
        loop {
            let Err(error) = self.try_withdraw(folder) else { return Ok(()) };
            if Hindrance::of(&error.to_string()) != Hindrance::Silence || started.elapsed() > CANCEL_PATIENCE {
                return Err(error);
            }
            std::thread::sleep(Duration::from_secs(1));
        }
    }

    /// Cancels what is pending or running, and gives whether all tasks are known to have ended. They keep their
    /// checkpoints, and get their retries back.
    pub fn try_withdraw(&mut self, folder: &Path) -> Result<bool> {
        if self.array_names().is_empty() && self.setbacks.values().all(|setbacks| setbacks.failures == 0) {
            return Ok(true);
        }
        while let Some(name) = self.arrays.last().map(|array| array.name.clone()) {
            commands::cancel(&name)?;
            self.set_aside(&name);
        }
        for setbacks in self.setbacks.values_mut() {
            setbacks.failures = 0;
        }
        let listing = commands::statuses(&self.array_names(), &Interrupt::default());
        let have_ended = listing.is_ok_and(|listing| self.follow_withdrawn(&listing));
        self.write(folder)?;
        Ok(have_ended)
    }

    /// Cancels the withdrawn arrays that have turned up, and forgets those that are over. Gives whether none of them
    /// has a task in Slurm.
    pub fn follow_withdrawn(&mut self, listing: &SlurmListing) -> bool {
        let mut have_ended = true;
        self.withdrawn.retain(|array| {
            if !listing.has_unended_task(&array.name) {
                return !array.accepted && Timestamp::now().duration_since(array.noted).abs() < MAX_LATENESS;
            }
            have_ended = false;
            if !array.accepted {
                // If this fails, the next listing has the array again.
                let _ = commands::cancel(&array.name);
            }
            true
        });
        have_ended
    }
}

fn ledger_path(folder: &Path) -> PathBuf {
    slurm_folder(folder).join("ledger.json")
}

/// A Slurm job array. It goes into the ledger before it is submitted, under a random name by which Slurm finds it
/// whatever happens in between.
#[derive(Clone, Serialize, Deserialize)]
pub struct JobArray {
    pub name: String,
    /// The number of the task that has index 0. Slurm bounds an array's indexes, and a plan may have more tasks.
    pub offset: usize,
    /// The numbers of the tasks that are not yet known to have ended.
    #[serde(rename = "chunks")]
    pub tasks: Vec<usize>,
    /// When the array went into the ledger, or was withdrawn.
    noted: Timestamp,
    /// Whether Slurm is known to have taken the array.
    pub accepted: bool,
    #[serde(default)]
    pub request: TaskRequest,
    /// When Slurm first listed its jobs without this array, if it is not known to have taken that.
    #[serde(skip)]
    pub missing_since: Option<Instant>,
}

/// What each task of an array asks for. An amount is `None` if one of the user's flags sets it.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct TaskRequest {
    pub mebibytes: Option<u64>,
    pub minutes: Option<u64>,
}

impl JobArray {
    pub fn new(name: String, offset: usize, tasks: Vec<usize>) -> Self {
        let request = TaskRequest::default();
        Self { name, offset, tasks, noted: Timestamp::now(), accepted: false, request, missing_since: None }
    }

    pub fn index_of(&self, task: usize) -> usize {
        task - self.offset
    }
}

/// How one task has failed so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Setbacks {
    /// The failures since the task last got further.
    pub failures: u32,
    /// The largest fraction of its work that the task had done at a failure.
    reached: f64,
    pub memory_doublings: u32,
    pub time_doublings: u32,
}

impl Setbacks {
    /// Counts a failure, and gives its cause in words. The end of the task's log tells the cause where Slurm has
    /// forgotten the task, or has no state for that cause.
    pub fn add_failure(&mut self, status: Option<&SlurmStatus>, log_tail: &str, reached: f64) -> String {
        const OUT_OF_MEMORY_SIGNS: [&str; 5] =
            ["oom-kill", "oom_kill", "exceeded memory limit", "exceeded virtual memory", "memory allocation of"];
        self.failures = if reached > self.reached { 1 } else { self.failures + 1 };
        self.reached = self.reached.max(reached);
        let state = status.map(|status| status.state.as_str());
        let log_tail = log_tail.to_ascii_lowercase();
        if state == Some("OUT_OF_MEMORY") || OUT_OF_MEMORY_SIGNS.iter().any(|sign| log_tail.contains(sign)) {
            self.memory_doublings += 1;
            "ran out of memory".to_owned()
        } else if state == Some("TIMEOUT") || log_tail.contains("due to time limit") {
            self.time_doublings += 1;
            "ran out of time".to_owned()
        } else if let Some(state) = state {
            format!("ended unfinished, as {state}")
        } else {
            "ended unfinished".to_owned()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ended_as(state: &str) -> SlurmStatus {
        SlurmStatus { state: state.to_owned(), reason: String::new() }
    }

    /// The setbacks of a task that ends in `state` after reaching each of these fractions of its work.
    fn after_failures(state: &str, fractions: &[f64]) -> Setbacks {
        let mut setbacks = Setbacks::default();
        for &reached in fractions {
            setbacks.add_failure(Some(&ended_as(state)), "", reached);
        }
        setbacks
    }

    #[test]
    fn a_task_gets_more_of_what_it_ran_out_of_even_if_slurm_has_forgotten_it() {
        let mut short_of_memory = after_failures("OUT_OF_MEMORY", &[0.0]);
        short_of_memory.add_failure(None, "Detected 1 oom_kill event in StepId=7", 0.0);
        assert_eq!(short_of_memory, Setbacks { failures: 2, memory_doublings: 2, ..Setbacks::default() });

        let mut short_of_time = after_failures("TIMEOUT", &[0.0]);
        short_of_time.add_failure(None, "*** JOB 7 CANCELLED DUE TO TIME LIMIT ***", 0.0);
        assert_eq!(short_of_time, Setbacks { failures: 2, time_doublings: 2, ..Setbacks::default() });

        assert_eq!(after_failures("NODE_FAIL", &[0.0]), Setbacks { failures: 1, ..Setbacks::default() });
    }

    #[test]
    fn getting_further_wipes_out_the_failures_before() {
        let expected = |failures| Setbacks { failures, reached: 0.2, ..Setbacks::default() };
        assert_eq!(after_failures("PREEMPTED", &[0.1, 0.1, 0.2]), expected(1));
        assert_eq!(after_failures("FAILED", &[0.2, 0.1, 0.2]), expected(3));
    }
}
