//! Makes, opens and removes a plan's folder. `work.rs` runs its tasks, and `join.rs` joins them.

use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use super::archive::{ArchiveName, ArchiveReader, ArchiveWriter};
use super::contents::{read_job, write_job};
use super::disk::{if_found, names_in, read_json, remove_if_found, write_json};
use super::file_names::{ARCHIVE, ESTIMATES, MANIFEST, belongs_to_plan, task_file};
use super::given_inputs::GivenInputs;
use super::in_place::{InPlacePlan, SettledContents};
use super::limits::{SettledEstimates, TaskLimits};
use super::manifest::{ArchiveContents, Manifest, PlanIdentity, TaskSummary};
use super::outline::JobOutline;
use super::roster::{Duty, DutyRoster, TaskKind};
use crate::error::{At, Error, Result};
use crate::formats::OutputFormat;
use crate::genome::Interrupt;
use crate::inputs::JobInputs;
use crate::pipeline::ResourceEstimate;
use crate::workflows::{Job, PlannedJob};

pub struct PlanFolder {
    /// The folder's absolute path.
    pub path: PathBuf,
    pub manifest: Manifest,
    /// There is none if the job was planned before the folder was made.
    pub(super) in_place: Option<InPlacePlan>,
    // A plan in place has these two only once its planning task is done.
    roster: OnceLock<DutyRoster>,
    settled_estimates: OnceLock<SettledEstimates>,
}

/// What a plan's folder is to be like.
#[derive(Clone, Copy)]
pub struct FolderRequest<'a> {
    pub path: &'a Path,
    pub limits: TaskLimits,
    /// With a format, the tasks write the result.
    pub format: Option<OutputFormat>,
}

/// What the plan's archive says of the tasks.
#[derive(Serialize, Deserialize)]
enum ArchivedTasks {
    Planned(DutyRoster),
    InPlace(InPlacePlan),
}

impl PlanFolder {
    /// If the folder has this plan already, the results of its tasks are kept. So are its estimates, which a user may
    /// have edited, if they are for as many threads.
    pub fn create(request: FolderRequest, planned: &PlannedJob, interrupt: &Interrupt) -> Result<Self> {
        let FolderRequest { path, limits, format } = request;
        let path = std::path::absolute(path)?;
        let identity = PlanIdentity::new(&planned.job, planned.key);
        let earlier_manifest = check_replaceable(&path, &identity)?;
        let roster = DutyRoster::one_duty_each(planned.key, Duty::all_of(planned, format.is_some())?);
        let estimates = SettledEstimates::new(planned, &roster, format, limits)?;
        let tasks = TaskSummary::of_roster(planned, &roster, &estimates.tasks);

        let mut archive = create_archive(&path)?;
        let contents = ArchiveContents {
            job: write_job(&mut archive, &path, planned, &[], interrupt)?,
            tasks: archive.write_value(&ArchivedTasks::Planned(roster))?,
        };
        archive.commit()?;
        let manifest = Manifest {
            identity,
            kind: planned.job.kind,
            settings: planned.job.settings.clone(),
            format: format.map(|format| format.name.to_owned()),
            threads: estimates.threads,
            tasks,
            join: estimates.join,
            contents,
            inputs: existing_files(planned.inputs.iter().map(|input| Path::new(&input.name))),
        };
        Self::publish(&path, manifest, earlier_manifest)
    }

    /// Does as [`Self::create`], but leaves it to tasks to read the inputs that stay in place, and to plan the job.
    pub fn create_in_place(
        request: FolderRequest,
        job: &Job,
        inputs: &JobInputs,
        interrupt: &Interrupt,
    ) -> Result<Self> {
        let FolderRequest { path, limits, format } = request;
        let path = std::path::absolute(path)?;
        let outline = JobOutline::new(job, inputs, format.is_some())?;
        let plan = InPlacePlan::new(inputs, &outline, limits)?;
        let identity = PlanIdentity::new(job, in_place_key(job, &plan));
        let earlier_manifest = check_replaceable(&path, &identity)?;
        let tasks = TaskSummary::of_kinds(&plan.kinds, outline.samples, |task| plan.first_estimate(task, &outline));
        let join = tasks[plan.planner()].estimate;
        let files_in_place = inputs.in_place.values().flat_map(|indexed| indexed.input.file_paths());
        let input_files = existing_files(inputs.names.iter().map(|(_, name)| name).chain(files_in_place));

        let mut archive = create_archive(&path)?;
        let given = GivenInputs::write(&mut archive, &path, inputs, job, interrupt)?;
        let contents = ArchiveContents {
            job: archive.write_value(&given)?,
            tasks: archive.write_value(&ArchivedTasks::InPlace(plan))?,
        };
        archive.commit()?;
        let manifest = Manifest {
            identity,
            kind: job.kind,
            settings: job.settings.clone(),
            format: format.map(|format| format.name.to_owned()),
            threads: limits.threads,
            tasks,
            join,
            contents,
            inputs: input_files,
        };
        Self::publish(&path, manifest, earlier_manifest)
    }

    fn publish(path: &Path, mut manifest: Manifest, earlier: Option<Manifest>) -> Result<Self> {
        if let Some(earlier) = earlier {
            manifest.keep_estimates(&earlier);
        }
        write_json(&path.join(MANIFEST), &manifest)?;
        Self::open(path)
    }

