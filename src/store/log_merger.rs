//! Merges SQLite's write-ahead log into the store on a thread of its own.
//!
//! A merge waits for the disk twice. SQLite would do it in whichever commit fills the log, and for a large job that is
//! every commit of a checkpoint. (SQLite's own word for a merge is "checkpoint" too, as its pragmas below show.)

use std::path::Path;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use rusqlite::{Connection, OpenFlags};

use super::connection::{BUSY_TIMEOUT, connect};
use crate::error::Result;

/// A merge starts once the log has this many unmerged pages, which is 4 MB.
const PAGES_TO_MERGE: i64 = 256;

/// A trimmed log keeps this much of its file, so that there is room to record a deletion on a disk that is quite full.
const TRIMMED_LOG_BYTES: i64 = 512 << 10;

/// How long trimming waits for those who still read the log. Nothing can be written meanwhile.
const TRIM_TIMEOUT: Duration = Duration::from_millis(200);

/// Runs at most one merge at a time, and waits for it when dropped.
#[derive(Default)]
pub struct LogMerger {
    last_merge: Option<JoinHandle<Result<()>>>,
}

impl LogMerger {
    /// Starts a merge if one is due. If merges fail or fall behind, the writer does one itself when the log reaches
    /// `wal_autocheckpoint`, so errors are ignored here.
    pub fn after_commit(&mut self, writer: &Connection, store_path: &Path) {
        let is_idle = self.last_merge.as_ref().is_none_or(JoinHandle::is_finished);
        if is_idle && unmerged_pages(writer).is_ok_and(|pages| pages >= PAGES_TO_MERGE) {
            let store_path = store_path.to_owned();
            self.last_merge = thread::Builder::new().spawn(move || merge(&store_path)).ok();
        }
    }

    /// Merges all of the log, and cuts its file short. SQLite would keep the file at its greatest length, for reuse.
    pub fn trim(&mut self, writer: &Connection) -> Result<()> {
        self.wait();
        let usual_limit: i64 = writer.pragma_query_value(None, "journal_size_limit", |row| row.get(0))?;
        writer.busy_timeout(TRIM_TIMEOUT)?;
        let outcome = start_log_again(writer);
        writer.busy_timeout(BUSY_TIMEOUT)?;
        writer.pragma_update(None, "journal_size_limit", usual_limit)?;
        outcome
    }

    fn wait(&mut self) {
        if let Some(merge) = self.last_merge.take() {
            let _ = merge.join();
        }
    }
}

impl Drop for LogMerger {
    fn drop(&mut self) {
        self.wait();
    }
}

/// SQLite applies the limit at the first commit after a whole merge, so this makes a commit that changes nothing.
fn start_log_again(writer: &Connection) -> Result<()> {
    writer.pragma_update(None, "journal_size_limit", TRIMMED_LOG_BYTES)?;
    writer.query_row("PRAGMA wal_checkpoint(RESTART)", [], |_| Ok(()))?;
    let application_id: i32 = writer.pragma_query_value(None, "application_id", |row| row.get(0))?;
    Ok(writer.pragma_update(None, "application_id", application_id)?)
}

fn unmerged_pages(writer: &Connection) -> rusqlite::Result<i64> {
    writer.prepare("PRAGMA wal_checkpoint(NOOP)")?.query_row([], |row| {
        let logged: i64 = row.get("log")?;
        let merged: i64 = row.get("checkpointed")?;
        Ok(logged - merged)
    })
}

pub fn merge(store_path: &Path) -> Result<()> {
    let connection = connect(store_path, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
    connection.pragma_update(None, "fullfsync", true)?;
    Ok(connection.query_row("PRAGMA wal_checkpoint(PASSIVE)", [], |_| Ok(()))?)
}
