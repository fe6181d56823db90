//! The datasets that a store holds, by name.

use std::fmt;

use jiff::Timestamp;
use rusqlite::{Connection, OptionalExtension, Row, params};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Store;
use super::columns::{Json, Time, Word, word};
use super::database::Survives;
use crate::error::{Error, Kind, Result};
use crate::genome::Inspection;

const MAX_NAME: usize = 128;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum DatasetKind {
    /// Phased reference haplotypes
    Panel,
    /// Genotypes to work on, or a job's result
    Cohort,
    /// A genetic map
    Map,
    /// A UCSC chain from one genome build to another
    Chain,
    /// BAM and CRAM files
    Reads,
    /// A FASTA that reads were aligned to
    Genome,
    /// Each sample's parents
    Pedigree,
}

/// What a dataset is to be stored as.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Label {
    pub name: String,
    pub kind: DatasetKind,
    /// Jobs may use a restricted panel, but the API does not give out its haplotypes.
    pub restricted: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct Summary {
    pub samples: usize,
    /// Records, or the points of a map.
    pub variants: usize,
    /// Their names, in order.
    pub chromosomes: Vec<String>,
    /// Whether it has genotypes, and every heterozygous one is phased.
    pub phased: bool,
    /// Its size in the store.
    pub bytes: usize,
    /// A hash of its content, as job reports give it.
    pub fingerprint: String,
    /// What was put right in reading it.
    pub repairs: Vec<String>,
    pub warnings: Vec<String>,
    /// What the file of a panel or a cohort held. A job's output has none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub inspection: Option<Inspection>,
}

/// A stored panel, cohort or map.
#[derive(Clone, Debug, Serialize, ToSchema)]
#[schema(as = Dataset)]
pub struct Entry {
    #[serde(skip)]
    pub id: i64,
    #[serde(flatten)]
    pub label: Label,
    #[serde(flatten)]
    pub summary: Summary,
    #[schema(value_type = String, format = DateTime)]
    pub created: Timestamp,
}

impl DatasetKind {
    /// The kinds that are blocks of records. The others are stored files.
    pub const VARIANTS: &[Self] = &[Self::Cohort, Self::Panel];

    /// The kinds that are kept in their own formats, or only linked to.
    pub const FILES: &[Self] = &[Self::Reads, Self::Genome];
}

impl fmt::Display for DatasetKind {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&word(self))
    }
}

impl Entry {
    /// As a job's report gives them.
    pub fn repairs(&self) -> impl Iterator<Item = String> {
        self.summary.repairs.iter().map(|repair| format!("{}: {repair}", self.label.name))
    }

    /// Fails if the API may not give out the dataset's samples or haplotypes.
    pub fn check_readable(&self) -> Result<()> {
        if self.label.restricted {
            let cause = format!("{} is restricted: jobs may use it as their panel, but it cannot be read", self.label);
            return Err(Error::new(Kind::Restricted, cause));
        }
        Ok(())
    }
}

impl fmt::Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} '{}'", self.kind, self.name)
    }
}

const SELECT: &str = "SELECT id, name, kind, restricted, summary, created FROM datasets";

fn entry(row: &Row) -> rusqlite::Result<Entry> {
    let (id, name, Word(kind), restricted, Json(summary), Time(created)) = row.try_into()?;
    Ok(Entry { id, label: Label { name, kind, restricted }, summary, created })
}

pub(super) fn find(db: &Connection, name: &str) -> Result<Option<Entry>> {
    Ok(db.prepare_cached(&format!("{SELECT} WHERE name = ?"))?.query_row([name], entry).optional()?)
}

/// Names go into URLs, headers and file names as they are.
pub(super) fn check_name(name: &str) -> Result<()> {
    let plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(&byte));
    if plain && name.len() <= MAX_NAME && name.starts_with(|first: char| first.is_ascii_alphanumeric()) {
        return Ok(());
    }
    Err(Error::usage(format!(
        "'{}' cannot be a name: use up to {MAX_NAME} of the characters A-Z a-z 0-9 . _ -, with a letter or digit first",
        name.escape_debug()
    )))
}

