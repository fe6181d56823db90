//! The file that tells users and schedulers what a plan's tasks are, and what each needs.

use std::collections::BTreeSet;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::archive::ArchiveAddress;
use super::disk::read_json;
use super::file_names::MANIFEST;
use super::roster::{DutyRoster, TaskKind};
use crate::error::{Error, Kind, Result};
use crate::formats::OutputFormat;
use crate::genome::Region;
use crate::genome::codec::damaged;
use crate::pipeline::ResourceEstimate;
use crate::workflows::{Job, JobKind, MethodVersions, PlannedJob, SHARED_VERSION, Settings};

const VERSION: &str = env!("CARGO_PKG_VERSION");

/// The manifest is written last, so a folder that has one has a whole plan.
#[derive(Serialize, Deserialize)]
pub struct Manifest {
    #[serde(flatten)]
    pub(super) identity: PlanIdentity,
    pub kind: &'static JobKind,
    pub(super) settings: Settings,
    /// The format that the tasks write the result in, if they do.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) format: Option<String>,
    /// The number of threads that the estimates are for.
    pub threads: usize,
    #[serde(rename = "chunks")]
    pub tasks: Vec<TaskSummary>,
    /// What it takes to join the tasks' results.
    pub join: ResourceEstimate,
    pub(super) contents: ArchiveContents,
    /// The files that the plan was made from, which no result may overwrite.
    pub(super) inputs: Vec<String>,
}

/// The part of a manifest that every version writes alike, so that any other can tell whose plan it is.
#[derive(Serialize, Deserialize)]
pub struct PlanIdentity {
    /// The version of haploom that made the plan. Any other can run it, if its methods are the same.
    version: String,
    #[serde(default)]
    methods: MethodVersions,
    /// The job's key, in hexadecimal.
    pub key: String,
}

/// A task, as users see it.
#[derive(Serialize, Deserialize)]
pub struct TaskSummary {
    pub kind: TaskKind,
    /// The cores of the task's windows, unless it is left to a task to cut them.
    pub region: Option<Region>,
    /// The task's first and last sample, counted from 1.
    pub samples: [usize; 2],
    /// The last of the tasks whose results this one needs.
    pub after: Option<usize>,
    /// The task needs only tasks of lower waves.
    pub wave: usize,
    #[serde(flatten)]
    pub estimate: ResourceEstimate,
}

/// Where the two values lie from which all else in the archive is reached. In JSON it is an array.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(from = "[ArchiveAddress; 2]", into = "[ArchiveAddress; 2]")]
pub struct ArchiveContents {
    pub job: ArchiveAddress,
    pub tasks: ArchiveAddress,
}

impl Manifest {
    /// Refuses a plan that was made with other versions of the methods.
    pub(super) fn read(folder: &Path) -> Result<Self> {
        let path = folder.join(MANIFEST);
        let no_plan =
            || Error::new(Kind::NotFound, "it holds no plan. Make one with 'haploom plan'").at(folder.display());
        let identity: PlanIdentity = read_json(&path)?.ok_or_else(no_plan)?;
        let other_methods = || {
            let cause = format!(
                "it was planned by haploom {}, whose methods are not those of this {VERSION}. Use that, or plan again",
                identity.version
            );
            Error::input(cause).at(folder.display())
        };
        // The shared version covers the layout of the rest of the manifest, so it is looked at first.
        if identity.methods.get("shared") != Some(&SHARED_VERSION) {
            return Err(other_methods());
        }
        let manifest: Self = read_json(&path)?.ok_or_else(no_plan)?;
        if manifest.job()?.method_versions() != identity.methods {
            return Err(other_methods());
        }
        Ok(manifest)
    }

    pub(super) fn format(&self) -> Result<Option<OutputFormat>> {
        let named = |name| OutputFormat::for_command_line(name).ok_or_else(|| damaged().at(MANIFEST));
        self.format.as_deref().map(named).transpose()
    }

