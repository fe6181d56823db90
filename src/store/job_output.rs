//! The draft into which a job of the server writes its result. It is the job's `result` from the start, and stays in
//! the store from one run to the next, until the job publishes it or ends without.

use rusqlite::{OptionalExtension, Transaction, params};
use xxhash_rust::xxh3::Xxh3;

use super::database::{Durability, Store};
use super::draft::{DatasetDraft, insert_draft};
use super::entry::DatasetLabel;
use super::job_row::JobId;
use super::pages::PageBytes;
use super::purge::PARTS_PER_TRANSACTION;
use super::writer::DatasetWriter;
use crate::error::{Error, Kind, Result};

impl Store {
    /// Opens the draft of an unfinished job's result. [`DatasetWriter::restore`] must then say how much of it stays.
    pub fn job_output(&self, job: JobId, label: DatasetLabel) -> Result<DatasetWriter> {
        let draft = DatasetDraft::open(self, true, |db| {
            let sql = "SELECT result FROM jobs WHERE id = ? AND finished IS NULL";
            let result: Option<Option<i64>> = db.query_row(sql, [job.0], |row| row.get(0)).optional()?;
            if let Some(id) = result.ok_or_else(|| Error::new(Kind::Interrupted, "the job was stopped"))? {
                return Ok(id);
            }
            let id = insert_draft(db, self, &label)?;
            db.execute("UPDATE jobs SET result = ? WHERE id = ?", [id, job.0])?;
            Ok(id)
        })?;
        Ok(DatasetWriter::new(draft, label))
    }

    /// Removes what a job has written, unless it has ended.
    pub fn discard_job_output(&self, job: JobId) -> Result<()> {
        let draft_id: Option<i64> = self.write_to_free(Durability::SurvivesKill, |db| {
            let sql = "SELECT result FROM jobs WHERE id = ? AND finished IS NULL";
            let draft_id = db.query_row(sql, [job.0], |row| row.get(0)).optional()?.flatten();
            db.execute("UPDATE jobs SET result = NULL WHERE id = ? AND finished IS NULL", [job.0])?;
            Ok(draft_id)
        })?;
        draft_id.map_or(Ok(()), |id| self.purge(id))
    }
}

impl DatasetDraft {
    /// Removes all parts but those of the first `blocks` blocks, and gives the hash of these as they are on the disk.
    pub(super) fn keep_blocks(&mut self, blocks: usize) -> Result<Xxh3> {
        let last_block = blocks as i64;
        while self.store.write(Durability::SurvivesKill, |db| delete_some_beyond(db, self.id, last_block))? > 0 {}

        let mut hash = Xxh3::new();
        self.bytes = 0;
        // Each block is a read of its own, since a long one would keep the log from being merged.
        for block in 1..=last_block {
            self.store.read(|db| {
                let mut select =
                    db.prepare_cached("SELECT bytes FROM parts WHERE (dataset, block) = (?, ?) ORDER BY part")?;
                for bytes in select.query_map([self.id, block], |row| row.get::<_, Vec<u8>>(0))? {
                    let bytes = bytes?;
                    hash.update(&bytes);
                    self.bytes += bytes.len();
                }
                Ok(())
            })?;
        }
        Ok(hash)
    }
}

/// Deletes a few of the parts after a block, and says how many. Block 0 is the manifest, which is written last.
fn delete_some_beyond(db: &Transaction, dataset_id: i64, last_block: i64) -> Result<usize> {
    let used_before = PageBytes::of(db)?.used;
    let sql = "DELETE FROM parts WHERE rowid IN (
                   SELECT rowid FROM parts WHERE dataset = ? AND block NOT BETWEEN 1 AND ? LIMIT ?)";
    let deleted = db.prepare_cached(sql)?.execute(params![dataset_id, last_block, PARTS_PER_TRANSACTION])?;
    if deleted > 0 {
        let freed = used_before.saturating_sub(PageBytes::of(db)?.used).cast_signed();
        db.execute("UPDATE datasets SET disk_bytes = max(disk_bytes - ?, 0) WHERE id = ?", [freed, dataset_id])?;
    }
    Ok(deleted)
}
