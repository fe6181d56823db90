//! Where the bytes of a large file are, for formats that are read many times and in any order.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::error::Result;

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

    /// The file's length, and its last bytes.
    pub fn ending(&self, count: usize) -> Result<(u64, Vec<u8>)> {
        let (mut file, mut bytes) = (self.open()?, Vec::new());
        let length = file.seek(SeekFrom::End(0))?;
        file.seek(SeekFrom::Start(length.saturating_sub(count as u64)))?;
        file.read_to_end(&mut bytes)?;
        Ok((length, bytes))
    }
}
