//! Tells a store's version, and brings an older one up to date.

use std::time::Duration;

use rusqlite::config::DbConfig;
use rusqlite::{Connection, TransactionBehavior};
use rusqlite_migration::{M, Migrations};

use crate::error::{Error, Kind, Result};

const MIGRATIONS: &[M] = &[M::up(include_str!("../../migrations/001-initial.sql"))];
const APPLICATION_ID: i32 = i32::from_be_bytes(*b"HAPL");

/// 0 for an empty file. Refuses a file that is not ours to change.
pub fn version(connection: &Connection, had_log: bool) -> Result<usize> {
    stated_version(connection).inspect_err(|_| {
        // Closing would otherwise fold somebody else's log into their file.
        let _ = connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, had_log);
    })
}

fn stated_version(connection: &Connection) -> Result<usize> {
    let (application, version, tables): (i32, u32, u32) = connection.query_row(
        "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema)
         FROM pragma_application_id, pragma_user_version",
        [],
        |row| row.try_into(),
    )?;
    if application != APPLICATION_ID && (application, version, tables) != (0, 0, 0) {
        return Err(Error::input("it is another program's SQLite database, not a haploom store"));
    }
    if version as usize > MIGRATIONS.len() {
        return Err(Error::input(format!(
            "it was written by a newer haploom (format {version}; this one reads up to {}), and is left as it is. Upgrade haploom",
            MIGRATIONS.len()
        )));
    }
    Ok(version as usize)
}

/// Also sets the connection up to be the store's writer.
pub fn bring_up_to_date(connection: &mut Connection) -> Result<()> {
    connection.set_transaction_behavior(TransactionBehavior::Immediate);
    let mut attempts = 0;
    loop {
        // Of two processes that find the same store out of date, one fails and then finds the work done.
        attempts += 1;
        match prepare(connection, stated_version(connection)?) {
            Err(_) if attempts < 10 => std::thread::sleep(Duration::from_millis(10 * attempts)),
            outcome => return outcome,
        }
    }
}

fn prepare(connection: &mut Connection, version: usize) -> Result<()> {
    if version == 0 {
        // Large pages halve the cost of writing a checkpoint, and auto_vacuum lets a deletion shrink the file.
        // Both can only be set before anything is written.
        connection.execute_batch("PRAGMA page_size = 16384; PRAGMA auto_vacuum = INCREMENTAL")?;
    }
    // Where it cannot have a log, SQLite keeps the old mode and gives no error.
    if connection.query_row("PRAGMA journal_mode = WAL", [], |row| row.get::<_, String>(0))? != "wal" {
        return Err(Error::new(Kind::Io, "its file system cannot hold a write-ahead log. Put it on a local disk"));
    }
    // On macOS, only fullfsync waits for the disk.
    connection.execute_batch(
        "PRAGMA wal_autocheckpoint = 16384; PRAGMA journal_size_limit = 268435456; PRAGMA foreign_keys = ON;
         PRAGMA fullfsync = ON",
    )?;
    if version == MIGRATIONS.len() {
        return Ok(());
    }
    Migrations::from_slice(MIGRATIONS).to_latest(connection).map_err(|error| match error {
        rusqlite_migration::Error::RusqliteError { err, .. } => err.into(),
        other => Error::new(Kind::Io, other.to_string()),
    })
}
