//! Finds, lists and deletes the datasets of a store by name. A dataset without a name is hidden.

use rusqlite::{Connection, OptionalExtension, Row, params};

use super::columns::{EnumColumn, JsonColumn, TimeColumn, variant_name};
use super::database::{Durability, Store};
use super::entry::{DatasetEntry, DatasetKind, DatasetLabel};
use super::job_row::JobRunner;
use crate::error::{Error, Kind, Result};

const MAX_NAME_LENGTH: usize = 128;

/// Selects the columns that [`entry_from_row`] reads.
const SELECT_ENTRIES: &str = "SELECT id, name, kind, restricted, summary, created FROM datasets";

impl Store {
    pub fn find_entry(&self, name: &str) -> Result<Option<DatasetEntry>> {
        self.read(|db| find_entry(db, name))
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
        let sql = format!("{SELECT_ENTRIES} WHERE name > ? AND kind = coalesce(?, kind) ORDER BY name LIMIT ?");
        self.read(|db| {
            let mut select = db.prepare_cached(&sql)?;
            let entries = select.query_map(params![after, kind.map(EnumColumn), limit], entry_from_row)?;
            Ok(entries.collect::<Result<_, _>>()?)
        })
    }

    /// Fails if no dataset could be stored under this label. Asking first saves reading a file in vain.
    pub fn check_label(&self, label: &DatasetLabel) -> Result<()> {
        if label.restricted && label.kind != DatasetKind::Panel {
            return Err(Error::usage(format!("only a panel can be restricted, not a {}", label.kind)));
        }
        self.writer()?;
        self.read(|db| check_name_is_free(db, &label.name))
    }

    pub fn set_restricted(&self, panel: &DatasetEntry, restricted: bool) -> Result<()> {
        self.write(Durability::SurvivesPowerCut, |db| {
            db.execute("UPDATE datasets SET restricted = ? WHERE id = ?", params![restricted, panel.id])?;
            Ok(())
        })
    }

    /// Hides the dataset at once, and then frees its space.
    pub fn delete(&self, entry: &DatasetEntry) -> Result<()> {
        self.write_to_free(Durability::SurvivesPowerCut, |db| {
            check_no_job_needs(db, entry)?;
            db.execute("UPDATE datasets SET name = NULL WHERE id = ?", [entry.id])?;
            Ok(())
        })?;
        self.manifest_cache().remove(&entry.id);
        self.purge(entry.id)
    }
}

fn entry_from_row(row: &Row) -> rusqlite::Result<DatasetEntry> {
    let (id, name, EnumColumn(kind), restricted, JsonColumn(summary), TimeColumn(created)) = row.try_into()?;
    Ok(DatasetEntry { id, label: DatasetLabel { name, kind, restricted }, summary, created })
}

pub(super) fn find_entry(db: &Connection, name: &str) -> Result<Option<DatasetEntry>> {
    let mut select = db.prepare_cached(&format!("{SELECT_ENTRIES} WHERE name = ?"))?;
    Ok(select.query_row([name], entry_from_row).optional()?)
}

/// Fails unless the name can go into a URL, a header and a file name as it is.
pub(super) fn check_name(name: &str) -> Result<()> {
    let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(&byte));
    let starts_well = name.starts_with(|first: char| first.is_ascii_alphanumeric());
    if is_plain && starts_well && name.len() <= MAX_NAME_LENGTH {
        return Ok(());
    }
    Err(Error::usage(format!(
        "'{}' cannot be a name: use up to {MAX_NAME_LENGTH} of the characters A-Z a-z 0-9 . _ -, with a letter or digit first",
        name.escape_debug()
    )))
}

/// Fails if the name is not valid, if a dataset has it, or if an unfinished job will give it to its output.
pub(super) fn check_name_is_free(db: &Connection, name: &str) -> Result<()> {
    check_name(name)?;
    let mut select_job = db.prepare_cached("SELECT id FROM jobs WHERE output = ? AND finished IS NULL")?;
    let dataset = find_entry(db, name)?;
    let job: Option<i64> = select_job.query_row([name], |row| row.get(0)).optional()?;
    let holder = match (dataset, job) {
        (Some(entry), _) => format!("a {}. Choose another, or delete that first", entry.label.kind),
        (None, Some(job)) => format!("the output of job {job}. Choose another, or cancel the job"),
        (None, None) => return Ok(()),
    };
    Err(Error::new(Kind::NameInUse, format!("the name '{name}' is already in use by {holder}")))
}

/// Fails if the dataset is an input of an unfinished job. Only such jobs have rows in `job_inputs`.
fn check_no_job_needs(db: &Connection, entry: &DatasetEntry) -> Result<()> {
    let sql = "SELECT id, runner FROM job_inputs JOIN jobs ON id = job WHERE dataset = ? ORDER BY id";
    let first_job = db.query_row(sql, [entry.id], |row| <(i64, EnumColumn<JobRunner>)>::try_from(row)).optional()?;
    let Some((job, EnumColumn(runner))) = first_job else { return Ok(()) };
    let remedy = match runner {
        JobRunner::Server => "Wait for the job, or cancel it".to_owned(),
        JobRunner::Command => format!("Run its command to the end, or 'haploom delete --job {job}'"),
    };
    Err(Error::new(Kind::Conflict, format!("{} is needed by job {job}, which is unfinished. {remedy}", entry.label)))
}
