//! Frees the space of what was deleted. It works in short transactions, so that no job's checkpoint waits for it.

use rusqlite::{Transaction, params};

use super::database::{Durability, Store};
use crate::error::{Kind, Result};

/// How many parts one transaction deletes, which is some milliseconds' work.
pub(super) const PARTS_PER_TRANSACTION: u32 = 32;

/// How many of SQLite's pages one transaction gives back, which is some milliseconds' work.
const PAGES_PER_TRANSACTION: usize = 512;

/// A trimmed log has room for the moving of this many pages.
const PAGES_ON_FULL_DISK: usize = 8;

/// The condition on a row of `datasets` under which it may be removed: no unfinished job reads it or writes it.
pub(super) const IS_UNUSED: &str = "name IS NULL AND id NOT IN (SELECT dataset FROM job_inputs)
    AND NOT EXISTS (SELECT 1 FROM jobs WHERE result = datasets.id AND +finished IS NULL)";

impl Store {
    /// Removes a hidden dataset. One that has a name, or that a job holds, is left alone.
    pub(super) fn purge(&self, dataset_id: i64) -> Result<()> {
        while self.write_to_free(Durability::SurvivesKill, |db| delete_some_parts(db, dataset_id))? > 0 {}
        self.uncache(dataset_id);
        self.shrink();
        Ok(())
    }

    /// Frees what a job leaves when it ends: its checkpoints' pages, an output that it did not finish, and the
    /// deleted datasets that only it still held. Whatever this fails to remove, a later call will.
    pub fn free_unused_space(&self) {
        // The draft of an import has no name either, but it has neither a summary nor a job.
        let sql = format!(
            "SELECT id FROM datasets
             WHERE {IS_UNUSED} AND (summary IS NOT NULL OR EXISTS (SELECT 1 FROM jobs WHERE result = datasets.id))"
        );
        let deleted: Result<Vec<i64>> =
            self.read(|db| Ok(db.prepare_cached(&sql)?.query_map([], |row| row.get(0))?.collect::<Result<_, _>>()?));
        for dataset_id in deleted.unwrap_or_default() {
            let _ = self.purge(dataset_id);
        }
        self.shrink();
    }

    /// Gives free pages and the log's space back to the file system. A failure does no harm, since SQLite then uses
    /// the space again.
    pub fn shrink(&self) {
        let free_pages = |count| {
            let freed = self.write_to_free(Durability::SurvivesKill, |db| free_some_pages(db, count));
            freed.map(|freed| freed == count)
        };
        // Freeing a page moves another through the log, so on a full disk only a few can go at a time.
        while free_pages(PAGES_PER_TRANSACTION).or_else(|_| free_pages(PAGES_ON_FULL_DISK)).is_ok_and(|more| more) {}
        self.trim_log();
    }

    /// Runs a transaction that is meant to free space. If the disk is too full for it, the log is emptied to make room.
    pub(super) fn write_to_free<T>(
        &self,
        durability: Durability,
        work: impl Fn(&Transaction) -> Result<T>,
    ) -> Result<T> {
        match self.write(durability, &work) {
            Err(error) if error.kind == Kind::DiskFull => {
                self.trim_log();
                self.write(durability, &work)
            }
            outcome => outcome,
        }
    }
}

/// Deletes a few parts of a hidden dataset, and says how many. Once there are none, it deletes the dataset's own row.
fn delete_some_parts(db: &Transaction, dataset_id: i64) -> Result<usize> {
    let sql = format!(
        "DELETE FROM parts WHERE rowid IN (
             SELECT parts.rowid FROM parts JOIN datasets ON id = dataset WHERE id = ? AND {IS_UNUSED} LIMIT ?)"
    );
    let deleted = db.execute(&sql, params![dataset_id, PARTS_PER_TRANSACTION])?;
    if deleted == 0 {
        db.execute(&format!("DELETE FROM datasets WHERE id = ? AND {IS_UNUSED}"), [dataset_id])?;
    }
    Ok(deleted)
}

/// Gives a few free pages back, and says how many.
fn free_some_pages(db: &Transaction, count: usize) -> Result<usize> {
    let mut vacuum = db.prepare(&format!("PRAGMA incremental_vacuum({count})"))?;
    // The pragma frees one page for each row that is asked of it.
    let mut rows = vacuum.query([])?;
    let mut freed = 0;
    while rows.next()?.is_some() {
        freed += 1;
    }
    Ok(freed)
}
