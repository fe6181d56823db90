//! Adds and finds a project's jobs, and moves them from state to state.

use rusqlite::{Connection, OptionalExtension, Row, params};
use serde::Serialize;
use serde_json::Value;

use super::catalogue::{ENTRY_COLUMNS, check_name_is_free, entry_from_row};
use super::columns::{EnumColumn, JsonColumn, TimeColumn};
use super::database::{Durability, Store};
use super::entry::DatasetEntry;
use super::job_ids::next_job_id;
use super::job_inputs::{RecordedInput, hold_input};
use super::job_row::{JobId, JobRow, JobRunner, JobState, NewJob, no_such_job};
use super::project::{Project, VISIBLE_DATASETS, VISIBLE_JOBS};
use super::writer::DatasetWriter;
use crate::error::{Error, Kind, Result};

/// The columns that [`job_from_row`] reads.
pub(super) const JOB_COLUMNS: &str = "id, runner, request, state, output, project, memory, work, starts, progress, error, created, started, finished, crashes";

impl Store {
    /// Adds a job, or finds the one that has its key. The server's jobs start queued, and a command's start running.
    pub fn add_job(&self, job: &NewJob) -> Result<JobRow> {
        let durability = match job.runner {
            JobRunner::Server => Durability::SurvivesPowerCut,
            JobRunner::Command => Durability::SurvivesKill,
        };
        let project = self.project();
        let inputs = self.record_inputs(job.inputs)?;
        self.write(durability, |db| {
            if let Some(earlier) = job_by_key(db, project, job.runner, job.key)? {
                if job.supersedes != Some(earlier.id) {
                    return Ok(earlier);
                }
                db.execute("UPDATE jobs SET key = NULL WHERE id = ?", [earlier.id.0])?;
            }
            let id = insert_job(db, project, job, &inputs)?;
            if job.has_output {
                reserve_output_name(db, project, id, job.output)?;
            }
            for input in job.inputs {
                hold_input(db, project, id, input)?;
            }
            job_by_id(db, project, id)
        })
    }

    pub fn job(&self, id: JobId) -> Result<JobRow> {
        self.read(|db| job_by_id(db, self.project(), id))
    }

    pub fn job_with_key(&self, runner: JobRunner, key: &str) -> Result<Option<JobRow>> {
        self.read(|db| job_by_key(db, self.project(), runner, Some(key)))
    }

    /// The unfinished jobs of the server and of commands, oldest first.
    pub fn unfinished_jobs(&self) -> Result<Vec<JobRow>> {
        let sql = format!("SELECT {JOB_COLUMNS} FROM {VISIBLE_JOBS} WHERE finished IS NULL ORDER BY arrival");
        self.read(|db| {
            let mut select = db.prepare_cached(&sql)?;
            Ok(select.query_map([self.project()], job_from_row)?.collect::<Result<_, _>>()?)
        })
    }

    /// How many of the server's jobs are unfinished.
    pub fn count_unfinished_jobs(&self) -> Result<u32> {
        // The unary plus makes SQLite use the index on `finished`, and not walk all of the server's jobs.
        let sql = format!("SELECT count(*) FROM {VISIBLE_JOBS} WHERE finished IS NULL AND +runner = ?2");
        let values = params![self.project(), EnumColumn(JobRunner::Server)];
        self.read(|db| Ok(db.prepare_cached(&sql)?.query_row(values, |row| row.get(0))?))
    }

    /// How many of the server's jobs are in this state.
    pub fn count_jobs(&self, state: JobState) -> Result<u32> {
        let sql = format!("SELECT count(*) FROM {VISIBLE_JOBS} WHERE runner = ?2 AND state = ?3");
        let values = params![self.project(), EnumColumn(JobRunner::Server), EnumColumn(state)];
        self.read(|db| Ok(db.query_row(&sql, values, |row| row.get(0))?))
    }

    /// Changes a job's state if it is one of `from`, and gives the job as it then is.
    pub fn change_job_state(&self, id: JobId, from: &[JobState], to: JobState, error: Option<&str>) -> Result<JobRow> {
        // After a power cut, a job whose start was lost is simply started.
        let durability = if to == JobState::Running { Durability::SurvivesKill } else { Durability::SurvivesPowerCut };
        self.write_to_free(durability, |db| {
            if from.contains(&job_by_id(db, self.project(), id)?.state) {
                set_state(db, id, to, error)?;
            }
            job_by_id(db, self.project(), id)
        })
    }

