//! The questions that span the projects: those of the queue, of whoever checks a token, and of the store's keeper.

use std::path::Path;

use jiff::Timestamp;
use rusqlite::{OptionalExtension, params};

use super::columns::EnumColumn;
use super::database::{Durability, Store};
use super::job_row::{JobId, JobRow, JobRunner, no_such_job};
use super::jobs::{JOB_COLUMNS, job_from_row};
use super::project::Project;
use crate::error::Result;

/// A store without the walls between its projects. Nothing that it gives may go to a project's client unchecked.
#[derive(Clone, Copy)]
pub struct AllProjects<'a>(pub(super) &'a Store);

impl Store {
    pub fn all_projects(&self) -> AllProjects<'_> {
        AllProjects(self)
    }
}

impl<'a> AllProjects<'a> {
    pub fn path(self) -> &'a Path {
        self.0.path()
    }

    /// A handle for each project that has a dataset, a job or a token, in order of name.
    pub fn stores(self) -> Result<Vec<Store>> {
        let sql = "SELECT project FROM datasets UNION SELECT project FROM jobs
                   UNION SELECT project FROM tokens WHERE revoked IS NULL ORDER BY 1";
        let projects: Vec<Project> = self.0.read(|db| {
            let mut select = db.prepare_cached(sql)?;
            Ok(select.query_map([], |row| row.get(0))?.collect::<Result<_, _>>()?)
        })?;
        Ok(projects.iter().map(|project| self.0.in_project(project)).collect())
    }

    /// A handle for the project that has this job.
    pub fn store_of_job(self, id: JobId) -> Result<Store> {
        let sql = "SELECT project FROM jobs WHERE id = ?";
        let project =
            self.0.read(|db| Ok(db.prepare_cached(sql)?.query_row([id.0], |row| row.get(0)).optional()?))?;
        Ok(self.0.in_project(&project.ok_or_else(|| no_such_job(id))?))
    }

    /// The unfinished jobs of the server and of commands, in the order that they came.
    pub fn unfinished_jobs(self) -> Result<Vec<JobRow>> {
        let sql = format!("SELECT {JOB_COLUMNS} FROM jobs WHERE finished IS NULL ORDER BY arrival");
        self.0.read(|db| {
            let mut select = db.prepare_cached(&sql)?;
            Ok(select.query_map([], job_from_row)?.collect::<Result<_, _>>()?)
        })
    }

    /// Deletes the server's job that ended first, with its result, if that was before `deadline`. Gives its id.
    ///
    /// A job whose result an unfinished job needs is passed over. One job goes at a time, so that no transaction is long.
    pub fn delete_a_job_ended_before(self, deadline: Timestamp) -> Result<Option<JobId>> {
        let oldest = "SELECT id, result FROM jobs
                      WHERE finished < ? AND runner = ? AND NOT EXISTS (SELECT 1 FROM job_inputs WHERE dataset = result)
                      ORDER BY finished LIMIT 1";
        let deleted = self.0.write(Durability::SurvivesKill, |db| {
            let values = params![deadline.as_second(), EnumColumn(JobRunner::Server)];
            let found: Option<(i64, Option<i64>)> = db.query_row(oldest, values, |row| row.try_into()).optional()?;
            let Some((id, result)) = found else { return Ok(None) };
            db.execute("UPDATE datasets SET name = NULL WHERE id = ?", [result])?;
            db.execute("DELETE FROM jobs WHERE id = ?", [id])?;
            Ok(Some(JobId(id)))
        })?;
        if deleted.is_some() {
            self.0.free_unused_space();
        }
        Ok(deleted)
    }
}
