//! What a kind of job must provide. The command line, the queue and the cluster know a job only through this.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Serialize, Serializer};
use serde_json::Value;

use super::bookmark::{Bookmark, BookmarkSink, ResultTallies, ResultTally};
use super::report::Report;
use super::settings::{Field, Settings};
use crate::error::Result;
use crate::genome::random::Seed;
use crate::genome::{Header, Interrupt};
use crate::inputs::{JobInputs, RegionReach};
use crate::pipeline::{CheckpointSlot, Control, JobCosts, Parts, Seal, Task, Tracker, WaveTimes, WindowSize};
use crate::study::{PlannedStudy, Study, StudyPlan};

/// How users meet a workflow: its name, its help and its options.
pub struct JobKind {
    /// The name of its command, and its `kind` in a request.
    pub name: &'static str,
    /// Its name on the dashboard.
    pub title: &'static str,
    pub about: &'static str,
    /// The help for the input that its command takes without a flag.
    pub input_help: &'static str,
    pub main_input: MainInput,
    pub needs_panel: bool,
    /// A job that writes none has only its report. It needs no output, no checkpoints and no cluster.
    pub writes_records: bool,
    /// The keys of those [`PARTICULAR_OPTIONS`](super::PARTICULAR_OPTIONS) that apply to it. Any other is left out of
    /// its help, and draws a warning.
    pub options: &'static [&'static str],
    /// The options that are an error and not a warning, each with its message.
    pub refused: &'static [(&'static str, &'static str)],
    /// The options whose help differs from the usual for this kind, each with its help.
    pub option_help: &'static [(&'static str, &'static str)],
    /// The FORMAT fields that it writes on request.
    pub fields: &'static [Field],
    /// Checks the settings, and fills in the defaults. Nothing later looks at the settings again.
    pub resolve: fn(&Settings) -> Result<Box<dyn Workflow>>,
    /// The word that a finished job's summary starts with, such as "Phased".
    pub done: &'static str,
    /// The line of that summary which only this kind has.
    pub summary: fn(&Report) -> Option<String>,
}

/// How the input that a command takes without a flag goes with `--reads`.
#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum MainInput {
    Required,
    InPlaceOfReads,
    OptionalWithReads,
}

/// The version of each method that a job uses. It rises whenever the method's records or its checkpoints change, so
/// that no result mixes two versions.
pub type MethodVersions = BTreeMap<String, u32>;

/// How far the reads of a job are to be read before it is planned.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reading {
    Whole,
    /// Only as far as checking the job and estimating its costs need.
    Outline,
}

/// A kind of job, with its options resolved. The methods stand in the order in which they are called.
pub trait Workflow: Send + Sync {
    /// The settings with every default filled in, for the report and the checkpoints' key.
    fn settings(&self) -> Settings;

    fn method_versions(&self) -> MethodVersions;

    /// If nothing is known of the job's size until it has begun, this gives the bytes to reserve for it.
    fn memory_if_size_unknown(&self, _inputs: &JobInputs) -> Option<u64> {
        None
    }

    /// What the job needs of its inputs beyond its region. Of a file with an index, no more is read.
    fn region_reach(&self) -> RegionReach {
        RegionReach::default()
    }

    /// Makes the study from the inputs, and refuses those that the workflow cannot use.
    fn study(&self, inputs: JobInputs, reading: Reading, interrupt: &Interrupt) -> Result<Study>;

    /// Cuts the study into windows. What only this workflow needs of a plan, its layout, it keeps for itself.
    fn plan(&mut self, study: Study) -> Result<PlannedStudy>;

    fn save_layout(&self) -> Value {
        Value::Null
    }

    /// Takes the place of [`Self::plan`] in a process that loads a saved plan.
    fn restore_layout(&mut self, _layout: Value) -> Result<()> {
        Ok(())
    }

    fn costs(&self, study: &Study, plan: &StudyPlan) -> Result<JobCosts>;

    /// Parts the work among processes, in the order of the windows.
    fn tasks(&self, study: &Study, plan: &StudyPlan) -> Vec<Task>;