    pub fn open(path: &Path) -> Result<Self> {
        let path = std::path::absolute(path)?;
        let manifest = Manifest::read(&path)?;
        let job = manifest.job()?;
        let tasks = ArchiveReader::open(&path, ArchiveName::Plan)?.read_value(manifest.contents.tasks)?;
        let mut folder =
            Self { path, manifest, in_place: None, roster: OnceLock::new(), settled_estimates: OnceLock::new() };
        let (key, kinds) = match tasks {
            ArchivedTasks::Planned(roster) => {
                let roster = folder.roster.get_or_init(|| roster);
                (roster.job_key, roster.by_task.iter().flatten().map(|duty| duty.kind).collect())
            }
            ArchivedTasks::InPlace(plan) => {
                let plan = folder.in_place.insert(plan);
                (in_place_key(&job, plan), plan.kinds.clone())
            }
        };
        let manifest = &folder.manifest;
        let is_same_plan = manifest.identity.key == PlanIdentity::new(&job, key).key;
        let has_writers = kinds.contains(&TaskKind::Write);
        if !is_same_plan
            || has_writers != manifest.format.is_some()
            || !manifest.lists_kinds(&kinds)
            || manifest.threads == 0
        {
            return Err(changed_manifest_error(&folder.path));
        }
        Ok(folder)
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
        let settled = self.settled_estimates(number).and_then(|estimates| estimates.tasks.get(number));
        settled.copied().unwrap_or(self.manifest.tasks[number].estimate)
    }

    /// If a task comes after the one that plans the job, and that is done, this gives what it has estimated.
    pub(super) fn settled_estimates(&self, number: usize) -> Option<&SettledEstimates> {
        let planner = self.planner().filter(|&planner| planner < number)?;
        if self.settled_estimates.get().is_none() {
            let estimates = read_json(&task_file(&self.path, planner, ESTIMATES)).ok().flatten()?;
            self.settled_estimates.get_or_init(|| estimates);
        }
        self.settled_estimates.get()
    }

    /// The number of the task that plans the job, if one does.
    pub fn planner(&self) -> Option<usize> {
        self.in_place.as_ref().map(InPlacePlan::planner)
    }

    /// The files that no result may overwrite: those that the plan was made from, its manifest and its archive.
    pub fn protected_files(&self) -> impl Iterator<Item = PathBuf> + '_ {
        let plan_files = [MANIFEST, ARCHIVE].map(|name| self.path.join(name));
        self.manifest.inputs.iter().map(PathBuf::from).chain(plan_files)
    }

    /// Fails if an input that stays in place is no longer what it was.
    pub(super) fn check_inputs(&self) -> Result<()> {
        self.in_place.iter().flat_map(|plan| &plan.inputs).try_for_each(|placed| placed.input.check_unchanged())
    }

    /// The task that plans the job must be done, if there is one.
    pub(super) fn roster(&self) -> Result<&DutyRoster> {
        if let Some(roster) = self.roster.get() {
            return Ok(roster);
        }
        let archive = self.job_archive()?;
        let contents: SettledContents = archive.read_root(&self.manifest.task_key())?;
        let roster = archive.read_value(contents.roster)?;
        Ok(self.roster.get_or_init(|| roster))
    }

    /// Loads what some `windows` need of the job. The task that plans it must be done, if there is one.
    pub(super) fn planned_job(&self, windows: Range<usize>) -> Result<PlannedJob> {
        let archive = self.job_archive()?;
        let address = match self.in_place {
            Some(_) => archive.read_root::<SettledContents>(&self.manifest.task_key())?.job,
            None => self.manifest.contents.job,
        };
        let planned = read_job(&archive, &self.path, address, self.manifest.job()?, windows)?;
        if planned.key != self.roster()?.job_key {
            return Err(changed_manifest_error(&self.path));
        }
        Ok(planned)
    }

    fn job_archive(&self) -> Result<ArchiveReader> {
        ArchiveReader::open(&self.path, self.planner().map_or(ArchiveName::Plan, ArchiveName::Task))
    }
}

/// Stands in for the job's key, which is not known until the inputs have been read.
fn in_place_key(job: &Job, plan: &InPlacePlan) -> u128 {
    job.key(&[]) ^ plan.inputs_key
}

fn create_archive(folder: &Path) -> Result<ArchiveWriter> {
    fs::create_dir_all(folder).at(format_args!("cannot make {}", folder.display()))?;
    ArchiveWriter::create(folder, ArchiveName::Plan)
}

fn existing_files<'a>(names: impl Iterator<Item = &'a Path>) -> Vec<String> {
    let files = names.filter_map(|name| fs::canonicalize(name).ok());
    files.map(|file| file.to_string_lossy().into_owned()).collect()
}

/// Refuses a folder that holds another plan, or files of no plan. Gives its manifest, if it has this plan already.
fn check_replaceable(folder: &Path, identity: &PlanIdentity) -> Result<Option<Manifest>> {
    let manifest_path = folder.join(MANIFEST);
    let refuse =
        |cause: &str| Err(Error::input(format!("{cause}. Remove it, or choose another --dir")).at(folder.display()));
    match read_json::<PlanIdentity>(&manifest_path)? {
        Some(earlier) if earlier.key == identity.key => read_json(&manifest_path),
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
