//! Tells a store's version, and brings an older store up to date. The version is the number of migrations applied.

use std::time::Duration;

use rusqlite::config::DbConfig;
use rusqlite::{Connection, TransactionBehavior};
use rusqlite_migration::{M, Migrations};

use crate::error::{Error, Kind, Result};

const MIGRATIONS: &[M] = &[
    M::up(include_str!("../../migrations/001-initial.sql")),
    M::up(include_str!("../../migrations/002-projects.sql")),
];

/// For each older format from the first, the views that show it as the current one.
const VIEWS_OF_OLDER_FORMATS: [&str; MIGRATIONS.len() - 1] = [include_str!("../../migrations/views-of-001.sql")];

/// The mark that the first migration puts in the file's header, to tell a store from another program's database.
const APPLICATION_ID: i32 = i32::from_be_bytes(*b"HAPL");

/// Of two processes that find the same store out of date, one fails. It tries again, up to this many times in all, and
/// then finds the work done.
const MAX_ATTEMPTS: u64 = 10;

/// The store's version, which is 0 for an empty file. A file that is not ours to change is refused, and left as it is.
pub fn checked_version(connection: &Connection, had_log: bool) -> Result<usize> {
    read_version(connection).inspect_err(|_| {
        // Closing would otherwise merge somebody else's write-ahead log into their file.
        let _ = connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, had_log);
    })
}

/// Whether a store of this version has been set up, and lacks a migration.
pub fn is_older(version: usize) -> bool {
    (1..MIGRATIONS.len()).contains(&version)
}

/// Fails unless the file is a store already, as one must be that cannot be written to.
pub fn check_set_up(connection: &Connection) -> Result<()> {
    if read_version(connection)? == 0 {
        return Err(Error::new(Kind::Io, "it is empty. The store and its folder must be writable for it to be set up"));
    }
    Ok(())
}

/// Lets a connection that cannot migrate an older store read it all the same. Gives the store's version if it is older.
pub fn show_as_current(connection: &Connection) -> Result<Option<usize>> {
    let version = read_version(connection)?;
    if !is_older(version) {
        return Ok(None);
    }
    connection.execute_batch(VIEWS_OF_OLDER_FORMATS[version - 1])?;
    Ok(Some(version))
}

pub fn read_version(connection: &Connection) -> Result<usize> {
    let (application_id, version, tables): (i32, u32, u32) = connection.query_row(
        "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema)
         FROM pragma_application_id, pragma_user_version",
        [],
        |row| row.try_into(),
    )?;
    let is_empty = application_id == 0 && version == 0 && tables == 0;
    if application_id != APPLICATION_ID && !is_empty {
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

/// Sets the connection up to be the store's writer, and applies the migrations that the store lacks.
pub fn bring_up_to_date(connection: &mut Connection) -> Result<()> {
    connection.set_transaction_behavior(TransactionBehavior::Immediate);
    let mut attempts = 0;
    loop {
        attempts += 1;
        let version = read_version(connection)?;
        match configure(connection, version).and_then(|()| migrate(connection, version)) {
            Err(error) if error.kind != Kind::DiskFull && attempts < MAX_ATTEMPTS => {
                std::thread::sleep(Duration::from_millis(10 * attempts))
            }
            outcome => return outcome,
        }
    }
}

fn configure(connection: &Connection, version: usize) -> Result<()> {
    if version == 0 {
        // Large pages halve the cost of writing a checkpoint, and auto_vacuum lets a deletion shrink the file.
        // Both can only be set before anything is written.
        connection.execute_batch("PRAGMA page_size = 16384; PRAGMA auto_vacuum = INCREMENTAL")?;
    }
    // Where it cannot have a log, SQLite keeps the old mode and gives no error.
    let journal_mode: String = connection.query_row("PRAGMA journal_mode = WAL", [], |row| row.get(0))?;
    if journal_mode != "wal" {
        return Err(Error::new(Kind::Io, "its file system cannot hold a write-ahead log. Put it on a local disk"));
    }
    // The first two limits are both 256 MB of log, in pages and in bytes. On macOS, only fullfsync waits for the disk.
    connection.execute_batch(
        "PRAGMA wal_autocheckpoint = 16384; PRAGMA journal_size_limit = 268435456; PRAGMA fullfsync = ON",
    )?;
    Ok(())
}

/// Applies the migrations in one transaction, so a kill leaves the store in the old format or in the new.
fn migrate(connection: &mut Connection, version: usize) -> Result<()> {
    if version < MIGRATIONS.len() {
        // A migration may make a table anew, and dropping the old one must not delete the rows that refer to it.
        connection.pragma_update(None, "foreign_keys", false)?;
        Migrations::from_slice(MIGRATIONS).to_latest(connection).map_err(|error| match error {
            rusqlite_migration::Error::RusqliteError { err, .. } => err.into(),
            other => Error::new(Kind::Io, other.to_string()),
        })?;
        // The pragma gives back one page of the dropped tables for each row that is asked of it.
        connection.pragma_query(None, "incremental_vacuum", |_| Ok(()))?;
    }
    Ok(connection.pragma_update(None, "foreign_keys", true)?)
}
