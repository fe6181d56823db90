//! Remembers which datasets a job's names stood for when it was added.
//!
//! A name can come to stand for other data: a dataset is deleted and uploaded again, a shared one is withdrawn, or a
//! project takes a shared one's name. An unfinished job must go on with what it was given, and a finished one must not
//! pass for the result of what the names stand for now.

use rusqlite::{Connection, OptionalExtension, params};
use serde::{Deserialize, Serialize};

use super::catalogue::entry_from_row;
use super::columns::JsonColumn;
use super::database::Store;
use super::entry::{DatasetEntry, DatasetKind};
use super::job_row::{JobId, no_such_job};
use super::project::{Project, VISIBLE_DATASETS, VISIBLE_JOBS};
use crate::error::{Error, Kind, Result};

/// An element of the column `jobs.inputs`.
#[derive(Serialize, Deserialize)]
pub struct RecordedInput {
    name: String,
    /// The dataset's id. A job from before the store had this column has none if its input had gone by then.
    dataset: Option<i64>,
    /// What [`Store::content_hash`] gave.
    content: Option<String>,
}

impl Store {
    pub(super) fn record_inputs(&self, inputs: &[DatasetEntry]) -> Result<Vec<RecordedInput>> {
        let record = |entry: &DatasetEntry| {
            let content = self.content_hash(entry)?;
            Ok(RecordedInput { name: entry.label.name.clone(), dataset: Some(entry.id), content })
        };
        inputs.iter().map(record).collect()
    }

    /// The datasets that an unfinished job holds, under the names by which it asked for them.
    pub fn held_inputs(&self, job: JobId) -> Result<Vec<DatasetEntry>> {
        let sql = "SELECT id, ?, kind, restricted, shared, summary, created FROM datasets WHERE id = ?";
        let mut entries = Vec::new();
        for RecordedInput { name, dataset, .. } in self.recorded_inputs(job)? {
            entries.extend(self.read(|db| Ok(db.query_row(sql, params![name, dataset], entry_from_row).optional()?))?);
        }
        Ok(entries)
    }

    /// The first of a job's input names that now stands for other data. One that stands for nothing has not changed.
    pub fn replaced_input(&self, job: JobId) -> Result<Option<String>> {
        for RecordedInput { name, dataset, content } in self.recorded_inputs(job)? {
            let Some(current) = self.find_entry(&name)? else { continue };
            let is_same = dataset == Some(current.id) || content.is_some() && content == self.content_hash(&current)?;
            if !is_same {
                return Ok(Some(name));
            }
        }
        Ok(None)
    }

    fn recorded_inputs(&self, job: JobId) -> Result<Vec<RecordedInput>> {
        let sql = format!("SELECT inputs FROM {VISIBLE_JOBS} WHERE id = ?2");
        let inputs =
            self.read(|db| Ok(db.query_row(&sql, params![self.project(), job.0], |row| row.get(0)).optional()?))?;
        inputs.map(|JsonColumn(inputs)| inputs).ok_or_else(|| no_such_job(job))
    }

    /// A hash of all that a job reads from a dataset. Reads and genomes have none, since their fingerprints do not
    /// cover their bytes.
    fn content_hash(&self, entry: &DatasetEntry) -> Result<Option<String>> {
        if DatasetKind::FILES.contains(&entry.label.kind) {
            return Ok(None);
        }
        let fingerprint = &entry.summary.fingerprint;
        Ok(Some(match self.read_kept_map(entry)? {
            Some(map) => format!("{fingerprint}+{:032x}", map.fingerprint()),
            None => fingerprint.clone(),
        }))
    }
}

/// Keeps a dataset in the store until the job ends.
pub fn hold_input(db: &Connection, project: &Project, job: JobId, input: &DatasetEntry) -> Result<()> {
    let sql = format!("REPLACE INTO job_inputs SELECT ?2, id FROM {VISIBLE_DATASETS} WHERE id = ?3");
    if db.execute(&sql, params![project, job.0, input.id])? == 0 {
        return Err(Error::new(Kind::NotFound, format!("{} has been deleted", input.label)));
    }
    Ok(())
}
