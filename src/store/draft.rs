//! A dataset on its way in. It is written in short transactions and has no name, so nobody sees it until it is whole.

use std::fs::File;

use rusqlite::{Transaction, params};

use super::Store;
use super::catalogue::{self, Entry, Label, Summary};
use super::columns::{Json, Word};
use super::database::Survives;
use super::parts::Address;
use crate::error::{Error, Result};

/// Held shared by every draft, so that whoever gets it alone knows that any hidden dataset was abandoned.
const DRAFTS_LOCK: &str = "-drafts";

/// Rows deleted, and pages given back, in one transaction: some milliseconds' worth.
const PURGED_PARTS: u32 = 32;
const FREED_PAGES: usize = 512;

/// Removes what it wrote, unless it is published.
pub struct Draft {
    store: Store,
    id: i64,
    bytes: usize,
    published: bool,
    _lock: File,
}

impl Draft {
    pub fn new(store: &Store, label: &Label) -> Result<Self> {
        store.sweep()?;
        let lock = store.lock_file(DRAFTS_LOCK)?;
        lock.lock_shared()?;
        let id = store.write(Survives::Kill, |db| {
            db.execute(
                "INSERT INTO datasets (kind, restricted) VALUES (?, ?)",
                params![Word(label.kind), label.restricted],
            )?;
            Ok(db.last_insert_rowid())
        })?;
        Ok(Self { store: store.clone(), id, bytes: 0, published: false, _lock: lock })
    }

    pub fn put(&mut self, parts: &[(Address, Vec<u8>)]) -> Result<()> {
        self.bytes += parts.iter().map(|(_, bytes)| bytes.len()).sum::<usize>();
        self.store.put_parts(self.id, parts)
    }

    /// Names the dataset. `first` is given its id, and runs in the same transaction.
    pub fn publish(
        mut self,
        name: &str,
        summary: Summary,
        first: impl FnOnce(&Transaction, i64) -> Result<()>,
    ) -> Result<Entry> {
        let summary = Json(Summary { bytes: self.bytes, ..summary });
        let entry = self.store.write(Survives::PowerCut, |db| {
            first(db, self.id)?;
            catalogue::check_free(db, name)?;
            let sql = "UPDATE datasets SET name = ?, summary = ?, created = unixepoch() WHERE id = ?";
            db.execute(sql, params![name, summary, self.id])?;
            catalogue::find(db, name)?
                .ok_or_else(|| Error::damaged("the dataset was removed while it was being written"))
        })?;
        self.published = true;
        Ok(entry)
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        if !self.published {
            // Whatever this fails to remove, a later sweep will.
            let _ = self.store.purge(self.id);
        }
    }
}

impl Store {
    /// Removes what killed imports, jobs and deletions left behind, unless some draft is being written now.
    pub fn sweep(&self) -> Result<()> {
        let lock = self.lock_file(DRAFTS_LOCK)?;
        if lock.try_lock().is_err() {
            return Ok(());
        }
        let abandoned: Vec<i64> = self.read(|db| {
            let mut hidden = db.prepare_cached("SELECT id FROM datasets WHERE name IS NULL")?;
            Ok(hidden.query_map([], |row| row.get(0))?.collect::<Result<_, _>>()?)
        })?;
        drop(lock);
        abandoned.into_iter().try_for_each(|dataset| self.purge(dataset))
    }

    /// Removes a hidden dataset a little at a time, so that no checkpoint waits for it.
    pub(super) fn purge(&self, dataset: i64) -> Result<()> {
        let step = |db: &Transaction| {
            let sql = "DELETE FROM parts WHERE rowid IN (
                           SELECT parts.rowid FROM parts JOIN datasets ON id = dataset
                           WHERE id = ? AND name IS NULL LIMIT ?)";
            let deleted = db.execute(sql, params![dataset, PURGED_PARTS])?;
            if deleted == 0 {
                db.execute("DELETE FROM datasets WHERE id = ? AND name IS NULL", [dataset])?;
            }
            Ok(deleted > 0)
        };
        while self.write(Survives::Kill, step)? {
            std::thread::yield_now();
        }
        self.shrink();
        Ok(())
    }

    /// Gives free pages back to the file system, a few at a time. Any that it fails to are used again instead.
    pub fn shrink(&self) {
        let step = |db: &Transaction| {
            // The pragma frees one page for each row that is asked of it.
            let mut vacuum = db.prepare(&format!("PRAGMA incremental_vacuum({FREED_PAGES})"))?;
            Ok(vacuum.query_map([], |_| Ok(()))?.collect::<Result<Vec<()>, _>>()?.len())
        };
        while self.write(Survives::Kill, step).is_ok_and(|freed| freed == FREED_PAGES) {
            std::thread::yield_now();
        }
    }
}