/// Fails if a dataset has the name, or an unfinished job will give it to its output.
pub(super) fn check_free(db: &Connection, name: &str) -> Result<()> {
    check_name(name)?;
    let mut reserved = db.prepare_cached("SELECT id FROM jobs WHERE output = ? AND finished IS NULL")?;
    let holder = match (find(db, name)?, reserved.query_row([name], |row| row.get::<_, i64>(0)).optional()?) {
        (Some(entry), _) => format!("a {}. Choose another, or delete that first", entry.label.kind),
        (None, Some(job)) => format!("the output of job {job}. Choose another, or cancel the job"),
        (None, None) => return Ok(()),
    };
    Err(Error::new(Kind::NameInUse, format!("the name '{name}' is already in use by {holder}")))
}

impl Store {
    pub fn find(&self, name: &str) -> Result<Option<Entry>> {
        self.read(|db| find(db, name))
    }

    /// The dataset of that name, if it is of one of `kinds` or none are given.
    pub fn entry(&self, name: &str, kinds: &[DatasetKind]) -> Result<Entry> {
        let other = match self.find(name)? {
            Some(entry) if kinds.is_empty() || kinds.contains(&entry.label.kind) => return Ok(entry),
            Some(entry) => format!("; that is the name of a {}", entry.label.kind),
            None => String::new(),
        };
        let wanted =
            if kinds.is_empty() { "dataset".to_owned() } else { Vec::from_iter(kinds.iter().map(word)).join(" or ") };
        Err(Error::new(Kind::NotFound, format!("the store has no {wanted} named '{}'{other}", name.escape_debug())))
    }

    /// In order of name, from after the name `after`.
    pub fn entries(&self, kind: Option<DatasetKind>, after: &str, limit: u32) -> Result<Vec<Entry>> {
        self.read(|db| {
            let sql = format!("{SELECT} WHERE name > ? AND kind = coalesce(?, kind) ORDER BY name LIMIT ?");
            Ok(db
                .prepare_cached(&sql)?
                .query_map(params![after, kind.map(Word), limit], entry)?
                .collect::<Result<_, _>>()?)
        })
    }

    /// Fails if a dataset could not be stored so, which saves reading it first.
    pub fn check_label(&self, label: &Label) -> Result<()> {
        if label.restricted && label.kind != DatasetKind::Panel {
            return Err(Error::usage(format!("only a panel can be restricted, not a {}", label.kind)));
        }
        self.read(|db| check_free(db, &label.name))
    }

    pub fn set_restricted(&self, panel: &Entry, restricted: bool) -> Result<()> {
        self.write(Survives::PowerCut, |db| {
            db.execute("UPDATE datasets SET restricted = ? WHERE id = ?", params![restricted, panel.id])?;
            Ok(())
        })
    }

    /// Hides the dataset at once, and then frees its space.
    pub fn delete(&self, entry: &Entry) -> Result<()> {
        self.write(Survives::PowerCut, |db| {
            let sql = "SELECT id, runner FROM job_inputs JOIN jobs ON id = job WHERE dataset = ? ORDER BY id";
            let needing: Option<(i64, Word<super::Runner>)> =
                db.query_row(sql, [entry.id], |row| row.try_into()).optional()?;
            if let Some((job, Word(runner))) = needing {
                let remedy = match runner {
                    super::Runner::Server => "Wait for the job, or cancel it".to_owned(),
                    super::Runner::Command => format!("Run its command to the end, or 'haploom delete --job {job}'"),
                };
                let message = format!("{} is needed by job {job}, which is unfinished. {remedy}", entry.label);
                return Err(Error::new(Kind::Conflict, message));
            }
            db.execute("UPDATE datasets SET name = NULL WHERE id = ?", [entry.id])?;
            Ok(())
        })?;
        self.manifests().remove(&entry.id);
        self.purge(entry.id)
    }
}
