//! Opens a store, and lends its connections: one writer, and as many readers as are wanted at once. A store that its
//! user may only read has no writer.

use std::fs::{self, File, OpenOptions, Permissions, TryLockError};
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bytesize::ByteSize;
use hashbrown::HashMap;
use rusqlite::{Connection, OpenFlags, Transaction};

use super::connection::connect;
use super::log_merger::{self, LogMerger};
use super::manifest::DatasetManifest;
use super::project::Project;
use super::read_only::{StoreReader, may_read, may_write, with_suffix};
use super::schema;
use crate::error::{At, Error, Kind, Result};
use crate::genome::MapChromosomes;

/// How many read-only connections stay open between reads.
const MAX_IDLE_READERS: usize = 16;

/// Datasets and checkpoints leave this much of the disk free, since deleting them takes room too.
const DISK_RESERVE: ByteSize = ByteSize::mb(64);

/// The mode of the store's files. They hold genotypes, so only their owner may read them.
const OWNER_ONLY: u32 = 0o600;

/// The decoded map of a dataset.
pub(super) struct CachedMap {
    pub dataset_id: i64,
    pub chromosomes: MapChromosomes,
}

/// The suffix of the file that a server keeps locked while it runs.
const SERVER_LOCK: &str = "-server";

/// A handle on one project of an open store. Its clones, and the handles on other projects, share the connections.
#[derive(Clone)]
pub struct Store {
    open: Arc<OpenStore>,
    project: Project,
}

struct OpenStore {
    path: PathBuf,
    idle_readers: Mutex<Vec<StoreReader>>,
    log_merger: Mutex<LogMerger>,
    /// Whoever waits for the writer holds this. A thread that writes one short transaction after another could
    /// otherwise take the writer again each time, before the one that waits has woken.
    next_to_write: Mutex<()>,
    /// Fields are dropped in order, and the writer must close after the other connections: the last to close merges
    /// the write-ahead log into the file, but only if it can write. Without one, the error says why.
    writer: Result<Mutex<Connection>>,
    /// The manifests of the datasets that were opened lately, by dataset id.
    manifest_cache: Mutex<HashMap<i64, Arc<DatasetManifest>>>,
    /// The maps that were read lately, the latest first.
    map_cache: Mutex<Vec<CachedMap>>,
}

/// What a committed transaction must outlast.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Durability {
    /// The commit does not wait for the disk. This is enough for what can be made again.
    SurvivesKill,
    /// The commit waits for the disk, which makes all earlier ones as safe. This is for what a user is told is done.
    SurvivesPowerCut,
}

impl Durability {
    /// The value of SQLite's `PRAGMA synchronous` that gives this durability.
    fn synchronous(self) -> &'static str {
        match self {
            Self::SurvivesKill => "NORMAL",
            Self::SurvivesPowerCut => "FULL",
        }
    }
}

impl Store {
    pub const DEFAULT_PATH: &str = "haploom.db";

    /// Opens a store that exists. An empty file is refused, since it may be all that is left of one.
    pub fn open(path: &Path) -> Result<Self> {
        let remedy = "'haploom import' and 'haploom serve' make one";
        let no_store = Error::new(Kind::NotFound, format!("there is no store at {}: {remedy}", path.display()));
        if !path.exists() {
            return Err(no_store);
        }
        Self::open_file(path, Some(no_store))
    }

    pub fn open_or_create(path: &Path) -> Result<Self> {
        // The file is made here to set its mode, which SQLite copies to the log. An existing file is left for SQLite
        // to open, since closing any descriptor of it would drop the process's locks.
        if let Err(error) = private_file().create_new(true).open(path) {
            if !path.exists() {
                return Err(error).at(format_args!("store {}", path.display()));
            }
            let is_empty_file = path.metadata().is_ok_and(|metadata| metadata.is_file() && metadata.len() == 0);
            if is_empty_file {
                let _ = fs::set_permissions(path, Permissions::from_mode(OWNER_ONLY));
            }
        }
        Self::open_file(path, None)
    }