    /// Whether its tasks are of these kinds, and in their waves.
    pub(super) fn lists_kinds(&self, kinds: &[TaskKind]) -> bool {
        self.tasks.iter().map(|task| (task.kind, task.wave)).eq(kinds.iter().copied().zip(waves(kinds)))
    }

    /// Marks the tasks' receipts and archives. If the job is planned again for another format, those count for nothing,
    /// while its checkpoints stay good.
    pub(super) fn task_key(&self) -> String {
        format!("{}{}", self.identity.key, self.format.as_deref().unwrap_or_default())
    }

    /// Takes over the estimates of an earlier manifest of the job, which a user may have edited.
    pub(super) fn keep_estimates(&mut self, earlier: &Self) {
        // A task that solves does more if it leaves nothing to one that writes.
        if earlier.threads != self.threads || (earlier.format.is_some() && self.format.is_none()) {
            return;
        }
        for (task, earlier) in self.tasks.iter_mut().zip(&earlier.tasks) {
            if task.kind == earlier.kind {
                task.estimate = earlier.estimate;
            }
        }
    }

    pub(super) fn job(&self) -> Result<Job> {
        Job::new(self.kind, &self.settings)
    }
}

impl PlanIdentity {
    pub fn new(job: &Job, job_key: u128) -> Self {
        let key = format!("{job_key:032x}");
        Self { version: VERSION.to_owned(), methods: job.method_versions(), key }
    }
}

impl TaskSummary {
    /// Each task of the roster must have one duty.
    pub(super) fn of_roster(planned: &PlannedJob, roster: &DutyRoster, estimates: &[ResourceEstimate]) -> Vec<Self> {
        let windows = &planned.plan.windows;
        let duties = || roster.by_task.iter().flatten();
        let waves = waves(&Vec::from_iter(duties().map(|duty| duty.kind)));
        let mut latest_on_window = vec![None; windows.len()];
        let mut summaries = Vec::new();
        for (number, duty) in duties().enumerate() {
            let first = &windows[duty.windows.start];
            let last = &windows[duty.windows.end - 1];
            let chromosome = planned.study.chromosome_name(first.chromosome).to_owned();
            let task = duty.task.as_ref().filter(|_| duty.kind < TaskKind::Turn);
            let samples = task.map_or(0..planned.study.samples(), |task| task.samples.clone());
            summaries.push(Self {
                kind: duty.kind,
                region: Some(Region { chromosome, first: first.core.first, last: last.core.last }),
                samples: [samples.start + 1, samples.end],
                after: task.map_or(latest_on_window[duty.windows.end - 1], |task| task.after),
                wave: waves[number],
                estimate: estimates[number],
            });
            latest_on_window[duty.windows.clone()].fill(Some(number));
        }
        summaries
    }

    /// For tasks whose windows are not known yet. Their `kinds` are in order.
    pub(super) fn of_kinds(
        kinds: &[TaskKind],
        samples: usize,
        estimate: impl Fn(usize) -> ResourceEstimate,
    ) -> Vec<Self> {
        let summary = |(number, (&kind, wave))| {
            let after = kinds.partition_point(|&other| other < kind).checked_sub(1);
            Self { kind, region: None, samples: [1, samples], after, wave, estimate: estimate(number) }
        };
        kinds.iter().zip(waves(kinds)).enumerate().map(summary).collect()
    }
}

/// Each kind of task that a plan has is a wave.
fn waves(kinds: &[TaskKind]) -> Vec<usize> {
    let present = BTreeSet::from_iter(kinds);
    kinds.iter().map(|kind| present.iter().filter(|&&other| other < kind).count()).collect()
}

impl From<[ArchiveAddress; 2]> for ArchiveContents {
    fn from([job, tasks]: [ArchiveAddress; 2]) -> Self {
        Self { job, tasks }
    }
}

impl From<ArchiveContents> for [ArchiveAddress; 2] {
    fn from(contents: ArchiveContents) -> Self {
        [contents.job, contents.tasks]
    }
}
