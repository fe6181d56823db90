//! Lists the server's jobs in a project, by their state, their time and what their requests say.

use jiff::Timestamp;
use rusqlite::params;
use serde::Serialize;

use super::columns::{EnumColumn, JsonColumn};
use super::database::Store;
use super::job_row::{JobId, JobRow, JobRunner, JobState};
use super::jobs::{JOB_COLUMNS, job_from_row};
use super::project::{VISIBLE_DATASETS, VISIBLE_JOBS};
use crate::error::Result;

/// A job is listed if it meets every condition that is given.
#[derive(Default)]
pub struct JobFilter {
    pub state: Option<JobState>,
    pub kind: Option<String>,
    /// The name of the job's `cohort`.
    pub cohort: Option<String>,
    /// The job read or made the dataset that has this name now.
    pub dataset: Option<String>,
    pub labels: Vec<WantedLabel>,
    /// The job was submitted in this second or later.
    pub since: Option<Timestamp>,
    /// The job was submitted before this second.
    pub until: Option<Timestamp>,
    /// Text in the name of an input or of the output, or in a label's value. The case of A to Z does not matter.
    pub search: Option<String>,
}

#[derive(Serialize)]
pub struct WantedLabel {
    pub key: String,
    /// Without one, any value will do.
    pub value: Option<String>,
}

impl JobFilter {
    pub fn in_state(state: JobState) -> Self {
        Self { state: Some(state), ..Self::default() }
    }
}

impl Store {
    /// Up to `limit` of the server's jobs that are older than the job `before`, newest first.
    pub fn jobs(&self, filter: &JobFilter, before: Option<JobId>, limit: u32) -> Result<Vec<JobRow>> {
        // The unary plus keeps SQLite from using an index on `runner`, so it walks the ids in order and need not sort.
        let sql = format!(
            "SELECT {JOB_COLUMNS} FROM {VISIBLE_JOBS}
             WHERE +runner = ?2 AND id < ?3
               AND (?5 IS NULL OR state = ?5)
               AND (?6 IS NULL OR request ->> 'kind' = ?6)
               AND (?7 IS NULL OR request ->> 'cohort' = ?7)
               AND (?8 IS NULL OR created >= ?8)
               AND (?9 IS NULL OR created < ?9)
               AND (?10 IS NULL OR instr(lower(output), lower(?10))
                    OR EXISTS (SELECT 1 FROM json_each(inputs) WHERE instr(lower(value ->> 'name'), lower(?10)))
                    OR EXISTS (SELECT 1 FROM json_each(request, '$.labels') WHERE instr(lower(value), lower(?10))))
               AND (?12 IS NULL OR (SELECT id FROM {VISIBLE_DATASETS} WHERE name = ?12) IN (
                   SELECT result UNION ALL SELECT value ->> 'dataset' FROM json_each(inputs)))
               AND NOT EXISTS (
                   SELECT 1 FROM json_each(?11) AS wanted WHERE NOT EXISTS (
                       SELECT 1 FROM json_each(request, '$.labels') AS label
                       WHERE label.key = wanted.value ->> 'key'
                         AND label.value = coalesce(wanted.value ->> 'value', label.value)))
             ORDER BY id DESC LIMIT ?4"
        );
        let values = params![
            self.project(),
            EnumColumn(JobRunner::Server),
            before.map_or(i64::MAX, |id| id.0),
            limit,
            filter.state.map(EnumColumn),
            filter.kind,
            filter.cohort,
            filter.since.map(Timestamp::as_second),
            filter.until.map(Timestamp::as_second),
            filter.search,
            JsonColumn(&filter.labels),
            filter.dataset,
        ];
        self.read(|db| {
            let mut select = db.prepare_cached(&sql)?;
            Ok(select.query_map(values, job_from_row)?.collect::<Result<_, _>>()?)
        })
    }
}
