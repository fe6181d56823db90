//! Jobs and their states. What a job does is opaque here: its request, progress and report are JSON.

use std::{fmt, str::FromStr};

use jiff::Timestamp;
use rusqlite::{Connection, OptionalExtension, Row, params};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::catalogue::check_free;
use super::columns::{Json, Time, Word, word};
use super::database::Survives;
use super::{DatasetWriter, Entry, Store};
use crate::error::{Error, Kind, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, ToSchema)]
pub struct JobId(pub(super) i64);

/// Who runs a job: the server's queue, or a command that was given `--db`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Runner {
    Server,
    Command,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum JobState {
    Queued,
    Running,
    Paused,
    Succeeded,
    Failed,
    Cancelled,
}

pub struct NewJob<'a> {
    pub runner: Runner,
    /// A second job with the same key is not added.
    pub key: Option<&'a str>,
    pub request: Value,
    /// The stored datasets that it reads.
    pub inputs: &'a [Entry],
    /// The name of the cohort that the server is to make, if not one made up from the job's number.
    pub output: Option<&'a str>,
    pub memory: u64,
    pub work: u64,
}

#[derive(Clone, Debug)]
pub struct JobRow {
    pub id: JobId,
    pub runner: Runner,
    pub request: Value,
    pub state: JobState,
    pub output: Option<String>,
    pub memory: u64,
    pub work: u64,
    starts: u32,
    /// How often the server has died while it ran, since it last got further.
    pub crashes: u32,
    pub progress: Option<Value>,
    pub error: Option<String>,
    pub created: Timestamp,
    pub started: Option<Timestamp>,
    pub finished: Option<Timestamp>,
}

impl JobRow {
    pub fn resumes(&self) -> u32 {
        self.starts.saturating_sub(1)
    }
}

impl JobState {
    pub const ALL: [Self; 6] =
        [Self::Queued, Self::Running, Self::Paused, Self::Succeeded, Self::Failed, Self::Cancelled];

    pub fn is_final(self) -> bool {
        matches!(self, Self::Succeeded | Self::Failed | Self::Cancelled)
    }
}

impl fmt::Display for JobState {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&word(self))
    }
}

impl fmt::Display for JobId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl FromStr for JobId {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        text.parse().map(Self).map_err(|_| no_job(text.escape_debug()))
    }
}

fn no_job(id: impl fmt::Display) -> Error {
    Error::new(Kind::NotFound, format!("the store has no job {id}"))
}

const SELECT: &str =
    "SELECT id, runner, request, state, output, memory, work, starts, progress, error, created, started,
                      finished, crashes FROM jobs";

fn job(row: &Row) -> rusqlite::Result<JobRow> {
    let time = |column| Ok::<_, rusqlite::Error>(row.get::<_, Option<Time>>(column)?.map(|time| time.0));
    let (id, Word(runner), Json(request), Word(state), output) = row.try_into()?;
    Ok(JobRow {
        id: JobId(id),
        runner,
        request,
        state,
        output,
        memory: row.get::<_, i64>("memory")?.cast_unsigned(),
        work: row.get::<_, i64>("work")?.cast_unsigned(),
        starts: row.get("starts")?,
        crashes: row.get("crashes")?,
        progress: row.get::<_, Option<Json<Value>>>("progress")?.map(|json| json.0),
        error: row.get("error")?,
        created: row.get::<_, Time>("created")?.0,
        started: time("started")?,
        finished: time("finished")?,
    })
}

fn by_id(db: &Connection, id: JobId) -> Result<JobRow> {
    db.prepare_cached(&format!("{SELECT} WHERE id = ?"))?.query_row([id.0], job).optional()?.ok_or_else(|| no_job(id))
}

fn by_key(db: &Connection, runner: Runner, key: Option<&str>) -> Result<Option<JobRow>> {
    let mut select = db.prepare_cached(&format!("{SELECT} WHERE runner = ? AND key = ?"))?;
    Ok(select.query_row(params![Word(runner), key], job).optional()?)
}

