//! Runs a folder's tasks, and tells how they stand.

use std::fs::{self, File, TryLockError};
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::archive::{ArchiveAddress, ArchiveName, ArchiveReader, ArchiveWriter};
use super::checkpoint_files::CheckpointFiles;
use super::disk::{read_json, remove_if_found, write_json};
use super::file_names::{DONE, LOCK, PROGRESS, REFUSAL, task_file};
use super::plan_folder::PlanFolder;
use super::roster::TaskKind;
use crate::error::{At, Error, Kind, Result};
use crate::formats::PartWriter;
use crate::genome::Interrupt;
use crate::genome::codec::damaged;
use crate::pipeline::{CheckpointFault, Control, Progress, on_threads};
use crate::workflows::{PlannedJob, Report};

/// A task writes its progress no more often than this, to spare the shared file system.
const PROGRESS_INTERVAL: Duration = Duration::from_secs(1);

/// A process that finds another at its task asks so often whether that has ended. After the task's estimated time and
/// this much more, it takes the other for stuck and does the task itself.
const LOCK_INTERVAL: Duration = Duration::from_millis(50);
const LOCK_PATIENCE: Duration = Duration::from_secs(600);

/// What a task writes after all of its results, to say that it is done.
#[derive(Serialize, Deserialize)]
pub(super) struct TaskReceipt {
    /// The key of the plan that the task belongs to.
    key: String,
    pub seconds: f64,
    /// For each of the task's slots, the steps that it restored from a checkpoint.
    resumed_steps: Vec<usize>,
}

/// The root of a writing task's archive.
#[derive(Serialize, Deserialize)]
pub(super) struct WrittenPart {
    pub bytes: ArchiveAddress,
    pub summary: ArchiveAddress,
    pub tally: [ArchiveAddress; 2],
}

pub enum TaskOutcome {
    FinishedAlready,
    Finished,
    /// The task has planned the job, and this is what it found.
    Planned(Box<Report>),
}

impl PlanFolder {
    /// Does what is left of a task, and first of those that it needs.
    pub fn run_task(&self, number: usize, control: &Control) -> Result<TaskOutcome> {
        if number >= self.manifest.tasks.len() {
            let last = self.manifest.tasks.len() - 1;
            return Err(Error::usage(format!("the plan has no chunk {number}. Its chunks are 0 to {last}")));
        }
        let task_folder = self.task_file(number, "");
        fs::create_dir_all(&task_folder).at(format_args!("cannot make {}", task_folder.display()))?;
        remove_if_found(&self.task_file(number, REFUSAL))?;

        let outcome = self.attempt(number, control).or_else(|error| {
            if error.kind != Kind::Io {
                return Err(error);
            }
            // An earlier task whose result proved to be damaged has lost its receipt, and is now run again.
            self.run_undone(0..self.planner().map_or(0, |planner| number.min(planner + 1)), control)?;
            self.attempt(number, control)
        });
        // Trying again cannot mend the input, so an executor is told not to.
        if let Err(error) = &outcome
            && matches!(error.kind, Kind::Input | Kind::Usage | Kind::Damaged)
        {
            let _ = write_json(&self.task_file(number, REFUSAL), &error.to_string());
        }
        outcome
    }

