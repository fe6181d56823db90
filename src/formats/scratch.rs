//! Temporary folders for genotypes: private, and removed by a later process if this one is killed.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

use tempfile::TempDir;

use crate::error::{At, Result};

const PREFIX: &str = "haploom-scratch-";

/// Its files go by numbers, so that no name from outside is ever used as a path.
pub struct Scratch {
    folder: TempDir,
    /// The system releases it however this process ends.
    _lock: File,
}

/// For a message.
pub fn temporary_place() -> String {
    format!("cannot use a temporary file in {} (TMPDIR chooses the folder)", std::env::temp_dir().display())
}

impl Scratch {
    pub fn new() -> Result<Self> {
        let made = tempfile::Builder::new().prefix(PREFIX).permissions(Permissions::from_mode(0o700)).tempdir();
        let folder = made.at(temporary_place())?;
        let lock = File::open(folder.path()).at(temporary_place())?;
        // Where there are no locks, nothing is swept either.
        let _ = lock.lock_shared();
        Ok(Self { folder, _lock: lock })
    }

    pub fn file(&self, number: usize) -> PathBuf {
        self.folder.path().join(number.to_string())
    }

    /// Removes the folders of killed processes. An empty one may be so new that it is not locked yet.
    pub fn sweep() {
        for entry in fs::read_dir(std::env::temp_dir()).into_iter().flatten().flatten() {
            let path = entry.path();
            if entry.file_name().to_string_lossy().starts_with(PREFIX)
                && entry.file_type().is_ok_and(|own| own.is_dir())
                && path.join("0").exists()
                && File::open(&path).is_ok_and(|folder| folder.try_lock().is_ok())
            {
                let _ = fs::remove_dir_all(path);
            }
        }
    }
}
