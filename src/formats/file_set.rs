//! Several files that make one input: a folder, or a zip or tar archive.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use super::input::{corrupt, is_passed_on};
use crate::error::{At, Error, Result};

/// More than any dataset has, split by scaffold or not.
const MOST_FILES: usize = 100_000;

/// Indexes, checksums and notes, which come with data and are none.
const BESIDE: [&str; 12] = ["tbi", "csi", "gzi", "md5", "log", "nosex", "hh", "pdf", "md", "html", "json", "info"];

pub struct FileSet {
    /// Names as the user knows them, in natural order, and where each file is.
    files: Vec<(String, PathBuf)>,
    /// Holds an archive's files under numbers, so that no name in it is ever used as a path.
    unpacked: Option<TempDir>,
}

/// Without the endings that only say how the file is compressed.
pub fn plain_name(name: &str) -> &str {
    [".gz", ".bgz", ".zst"].iter().find_map(|ending| name.strip_suffix(ending)).unwrap_or(name)
}

fn is_data(name: &str) -> bool {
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
    /// Each has a name as the user knows it, and a path.
    pub fn of_files(mut files: Vec<(String, PathBuf)>) -> Result<Self> {
        files.retain(|(name, _)| is_data(name));
        Self { files, unpacked: None }.sorted()
    }

    pub fn of_folder(folder: &Path) -> Result<Self> {
        let mut files = Vec::new();
        for entry in fs::read_dir(folder)? {
            let path = entry?.path();
            let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
            files.extend(path.is_file().then_some((name, path)));
        }
        Self::of_files(files)
    }

    pub fn of_zip(mut bytes: impl Read) -> Result<Self> {
        let (mut set, mut copy) = (Self::empty()?, tempfile::tempfile().at("cannot make a temporary file")?);
        io::copy(&mut bytes, &mut copy)?;
        let complaint = |error: zip::result::ZipError| match error {
            zip::result::ZipError::UnsupportedArchive(_) => {
                Error::input(format!("the zip archive cannot be read ({error}). Unpack it first"))
            }
            _ => corrupt(format_args!("zip says '{error}'")),
        };
        let mut archive = zip::ZipArchive::new(copy).map_err(complaint)?;
        if ["[Content_Types].xml", "mimetype"].iter().any(|name| archive.index_for_name(name).is_some()) {
            return Err(Error::input("the file is a spreadsheet or a document. Save it as text"));
        }
        for index in 0..archive.len() {
            let member = archive.by_index(index).map_err(complaint)?;
            if member.is_file() {
                set.add(String::from_utf8_lossy(member.name_raw()).into_owned(), member)?;
            }
        }
        set.sorted()
    }

    pub fn of_tar(bytes: impl Read) -> Result<Self> {
        let (mut set, mut archive) = (Self::empty()?, tar::Archive::new(bytes));
        for member in archive.entries()? {
            let member = member.map_err(damage)?;
            if member.header().entry_type().is_file() {
                set.add(String::from_utf8_lossy(&member.path_bytes()).into_owned(), member)?;
            }
        }
        // A checksum of the compression comes after the archive's end.
        io::copy(&mut archive.into_inner(), &mut io::sink())?;
        set.sorted()
    }

    fn empty() -> Result<Self> {
        Ok(Self { files: Vec::new(), unpacked: Some(tempfile::tempdir().at("cannot make a temporary folder")?) })
    }

    fn add(&mut self, name: String, mut bytes: impl Read) -> Result<()> {
        let Some(folder) = self.unpacked.as_ref().filter(|_| is_data(&name)) else { return Ok(()) };
        if self.files.len() == MOST_FILES {
            return Err(Error::input("the archive holds over 100,000 files"));
        }
        let path = folder.path().join(self.files.len().to_string());
        io::copy(&mut bytes, &mut File::create(&path)?).map_err(damage).at(name.escape_debug())?;
        self.files.push((name, path));
        Ok(())
    }

    fn sorted(mut self) -> Result<Self> {
        self.files.sort_by_cached_key(|(name, _)| natural(name));
        if let Some(pair) = self.files.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            return Err(Error::input(format!("it holds two files called {}", pair[0].0.escape_debug())));
        }
        if self.files.is_empty() { Err(Error::input("it holds no data file")) } else { Ok(self) }
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.files.iter().map(|(name, _)| name.as_str())
    }

    pub fn path(&self, name: &str) -> Option<&Path> {
        self.files.iter().find(|(own, _)| own == name).map(|(_, path)| path.as_path())
    }
}

fn damage(error: io::Error) -> Error {
    if is_passed_on(&error) { error.into() } else { corrupt(format_args!("the archive says '{error}'")) }
}