    fn attempt(&self, number: usize, control: &Control) -> Result<TaskOutcome> {
        self.check_inputs()?;
        match self.planner() {
            Some(planner) if number < planner => {}
            Some(planner) if number == planner => self.run_undone(0..planner, control)?,
            planner => self.run_undone(planner, control)?,
        }
        if self.is_done(number) {
            if self.worst_fault(number)?.is_none() {
                return Ok(TaskOutcome::FinishedAlready);
            }
            remove_if_found(&self.task_file(number, DONE))?;
        }
        if self.has_duties(number) {
            self.run_undone(self.roster()?.needed_by(number), control)?;
        }
        let _lock = self.wait_for_lock(number, &control.interrupt)?;
        if self.is_done(number) {
            return Ok(TaskOutcome::FinishedAlready);
        }

        let started = Instant::now();
        let mut outcome = TaskOutcome::Finished;
        let mut resumed_steps = Vec::new();
        match self.in_place.as_ref().filter(|_| !self.has_duties(number)) {
            Some(plan) if number < plan.planner() => plan.read_piece(number, &self.path, &self.manifest, control)?,
            Some(plan) => outcome = TaskOutcome::Planned(plan.plan_job(&self.path, &self.manifest, control)?.into()),
            // Only the task that planned knows how many threads fit into the memory.
            None => match self.settled_estimates(number).map(|estimates| estimates.threads) {
                Some(threads) if threads < self.manifest.threads.min(rayon::current_num_threads()) => {
                    resumed_steps = on_threads(threads, || self.do_duties(number, control))?;
                }
                _ => resumed_steps = self.do_duties(number, control)?,
            },
        }
        let key = self.manifest.task_key();
        let receipt = TaskReceipt { key, seconds: started.elapsed().as_secs_f64(), resumed_steps };
        write_json(&self.task_file(number, DONE), &receipt)?;
        Ok(outcome)
    }

    /// Whether a task is one of the roster's, and not one that reads or plans.
    fn has_duties(&self, number: usize) -> bool {
        self.manifest.tasks[number].kind > TaskKind::Plan
    }

    fn run_undone(&self, tasks: impl IntoIterator<Item = usize>, control: &Control) -> Result<()> {
        for number in tasks.into_iter().filter(|&number| !self.is_done(number)) {
            self.run_task(number, &Control { on_progress: None, ..control.clone() })?;
        }
        Ok(())
    }

    /// Keeps two processes from doing one task at once. That would only waste time, so a file system without locks
    /// does no harm.
    fn wait_for_lock(&self, number: usize, interrupt: &Interrupt) -> Result<File> {
        let path = self.task_file(number, LOCK);
        let lock = File::create(&path).at(format_args!("cannot write {}", path.display()))?;
        let patience = LOCK_PATIENCE.saturating_add(Duration::from_secs(self.estimate(number).seconds));
        let started = Instant::now();
        while matches!(lock.try_lock(), Err(TryLockError::WouldBlock)) && started.elapsed() < patience {
            interrupt.check()?;
            std::thread::sleep(LOCK_INTERVAL);
        }
        Ok(lock)
    }

    /// Gives, for each of the task's slots, the steps that were restored.
    fn do_duties(&self, number: usize, control: &Control) -> Result<Vec<usize>> {
        let roster = self.roster()?;
        let duties = &roster.by_task[number];
        if duties.is_empty() {
            return Ok(Vec::new());
        }
        let planned = self.planned_job(roster.windows_of(number))?;
        let checkpoints = self.checkpoints_of(&roster.needed_by(number), Some(number))?;
        for slot in roster.slots_of(number) {
            if let Some(fault) = checkpoints.result_fault(slot, roster.job_key)?
                && fault != CheckpointFault::Missing
            {
                control.tell_of_restart(fault);
                checkpoints.discard_result(slot)?;
            }
        }
        let last_written = Mutex::new(None::<Instant>);
        let on_progress = |progress: Progress| {
            let progress = Progress { chunk: number, chunks: self.manifest.tasks.len(), ..progress };
            let mut last_written = last_written.lock().unwrap_or_else(PoisonError::into_inner);
            let is_due = last_written.is_none_or(|time| time.elapsed() >= PROGRESS_INTERVAL);
            // If the disk fails, the next checkpoint says so.
            if is_due && write_json(&self.task_file(number, PROGRESS), &progress).is_ok() {
                *last_written = Some(Instant::now());
            }
            control.tell_of_progress(progress);
        };
        let control = Control {
            checkpoints: Some(&checkpoints),
            on_progress: Some(&on_progress),
            most_windows: Some(1),
            ..control.clone()
        };

        if self.manifest.tasks[number].kind == TaskKind::Write {
            self.write_part(number, &planned, &control)?;
            // The part holds all that its batches did, in less room.
            roster.slots_of(number).try_for_each(|slot| checkpoints.discard_result(slot))?;
            return Ok(Vec::new());
        }
        let mut resumed_steps = Vec::new();
        for duty in duties {
            match &duty.task {
                Some(task) => resumed_steps.extend(planned.run_task(task, &control)?),
                None => planned.turn(duty.windows.clone(), &control)?,
            }
        }
        Ok(resumed_steps)
    }

