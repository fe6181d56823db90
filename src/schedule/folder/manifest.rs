//! The file that tells users and schedulers what a plan's tasks are, and what each needs.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::archive::ArchiveAddress;
use super::disk::read_json;
use super::file_names::MANIFEST;
use crate::error::{Error, Kind, Result};
use crate::genome::Region;
use crate::pipeline::{ResourceEstimate, Task};
use crate::workflows::{Job, JobKind, MethodVersions, PlannedJob, SHARED_VERSION, Settings};

const VERSION: &str = env!("CARGO_PKG_VERSION");

/// The manifest is written last, so a folder that has one has a whole plan.
#[derive(Serialize, Deserialize)]
pub struct Manifest {
    #[serde(flatten)]
    pub(super) identity: PlanIdentity,
    pub kind: &'static JobKind,
    pub(super) settings: Settings,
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
    /// The core of the task's window.
    pub region: Region,
    /// The task's first and last sample, counted from 1.
    pub samples: [usize; 2],
    /// The task whose result this one needs.
    pub after: Option<usize>,
    /// The task needs only tasks of lower waves.
    #[serde(default)]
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

    pub(super) fn job(&self) -> Result<Job> {
        Job::new(self.kind, &self.settings)
    }
}

impl PlanIdentity {
    pub fn new(planned: &PlannedJob) -> Self {
        Self { version: VERSION.to_owned(), methods: planned.job.method_versions(), key: key_text(planned) }
    }

    pub fn is_of(&self, planned: &PlannedJob) -> bool {
        self.key == key_text(planned)
    }
}

fn key_text(planned: &PlannedJob) -> String {
    format!("{:032x}", planned.key)
}

impl TaskSummary {
    pub(super) fn new(planned: &PlannedJob, task: &Task, estimate: ResourceEstimate) -> Self {
        let window = &planned.plan.windows[task.window];
        let chromosome = planned.study.chromosome_name(window.chromosome).to_owned();
        Self {
            region: Region { chromosome, first: window.core.first, last: window.core.last },
            samples: [task.samples.start + 1, task.samples.end],
            after: task.after,
            wave: usize::from(task.after.is_some()),
            estimate,
        }
    }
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
