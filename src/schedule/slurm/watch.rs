//! Submits the tasks that are ready, and follows them until all are done.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use super::commands::{self, SlurmListing, SlurmStatus};
use super::feeder::TaskFeeder;
use super::ledger::SlurmLedger;
use super::messages::SlurmMessages;
use crate::error::{Error, Kind, Result};
use crate::formats::FileLocation;
use crate::genome::Interrupt;
use crate::pipeline::Progress;
use crate::schedule::folder::{PlanFolder, slurm_folder};

/// The wait between two questions to Slurm is a tenth of the time so far, within these bounds.
const MIN_POLL_INTERVAL: Duration = Duration::from_secs(1);
const MAX_POLL_INTERVAL: Duration = Duration::from_secs(60);

/// An array that sbatch did not confirm is awaited for the patience divided by this, which is 15 seconds by default.
const IN_FLIGHT_TIMES_PER_PATIENCE: u32 = 60;

/// A task's receipt is awaited for the patience divided by this, which is 90 seconds by default. NFS may remember for
/// 60 seconds (`acdirmax`) that a file was absent.
const HIDING_TIMES_PER_PATIENCE: u32 = 10;

/// How much of the end of a failed task's log is searched for the cause.
const LOG_TAIL_BYTES: usize = 4096;

pub struct TaskWatcher<'a> {
    folder: &'a PlanFolder,
    feeder: TaskFeeder<'a>,
    retries: u32,
    /// How long Slurm may fail to answer.
    patience: Duration,
    messages: &'a SlurmMessages<'a>,
    ledger: SlurmLedger,
    tasks: Vec<WatchedTask>,
    /// The task that was last seen to get further.
    latest_task: usize,
}

/// What a task's files said when they were last read.
struct WatchedTask {
    is_done: bool,
    progress: Progress,
    /// Since when the task may have succeeded, though its receipt is not to be seen.
    hidden_since: Option<Instant>,
}

/// A task that ended without its result.
struct FailedTask<'a> {
    number: usize,
    /// This is `None` if Slurm has forgotten the task.
    status: Option<&'a SlurmStatus>,
    log_name: String,
}

impl<'a> TaskWatcher<'a> {
    pub fn new(
        folder: &'a PlanFolder,
        feeder: TaskFeeder<'a>,
        retries: u32,
        patience: Duration,
        messages: &'a SlurmMessages<'a>,
    ) -> Result<Self> {
        let task_count = folder.manifest.tasks.len();
        let read_task = |number| WatchedTask {
            is_done: folder.is_done(number),
            progress: folder.progress(number),
            hidden_since: None,
        };
        let tasks = (0..task_count).map(read_task).collect();
        let mut ledger = SlurmLedger::read(&folder.path)?;
        for array in &mut ledger.arrays {
            array.tasks.retain(|&number| number < task_count);
        }
        Ok(Self { folder, feeder, retries, patience, messages, ledger, tasks, latest_task: 0 })
    }

    pub fn run_until_done(mut self, interrupt: &Interrupt, on_progress: &dyn Fn(Progress)) -> Result<()> {
        let started = Instant::now();
        let mut silent_since = None;
        loop {
            match commands::statuses(&self.ledger.array_names(), interrupt) {
                Ok(listing) => {
                    silent_since = None;
                    if let Err(error) = self.act_on(&listing) {
                        interrupt.check()?;
                        return Err(self.give_up(error));
                    }
                }
                Err(error) => {
                    interrupt.check()?;
                    if silent_since.get_or_insert_with(Instant::now).elapsed() > self.patience {
                        return Err(error);
                    }
                    self.messages.tell_once(format!("waiting for Slurm: {error}"));
                }
            }
            on_progress(self.overall_progress());
            if self.tasks.iter().all(|task| task.is_done) {
                return Ok(());
            }
            interrupt.sleep((started.elapsed() / 10).clamp(MIN_POLL_INTERVAL, MAX_POLL_INTERVAL))?;
        }
    }

    /// Cancels the tasks, unless Slurm has long failed to take any. A later run then finds whatever it has.
    fn give_up(&mut self, error: Error) -> Error {
        if !self.feeder.is_out_of_patience()
            && let Err(error) = self.ledger.withdraw(&self.folder.path)
        {
            self.messages.tell(error.to_string());
        }
        error
    }

    fn act_on(&mut self, listing: &SlurmListing) -> Result<()> {
        self.ledger.follow_withdrawn(listing);
        self.settle_unconfirmed(listing);
        self.strike_out_ended(listing)?;
        self.handle_obstacles(listing)?;
        let ready = self.ready_tasks();
        self.feeder.submit(&mut self.ledger, ready)
    }

    /// Finds out whether the arrays that sbatch did not confirm have reached Slurm. The tasks of one that has not are
    /// submitted again, without losing a retry.
    fn settle_unconfirmed(&mut self, listing: &SlurmListing) {
        let max_time_in_flight = self.patience / IN_FLIGHT_TIMES_PER_PATIENCE;
        let mut lost_names = Vec::new();
        for array in self.ledger.arrays.iter_mut().filter(|array| !array.accepted) {
            if array.tasks.iter().any(|&number| listing.get(&array.name, array.index_of(number)).is_some()) {
                array.accepted = true;
                self.feeder.renew_patience();
            } else if array.missing_since.get_or_insert_with(Instant::now).elapsed() > max_time_in_flight {
                lost_names.push(array.name.clone());
            }
        }
        for name in lost_names {
            self.ledger.set_aside(&name);
        }
    }

