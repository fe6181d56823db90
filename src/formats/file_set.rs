//! Several files that make one input: a folder, a form or an archive.

use std::fs;
use std::path::{Path, PathBuf};

use hashbrown::HashMap;

use super::limits::FILES;
use super::scratch::Scratch;
use crate::error::{At, Error, Result};

/// Indexes, checksums and notes, which come with data and are none.
const BESIDE: [&str; 12] = ["tbi", "csi", "gzi", "md5", "log", "nosex", "hh", "pdf", "md", "html", "json", "info"];

pub struct FileSet {
    /// As the user knows them, in natural order.
    names: Vec<String>,
    paths: HashMap<String, PathBuf>,
    /// Where an archive's files are.
    _unpacked: Option<Scratch>,
}

/// Without the endings that only say how the file is compressed.
pub fn plain_name(name: &str) -> &str {
    [".gz", ".bgz", ".zst"].iter().find_map(|ending| name.strip_suffix(ending)).unwrap_or(name)
}

pub fn is_data(name: &str) -> bool {
    let base = name.rsplit(['/', '\\']).next().unwrap_or(name).to_ascii_lowercase();
    let beside = base.rsplit_once('.').is_some_and(|(_, ending)| BESIDE.contains(&ending));
    !beside && !name.contains("__MACOSX") && ![".", "readme", "licen"].iter().any(|start| base.starts_with(start))
}

/// Puts `chr2` before `chr10`.
fn natural(name: &str) -> Vec<(usize, Vec<u8>)> {
    let runs = name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    runs.map(|run| (if run[0].is_ascii_digit() { run.len() } else { usize::MAX }, run.to_vec())).collect()
}

impl FileSet {
    /// Each file has a name as the user knows it, and a path.
    pub fn new(files: Vec<(String, PathBuf)>, unpacked: Option<Scratch>) -> Result<Self> {
        let mut paths = HashMap::new();
        for (name, path) in files.into_iter().filter(|(name, _)| is_data(name)) {
            if paths.insert(name.clone(), path).is_some() {
                return Err(Error::input(format!("it holds two files called {}", name.escape_debug())));
            }
        }
        FILES.check(paths.len())?;
        let mut names = Vec::from_iter(paths.keys().cloned());
        names.sort_by_cached_key(|name| natural(name));
        if names.is_empty() {
            Err(Error::input("it holds no data file"))
        } else {
            Ok(Self { names, paths, _unpacked: unpacked })
        }
    }

    pub fn of_folder(folder: &Path) -> Result<Self> {
        let mut files = Vec::new();
        for entry in fs::read_dir(folder)? {
            let path = entry?.path();
            let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
            // A link that leads nowhere may stand for a whole chromosome.
            if is_data(&name) && path.metadata().at(format_args!("cannot open {}", name.escape_debug()))?.is_file() {
                files.push((name, path));
            }
        }
        Self::new(files, None)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.names.iter().map(String::as_str)
    }

    pub fn path(&self, name: &str) -> Option<&Path> {
        self.paths.get(name).map(PathBuf::as_path)
    }
}