    /// Opens an existing file as a store. An empty one becomes a new store, unless `error_if_empty` is given.
    fn open_file(path: &Path, error_if_empty: Option<Error>) -> Result<Self> {
        let place = format!("store {}", path.display());
        if !path.is_file() {
            return Err(Error::input("it is a folder or a device, and not a file").at(place));
        }
        let path = fs::canonicalize(path).at(&place)?;
        if !may_read(&path) {
            let cause = "this user may not read it. A store is made for its owner alone, who can share it with chmod";
            return Err(Error::new(Kind::Io, cause).at(place));
        }
        if !may_write(&path) {
            return Self::open_read_only(&path).at(place);
        }
        let mut writer = connect(&path, OpenFlags::SQLITE_OPEN_READ_WRITE).at(&place)?;
        let had_log = with_suffix(&path, "-wal").exists();
        let version = schema::checked_version(&writer, had_log).at(&place)?;
        if version == 0
            && let Some(error) = error_if_empty
        {
            return Err(error);
        }
        // The version is read again, since the lock may be that of a server that has just migrated the store.
        if schema::is_older(version) && is_being_served(&path) && schema::checked_version(&writer, had_log)? == version
        {
            // That server would know nothing of what a migration adds, and so would let any token see every project.
            let cause = "it may only be read while a server of an older haploom is using it. Stop that server first";
            return Ok(Self::new(path, Err(Error::new(Kind::Io, cause))));
        }
        match schema::bring_up_to_date(&mut writer) {
            Ok(()) => Ok(Self::new(path, Ok(writer))),
            // On a full disk, the store can still be listed, exported and backed up.
            Err(error) if schema::is_older(version) && matches!(error.kind, Kind::DiskFull | Kind::Io) => {
                Ok(Self::new(path, Err(error.at("it may only be read, since it could not be brought up to date"))))
            }
            Err(error) => Err(error.at(place)),
        }
    }

    /// Opens a store by its canonical path, without a writer.
    pub(super) fn open_read_only(path: &Path) -> Result<Self> {
        let cause = "it may only be read. The store and its folder must be writable for this";
        let store = Self::new(path.to_owned(), Err(Error::new(Kind::Io, cause)));
        store.read(schema::check_set_up)?;
        Ok(store)
    }

    fn new(path: PathBuf, writer: Result<Connection>) -> Self {
        let open = OpenStore {
            path,
            idle_readers: Mutex::default(),
            log_merger: Mutex::default(),
            next_to_write: Mutex::default(),
            writer: writer.map(Mutex::new),
            manifest_cache: Mutex::default(),
            map_cache: Mutex::default(),
        };
        Self { open: Arc::new(open), project: Project::default() }
    }

    /// A handle on another project. A store is opened in the default one.
    pub fn in_project(&self, project: &Project) -> Self {
        Self { open: self.open.clone(), project: project.clone() }
    }

    pub fn project(&self) -> &Project {
        &self.project
    }

    pub fn path(&self) -> &Path {
        &self.open.path
    }

    /// Whether the store's user may only read it.
    pub fn is_read_only(&self) -> bool {
        self.open.writer.is_err()
    }

    /// Gives the connection that writes, and fails if the store may only be read.
    pub(super) fn writer(&self) -> Result<&Mutex<Connection>> {
        self.open.writer.as_ref().map_err(|cause| cause.clone().at(format_args!("store {}", self.path().display())))
    }

    /// Claims the right to run the store's queue, for as long as the returned file is kept open.
    pub fn claim_queue(&self) -> Result<File> {
        let lock_file = self.lock_file(SERVER_LOCK)?;
        match lock_file.try_lock() {
            Ok(()) => Ok(lock_file),
            Err(TryLockError::Error(error)) => Err(error.into()),
            Err(TryLockError::WouldBlock) => Err(Error::new(
                Kind::Conflict,
                format!("another server is using {}. Stop it, or give this one its own --db", self.path().display()),
            )),
        }
    }

    /// Opens an empty file beside the store, to be locked. The system releases the lock however its holder dies.
    pub(super) fn lock_file(&self, suffix: &str) -> Result<File> {
        self.writer()?;
        let path = with_suffix(self.path(), suffix);
        private_file().create(true).open(&path).at(path.display())
    }

