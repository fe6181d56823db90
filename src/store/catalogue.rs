//! Finds, lists and deletes the datasets of a project by name. A dataset without a name is hidden.

use rusqlite::{Connection, OptionalExtension, Row, params};

use super::columns::{EnumColumn, JsonColumn, TimeColumn, variant_name};
use super::database::{Durability, Store};
use super::entry::{DatasetEntry, DatasetKind, DatasetLabel};
use super::job_row::JobRunner;
use super::names::check_name;
use super::project::{Project, VISIBLE_DATASETS, VISIBLE_JOBS};
use crate::error::{Error, Kind, Result};

/// The columns that [`entry_from_row`] reads.
pub(super) const ENTRY_COLUMNS: &str = "id, name, kind, restricted, shared, summary, created";

/// A change to who may use a dataset, and how. What is `None` stays as it is.
#[derive(Clone, Copy, Default)]
pub struct AccessChange {
    pub restricted: Option<bool>,
    pub shared: Option<bool>,
}

impl Store {
    pub fn find_entry(&self, name: &str) -> Result<Option<DatasetEntry>> {
        self.read(|db| find_entry(db, self.project(), name))
    }

    /// The dataset of that name, which must be of one of `kinds`. If `kinds` is empty, any kind will do.
    pub fn entry(&self, name: &str, kinds: &[DatasetKind]) -> Result<DatasetEntry> {
        let hint = match self.find_entry(name)? {
            Some(entry) if kinds.is_empty() || kinds.contains(&entry.label.kind) => return Ok(entry),
            Some(entry) => format!("; that is the name of a {}", entry.label.kind),
            None => String::new(),
        };
        let kind_names: Vec<String> = kinds.iter().map(variant_name).collect();
        let wanted = if kinds.is_empty() { "dataset".to_owned() } else { kind_names.join(" or ") };
        Err(Error::new(Kind::NotFound, format!("the store has no {wanted} named '{}'{hint}", name.escape_debug())))
    }

    /// Up to `limit` datasets in order of name, starting after the name `after`.
    pub fn entries(&self, kind: Option<DatasetKind>, after: &str, limit: u32) -> Result<Vec<DatasetEntry>> {
        self.search_entries(kind, "", after, limit)
    }

    /// Does as [`Self::entries`] for the datasets whose names contain `text`, in either case.
    pub fn search_entries(
        &self,
        kind: Option<DatasetKind>,
        text: &str,
        after: &str,
        limit: u32,
    ) -> Result<Vec<DatasetEntry>> {
        let sql = format!(
            "SELECT {ENTRY_COLUMNS} FROM {VISIBLE_DATASETS}
             WHERE name > ?2 AND kind = coalesce(?3, kind) AND instr(lower(name), lower(?4)) ORDER BY name LIMIT ?5"
        );
        self.read(|db| {
            let mut select = db.prepare_cached(&sql)?;
            let values = params![self.project(), after, kind.map(EnumColumn), text, limit];
            let entries = select.query_map(values, entry_from_row)?;
            Ok(entries.collect::<Result<_, _>>()?)
        })
    }

    /// All the datasets that belong to the project, without those that others share with it.
    pub fn entries_of_project(&self) -> Result<Vec<DatasetEntry>> {
        let sql = format!("SELECT {ENTRY_COLUMNS} FROM {VISIBLE_DATASETS} WHERE project = ?1 ORDER BY name");
        self.read(|db| {
            let mut select = db.prepare_cached(&sql)?;
            Ok(select.query_map([self.project()], entry_from_row)?.collect::<Result<_, _>>()?)
        })
    }

    /// Whether the project sees the dataset only because another shares it.
    pub fn is_of_another_project(&self, entry: &DatasetEntry) -> Result<bool> {
        self.read(|db| is_of_another_project(db, self.project(), entry))
    }

    /// Fails if no dataset could be stored under this label. Asking first saves reading a file in vain.
    pub fn check_label(&self, label: &DatasetLabel) -> Result<()> {
        if label.restricted {
            check_can_be_restricted(label.kind)?;
        }
        self.writer()?;
        self.read(|db| check_name_is_free(db, self.project(), &label.name))
    }

    /// Makes both changes at once, so that a panel that is shared and restricted is never open to all in between.
    pub fn change_access(&self, entry: &DatasetEntry, change: AccessChange) -> Result<()> {
        let kind = entry.label.kind;
        if change.restricted.is_some() {
            check_can_be_restricted(kind)?;
        }
        if change.shared.is_some() && !kind.can_be_shared() {
            return Err(Error::usage(format!(
                "{} holds a study's own data, and cannot be shared. Reference data can, such as a panel or a map",
                entry.label
            )));
        }
        self.write(Durability::SurvivesPowerCut, |db| {
            check_belongs_to(db, self.project(), entry)?;
            if change.shared == Some(true) {
                check_none_is_shared_as(db, entry)?;
            }
            let sql =
                "UPDATE datasets SET restricted = coalesce(?, restricted), shared = coalesce(?, shared) WHERE id = ?";
            db.execute(sql, params![change.restricted, change.shared, entry.id])?;
            Ok(())
        })
    }

