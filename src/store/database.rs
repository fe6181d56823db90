//! Opens a store, and lends its connections: one writer, and as many readers as are wanted at once.

use std::fs::{self, File, OpenOptions, TryLockError};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use hashbrown::HashMap;
use rusqlite::config::DbConfig;
use rusqlite::{Connection, ErrorCode, OpenFlags, Transaction, TransactionBehavior};
use rusqlite_migration::{M, Migrations};

use super::log::LogFolder;
use super::manifest::Manifest;
use crate::error::{At, Error, Kind, Result};

const MIGRATIONS: &[M] = &[M::up(include_str!("../../migrations/001-initial.sql"))];
const APPLICATION_ID: i32 = i32::from_be_bytes(*b"HAPL");

/// How long to wait for another process's transaction. Ours are all short.
const PATIENCE: Duration = Duration::from_secs(60);
const IDLE_READERS: usize = 16;

/// Clones share the connections.
#[derive(Clone)]
pub struct Store(Arc<Shared>);

struct Shared {
    path: PathBuf,
    readers: Mutex<Vec<Connection>>,
    log: Mutex<LogFolder>,
    /// After the others, since only a connection that can write folds the log into the file when it closes last.
    writer: Mutex<Connection>,
    manifests: Mutex<HashMap<i64, Arc<Manifest>>>,
}

/// What a transaction must outlast.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Survives {
    /// Enough for what can be made again. It does not wait for the disk.
    Kill,
    /// For what a user has been told is done. It makes all that came before it as safe.
    PowerCut,
}

impl Store {
    pub const DEFAULT_PATH: &str = "haploom.db";

    pub fn open(path: &Path) -> Result<Self> {
        if !path.exists() {
            let remedy = "'haploom import' and 'haploom serve' make one";
            return Err(Error::new(Kind::NotFound, format!("there is no store at {}: {remedy}", path.display())));
        }
        Self::open_or_create(path)
    }

    pub fn open_or_create(path: &Path) -> Result<Self> {
        let place = format!("store {}", path.display());
        // Made here to set its mode, which SQLite copies to the log. An existing file is left to SQLite, since
        // closing any descriptor of it would drop the process's locks.
        match private_file().create_new(true).open(path) {
            Err(error) if !path.exists() => return Err(error).at(place),
            _ if path.is_dir() => return Err(Error::input("it is a folder").at(place)),
            _ => {}
        }
        let path = fs::canonicalize(path).at(&place)?;
        let writer = Mutex::new(open_writer(&path).at(&place)?);
        Ok(Self(Arc::new(Shared {
            path,
            readers: Mutex::default(),
            log: Mutex::default(),
            writer,
            manifests: Mutex::default(),
        })))
    }

    pub fn path(&self) -> &Path {
        &self.0.path
    }

    /// Claims the right to run the store's queue, for as long as the file is kept open.
    pub fn claim_queue(&self) -> Result<File> {
        let lock = self.lock_file("-server")?;
        match lock.try_lock() {
            Ok(()) => Ok(lock),
            Err(TryLockError::Error(error)) => Err(error.into()),
            Err(TryLockError::WouldBlock) => Err(Error::new(
                Kind::Conflict,
                format!("another server is using {}. Stop it, or give this one its own --db", self.path().display()),
            )),
        }
    }

    /// An empty file beside the store. The system releases a lock on it however its holder dies.
    pub(super) fn lock_file(&self, suffix: &str) -> Result<File> {
        let path = beside(self.path(), suffix);
        private_file().create(true).open(&path).at(path.display())
    }

