//! Folds SQLite's write-ahead log into the store on a thread of its own. That waits for the disk twice, and SQLite
//! would do it in whichever commit fills the log: for a large job, in every checkpoint.

use std::path::Path;
use std::thread::{self, JoinHandle};

use rusqlite::{Connection, OpenFlags};

use super::database::connect;
use crate::error::Result;

/// 4 MB.
const PAGES_TO_FOLD: i64 = 256;

#[derive(Default)]
pub struct LogFolder(Option<JoinHandle<Result<()>>>);

impl LogFolder {
    /// If this fails or falls behind, the writer folds the log itself at `wal_autocheckpoint`.
    pub fn after_commit(&mut self, writer: &Connection, store: &Path) {
        let unfolded = || {
            let mut count = writer.prepare("PRAGMA wal_checkpoint(NOOP)")?;
            count.query_row([], |row| Ok(row.get::<_, i64>("log")? - row.get::<_, i64>("checkpointed")?))
        };
        if self.0.as_ref().is_none_or(JoinHandle::is_finished) && unfolded().is_ok_and(|pages| pages >= PAGES_TO_FOLD) {
            let store = store.to_owned();
            self.0 = thread::Builder::new().spawn(move || fold(&store)).ok();
        }
    }
}

fn fold(store: &Path) -> Result<()> {
    let connection = connect(store, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
    connection.pragma_update(None, "fullfsync", true)?;
    Ok(connection.query_row("PRAGMA wal_checkpoint(PASSIVE)", [], |_| Ok(()))?)
}

impl Drop for LogFolder {
    fn drop(&mut self) {
        let _ = self.0.take().map(JoinHandle::join);
    }
}