    /// Hides the dataset at once, and then frees its space.
    ///
    /// Another project's job does not stand in the way, since a refusal would tell of it. It keeps the bytes until it ends.
    pub fn delete(&self, entry: &DatasetEntry) -> Result<()> {
        self.write_to_free(Durability::SurvivesPowerCut, |db| {
            check_belongs_to(db, self.project(), entry)?;
            check_no_job_needs(db, self.project(), entry)?;
            db.execute("UPDATE datasets SET name = NULL WHERE id = ?", [entry.id])?;
            Ok(())
        })?;
        self.manifest_cache().remove(&entry.id);
        self.purge(entry.id)
    }
}

pub(super) fn entry_from_row(row: &Row) -> rusqlite::Result<DatasetEntry> {
    let (id, name, EnumColumn(kind), restricted, shared, JsonColumn(summary), TimeColumn(created)) = row.try_into()?;
    Ok(DatasetEntry { id, label: DatasetLabel { name, kind, restricted }, shared, summary, created })
}

pub(super) fn find_entry(db: &Connection, project: &Project, name: &str) -> Result<Option<DatasetEntry>> {
    let mut select = db.prepare_cached(&format!("SELECT {ENTRY_COLUMNS} FROM {VISIBLE_DATASETS} WHERE name = ?2"))?;
    Ok(select.query_row(params![project, name], entry_from_row).optional()?)
}

fn check_can_be_restricted(kind: DatasetKind) -> Result<()> {
    if kind != DatasetKind::Panel {
        return Err(Error::usage(format!("only a panel can be restricted, not a {kind}")));
    }
    Ok(())
}

fn is_of_another_project(db: &Connection, project: &Project, entry: &DatasetEntry) -> Result<bool> {
    Ok(db.prepare_cached("SELECT 1 FROM datasets WHERE id = ? AND project != ?")?.exists(params![entry.id, project])?)
}

/// Fails if the dataset is only shared with the project, which may use it but not change it.
fn check_belongs_to(db: &Connection, project: &Project, entry: &DatasetEntry) -> Result<()> {
    if is_of_another_project(db, project, entry)? {
        let cause = format!("{} is shared by another project, and only that project can change it", entry.label);
        return Err(Error::new(Kind::Forbidden, cause));
    }
    Ok(())
}

/// Fails if another dataset is shared under this one's name. All projects can know of that one, so this tells nothing.
fn check_none_is_shared_as(db: &Connection, entry: &DatasetEntry) -> Result<()> {
    let name = &entry.label.name;
    if db.prepare("SELECT 1 FROM datasets WHERE shared AND name = ? AND id != ?")?.exists(params![name, entry.id])? {
        let cause = format!("another project shares a dataset named '{name}' already. Store yours under another name");
        return Err(Error::new(Kind::NameInUse, cause));
    }
    Ok(())
}

/// Fails if the name is not valid, if a dataset of the project has it, or if one of its unfinished jobs will give it to
/// its output. The name of what another project shares is free.
pub(super) fn check_name_is_free(db: &Connection, project: &Project, name: &str) -> Result<()> {
    check_name(name)?;
    let mut select_kind =
        db.prepare_cached(&format!("SELECT kind FROM {VISIBLE_DATASETS} WHERE name = ?2 AND project = ?1"))?;
    let mut select_job =
        db.prepare_cached(&format!("SELECT id FROM {VISIBLE_JOBS} WHERE output = ?2 AND finished IS NULL"))?;
    let dataset: Option<String> = select_kind.query_row(params![project, name], |row| row.get(0)).optional()?;
    let job: Option<i64> = select_job.query_row(params![project, name], |row| row.get(0)).optional()?;
    let holder = match (dataset, job) {
        (Some(kind), _) => format!("a {kind}. Choose another, or delete that first"),
        (None, Some(job)) => format!("the output of job {job}. Choose another, or cancel the job"),
        (None, None) => return Ok(()),
    };
    Err(Error::new(Kind::NameInUse, format!("the name '{name}' is already in use by {holder}")))
}

/// Fails if the dataset is an input of one of the project's unfinished jobs. Only such jobs have rows in `job_inputs`.
fn check_no_job_needs(db: &Connection, project: &Project, entry: &DatasetEntry) -> Result<()> {
    // CROSS JOIN makes SQLite start from the few inputs, and not from all of the project's jobs.
    let sql = format!(
        "SELECT id, runner FROM job_inputs CROSS JOIN {VISIBLE_JOBS} ON id = job WHERE dataset = ?2 ORDER BY job"
    );
    let first_job: Option<(i64, EnumColumn<JobRunner>)> =
        db.query_row(&sql, params![project, entry.id], |row| row.try_into()).optional()?;
    let Some((job, EnumColumn(runner))) = first_job else { return Ok(()) };
    let remedy = match runner {
        JobRunner::Server => "Wait for the job, or cancel it".to_owned(),
        JobRunner::Command => format!("Run its command to the end, or 'haploom delete --job {job}'"),
    };
    Err(Error::new(Kind::Conflict, format!("{} is needed by job {job}, which is unfinished. {remedy}", entry.label)))
}