fn free_name(db: &Connection, id: JobId) -> Result<String> {
    let mut name = format!("job-{id}");
    for attempt in 2.. {
        match check_free(db, &name) {
            Err(error) if error.kind == Kind::NameInUse => name = format!("job-{id}.{attempt}"),
            outcome => {
                outcome?;
                break;
            }
        }
    }
    Ok(name)
}

/// A job that ends gives up its inputs and its checkpoints.
fn set_state(db: &Connection, id: JobId, state: JobState, error: Option<&str>) -> Result<()> {
    let sql = "UPDATE jobs SET state = ?2, error = ?3, starts = starts + ?4,
                   crashes = iif(state = 'paused', 0, crashes),
                   started = coalesce(started, iif(?4, unixepoch(), NULL)), finished = iif(?5, unixepoch(), NULL)
               WHERE id = ?1";
    db.execute(sql, params![id.0, Word(state), error, state == JobState::Running, state.is_final()])?;
    if state.is_final() {
        db.execute("DELETE FROM job_inputs WHERE job = ?", [id.0])?;
        db.execute("DELETE FROM checkpoints WHERE job = ?", [id.0])?;
    }
    Ok(())
}

impl Store {
    /// Adds a queued job, or finds the one that has its key.
    pub fn add_job(&self, new: &NewJob) -> Result<JobRow> {
        let survives = if new.runner == Runner::Server { Survives::PowerCut } else { Survives::Kill };
        self.write(survives, |db| {
            if let Some(earlier) = by_key(db, new.runner, new.key)? {
                return Ok(earlier);
            }
            let state = if new.runner == Runner::Server { JobState::Queued } else { JobState::Running };
            let (memory, work) = (new.memory.cast_signed(), new.work.cast_signed());
            db.execute(
                "INSERT INTO jobs (runner, key, request, state, memory, work) VALUES (?, ?, ?, ?, ?, ?)",
                params![Word(new.runner), new.key, Json(&new.request), Word(state), memory, work],
            )?;
            let id = JobId(db.last_insert_rowid());
            if new.runner == Runner::Server {
                let name = new
                    .output
                    .map_or_else(|| free_name(db, id), |name| check_free(db, name).map(|()| name.to_owned()))?;
                db.execute("UPDATE jobs SET output = ? WHERE id = ?", params![name, id.0])?;
            }
            for input in new.inputs {
                let sql = "REPLACE INTO job_inputs SELECT ?, id FROM datasets WHERE id = ? AND name IS NOT NULL";
                if db.execute(sql, [id.0, input.id])? == 0 {
                    return Err(Error::new(Kind::NotFound, format!("{} has been deleted", input.label)));
                }
            }
            by_id(db, id)
        })
    }

    pub fn job(&self, id: JobId) -> Result<JobRow> {
        self.read(|db| by_id(db, id))
    }

    pub fn job_with_key(&self, runner: Runner, key: &str) -> Result<Option<JobRow>> {
        self.read(|db| by_key(db, runner, Some(key)))
    }

    /// The server's jobs, newest first, from before the job `before`.
    pub fn jobs(&self, state: Option<JobState>, before: Option<JobId>, limit: u32) -> Result<Vec<JobRow>> {
        self.read(|db| {
            let sql = format!(
                "{SELECT} WHERE +runner = ? AND state = coalesce(?, state) AND id < ? ORDER BY id DESC LIMIT ?"
            );
            let values = params![Word(Runner::Server), state.map(Word), before.map_or(i64::MAX, |id| id.0), limit];
            Ok(db.prepare_cached(&sql)?.query_map(values, job)?.collect::<Result<_, _>>()?)
        })
    }

    /// Of any runner, oldest first.
    pub fn unfinished_jobs(&self) -> Result<Vec<JobRow>> {
        self.read(|db| {
            let sql = format!("{SELECT} INDEXED BY unfinished_jobs WHERE finished IS NULL ORDER BY id");
            Ok(db.prepare_cached(&sql)?.query_map([], job)?.collect::<Result<_, _>>()?)
        })
    }

