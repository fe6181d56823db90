//! Opens one connection to SQLite, and turns SQLite's errors into ours.

use std::path::Path;
use std::time::Duration;

use rusqlite::Error::{FromSqlConversionFailure, InvalidColumnType};
use rusqlite::{Connection, ErrorCode, OpenFlags};

use crate::error::{Error, Kind, Result};

/// How long to wait for another process's transaction. Ours are all short.
pub const BUSY_TIMEOUT: Duration = Duration::from_secs(60);

/// How many prepared statements each connection keeps for reuse.
const CACHED_STATEMENTS: usize = 64;

pub fn connect(path: &Path, access: OpenFlags) -> Result<Connection> {
    // Only one thread uses a connection at a time, so SQLite need not lock it.
    let connection = Connection::open_with_flags(path, access | OpenFlags::SQLITE_OPEN_NO_MUTEX)?;
    connection.busy_timeout(BUSY_TIMEOUT)?;
    connection.set_prepared_statement_cache_capacity(CACHED_STATEMENTS);
    Ok(connection)
}

impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Self {
        let io_error = |remedy: &str| Self::new(Kind::Io, format!("SQLite says '{error}'{remedy}"));
        let is_unreadable_value = matches!(error, FromSqlConversionFailure(..) | InvalidColumnType(..));
        match error.sqlite_error_code() {
            Some(ErrorCode::NotADatabase) => Self::input("it is not a haploom store"),
            Some(ErrorCode::DatabaseCorrupt) => Self::damaged("the store is damaged. Restore it from a backup"),
            Some(ErrorCode::DatabaseBusy) => Self::new(Kind::Busy, "another process has kept the store locked"),
            Some(ErrorCode::DiskFull) => Self::new(Kind::DiskFull, "the disk is full. Free some space"),
            Some(ErrorCode::SystemIoFailure) => io_error(". Check the disk, its quota and 'ulimit -f'"),
            Some(ErrorCode::TooBig) => Self::input("a value is over SQLite's limit of 1 GB. Split the data"),
            Some(ErrorCode::ReadOnly | ErrorCode::CannotOpen) => {
                io_error(". The store and its folder must be writable")
            }
            None if is_unreadable_value => {
                Self::damaged(format!("a row of the store is damaged ({error}). Restore it from a backup"))
            }
            _ => io_error(""),
        }
    }
}
