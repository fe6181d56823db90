//! Projects, and the one place that says what a project can see.
//!
//! Every handle on a store is for one project. Whatever finds a dataset or a job by its name, id or key, or lists or
//! counts them, selects from [`VISIBLE_DATASETS`] or [`VISIBLE_JOBS`] and not from the tables. So no caller can reach
//! another project's by forgetting a check. What must span the projects is in `all_projects.rs`, and is asked for by name.

use std::fmt;
use std::str::FromStr;

use rusqlite::types::{FromSql, FromSqlResult, ToSql, ToSqlOutput, ValueRef};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::names::check_name;
use crate::error::{Error, Result};

/// The datasets that the project `?1` can see: its own, and the shared ones whose names it has not used itself.
pub(super) const VISIBLE_DATASETS: &str = "(
    SELECT * FROM datasets AS candidate
    WHERE name IS NOT NULL AND (project = ?1 OR shared AND NOT EXISTS (
        SELECT 1 FROM datasets WHERE project = ?1 AND name = candidate.name)))";

/// The jobs that the project `?1` can see, which are its own.
pub(super) const VISIBLE_JOBS: &str = "(SELECT * FROM jobs WHERE project = ?1)";

/// The project of whoever names none, and of all that a store held before it had projects.
const DEFAULT_NAME: &str = "default";

/// The name of a project. A project exists as soon as something is put into it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, ToSchema)]
#[serde(try_from = "String")]
pub struct Project(String);

impl Project {
    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn is_default(&self) -> bool {
        self.0 == DEFAULT_NAME
    }

    /// The name for a log or a listing, in which the default project goes unmentioned.
    pub fn unless_default(&self) -> Option<&str> {
        (!self.is_default()).then_some(self.as_str())
    }
}

impl Default for Project {
    fn default() -> Self {
        Self(DEFAULT_NAME.to_owned())
    }
}

impl TryFrom<String> for Project {
    type Error = Error;

    fn try_from(name: String) -> Result<Self> {
        check_name(&name)?;
        Ok(Self(name))
    }
}

impl FromStr for Project {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        name.to_owned().try_into()
    }
}

impl fmt::Display for Project {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl ToSql for Project {
    fn to_sql(&self) -> rusqlite::Result<ToSqlOutput<'_>> {
        self.0.to_sql()
    }
}

impl FromSql for Project {
    fn column_result(value: ValueRef<'_>) -> FromSqlResult<Self> {
        String::column_result(value).map(Self)
    }
}