    pub(super) fn manifests(&self) -> MutexGuard<'_, HashMap<i64, Arc<Manifest>>> {
        lock(&self.0.manifests)
    }

    pub(super) fn read<T>(&self, work: impl FnOnce(&Connection) -> Result<T>) -> Result<T> {
        let idle = lock(&self.0.readers).pop();
        let connection = idle.map_or_else(|| connect(self.path(), OpenFlags::SQLITE_OPEN_READ_ONLY), Ok)?;
        let outcome = work(&connection);
        let mut readers = lock(&self.0.readers);
        if readers.len() < IDLE_READERS {
            readers.push(connection);
        }
        outcome
    }

    /// Commits if `work` succeeds.
    pub(super) fn write<T>(&self, survives: Survives, work: impl FnOnce(&Transaction) -> Result<T>) -> Result<T> {
        let mut connection = lock(&self.0.writer);
        connection.pragma_update(None, "synchronous", if survives == Survives::Kill { "NORMAL" } else { "FULL" })?;
        let transaction = connection.transaction()?;
        let value = work(&transaction)?;
        transaction.commit()?;
        lock(&self.0.log).after_commit(&connection, self.path());
        Ok(value)
    }
}

/// A panic rolls its transaction back, so what a poisoned lock guards is sound.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn beside(store: &Path, suffix: &str) -> PathBuf {
    let mut name = store.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

fn private_file() -> OpenOptions {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.write(true);
    options
}

pub(super) fn connect(path: &Path, access: OpenFlags) -> Result<Connection> {
    let connection = Connection::open_with_flags(path, access | OpenFlags::SQLITE_OPEN_NO_MUTEX)?;
    connection.busy_timeout(PATIENCE)?;
    connection.set_prepared_statement_cache_capacity(64);
    Ok(connection)
}

fn open_writer(path: &Path) -> Result<Connection> {
    let had_log = beside(path, "-wal").exists();
    let mut connection = connect(path, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
    connection.set_transaction_behavior(TransactionBehavior::Immediate);
    let mut attempts = 0;
    loop {
        let version = version(&connection).inspect_err(|_| {
            // Closing would otherwise fold somebody else's log into their file.
            let _ = connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, had_log);
        })?;
        // Of two processes that find the same store out of date, one fails and then finds the work done.
        attempts += 1;
        match prepare(&mut connection, version) {
            Err(_) if attempts < 10 => std::thread::sleep(Duration::from_millis(10 * attempts)),
            outcome => return outcome.map(|()| connection),
        }
    }
}

/// Refuses a file that is not ours to change.
fn version(connection: &Connection) -> Result<usize> {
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

fn prepare(connection: &mut Connection, version: usize) -> Result<()> {
    if version == 0 {
        // Large pages halve the cost of writing a checkpoint, and auto_vacuum lets a deletion shrink the file.
        // Both can only be set before anything is written.
        connection.execute_batch("PRAGMA page_size = 16384; PRAGMA auto_vacuum = INCREMENTAL")?;
    }
    connection.execute_batch(
        "PRAGMA journal_mode = WAL; PRAGMA wal_autocheckpoint = 16384; PRAGMA journal_size_limit = 268435456;
         PRAGMA foreign_keys = ON",
    )?;
    if version == MIGRATIONS.len() {
        return Ok(());
    }
    Migrations::from_slice(MIGRATIONS).to_latest(connection).map_err(|error| match error {
        rusqlite_migration::Error::RusqliteError { err, .. } => err.into(),
        other => Error::new(Kind::Io, other.to_string()),
    })
}

impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Self {
        let io = |remedy: &str| Self::new(Kind::Io, format!("SQLite says '{error}'{remedy}"));
        match error.sqlite_error_code() {
            Some(ErrorCode::NotADatabase) => Self::input("it is not a haploom store"),
            Some(ErrorCode::DatabaseCorrupt) => Self::damaged("the store is damaged. Restore it from a backup"),
            Some(ErrorCode::DatabaseBusy) => Self::new(Kind::Busy, "another process has kept the store locked"),
            Some(ErrorCode::DiskFull) => io(". Free some space on the store's disk"),
            Some(ErrorCode::ReadOnly | ErrorCode::CannotOpen) => io(". The store and its folder must be writable"),
            _ => io(""),
        }
    }
}
