//! Reads as a plan's folder keeps them: a list of where the files are, so that a batch opens only those of its samples.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::{fs, io};

use serde::{Deserialize, Serialize};

use crate::error::{At, Error, Result};
use crate::formats::{Fasta, FileLocation, ListedReadFile, ReadExtent, Reads, WholeFile};
use crate::genome::Position;

#[derive(Clone, Serialize, Deserialize)]
pub struct UnopenedReads {
    pub name: String,
    pub samples: Vec<String>,
    pub fingerprint: u128,
    /// The name and the length of each contig of the first file.
    #[serde(default)]
    pub contigs: Vec<(String, Position)>,
    files: Vec<UnopenedReadFile>,
    fasta: Option<UnopenedFasta>,
}

#[derive(Clone, Serialize, Deserialize)]
struct UnopenedReadFile {
    name: String,
    path: PathBuf,
    /// The sample that the list of files named for this one, if it named any.
    sample: Option<String>,
    /// The numbers of the samples that have reads in the file.
    samples: Vec<usize>,
    /// The extents that stand in for an index.
    extents: Option<Vec<ReadExtent>>,
    fingerprint: u128,
}

/// The genome of the reads or of the panel. In JSON it is an array.
#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "(String, PathBuf)", into = "(String, PathBuf)")]
pub struct UnopenedFasta {
    name: String,
    path: PathBuf,
}

impl UnopenedReads {
    /// A file that lies in a store has no path, so it is copied into `copies_folder`.
    pub fn new(reads: &Reads, copies_folder: &Path) -> Result<Self> {
        let mut files = Vec::new();
        for (number, file) in reads.files.iter().enumerate() {
            files.push(UnopenedReadFile {
                name: file.name.clone(),
                path: path_or_copy(&file.listed.location, copies_folder, &number.to_string())?,
                sample: file.listed.sample.clone(),
                samples: file.samples.clone(),
                extents: file.extents().map(Vec::from),
                fingerprint: file.fingerprint,
            });
        }
        let fasta = reads.fasta.as_ref().map(|fasta| UnopenedFasta::new(fasta, copies_folder)).transpose()?;
        Ok(Self {
            name: reads.name.clone(),
            samples: reads.samples.clone(),
            fingerprint: reads.fingerprint,
            contigs: reads.contigs().to_vec(),
            files,
            fasta,
        })
    }

    /// Opens the files that have any of these samples, and refuses one that has changed.
    pub fn open(&self, samples: &Range<usize>) -> Result<Reads> {
        let is_wanted = |file: &&UnopenedReadFile| file.samples.iter().any(|sample| samples.contains(sample));
        let wanted_files: Vec<_> = self.files.iter().filter(is_wanted).collect();
        let listed_files: Vec<_> = wanted_files.iter().map(|file| file.listed()).collect();
        let fasta = self.fasta.as_ref().map(UnopenedFasta::open).transpose()?;
        let reads = Reads::open(self.name.clone(), &listed_files, fasta)?;
        for (planned, opened) in wanted_files.iter().zip(&reads.files) {
            if planned.fingerprint != opened.fingerprint {
                return Err(Error::input("it has changed since the plan was made. Plan again").at(&planned.name));
            }
        }
        Ok(reads)
    }
}

/// Gives the absolute path of a file that has one, and otherwise the path of a new copy.
fn path_or_copy(location: &FileLocation, copies_folder: &Path, copy_name: &str) -> Result<PathBuf> {
    if let Some(path) = location.path() {
        return Ok(std::path::absolute(path)?);
    }
    fs::create_dir_all(copies_folder).at(copies_folder.display())?;
    let path = copies_folder.join(copy_name);
    let mut copy = WholeFile::create(&path)?;
    io::copy(&mut location.open()?, &mut copy).at(path.display())?;
    copy.commit()?;
    Ok(path)
}

impl UnopenedReadFile {
    fn listed(&self) -> ListedReadFile {
        ListedReadFile {
            name: self.name.clone(),
            sample: self.sample.clone(),
            extents: self.extents.clone(),
            ..ListedReadFile::from_path(&self.path)
        }
    }
}

impl UnopenedFasta {
    pub fn new(fasta: &Fasta, copies_folder: &Path) -> Result<Self> {
        Ok(Self { name: fasta.name.clone(), path: path_or_copy(&fasta.location, copies_folder, "genome")? })
    }

    pub fn open(&self) -> Result<Fasta> {
        Fasta::open(FileLocation::Path(self.path.clone()), self.name.clone())
    }
}

impl From<(String, PathBuf)> for UnopenedFasta {
    fn from((name, path): (String, PathBuf)) -> Self {
        Self { name, path }
    }
}

impl From<UnopenedFasta> for (String, PathBuf) {
    fn from(fasta: UnopenedFasta) -> Self {
        (fasta.name, fasta.path)
    }
}