    /// Changes the state of a job that a dead server left running, and counts the crash against the job.
    pub fn note_crash(&self, id: JobId, to: JobState, error: Option<&str>) -> Result<()> {
        self.write(Durability::SurvivesPowerCut, |db| {
            db.execute("UPDATE jobs SET crashes = crashes + 1 WHERE id = ?", [id.0])?;
            set_state(db, id, to, error)
        })
    }

    /// Records the progress of a job, if it is running. `got_further` says that no earlier run got so far, which clears
    /// the count of crashes.
    pub fn set_progress(&self, id: JobId, progress: &impl Serialize, got_further: bool) -> Result<()> {
        let sql = "UPDATE jobs SET progress = ?, crashes = iif(?, 0, crashes) WHERE id = ? AND state = ?";
        self.write(Durability::SurvivesKill, |db| {
            let mut update = db.prepare_cached(sql)?;
            update.execute(params![JsonColumn(progress), got_further, id.0, EnumColumn(JobState::Running)])?;
            Ok(())
        })
    }

    /// Publishes what a running job wrote to [`Self::job_output`] and marks the job done, or does neither.
    pub fn complete_job(&self, id: JobId, output: DatasetWriter, report: &str) -> Result<DatasetEntry> {
        // Ending the job releases the name that it had reserved, just before the output takes it.
        output.publish(None, None, |db| end_running_job(db, self.project(), id, None, report))
    }

    /// Ends a running job that has a report and no output. With an `error` it has failed, and else it has succeeded.
    pub fn end_job_without_output(&self, id: JobId, error: Option<&str>, report: &str) -> Result<()> {
        self.write(Durability::SurvivesPowerCut, |db| end_running_job(db, self.project(), id, error, report))
    }

    /// The cohort that a job made, unless that has been deleted.
    pub fn job_result(&self, id: JobId) -> Result<Option<DatasetEntry>> {
        let sql = format!(
            "SELECT {ENTRY_COLUMNS} FROM {VISIBLE_DATASETS} WHERE id = (SELECT result FROM {VISIBLE_JOBS} WHERE id = ?2)"
        );
        self.read(|db| Ok(db.query_row(&sql, params![self.project(), id.0], entry_from_row).optional()?))
    }

    /// The JSON report of a job that has succeeded, or that its verdict has stopped.
    pub fn job_report(&self, id: JobId) -> Result<Option<String>> {
        let sql = format!("SELECT report FROM reports JOIN {VISIBLE_JOBS} ON id = job WHERE job = ?2");
        self.read(|db| Ok(db.query_row(&sql, params![self.project(), id.0], |row| row.get(0)).optional()?))
    }

    /// Forgets a job, with its checkpoints and its report. Its output stays.
    pub fn delete_job(&self, id: JobId) -> Result<()> {
        let sql = format!("DELETE FROM jobs WHERE id = (SELECT id FROM {VISIBLE_JOBS} WHERE id = ?2)");
        self.write_to_free(Durability::SurvivesPowerCut, |db| Ok(db.execute(&sql, params![self.project(), id.0])?))?;
        self.free_unused_space();
        Ok(())
    }
}

pub(super) fn job_from_row(row: &Row) -> rusqlite::Result<JobRow> {
    let optional_time = |column: &str| -> rusqlite::Result<_> {
        let time: Option<TimeColumn> = row.get(column)?;
        Ok(time.map(|TimeColumn(time)| time))
    };
    let (id, EnumColumn(runner), JsonColumn(request), EnumColumn(state), output) = row.try_into()?;
    Ok(JobRow {
        id: JobId(id),
        project: row.get("project")?,
        runner,
        request,
        state,
        output,
        memory: row.get::<_, i64>("memory")?.cast_unsigned(),
        work: row.get::<_, i64>("work")?.cast_unsigned(),
        starts: row.get("starts")?,
        crashes: row.get("crashes")?,
        progress: row.get::<_, Option<JsonColumn<Value>>>("progress")?.map(|JsonColumn(progress)| progress),
        error: row.get("error")?,
        created: row.get::<_, TimeColumn>("created")?.0,
        started: optional_time("started")?,
        finished: optional_time("finished")?,
    })
}

