//! Numbers the jobs so that an id is unique in the store, and yet says nothing of other projects' jobs.
//!
//! Each project counts its own jobs, in a range of its own. The default project's range starts at 1. Any other's is
//! picked at random, since ranges given out in turn would tell how many projects came before.

use rusqlite::{Connection, OptionalExtension, params};

use super::job_row::JobId;
use super::project::Project;
use crate::error::{Error, Kind, Result};

/// Enough for a job every second for thirty years.
const IDS_PER_PROJECT: i64 = 1_000_000_000;

/// With so many ranges an id has at most 14 digits, which JavaScript and spreadsheets hold exactly.
const RANGES: u32 = 100_000;

/// Gives an id that no job has had.
pub fn next_job_id(db: &Connection, project: &Project) -> Result<JobId> {
    let sql = "UPDATE job_counters SET last_id = last_id + 1 WHERE project = ? RETURNING last_id";
    if let Some(id) = db.query_row(sql, [project], |row| row.get(0)).optional()? {
        return Ok(JobId(id));
    }
    let first_id = free_range(db)? * IDS_PER_PROJECT + 1;
    db.execute("INSERT INTO job_counters VALUES (?, ?)", params![project, first_id])?;
    Ok(JobId(first_id))
}

fn free_range(db: &Connection) -> Result<i64> {
    let mut find_user = db.prepare("SELECT 1 FROM job_counters WHERE last_id / ? = ?")?;
    for _ in 0..RANGES {
        let random = getrandom::u32().map_err(|error| Error::new(Kind::Io, format!("no random numbers: {error}")))?;
        let range = i64::from(random % RANGES);
        if !find_user.exists([IDS_PER_PROJECT, range])? {
            return Ok(range);
        }
    }
    Err(Error::input("the store has as many projects as it can number jobs for. Use one of those, or another store"))
}
