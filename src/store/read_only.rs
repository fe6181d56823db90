//! Reads a store that its user may not write to, and leaves no file beside it.
//!
//! SQLite reads a database with a write-ahead log only if the log and its index (`-wal` and `-shm`) exist or can be
//! made, or if the database is declared immutable. They exist while the owner has the store open, and a read-only
//! connection then shares them and their locks. At other times the file is whole, and is opened as immutable: a log
//! that we made would be ours, and the owner could no longer write. SQLite takes no lock on an immutable file and does
//! not notice if it changes, so we look at the file before and after each read.

use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use rusqlite::{Connection, OpenFlags};
use rustix::fs::Access;

use super::connection::connect;
use super::schema;
use crate::error::{Error, Kind, Result};

/// The log and its index come and go as the owner opens and closes the store, so a connection is tried this often.
const MAX_ATTEMPTS: usize = 5;

const PAUSE_BETWEEN_ATTEMPTS: Duration = Duration::from_millis(20);

/// A connection that only reads.
pub struct StoreReader {
    connection: Connection,
    /// The file as it was when it was opened as immutable. It is `None` if SQLite's locks guard the connection.
    frozen: Option<FileStamp>,
    /// The version of an older store, which the connection sees through views.
    older_version: Option<usize>,
}

/// What changes when a file is written to or replaced.
#[derive(Clone, Copy, PartialEq, Eq)]
struct FileStamp {
    inode: u64,
    bytes: u64,
    modified: SystemTime,
}

impl FileStamp {
    fn of(path: &Path) -> Result<Self> {
        let metadata = path.metadata()?;
        Ok(Self { inode: metadata.ino(), bytes: metadata.len(), modified: metadata.modified()? })
    }
}

impl StoreReader {
    /// Connects to a store whose log exists, as it does while this process has a writer.
    pub fn sharing_log(path: &Path) -> Result<Self> {
        Ok(Self { connection: connect(path, OpenFlags::SQLITE_OPEN_READ_ONLY)?, frozen: None, older_version: None })
    }

    /// Connects to a store that this process may not write to.
    pub fn without_writer(path: &Path) -> Result<Self> {
        let mut reader = Self::leaving_no_file(path)?;
        reader.older_version = schema::show_as_current(&reader.connection)?;
        Ok(reader)
    }

    fn leaving_no_file(path: &Path) -> Result<Self> {
        for _ in 0..MAX_ATTEMPTS {
            // The stamp is taken first, so that it misses no change that a log's last merge makes.
            let stamp = FileStamp::of(path)?;
            if !has_log(path) {
                let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI;
                return Ok(Self {
                    connection: connect(Path::new(&immutable_uri(path)), flags)?,
                    frozen: Some(stamp),
                    older_version: None,
                });
            }
            if log_files(path).iter().all(|file| may(Access::READ_OK, file)) {
                let reader = Self::sharing_log(path)?;
                // The first read opens the log, and takes the lock that keeps the owner from deleting it.
                match reader.connection.pragma_query(None, "schema_version", |_| Ok(())).map_err(Error::from) {
                    Err(error) if error.kind == Kind::Io => {}
                    outcome => return outcome.map(|()| reader),
                }
            }
            std::thread::sleep(PAUSE_BETWEEN_ATTEMPTS);
        }
        let cause = "its latest changes are in its log, which cannot be read without both its -wal and its -shm file. \
                     Have its owner run 'haploom check' on it, or use a copy from 'haploom backup'";
        Err(Error::new(Kind::Io, cause))
    }

    /// Whether the connection would still see the store as it is.
    pub fn is_current(&self, path: &Path) -> bool {
        // Once the owner has migrated the store, the views would show every project's datasets as the default one's.
        let is_same_version = |version| schema::read_version(&self.connection).is_ok_and(|current| current == version);
        let sees_changes = self.frozen.is_none() || self.is_unchanged(path) && !has_log(path);
        sees_changes && self.older_version.is_none_or(is_same_version)
    }

    pub fn read<T>(&self, path: &Path, work: impl FnOnce(&Connection) -> Result<T>) -> Result<T> {
        let outcome = work(&self.connection);
        if !self.is_unchanged(path) {
            return Err(Error::new(Kind::Busy, "the store's owner changed it during a read. Run the command again"));
        }
        outcome
    }

    fn is_unchanged(&self, path: &Path) -> bool {
        self.frozen.is_none_or(|frozen| FileStamp::of(path).is_ok_and(|stamp| stamp == frozen))
    }
}

/// Whether this user may write to the store, and to its log or else to the folder in which that would be made.
pub fn may_write(path: &Path) -> bool {
    let folder = path.parent().unwrap_or(path);
    let may_write_log = |file: &PathBuf| may(Access::WRITE_OK, file) || !file.exists() && may(Access::WRITE_OK, folder);
    may(Access::WRITE_OK, path) && log_files(path).iter().all(may_write_log)
}

pub fn may_read(path: &Path) -> bool {
    may(Access::READ_OK, path)
}

/// The system is asked, and the file is not opened, since closing any descriptor of it would drop the process's locks.
fn may(access: Access, path: &Path) -> bool {
    rustix::fs::access(path, access).is_ok()
}

/// An empty log without an index holds nothing, and nobody is using it.
fn has_log(path: &Path) -> bool {
    let [log, index] = log_files(path);
    log.metadata().is_ok_and(|log| log.len() > 0 || index.exists())
}

fn log_files(path: &Path) -> [PathBuf; 2] {
    ["-wal", "-shm"].map(|suffix| with_suffix(path, suffix))
}

pub fn with_suffix(store_path: &Path, suffix: &str) -> PathBuf {
    let mut name = store_path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// Gives the URI of an absolute path, in which `?`, `#` and `%` would otherwise have a meaning (RFC 3986).
fn immutable_uri(path: &Path) -> String {
    let escape = |&byte: &u8| {
        if byte.is_ascii_alphanumeric() || byte == b'/' { char::from(byte).to_string() } else { format!("%{byte:02X}") }
    };
    let escaped: String = path.as_os_str().as_bytes().iter().map(escape).collect();
    format!("file://{escaped}?immutable=1")
}
