//! A dataset on its way in. It is written in short transactions and has no name, so nobody sees it until it is whole.

use std::fs::File;

use rusqlite::{Transaction, params};

use super::catalogue::{check_name_is_free, find_entry};
use super::columns::{EnumColumn, JsonColumn};
use super::database::{Durability, Store};
use super::entry::{DatasetEntry, DatasetLabel, DatasetSummary};
use super::parts::PackedPart;
use crate::error::{Error, Result};

/// The suffix of a file on which every draft holds a shared lock. Whoever gets the lock alone therefore knows that no
/// hidden dataset is still being written.
const DRAFTS_LOCK: &str = "-drafts";

/// A hidden dataset that is being written. If it is dropped unpublished, it removes what it wrote.
pub struct DatasetDraft {
    store: Store,
    id: i64,
    bytes_written: usize,
    published: bool,
    _shared_lock: File,
}

impl DatasetDraft {
    pub fn new(store: &Store, label: &DatasetLabel) -> Result<Self> {
        store.remove_abandoned_drafts()?;
        let lock_file = store.lock_file(DRAFTS_LOCK)?;
        lock_file.lock_shared()?;
        let id = store.write(Durability::SurvivesKill, |db| {
            let sql = "INSERT INTO datasets (project, kind, restricted) VALUES (?, ?, ?)";
            db.execute(sql, params![store.project(), EnumColumn(label.kind), label.restricted])?;
            Ok(db.last_insert_rowid())
        })?;
        Ok(Self { store: store.clone(), id, bytes_written: 0, published: false, _shared_lock: lock_file })
    }

    pub fn add_parts(&mut self, parts: &[PackedPart]) -> Result<()> {
        self.bytes_written += parts.iter().map(|part| part.bytes.len()).sum::<usize>();
        self.store.write_parts(self.id, parts)
    }

    /// Names the dataset, which lets everyone see it. `before_naming` is given the dataset's id and runs in the same
    /// transaction, so either both take effect or neither does.
    pub fn publish(
        mut self,
        name: &str,
        summary: DatasetSummary,
        before_naming: impl FnOnce(&Transaction, i64) -> Result<()>,
    ) -> Result<DatasetEntry> {
        let summary = DatasetSummary { bytes: self.bytes_written, ..summary };
        let entry = self.store.write(Durability::SurvivesPowerCut, |db| {
            before_naming(db, self.id)?;
            check_name_is_free(db, self.store.project(), name)?;
            let sql =
                "UPDATE datasets SET name = ?, summary = ?, created = unixepoch(), disk_bytes = max(disk_bytes, ?)
                       WHERE id = ?";
            // A small dataset may have fitted into pages that were there already.
            db.execute(sql, params![name, JsonColumn(&summary), summary.bytes as i64, self.id])?;
            find_entry(db, self.store.project(), name)?
                .ok_or_else(|| Error::damaged("the dataset was removed while it was being written"))
        })?;
        self.published = true;
        // Merging the dataset later would need room, and nothing could be deleted on a disk that had filled up by then.
        self.store.trim_log();
        Ok(entry)
    }
}

impl Drop for DatasetDraft {
    fn drop(&mut self) {
        if !self.published {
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
            let mut select = db.prepare_cached("SELECT id FROM datasets WHERE name IS NULL")?;
            let ids = select.query_map([], |row| row.get(0))?;
            Ok(ids.collect::<Result<_, _>>()?)
        })?;
        // Ids are never used twice, so new drafts may start while these are removed.
        drop(lock_file);
        abandoned.into_iter().try_for_each(|dataset_id| self.purge(dataset_id))
    }
}
