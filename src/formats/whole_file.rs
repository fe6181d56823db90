//! A file that appears under its name only when it is whole.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::{Builder, NamedTempFile};

use crate::error::{At, Error, Result};

/// Leaves nothing if it is dropped before [`WholeFile::commit`].
pub struct WholeFile {
    path: PathBuf,
    partial: Partial,
}

enum Partial {
    /// Not even a kill leaves it behind. With the path by which it can be given a name.
    Nameless(File, PathBuf),
    /// On systems that have no such files.
    Hidden(NamedTempFile),
}

fn hidden() -> Builder<'static, 'static> {
    let mut builder = Builder::new();
    builder.prefix(".haploom-").suffix(".partial");
    builder
}

fn folder(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

impl Partial {
    #[cfg(target_os = "linux")]
    fn nameless(folder: &Path) -> Option<Self> {
        use std::os::fd::AsRawFd;

        use rustix::fs::{Mode, OFlags, open};
        let file = open(folder, OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC, Mode::from_raw_mode(0o666)).ok()?;
        let handle = PathBuf::from(format!("/proc/self/fd/{}", file.as_raw_fd()));
        handle.exists().then(|| Self::Nameless(file.into(), handle))
    }

    #[cfg(not(target_os = "linux"))]
    fn nameless(_: &Path) -> Option<Self> {
        None
    }

    fn file(&self) -> &File {
        match self {
            Self::Nameless(file, _) => file,
            Self::Hidden(named) => named.as_file(),
        }
    }

    fn persist(self, path: &Path) -> io::Result<()> {
        use rustix::fs::{AtFlags, CWD, linkat};
        self.file().sync_all()?;
        let named = match self {
            // A link cannot replace a file, and a renaming can.
            Self::Nameless(_open, handle) => {
                let link = |name: &Path| Ok(linkat(CWD, &handle, CWD, name, AtFlags::SYMLINK_FOLLOW)?);
                hidden().make_in(folder(path), link)?.into_temp_path()
            }
            Self::Hidden(named) => named.into_temp_path(),
        };
        named.persist(path)?;
        // So that the name outlasts a power cut too. Some file systems cannot do this.
        let _ = File::open(folder(path)).and_then(|folder| folder.sync_all());
        Ok(())
    }
}

impl WholeFile {
    pub fn create(path: &Path) -> Result<Self> {
        let place = format!("cannot write {}", path.display());
        if path.metadata().is_ok_and(|found| !found.is_file()) {
            return Err(Error::input("it is a folder, a device or a pipe. Name a file, or '-'").at(place));
        }
        // Opened like any new file, so that the umask decides who may read it.
        let open = |name: &Path| fs::OpenOptions::new().write(true).create_new(true).open(name);
        let named = || hidden().make_in(folder(path), open).map(Partial::Hidden);
        Ok(Self { path: path.to_owned(), partial: Partial::nameless(folder(path)).map_or_else(named, Ok).at(place)? })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn commit(self) -> Result<()> {
        self.partial.persist(&self.path).at(format_args!("cannot write {}", self.path.display()))
    }

    /// Writes all of a file at once.
    pub fn put(mut self, bytes: &[u8]) -> Result<()> {
        self.write_all(bytes).at(format_args!("cannot write {}", self.path.display()))?;
        self.commit()
    }
}

impl Write for WholeFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.partial.file().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
