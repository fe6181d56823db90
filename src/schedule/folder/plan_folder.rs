//! Makes, opens and removes a plan's folder. `work.rs` runs and joins its tasks.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytesize::ByteSize;

use super::archive::{ArchiveReader, ArchiveWriter};
use super::contents::{read_job, write_job};
use super::disk::{if_found, names_in, read_json, remove_if_found, write_json};
use super::file_names::{ARCHIVE, MANIFEST, READ_COPIES, belongs_to_plan};
use super::manifest::{ArchiveContents, Manifest, PlanIdentity, TaskSummary};
use crate::error::{At, Error, Result};
use crate::genome::Interrupt;
use crate::pipeline::{JobCosts, ResourceEstimate, Task, first_within};
use crate::workflows::PlannedJob;

pub struct PlanFolder {
    /// The folder's absolute path.
    pub path: PathBuf,
    pub manifest: Manifest,
    archive: Arc<ArchiveReader>,
    pub(super) tasks: Vec<Task>,
}

/// The most that one task may use.
#[derive(Clone, Copy)]
pub struct TaskLimits {
    pub threads: usize,
    pub max_memory: Option<ByteSize>,
}

impl PlanFolder {
    /// If the folder has this plan already, the results of its tasks are kept. So are its estimates, which a user may
    /// have edited, if they are for as many threads.
    pub fn create(path: &Path, planned: &PlannedJob, limits: TaskLimits, interrupt: &Interrupt) -> Result<Self> {
        let path = std::path::absolute(path)?;
        let earlier_manifest = check_replaceable(&path, planned)?;
        let costs = planned.costs()?;
        let tasks = planned.tasks();
        let threads = most_threads_within(limits, &costs, &tasks)?;

        fs::create_dir_all(&path).at(format_args!("cannot make {}", path.display()))?;
        let mut archive = ArchiveWriter::create(&path.join(ARCHIVE))?;
        let contents = ArchiveContents {
            job: write_job(&mut archive, planned, &path.join(READ_COPIES), interrupt)?,
            tasks: archive.write_value(&tasks)?,
        };
        archive.commit()?;

        let summaries = match earlier_manifest {
            Some(earlier) if earlier.threads == threads && earlier.tasks.len() == tasks.len() => earlier.tasks,
            _ => tasks.iter().map(|task| TaskSummary::new(planned, task, costs.of_task(task, threads))).collect(),
        };
        let input_files = planned.inputs.iter().filter_map(|input| fs::canonicalize(&input.name).ok());
        let manifest = Manifest {
            identity: PlanIdentity::new(planned),
            kind: planned.job.kind,
            settings: planned.job.settings.clone(),
            threads,
            tasks: summaries,
            join: costs.of_joining(threads),
            contents,
            inputs: input_files.map(|file| file.to_string_lossy().into_owned()).collect(),
        };
        write_json(&path.join(MANIFEST), &manifest)?;
        Self::open(&path)
    }

    pub fn open(path: &Path) -> Result<Self> {
        let path = std::path::absolute(path)?;
        let manifest = Manifest::read(&path)?;
        let archive = Arc::new(ArchiveReader::open(&path.join(ARCHIVE))?);
        let tasks: Vec<Task> = archive.read_value(manifest.contents.tasks)?;
        let listed_dependencies = manifest.tasks.iter().map(|summary| summary.after);
        let lists_same_tasks = tasks.iter().map(|task| task.after).eq(listed_dependencies);
        if !lists_same_tasks || manifest.threads == 0 {
            return Err(changed_manifest_error(&path));
        }
        Ok(Self { path, manifest, archive, tasks })
    }

    /// Removes a plan's files, and the folder if that leaves it empty.
    pub fn remove(path: &Path) -> Result<()> {
        // The manifest goes first, so that a folder that is half removed is not taken for a plan.
        remove_if_found(&path.join(MANIFEST))?;
        for name in names_in(path)?.iter().filter(|name| belongs_to_plan(name)) {
            let entry = path.join(name);
            let removal = if entry.is_dir() { fs::remove_dir_all(&entry) } else { fs::remove_file(&entry) };
            if_found(removal).at(format_args!("cannot remove {}", entry.display()))?;
        }
        let _ = fs::remove_dir(path);
        Ok(())
    }

    /// What a task needs, as far as that is known by now.
    pub fn estimate(&self, number: usize) -> ResourceEstimate {
        self.manifest.tasks[number].estimate
    }

    /// The files that no result may overwrite: those that the plan was made from, its manifest and its archive.
    pub fn protected_files(&self) -> impl Iterator<Item = PathBuf> + '_ {
        let plan_files = [MANIFEST, ARCHIVE].map(|name| self.path.join(name));
        self.manifest.inputs.iter().map(PathBuf::from).chain(plan_files)
    }

    /// Loads what one `window` needs of the job, or without one, what all windows need.
    pub(super) fn planned_job(&self, window: Option<usize>) -> Result<PlannedJob> {
        let planned = read_job(&self.archive, self.manifest.contents.job, self.manifest.job()?, window)?;
        if !self.manifest.identity.is_of(&planned) {
            return Err(changed_manifest_error(&self.path));
        }
        Ok(planned)
    }
}

/// Finds the most threads with which every task, and the join, fits into the memory.
fn most_threads_within(limits: TaskLimits, costs: &JobCosts, tasks: &[Task]) -> Result<usize> {
    let peak_memory = |&threads: &usize| {
        let task_memories = tasks.iter().map(|task| costs.of_task(task, threads).memory);
        task_memories.fold(costs.of_joining(threads).memory, u64::max)
    };
    let max_memory = limits.max_memory.unwrap_or(ByteSize(u64::MAX));
    first_within(max_memory, (1..=limits.threads).rev(), peak_memory)
}

/// Refuses a folder that holds another plan, or files of no plan. Gives its manifest, if it has this plan already.
fn check_replaceable(folder: &Path, planned: &PlannedJob) -> Result<Option<Manifest>> {
    let manifest_path = folder.join(MANIFEST);
    let refuse =
        |cause: &str| Err(Error::input(format!("{cause}. Remove it, or choose another --dir")).at(folder.display()));
    match read_json::<PlanIdentity>(&manifest_path)? {
        Some(earlier) if earlier.is_of(planned) => read_json(&manifest_path),
        Some(_) => refuse("it holds a plan of other inputs or settings, or of another version"),
        None => match names_in(folder)?.iter().find(|name| !belongs_to_plan(name)) {
            Some(name) => refuse(&format!("it holds {}, which is no part of a plan", name.escape_debug())),
            None => Ok(None),
        },
    }
}

fn changed_manifest_error(folder: &Path) -> Error {
    let cause = "it has been changed in more than its estimates. Remove it, and plan again";
    Error::damaged(cause).at(folder.join(MANIFEST).display())
}
