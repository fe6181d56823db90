//! Where the bytes of a large file are, for formats that are read many times and in any order.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use crate::error::Result;

/// Copying a folder may leave an index a little older than its file.
const COPYING_TIME: Duration = Duration::from_secs(60);

pub trait Seekable: Read + Seek + Send {}

impl<T: Read + Seek + Send> Seekable for T {}

#[derive(Clone)]
pub enum Location {
    Path(PathBuf),
    /// Not a file of its own, and so with no index beside it.
    Elsewhere(Arc<dyn Fn() -> Box<dyn Seekable> + Send + Sync>),
}

impl Location {
    pub fn open(&self) -> Result<Box<dyn Seekable>> {
        match self {
            Self::Path(path) => Ok(Box::new(File::open(path)?)),
            Self::Elsewhere(open) => Ok(open()),
        }
    }

    pub fn path(&self) -> Option<&Path> {
        if let Self::Path(path) = self { Some(path) } else { None }
    }

    /// `a.bam.bai` or `a.bai`, unless it was made before the file. It may be a symbolic link only if the file is one:
    /// a file that a server has checked is not, and its index must not lead out of the allowed folders.
    pub fn index(&self, extension: &str) -> Option<PathBuf> {
        let path = self.path()?;
        let modified = |path: &Path| path.metadata().and_then(|metadata| metadata.modified()).ok();
        let current = |index: &Path| modified(index).is_some_and(|made| Some(made + COPYING_TIME) >= modified(path));
        let usable = |index: &PathBuf| index.is_file() && (path.is_symlink() || !index.is_symlink()) && current(index);
        [path.with_added_extension(extension), path.with_extension(extension)].into_iter().find(usable)
    }

    /// The file's length, and its last bytes.
    pub fn ending(&self, count: usize) -> Result<(u64, Vec<u8>)> {
        let (mut file, mut bytes) = (self.open()?, Vec::new());
        let length = file.seek(SeekFrom::End(0))?;
        file.seek(SeekFrom::Start(length.saturating_sub(count as u64)))?;
        file.read_to_end(&mut bytes)?;
        Ok((length, bytes))
    }
}