    /// Leaves a task's result in its slots. Gives, for each slot, the steps that were restored from a checkpoint.
    fn run_task(&self, job: &RunningJob, task: &Task) -> Result<Vec<usize>>;

    /// How it writes its records, if it has any.
    fn writing(&self) -> Option<&dyn WritingWorkflow> {
        None
    }

    /// Takes the place of writing where only the findings are wanted: it makes those that planning could not.
    fn check(&self, _job: &RunningJob, _report: &mut Report) -> Result<()> {
        Ok(())
    }
}

/// How a workflow makes its result. Any run of windows can be written apart from the others, from a [`Bookmark`].
pub trait WritingWorkflow {
    fn header(&self, study: &Study) -> Header;

    /// Writes the records from a bookmark up to the window `end`, and does whatever the checkpoints do not hold of
    /// them. The tally goes on from the bookmark's.
    fn write(&self, job: &RunningJob, from: &Bookmark, end: usize, sink: &mut dyn BookmarkSink) -> Result<Written>;

    /// Gives what a window hands on to the next, from what it was handed. That costs far less than writing it.
    fn pass_over(&self, job: &RunningJob, window: usize, carried: &[Vec<u8>]) -> Result<Parts>;

    /// Whether a task's batches are needed only to write its window, so that the task which writes can do them.
    fn leaves_batches_to_writer(&self, _study: &Study, _task: &Task) -> bool {
        false
    }

    /// What [`Workflow::tasks`] will come to, as far as that can be told before any record is read.
    fn expected_tasks(&self, samples: usize, panel_samples: Option<usize>) -> ExpectedTasks;

    /// Fills in the report, once all records have been written.
    fn report(&self, study: &Study, tallies: &mut ResultTallies, report: &mut Report) -> Result<()>;

    /// Whether it writes some window in several stretches, with a bookmark after each.
    fn cuts_windows(&self) -> bool {
        false
    }

    /// Further lines for the result's header, which a later job will mark as those of an earlier one.
    fn header_notes(&self, _plan: &StudyPlan) -> Vec<String> {
        Vec::new()
    }

    /// Whether its records have the input's INFO, whose counts must then be made those of the result.
    fn keeps_input_info(&self) -> bool {
        false
    }
}

pub struct ExpectedTasks {
    pub window_size: WindowSize,
    /// Whether the windows are cut by the records of the panel or of the sites, and not by those of the cohort.
    pub cuts_given_sites: bool,
    /// Whether each window has a task for all samples at once.
    pub solves_windows: bool,
    /// The further tasks of each window, for some of its samples each.
    pub batch_tasks: usize,
}

/// What is left of some records once they are written.
pub struct Written {
    pub tally: ResultTally,
    pub times: WaveTimes,
}

/// All that a workflow is given while it runs.
pub struct RunningJob<'a> {
    pub study: &'a Study,
    pub plan: &'a StudyPlan,
    pub control: &'a Control<'a>,
    pub tracker: Tracker<'a>,
    pub key: u128,
}

impl<'a> RunningJob<'a> {
    /// `on_step` is told the steps taken and the steps in all.
    pub fn slot<'s>(&'s self, slot: usize, on_step: &'s dyn Fn(usize, usize)) -> CheckpointSlot<'s> {
        CheckpointSlot::new(self.control, Seal { job_key: self.key, slot }, on_step)
    }

    /// A window's seed follows from its position and not its number, so that a chromosome's result does not depend on
    /// what else is in the file.
    pub fn window_seed(&self, job_seed: u64, window: usize) -> Seed {
        Seed(job_seed).child(0).child(self.plan.windows[window].core.first as usize)
    }
}

impl JobKind {
    pub fn refusal_of(&self, option: &str) -> Option<&'static str> {
        self.refused.iter().find(|(refused, _)| *refused == option).map(|(_, message)| *message)
    }
}

impl PartialEq for JobKind {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl fmt::Debug for JobKind {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(self.name)
    }
}

impl Serialize for JobKind {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name)
    }
}
