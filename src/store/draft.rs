//! A dataset on its way in. It is written in short transactions and has no name, so nobody sees it until it is whole.

use std::fs::File;

use rusqlite::{Transaction, params};

use super::catalogue::{check_name_is_free, find_entry};
use super::columns::{EnumColumn, JsonColumn};
use super::database::{Durability, Store};
use super::entry::{DatasetEntry, DatasetLabel, DatasetSummary};
use super::parts::PackedPart;
use super::purge::IS_UNUSED;
use crate::error::{Error, Result};

/// The suffix of a file on which every draft holds a shared lock. Whoever gets the lock alone therefore knows that no
/// hidden dataset is still being written.
const DRAFTS_LOCK: &str = "-drafts";

/// Parts wait until they come to this many bytes, so that the tiny blocks of a draft assembly share a transaction.
const MIN_TRANSACTION_BYTES: usize = 64 << 10;

/// A hidden dataset that is being written. If it is dropped unpublished, it removes what it wrote, unless it is a job's.
pub struct DatasetDraft {
    pub(super) store: Store,
    pub(super) id: i64,
    /// The size of all its parts, the unwritten ones included.
    pub(super) bytes: usize,
    unwritten: Vec<PackedPart>,
    unwritten_bytes: usize,
    /// Whether the dataset stays in the store when this is dropped.
    is_kept: bool,
    _shared_lock: File,
}

impl DatasetDraft {
    pub fn new(store: &Store, label: &DatasetLabel) -> Result<Self> {
        Self::open(store, false, |db| insert_draft(db, store, label))
    }

    /// `find` gives the id of a hidden dataset, which it may have to add.
    pub(super) fn open(store: &Store, is_kept: bool, find: impl FnOnce(&Transaction) -> Result<i64>) -> Result<Self> {
        store.remove_abandoned_drafts()?;
        let lock_file = store.lock_file(DRAFTS_LOCK)?;
        lock_file.lock_shared()?;
        let id = store.write(Durability::SurvivesKill, find)?;
        let store = store.clone();
        Ok(Self { store, id, bytes: 0, unwritten: Vec::new(), unwritten_bytes: 0, is_kept, _shared_lock: lock_file })
    }

    pub fn add_parts(&mut self, parts: impl IntoIterator<Item = PackedPart>) -> Result<()> {
        for part in parts {
            self.bytes += part.bytes.len();
            self.unwritten_bytes += part.bytes.len();
            self.unwritten.push(part);
        }
        if self.unwritten_bytes >= MIN_TRANSACTION_BYTES { self.flush() } else { Ok(()) }
    }

    pub(super) fn flush(&mut self) -> Result<()> {
        self.unwritten_bytes = 0;
        let parts = std::mem::take(&mut self.unwritten);
        if parts.is_empty() { Ok(()) } else { self.store.write_parts(self.id, &parts) }
    }

    /// Names the dataset, which lets everyone see it. `before_naming` runs in the same
    /// transaction, so either both take effect or neither does.
    pub fn publish(
        mut self,
        name: &str,
        summary: DatasetSummary,
        before_naming: impl FnOnce(&Transaction) -> Result<()>,
    ) -> Result<DatasetEntry> {
        self.flush()?;
        let summary = DatasetSummary { bytes: self.bytes, ..summary };
        let entry = self.store.write(Durability::SurvivesPowerCut, |db| {
            before_naming(db)?;
            check_name_is_free(db, self.store.project(), name)?;
            let sql =
                "UPDATE datasets SET name = ?, summary = ?, created = unixepoch(), disk_bytes = max(disk_bytes, ?)
                       WHERE id = ?";
            // A small dataset may have fitted into pages that were there already.
            db.execute(sql, params![name, JsonColumn(&summary), summary.bytes as i64, self.id])?;
            find_entry(db, self.store.project(), name)?
                .ok_or_else(|| Error::damaged("the dataset was removed while it was being written"))
        })?;
        self.is_kept = true;
        // Merging the dataset later would need room, and nothing could be deleted on a disk that had filled up by then.
        self.store.trim_log();
        Ok(entry)
    }
}

pub(super) fn insert_draft(db: &Transaction, store: &Store, label: &DatasetLabel) -> Result<i64> {
    let sql = "INSERT INTO datasets (project, kind, restricted) VALUES (?, ?, ?)";
    db.execute(sql, params![store.project(), EnumColumn(label.kind), label.restricted])?;
    Ok(db.last_insert_rowid())
}

impl Drop for DatasetDraft {
    fn drop(&mut self) {
        if !self.is_kept {
            // Whatever this fails to remove, a later sweep will.
            let _ = self.store.purge(self.id);
        }
    }
}

impl Store {
    /// Removes what killed imports, jobs and deletions left behind, unless some draft is being written now.
    pub fn remove_abandoned_drafts(&self) -> Result<()> {
        let lock_file = self.lock_file(DRAFTS_LOCK)?;
        if lock_file.try_lock().is_err() {
            return Ok(());
        }
        let abandoned: Vec<i64> = self.read(|db| {
            let mut select = db.prepare_cached(&format!("SELECT id FROM datasets WHERE {IS_UNUSED}"))?;
            let ids = select.query_map([], |row| row.get(0))?;
            Ok(ids.collect::<Result<_, _>>()?)
        })?;
        // Ids are never used twice, so new drafts may start while these are removed.
        drop(lock_file);
        abandoned.into_iter().try_for_each(|dataset_id| self.purge(dataset_id))
    }
}