    /// Takes the tasks that have ended out of the ledger. The `listing` is from before their files are read, so a task
    /// that ends in between is not taken for failed.
    fn strike_out_ended(&mut self, listing: &SlurmListing) -> Result<()> {
        let mut failures = Vec::new();
        let mut has_changed = false;
        let mut arrays = std::mem::take(&mut self.ledger.arrays);
        for array in &mut arrays {
            let mut unended = Vec::new();
            for &number in &array.tasks {
                let index = array.index_of(number);
                let status = listing.get(&array.name, index);
                if status.is_some_and(SlurmStatus::is_pending) {
                    unended.push(number);
                    continue;
                }
                self.read_files_of(number);
                if self.tasks[number].is_done {
                    continue;
                }
                let may_be_running = status.map_or(!array.accepted, |status| !status.has_ended());
                if may_be_running || self.awaits_receipt(number, status) {
                    unended.push(number);
                } else {
                    failures.push(FailedTask { number, status, log_name: format!("{}-{index}.log", array.name) });
                }
            }
            has_changed |= unended.len() < array.tasks.len();
            array.tasks = unended;
        }
        arrays.retain(|array| !array.tasks.is_empty());
        self.ledger.arrays = arrays;

        for failure in &failures {
            self.record_failure(failure)?;
        }
        if has_changed {
            self.ledger.write(&self.folder.path)?;
        }
        Ok(())
    }

    fn read_files_of(&mut self, number: usize) {
        let task = &mut self.tasks[number];
        let progress = self.folder.progress(number);
        if progress.fraction > task.progress.fraction {
            task.progress = progress;
            self.latest_task = number;
        }
        task.is_done = self.folder.is_done(number);
    }

    /// Whether a task that has ended may have succeeded, with the file system yet to show it. One that Slurm has
    /// forgotten has more likely failed, so it is awaited only if it could not be run again.
    fn awaits_receipt(&mut self, number: usize, status: Option<&SlurmStatus>) -> bool {
        let hidden_since = &mut self.tasks[number].hidden_since;
        let may_have_succeeded = match status {
            Some(status) => status.state == "COMPLETED",
            None => hidden_since.is_some() || self.ledger.setbacks_of(number).failures >= self.retries,
        };
        let max_hiding_time = self.patience / HIDING_TIMES_PER_PATIENCE;
        if may_have_succeeded && hidden_since.get_or_insert_with(Instant::now).elapsed() < max_hiding_time {
            self.messages.tell_once("waiting for the file system to show what the chunks have written".to_owned());
            return true;
        }
        *hidden_since = None;
        false
    }

    fn handle_obstacles(&mut self, listing: &SlurmListing) -> Result<()> {
        let mut obstacles = BTreeSet::new();
        for array in &self.ledger.arrays {
            let statuses = array.tasks.iter().filter_map(|&number| listing.get(&array.name, array.index_of(number)));
            obstacles.extend(statuses.filter_map(SlurmStatus::obstacle).map(|reason| (array.name.clone(), reason)));
        }
        for (array_name, reason) in obstacles {
            self.messages.tell_once(format!("Slurm keeps chunks waiting: {reason}"));
            self.feeder.take_back_if_too_large(&mut self.ledger, &array_name, reason)?;
        }
        Ok(())
    }

    /// Gives an error if the task is not to be tried again.
    fn record_failure(&mut self, failure: &FailedTask) -> Result<()> {
        let number = failure.number;
        if let Some(refusal) = self.folder.take_refusal(number) {
            return Err(refusal);
        }
        let log_path = slurm_folder(&self.folder.path).join(&failure.log_name);
        let length_and_tail = FileLocation::Path(log_path.clone()).length_and_tail(LOG_TAIL_BYTES).ok();
        let log_tail = length_and_tail.map(|(_, tail)| String::from_utf8_lossy(&tail).into_owned());

        let reached = self.tasks[number].progress.fraction;
        let setbacks = self.ledger.setbacks.entry(number).or_default();
        let cause = setbacks.add_failure(failure.status, log_tail.as_deref().unwrap_or_default(), reached);
        if setbacks.failures <= self.retries {
            self.messages.tell(format!("chunk {number} {cause}, and is run again"));
            return Ok(());
        }
        let clue = match log_tail {
            Some(tail) => {
                let last_line = tail.trim_end().lines().last().unwrap_or_default();
                format!("{} ends with '{last_line}'", log_path.display())
            }
            None => format!("It left no log, so the nodes may not see {}", self.folder.path.display()),
        };
        Err(Error::new(Kind::Io, format!("chunk {number} {cause}, and has no retries left. {clue}")))
    }

    /// Lists the tasks of the first unfinished wave that are neither done nor submitted.
    fn ready_tasks(&self) -> Vec<usize> {
        let wave_of = |number: usize| self.folder.manifest.tasks[number].wave;
        let unfinished = (0..self.tasks.len()).filter(|&number| !self.tasks[number].is_done);
        let current_wave = unfinished.clone().map(wave_of).min();
        let submitted: BTreeSet<usize> = self.ledger.arrays.iter().flat_map(|array| &array.tasks).copied().collect();
        unfinished.filter(|&number| Some(wave_of(number)) == current_wave && !submitted.contains(&number)).collect()
    }

    /// The fraction is the mean of the tasks' fractions, weighted by their estimated times.
    fn overall_progress(&self) -> Progress {
        let mut seconds_done = 0.0;
        let mut total_seconds = 0.0;
        for (task, summary) in self.tasks.iter().zip(&self.folder.manifest.tasks) {
            let seconds = summary.estimate.seconds.max(1) as f64;
            let fraction = if task.is_done { 1.0 } else { task.progress.fraction };
            seconds_done += seconds * fraction;
            total_seconds += seconds;
        }
        Progress {
            fraction: seconds_done / total_seconds,
            chunk: self.latest_task,
            chunks: self.tasks.len(),
            ..self.tasks[self.latest_task].progress
        }
    }
}
