//! The files that a request may name by path.

use std::path::{Path, PathBuf};

use super::App;
use crate::error::{Error, Kind, Result};

impl App {
    /// Where a path really leads, if that is a file under one of the allowed folders.
    pub fn allowed(&self, path: &Path) -> Option<PathBuf> {
        path.canonicalize().ok().filter(|real| {
            // Closing a second descriptor of the store's files would drop SQLite's locks.
            let of_store =
                real.as_os_str().as_encoded_bytes().strip_prefix(self.store.path().as_os_str().as_encoded_bytes());
            self.config.allowed_dirs.iter().any(|folder| real.starts_with(folder))
                && real.is_file()
                && !of_store.is_some_and(|suffix| suffix.is_empty() || suffix.starts_with(b"-"))
        })
    }

    /// A file that is elsewhere is refused like one that is not there, so that nothing is learnt of other folders.
    pub fn need_allowed(&self, path: &Path) -> Result<PathBuf> {
        let cause = || format!("'{}' is not a file under one of the server's allowed_dirs", path.display());
        self.allowed(path).ok_or_else(|| Error::new(Kind::Forbidden, cause()))
    }
}