    pub(super) fn manifest_cache(&self) -> MutexGuard<'_, HashMap<i64, Arc<DatasetManifest>>> {
        lock(&self.open.manifest_cache)
    }

    pub(super) fn map_cache(&self) -> MutexGuard<'_, Vec<CachedMap>> {
        lock(&self.open.map_cache)
    }

    /// Forgets what was decoded of a dataset, so that it is read from the disk again.
    pub(super) fn uncache(&self, dataset_id: i64) {
        self.manifest_cache().remove(&dataset_id);
        self.map_cache().retain(|cached| cached.dataset_id != dataset_id);
    }

    /// Runs `work` on a read-only connection that no other thread is using.
    pub(super) fn read<T>(&self, work: impl FnOnce(&Connection) -> Result<T>) -> Result<T> {
        let idle_reader = lock(&self.open.idle_readers).pop();
        let reader = match idle_reader.filter(|reader| reader.is_current(self.path())) {
            Some(reader) => reader,
            None if self.is_read_only() => StoreReader::without_writer(self.path())?,
            None => StoreReader::sharing_log(self.path())?,
        };
        let outcome = reader.read(self.path(), work);
        let mut idle_readers = lock(&self.open.idle_readers);
        if idle_readers.len() < MAX_IDLE_READERS {
            idle_readers.push(reader);
        }
        outcome
    }

    /// Runs `work` in a transaction, which is committed if `work` succeeds and rolled back if not.
    pub(super) fn write<T>(&self, durability: Durability, work: impl FnOnce(&Transaction) -> Result<T>) -> Result<T> {
        let mut writer = self.lock_writer()?;
        writer.pragma_update(None, "synchronous", durability.synchronous())?;
        let transaction = writer.transaction()?;
        let value = work(&transaction)?;
        transaction.commit()?;
        lock(&self.open.log_merger).after_commit(&writer, self.path());
        Ok(value)
    }

    fn lock_writer(&self) -> Result<MutexGuard<'_, Connection>> {
        let _next = lock(&self.open.next_to_write);
        Ok(lock(self.writer()?))
    }

    /// Merges the log into the store, and gives its space back. Only then does the store's own file shrink too. This
    /// fails while a long read, such as a backup, needs the log, which does no harm.
    pub(super) fn trim_log(&self) {
        // Most of the merge is done before anyone is kept from writing.
        if !self.is_read_only()
            && log_merger::merge(self.path()).is_ok()
            && let Ok(writer) = self.lock_writer()
        {
            let _ = lock(&self.open.log_merger).trim(&writer);
        }
    }

    /// Fails unless the disk can take so many bytes twice: in the log, and then in the store.
    pub(super) fn check_room(&self, bytes: usize) -> Result<()> {
        let free_if_short = || free_bytes(self.path()).filter(|&free| free < DISK_RESERVE.0 + 2 * bytes as u64);
        if free_if_short().is_some() {
            self.trim_log();
        }
        if let Some(free) = free_if_short() {
            let free = ByteSize(free).display().si();
            let message = format!("the store's disk has only {free} left. Free some space, or delete a dataset");
            return Err(Error::new(Kind::DiskFull, message));
        }
        Ok(())
    }
}

fn is_being_served(path: &Path) -> bool {
    let lock_file = File::open(with_suffix(path, SERVER_LOCK));
    lock_file.is_ok_and(|lock_file| matches!(lock_file.try_lock_shared(), Err(TryLockError::WouldBlock)))
}

/// The free space on the file system that holds `path`, or `None` if that does not tell its size.
pub fn free_bytes(path: &Path) -> Option<u64> {
    let disk = rustix::fs::statvfs(path).ok()?;
    (disk.f_blocks > 0).then(|| disk.f_bavail.saturating_mul(disk.f_frsize))
}

/// Locks a mutex even if it is poisoned. A panic rolls its transaction back, so what the mutex guards is sound.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn private_file() -> OpenOptions {
    let mut options = OpenOptions::new();
    options.write(true).mode(OWNER_ONLY);
    options
}
