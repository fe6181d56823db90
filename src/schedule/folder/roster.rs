//! Says what each task of a plan does, and which others it needs.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::pipeline::{JobCosts, ResourceEstimate, Task};
use crate::workflows::{PlannedJob, turn_slots};

/// A task needs only tasks of the kinds before its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum TaskKind {
    /// It checks a piece of an input that stays in place, and keeps its sites and calls.
    Read,
    /// It plans the job from what those tasks have kept.
    Plan,
    /// It phases a window, and may impute it too.
    Solve,
    /// It imputes or calls some samples in a window.
    Batch,
    /// It decides which way round the haplotypes of each window of a chromosome go.
    Turn,
    /// It encodes a window's records as a part of the result.
    Write,
}

/// One piece of work on some windows.
#[derive(Clone, Serialize, Deserialize)]
pub struct Duty {
    pub kind: TaskKind,
    pub windows: Range<usize>,
    /// The workflow's work. In a duty of writing, it is the batches that are done on the way.
    pub task: Option<Task>,
}

/// Each task has one duty if the windows were known when the tasks were counted. Otherwise it may have more, or none.
#[derive(Serialize, Deserialize)]
pub struct DutyRoster {
    /// The key that seals the tasks' checkpoints.
    pub job_key: u128,
    pub by_task: Vec<Vec<Duty>>,
}

impl TaskKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Read => "read",
            Self::Plan => "plan",
            Self::Solve => "solve",
            Self::Batch => "batch",
            Self::Turn => "turn",
            Self::Write => "write",
        }
    }
}

impl Duty {
    /// Lists all the work of a job, with each duty after those that it needs.
    pub fn all_of(planned: &PlannedJob, writes_parts: bool) -> Result<Vec<Self>> {
        let windows = &planned.plan.windows;
        let mut duties = Vec::new();
        let mut writers_batches = vec![None; windows.len()];
        for task in planned.tasks() {
            if !writes_parts || !planned.leaves_batches_to_writer(&task)? {
                duties.push(Self::of_task(task));
                continue;
            }
            let mut batches = Task { solves_window: false, ..task };
            if task.solves_window {
                let solving = Task::whole_window(batches.window, planned.study.samples());
                batches.slots.retain(|slot| !solving.slots.contains(slot));
                duties.push(Self::of_task(solving));
            }
            writers_batches[task.window] = Some(batches);
        }
        if !writes_parts {
            return Ok(duties);
        }

        let mut first = 0;
        for of_chromosome in windows.chunk_by(|window, next| window.chromosome == next.chromosome) {
            if of_chromosome.len() > 1 {
                duties.push(Self { kind: TaskKind::Turn, windows: first..first + of_chromosome.len(), task: None });
            }
            first += of_chromosome.len();
        }
        for (window, task) in writers_batches.into_iter().enumerate() {
            duties.push(Self { kind: TaskKind::Write, windows: window..window + 1, task });
        }
        Ok(duties)
    }

    fn of_task(task: Task) -> Self {
        let kind = if task.solves_window { TaskKind::Solve } else { TaskKind::Batch };
        Self { kind, windows: task.window..task.window + 1, task: Some(task) }
    }

    /// The slots whose checkpoints it makes.
    pub fn slots(&self) -> Vec<usize> {
        match &self.task {
            Some(task) => task.slots.clone(),
            None if self.kind == TaskKind::Turn => turn_slots(&self.windows).collect(),
            None => Vec::new(),
        }
    }

    pub fn estimate(&self, costs: &JobCosts, threads: usize) -> ResourceEstimate {
        let of_task = self.task.as_ref().map(|task| costs.of_task(task, threads)).unwrap_or_default();
        match self.kind {
            TaskKind::Turn => costs.of_turning(self.windows.clone(), threads),
            TaskKind::Write => of_task.then(costs.of_writing(self.windows.clone(), threads)),
            _ => of_task,
        }
    }

    fn needs(&self, other: &Self) -> bool {
        other.kind < self.kind && other.windows.start < self.windows.end && self.windows.start < other.windows.end
    }
}

impl DutyRoster {
    pub fn one_duty_each(job_key: u128, duties: Vec<Duty>) -> Self {
        Self { job_key, by_task: duties.into_iter().map(|duty| vec![duty]).collect() }
    }

    /// Deals the duties out in runs, to tasks that were counted beforehand. `kinds` has those of the tasks, in order.
    pub fn dealt(job_key: u128, mut duties: Vec<Duty>, kinds: &[TaskKind]) -> Self {
        let mut by_task = vec![Vec::new(); kinds.len()];
        duties.sort_by_key(|duty| duty.kind);
        for alike in duties.chunk_by(|duty, next| duty.kind == next.kind) {
            // A study that proves to be phased has batches where solving was expected.
            let end = kinds.partition_point(|&kind| kind <= alike[0].kind);
            let first = kinds.partition_point(|&kind| kind < kinds[end - 1]);
            for (number, duty) in alike.iter().enumerate() {
                by_task[first + number * (end - first) / alike.len()].push(duty.clone());
            }
        }
        Self { job_key, by_task }
    }

    /// The other tasks whose results a task reads.
    pub fn needed_by(&self, task: usize) -> Vec<usize> {
        let is_needed = |other: &Duty| self.by_task[task].iter().any(|duty| duty.needs(other));
        (0..self.by_task.len()).filter(|&other| other != task && self.by_task[other].iter().any(is_needed)).collect()
    }

    pub fn slots_of(&self, task: usize) -> impl Iterator<Item = usize> {
        self.by_task[task].iter().flat_map(Duty::slots)
    }

    /// From the first window of a task to its last. It is empty if the task has no duty.
    pub fn windows_of(&self, task: usize) -> Range<usize> {
        let windows = || self.by_task[task].iter().map(|duty| &duty.windows);
        let start = windows().map(|windows| windows.start).min().unwrap_or(0);
        start..windows().map(|windows| windows.end).max().unwrap_or(0)
    }

    pub fn estimate(&self, task: usize, costs: &JobCosts, threads: usize) -> ResourceEstimate {
        let estimates = self.by_task[task].iter().map(|duty| duty.estimate(costs, threads));
        estimates.fold(ResourceEstimate::idle(), ResourceEstimate::then)
    }
}
