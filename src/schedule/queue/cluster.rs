//! The queue's jobs on a cluster. Each has a folder, which outlives the server and says what has been submitted.

use std::fs::{self, DirBuilder};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use xxhash_rust::xxh3::xxh3_64;

use super::sweeps::FolderSweeps;
use crate::error::{At, Kind, Result};
use crate::pipeline::{CheckpointFault, Control};
use crate::schedule::{FolderRequest, PlanFolder, Slurm};
use crate::store::{JobId, JobRow, JobState, Store};
use crate::workflows::PlannedJob;

#[derive(Clone, Debug, PartialEq)]
pub struct Cluster {
    pub slurm: Slurm,
    /// The directory for the jobs' folders. The nodes see it under the same path.
    pub shared_dir: PathBuf,
}

/// The folders of one store's jobs in a cluster's shared directory.
pub struct ClusterFolders {
    store: Store,
    cluster: Cluster,
    /// How the name of each folder starts. It has a hash of the store's path, since stores may share a directory.
    name_prefix: String,
    pub sweeps: FolderSweeps,
}

impl ClusterFolders {
    pub fn new(store: &Store, cluster: Cluster) -> Self {
        for warning in cluster.slurm.warnings() {
            tracing::warn!("{warning}");
        }
        let store_hash = xxh3_64(store.path().as_os_str().as_encoded_bytes());
        let name_prefix = format!("store-{store_hash:016x}-job-");
        Self { store: store.clone(), cluster, name_prefix, sweeps: FolderSweeps::default() }
    }

    pub fn slurm(&self) -> &Slurm {
        &self.cluster.slurm
    }

    /// Opens the folder of an earlier run, if there is one that can be used.
    pub fn open(&self, job: &JobRow, control: &Control) -> Result<Option<PlanFolder>> {
        let path = self.path_of(job);
        let task_limits = self.slurm().task_limits();
        match PlanFolder::open(&path) {
            Ok(folder) if folder.manifest.threads == task_limits.threads => return Ok(Some(folder)),
            // Its estimates are for another number of threads. Planning again keeps the tasks' results.
            Ok(_) => {}
            Err(error) if error.kind == Kind::Io && path.exists() => return Err(error),
            Err(error) => {
                control.tell_of_restart(match error.kind {
                    Kind::Input => CheckpointFault::Foreign,
                    Kind::Damaged => CheckpointFault::Damaged,
                    _ => CheckpointFault::Missing,
                });
                Slurm::remove(&path)?;
            }
        }
        Ok(None)
    }

    pub fn create(&self, job: &JobRow, planned: &PlannedJob, control: &Control) -> Result<PlanFolder> {
        let path = self.path_of(job);
        // Only its owner may read the folder, since it will hold genotypes, and perhaps a restricted panel's.
        let created = DirBuilder::new().recursive(true).mode(0o700).create(&path);
        created.at(format_args!("cannot make {}", path.display()))?;
        // The result goes into the store, which only this process may open, so the tasks do not write it.
        let request = FolderRequest { path: &path, limits: self.slurm().task_limits(), format: None };
        PlanFolder::create(request, planned, &control.interrupt)
    }

    /// Until the queue closes, cancels the tasks of paused jobs and removes the folders of those that have ended. Each
    /// sweep goes by the store and the folders alone, so it also does whatever an earlier sweep or server could not.
    pub fn keep_sweeping(&self) {
        self.sweeps.repeat(|| self.sweep());
    }

    fn sweep(&self) {
        let Ok(listing) = fs::read_dir(&self.cluster.shared_dir) else { return };
        for entry in listing.flatten() {
            if let Some(id) = self.job_of_folder(&entry.file_name().to_string_lossy())
                && let Err(error) = self.sweeps.unless_in_use(id, || self.clear_folder(id, &entry.path()))
            {
                tracing::warn!(job = %id, %error, "cannot clear the job from the cluster yet");
            }
        }
    }

    fn clear_folder(&self, id: JobId, path: &Path) -> Result<()> {
        match self.store.all_projects().store_of_job(id).and_then(|store| store.job(id)) {
            Ok(job) if self.path_of(&job) == path => match job.state {
                JobState::Queued | JobState::Running => Ok(()),
                JobState::Paused => Slurm::try_withdraw(path).map(drop),
                _ => Slurm::try_remove(path).map(drop),
            },
            // While the store cannot answer, the folder may still be needed.
            Err(error) if error.kind != Kind::NotFound => Ok(()),
            // The job has been deleted, or its number is now another job's.
            _ => Slurm::try_remove(path).map(drop),
        }
    }

    /// The name ends in the job's time, since a store that is put back from a backup gives out its later numbers again.
    fn path_of(&self, job: &JobRow) -> PathBuf {
        self.cluster.shared_dir.join(format!("{}{}-{}", self.name_prefix, job.id, job.created.as_second()))
    }

    fn job_of_folder(&self, folder_name: &str) -> Option<JobId> {
        let id_and_time = folder_name.strip_prefix(&self.name_prefix)?;
        id_and_time.split('-').next()?.parse().ok()
    }
}