    fn write_part(&self, number: usize, planned: &PlannedJob, control: &Control) -> Result<()> {
        let mut archive = ArchiveWriter::create(&self.path, ArchiveName::Task(number))?;
        let mut writer = PartWriter::new(&mut archive, self.manifest.format()?.ok_or_else(damaged)?);
        let tally = planned.write_windows(self.roster()?.windows_of(number), control, &mut writer)?;
        let summary = writer.finish()?;
        let [of_workflow, recounted] = tally.to_parts();
        let part = WrittenPart {
            bytes: archive.written_so_far(),
            summary: archive.write_bytes(&summary)?,
            tally: [archive.write_bytes(&of_workflow)?, archive.write_bytes(&recounted)?],
        };
        archive.commit_with_root(&part, &self.manifest.task_key())
    }

    /// The results of some `finished` tasks, and the checkpoints of one that is `running`.
    pub(super) fn checkpoints_of(&self, finished: &[usize], running: Option<usize>) -> Result<CheckpointFiles<'_>> {
        let roster = self.roster()?;
        let mut checkpoints = CheckpointFiles::new(&self.path, roster, finished, running);
        // Without the receipts, all steps would seem to have been resumed.
        for &number in finished {
            let resumed_steps = self.receipt(number).map(|receipt| receipt.resumed_steps).unwrap_or_default();
            checkpoints.resumed_steps.extend(roster.slots_of(number).zip(resumed_steps));
        }
        Ok(checkpoints)
    }

    /// Reads all of a task's results, and gives `None` if they are whole and have their receipt.
    pub(super) fn worst_fault(&self, number: usize) -> Result<Option<CheckpointFault>> {
        let mut worst = if self.is_done(number) { None } else { Some(CheckpointFault::Missing) };
        let archive_fault = || ArchiveReader::fault_of(&self.path, number, &self.manifest.task_key());
        match self.manifest.tasks[number].kind {
            TaskKind::Write if self.roster()?.by_task[number].is_empty() => {}
            TaskKind::Read | TaskKind::Plan | TaskKind::Write => worst = worst.max(archive_fault()?),
            TaskKind::Solve | TaskKind::Batch | TaskKind::Turn => {
                let roster = self.roster()?;
                let checkpoints = CheckpointFiles::new(&self.path, roster, &[number], None);
                for slot in roster.slots_of(number) {
                    worst = worst.max(checkpoints.result_fault(slot, roster.job_key)?);
                }
            }
        }
        Ok(worst)
    }

    /// Whether the task says that it is done. Its results are not checked.
    pub fn is_done(&self, number: usize) -> bool {
        self.receipt(number).is_some()
    }

    pub fn progress(&self, number: usize) -> Progress {
        read_json(&self.task_file(number, PROGRESS)).ok().flatten().unwrap_or_default()
    }

    /// Gives what a task's last run found wrong with the input, and forgets it.
    pub fn take_refusal(&self, number: usize) -> Option<Error> {
        let path = self.task_file(number, REFUSAL);
        let cause: String = read_json(&path).ok().flatten()?;
        let _ = remove_if_found(&path);
        Some(Error::input(cause))
    }

    /// A receipt that cannot be read, or is another plan's, counts as none.
    pub(super) fn receipt(&self, number: usize) -> Option<TaskReceipt> {
        let receipt: TaskReceipt = read_json(&self.task_file(number, DONE)).ok().flatten()?;
        (receipt.key == self.manifest.task_key()).then_some(receipt)
    }

    pub(super) fn task_file(&self, number: usize, name: &str) -> PathBuf {
        task_file(&self.path, number, name)
    }
}
