//! Opens a store, and lends its connections: one writer, and as many readers as are wanted at once.

use std::fs::{self, File, OpenOptions, Permissions, TryLockError};
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use bytesize::ByteSize;
use hashbrown::HashMap;
use rusqlite::{Connection, ErrorCode, OpenFlags, Transaction};

use super::log::LogFolder;
use super::manifest::Manifest;
use super::schema;
use crate::error::{At, Error, Kind, Result};

/// How long to wait for another process's transaction. Ours are all short.
const PATIENCE: Duration = Duration::from_secs(60);
const IDLE_READERS: usize = 16;

/// Datasets and checkpoints leave this much of the disk free, since deleting them takes room too.
const RESERVE: ByteSize = ByteSize::mb(64);

const PRIVATE: u32 = 0o600;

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

    /// An empty file is no store, since it may be all that is left of one.
    pub fn open(path: &Path) -> Result<Self> {
        let absent = || {
            let remedy = "'haploom import' and 'haploom serve' make one";
            Error::new(Kind::NotFound, format!("there is no store at {}: {remedy}", path.display()))
        };
        if path.exists() { Self::connect(path, Some(absent())) } else { Err(absent()) }
    }

    pub fn open_or_create(path: &Path) -> Result<Self> {
        // Made here to set its mode, which SQLite copies to the log. An existing file is left to SQLite, since
        // closing any descriptor of it would drop the process's locks.
        match private_file().create_new(true).open(path) {
            Err(error) if !path.exists() => return Err(error).at(format_args!("store {}", path.display())),
            Err(_) if path.metadata().is_ok_and(|found| found.is_file() && found.len() == 0) => {
                let _ = fs::set_permissions(path, Permissions::from_mode(PRIVATE));
            }
            _ => {}
        }
        Self::connect(path, None)
    }

    fn connect(path: &Path, if_empty: Option<Error>) -> Result<Self> {
        let place = format!("store {}", path.display());
        if !path.is_file() {
            return Err(Error::input("it is a folder or a device, and not a file").at(place));
        }
        let path = fs::canonicalize(path).at(&place)?;
        let mut writer = connect(&path, OpenFlags::SQLITE_OPEN_READ_WRITE).at(&place)?;
        let had_log = beside(&path, "-wal").exists();
        if let (0, Some(refusal)) = (schema::version(&writer, had_log).at(&place)?, if_empty) {
            return Err(refusal);
        }
        schema::bring_up_to_date(&mut writer).at(&place)?;
        Ok(Self(Arc::new(Shared {
            path,
            readers: Mutex::default(),
            log: Mutex::default(),
            writer: Mutex::new(writer),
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

    /// Fails unless the disk can take so many bytes, in the log and then in the store.
    pub(super) fn check_room(&self, bytes: usize) -> Result<()> {
        let disk = rustix::fs::statvfs(self.path()).ok().filter(|disk| disk.f_blocks > 0);
        match disk.map(|disk| disk.f_bavail.saturating_mul(disk.f_frsize)) {
            Some(free) if free < RESERVE.0 + 2 * bytes as u64 => Err(Error::new(
                Kind::DiskFull,
                format!(
                    "the store's disk has only {} left. Free some space, or delete a dataset",
                    ByteSize(free).display().si()
                ),
            )),
            _ => Ok(()),
        }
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
    options.write(true).mode(PRIVATE);
    options
}

pub(super) fn connect(path: &Path, access: OpenFlags) -> Result<Connection> {
    let connection = Connection::open_with_flags(path, access | OpenFlags::SQLITE_OPEN_NO_MUTEX)?;
    connection.busy_timeout(PATIENCE)?;
    connection.set_prepared_statement_cache_capacity(64);
    Ok(connection)
}

impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Self {
        let io = |remedy: &str| Self::new(Kind::Io, format!("SQLite says '{error}'{remedy}"));
        match error.sqlite_error_code() {
            Some(ErrorCode::NotADatabase) => Self::input("it is not a haploom store"),
            Some(ErrorCode::DatabaseCorrupt) => Self::damaged("the store is damaged. Restore it from a backup"),
            Some(ErrorCode::DatabaseBusy) => Self::new(Kind::Busy, "another process has kept the store locked"),
            Some(ErrorCode::DiskFull) => Self::new(Kind::DiskFull, "the disk is full. Free some space"),
            Some(ErrorCode::SystemIoFailure) => io(". Check the disk, its quota and 'ulimit -f'"),
            Some(ErrorCode::TooBig) => Self::input("a value is over SQLite's limit of 1 GB. Split the data"),
            Some(ErrorCode::ReadOnly | ErrorCode::CannotOpen) => io(". The store and its folder must be writable"),
            None if matches!(
                error,
                rusqlite::Error::FromSqlConversionFailure(..) | rusqlite::Error::InvalidColumnType(..)
            ) =>
            {
                Self::damaged(format!("a row of the store is damaged ({error}). Restore it from a backup"))
            }
            _ => io(""),
        }
    }
}