fn job_by_id(db: &Connection, project: &Project, id: JobId) -> Result<JobRow> {
    let mut select = db.prepare_cached(&format!("SELECT {JOB_COLUMNS} FROM {VISIBLE_JOBS} WHERE id = ?2"))?;
    select.query_row(params![project, id.0], job_from_row).optional()?.ok_or_else(|| no_such_job(id))
}

/// A key of `None` finds no job, since NULL equals nothing in SQL.
fn job_by_key(db: &Connection, project: &Project, runner: JobRunner, key: Option<&str>) -> Result<Option<JobRow>> {
    let sql = format!("SELECT {JOB_COLUMNS} FROM {VISIBLE_JOBS} WHERE runner = ?2 AND key = ?3");
    Ok(db.prepare_cached(&sql)?.query_row(params![project, EnumColumn(runner), key], job_from_row).optional()?)
}

fn insert_job(db: &Connection, project: &Project, job: &NewJob, inputs: &[RecordedInput]) -> Result<JobId> {
    let id = next_job_id(db, project)?;
    let state = match job.runner {
        JobRunner::Server => JobState::Queued,
        JobRunner::Command => JobState::Running,
    };
    // SQLite's integers are signed. `job_from_row` casts these back.
    let memory = job.memory.cast_signed();
    let work = job.work.cast_signed();
    let sql = "INSERT INTO jobs (id, project, runner, key, request, inputs, state, memory, work, arrival)
               SELECT ?, ?, ?, ?, ?, ?, ?, ?, ?, coalesce(max(arrival), 0) + 1 FROM jobs WHERE finished IS NULL";
    let runner = EnumColumn(job.runner);
    let request = JsonColumn(&job.request);
    db.execute(
        sql,
        params![id.0, project, runner, job.key, request, JsonColumn(inputs), EnumColumn(state), memory, work],
    )?;
    Ok(id)
}

/// Keeps a name for the job's output, which nothing else may take until the job ends.
fn reserve_output_name(db: &Connection, project: &Project, id: JobId, requested: Option<&str>) -> Result<()> {
    let name = match requested {
        Some(name) => {
            check_name_is_free(db, project, name)?;
            name.to_owned()
        }
        None => default_output_name(db, project, id)?,
    };
    db.execute("UPDATE jobs SET output = ? WHERE id = ?", params![name, id.0])?;
    Ok(())
}

/// For job 7, the first of the names `job-7`, `job-7.2`, `job-7.3` and so on that is free.
fn default_output_name(db: &Connection, project: &Project, id: JobId) -> Result<String> {
    let mut name = format!("job-{id}");
    let mut attempt = 1;
    loop {
        match check_name_is_free(db, project, &name) {
            Ok(()) => return Ok(name),
            Err(error) if error.kind == Kind::NameInUse => attempt += 1,
            Err(error) => return Err(error),
        }
        name = format!("job-{id}.{attempt}");
    }
}

fn end_running_job(db: &Connection, project: &Project, id: JobId, error: Option<&str>, report: &str) -> Result<()> {
    if job_by_id(db, project, id)?.state != JobState::Running {
        return Err(Error::new(Kind::Interrupted, "the job was stopped"));
    }
    set_state(db, id, if error.is_some() { JobState::Failed } else { JobState::Succeeded }, error)?;
    db.execute("INSERT INTO reports VALUES (?, ?)", params![id.0, report])?;
    Ok(())
}

/// Sets a job's state, with the counts and times that follow from it. A job that leaves a pause has its crashes
/// forgotten, and one that ends gives up its inputs and its checkpoints.
fn set_state(db: &Connection, id: JobId, state: JobState, error: Option<&str>) -> Result<()> {
    let is_start = state == JobState::Running;
    let is_end = state.is_final();
    // On the right of an assignment, `state` is still the old one.
    let sql = "UPDATE jobs SET state = ?2, error = ?3, starts = starts + ?4,
                   crashes = iif(state = 'paused', 0, crashes),
                   started = coalesce(started, iif(?4, unixepoch(), NULL)), finished = iif(?5, unixepoch(), NULL)
               WHERE id = ?1";
    db.execute(sql, params![id.0, EnumColumn(state), error, is_start, is_end])?;
    if is_end {
        db.execute("DELETE FROM job_inputs WHERE job = ?", [id.0])?;
        db.execute("DELETE FROM checkpoints WHERE job = ?", [id.0])?;
    }
    Ok(())
}