    /// Of the server.
    pub fn count_unfinished_jobs(&self) -> Result<u32> {
        let sql = "SELECT count(*) FROM jobs INDEXED BY unfinished_jobs WHERE finished IS NULL AND runner = ?";
        self.read(|db| Ok(db.prepare_cached(sql)?.query_row([Word(Runner::Server)], |row| row.get(0))?))
    }

    pub fn count_jobs(&self, state: JobState) -> Result<u32> {
        let sql = "SELECT count(*) FROM jobs WHERE runner = ? AND state = ?";
        self.read(|db| Ok(db.query_row(sql, params![Word(Runner::Server), Word(state)], |row| row.get(0))?))
    }

    /// Changes a job's state if it is one of `from`, and gives the job as it then is.
    pub fn move_job(&self, id: JobId, from: &[JobState], to: JobState, error: Option<&str>) -> Result<JobRow> {
        self.write(Survives::PowerCut, |db| {
            if from.contains(&by_id(db, id)?.state) {
                set_state(db, id, to, error)?;
            }
            by_id(db, id)
        })
    }

    /// Moves a job on that a dead server had left running, and counts that against it.
    pub fn note_crash(&self, id: JobId, to: JobState, error: Option<&str>) -> Result<()> {
        self.write(Survives::PowerCut, |db| {
            db.execute("UPDATE jobs SET crashes = crashes + 1 WHERE id = ?", [id.0])?;
            set_state(db, id, to, error)
        })
    }

    /// Only while the job is running. `further` says that no earlier run got so far.
    pub fn set_progress(&self, id: JobId, progress: &impl Serialize, further: bool) -> Result<()> {
        self.write(Survives::Kill, |db| {
            let mut update = db.prepare_cached(
                "UPDATE jobs SET progress = ?, crashes = iif(?, 0, crashes) WHERE id = ? AND state = ?",
            )?;
            Ok(update.execute(params![Json(progress), further, id.0, Word(JobState::Running)]).map(drop)?)
        })
    }

    /// Publishes a running job's output and marks the job done, or does neither.
    pub fn complete_job(&self, id: JobId, output: DatasetWriter, report: &str) -> Result<Entry> {
        output.publish(None, None, |db, dataset| {
            if by_id(db, id)?.state != JobState::Running {
                return Err(Error::new(Kind::Interrupted, "the job was stopped"));
            }
            set_state(db, id, JobState::Succeeded, None)?;
            db.execute("UPDATE jobs SET result = ? WHERE id = ?", [dataset, id.0])?;
            db.execute("INSERT INTO reports VALUES (?, ?)", params![id.0, report])?;
            Ok(())
        })
    }

    /// The cohort that a job made, unless that has been deleted. Another may have taken its name since.
    pub fn job_result(&self, id: JobId) -> Result<Option<Entry>> {
        let sql = "SELECT datasets.id, name FROM jobs JOIN datasets ON datasets.id = result WHERE jobs.id = ?";
        let made = self.read(|db| Ok(db.query_row(sql, [id.0], |row| row.try_into()).optional()?))?;
        let Some((dataset, Some::<String>(name))): Option<(i64, _)> = made else { return Ok(None) };
        Ok(self.find(&name)?.filter(|entry| entry.id == dataset))
    }

    /// Of a job that has succeeded.
    pub fn job_report(&self, id: JobId) -> Result<String> {
        let sql = "SELECT report FROM reports WHERE job = ?";
        self.read(|db| db.query_row(sql, [id.0], |row| row.get(0)).optional()?.ok_or_else(|| no_job(id)))
    }

    /// Forgets a job, with its checkpoints and its report. Its output stays.
    pub fn delete_job(&self, id: JobId) -> Result<()> {
        self.write(Survives::PowerCut, |db| Ok(db.execute("DELETE FROM jobs WHERE id = ?", [id.0])?))?;
        self.shrink();
        Ok(())
    }
}
