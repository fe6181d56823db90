//! How much of the disk each project takes, and the store as a whole. The doc comments here are also the text of
//! `/openapi.json`.

use serde::Serialize;
use utoipa::ToSchema;

use super::all_projects::AllProjects;
use super::database::Store;
use super::pages::PageBytes;
use super::project::{Project, VISIBLE_JOBS};
use super::read_only::with_suffix;
use crate::error::Result;

#[derive(Serialize, ToSchema)]
#[schema(as = Usage)]
pub struct DiskUsage {
    /// In order of name.
    pub projects: Vec<ProjectUsage>,
    /// Only for those who may see every project.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub store: Option<StoreUsage>,
}

#[derive(Serialize, ToSchema)]
pub struct ProjectUsage {
    pub project: Project,
    /// What the project takes in the store's file: the sum of the three sizes below.
    pub bytes: u64,
    /// A shared dataset counts for the project that shares it.
    pub datasets: u64,
    /// The pages of its datasets, with those of uploads and results that are being written.
    pub dataset_bytes: u64,
    pub jobs: u64,
    /// The checkpoints of its unfinished jobs.
    pub checkpoint_bytes: u64,
    /// Its jobs' reports and requests.
    pub report_bytes: u64,
}

#[derive(Serialize, ToSchema)]
pub struct StoreUsage {
    /// The size of the store's files: the sum of the projects' `bytes` and of the three sizes below.
    pub bytes: u64,
    /// The write-ahead log and its index, less what has yet to be moved from there into the file.
    pub log_bytes: u64,
    /// Pages that are not in use, and have not yet been given back to the file system.
    pub free_bytes: u64,
    /// Indexes and tokens, and deleted datasets that are still being removed or that a job still holds.
    pub other_bytes: u64,
}

impl Store {
    /// The use of this handle's project alone.
    pub fn disk_usage(&self) -> Result<DiskUsage> {
        Ok(DiskUsage { projects: vec![self.project_usage()?], store: None })
    }

    fn project_usage(&self) -> Result<ProjectUsage> {
        // A deleted dataset is left out even while it is still there, or its size would tell that a job holds it.
        let sql = format!(
            "SELECT count(name), coalesce(sum(disk_bytes), 0),
                    (SELECT count(*) FROM {VISIBLE_JOBS}),
                    (SELECT coalesce(sum(length(bytes)), 0) FROM checkpoints
                     WHERE job IN (SELECT id FROM {VISIBLE_JOBS} WHERE finished IS NULL)),
                    (SELECT coalesce(sum(octet_length(request) + coalesce(octet_length(report), 0)), 0)
                     FROM {VISIBLE_JOBS} LEFT JOIN reports ON job = id)
             FROM datasets WHERE project = ?1 AND (name IS NOT NULL OR summary IS NULL)"
        );
        let counts: (i64, i64, i64, i64, i64) =
            self.read(|db| Ok(db.query_row(&sql, [self.project()], |row| row.try_into())?))?;
        let [datasets, dataset_bytes, jobs, checkpoint_bytes, report_bytes] =
            <[i64; 5]>::from(counts).map(i64::cast_unsigned);
        Ok(ProjectUsage {
            project: self.project().clone(),
            bytes: dataset_bytes + checkpoint_bytes + report_bytes,
            datasets,
            dataset_bytes,
            jobs,
            checkpoint_bytes,
            report_bytes,
        })
    }
}

impl AllProjects<'_> {
    pub fn disk_usage(self) -> Result<DiskUsage> {
        let projects: Vec<ProjectUsage> = self.stores()?.iter().map(Store::project_usage).collect::<Result<_>>()?;
        let project_bytes: u64 = projects.iter().map(|project| project.bytes).sum();
        let pages = self.0.read(PageBytes::of)?;
        let file_size = |suffix| with_suffix(self.0.path(), suffix).metadata().map_or(0, |metadata| metadata.len());
        let bytes: u64 = ["", "-wal", "-shm"].map(file_size).iter().sum();
        let store = StoreUsage {
            bytes,
            log_bytes: bytes.saturating_sub(pages.used + pages.free),
            free_bytes: pages.free,
            other_bytes: pages.used.saturating_sub(project_bytes),
        };
        Ok(DiskUsage { projects, store: Some(store) })
    }
}
