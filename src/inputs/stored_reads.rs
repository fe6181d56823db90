//! Reads and genomes in the store. Each is one stored file: a line of JSON that lists its members, and then the bytes
//! of those that were uploaded. The others stay where they are, and only their paths are kept.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::error::{At, Error, Result};
use crate::formats::{Fasta, FileLocation, ListedReadFile, ReadExtent, ReadList, Reads};
use crate::genome::Interrupt;
use crate::genome::codec::damaged;
use crate::store::{DatasetEntry, DatasetKind, DatasetLabel, DatasetSummary, Store};

/// One BAM, CRAM or FASTA file of a stored dataset.
#[derive(Serialize, Deserialize)]
struct MemberFile {
    name: String,
    sample: Option<String>,
    #[serde(rename = "kept")]
    storage: MemberStorage,
}

#[derive(Serialize, Deserialize)]
enum MemberStorage {
    /// The file stays at this canonical path.
    Path(PathBuf),
    /// The store has a copy of so many bytes. The extents stand in for the file's index.
    Bytes(u64, Option<Vec<ReadExtent>>),
}

/// What the store keeps of a new dataset's files.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum KeptAs {
    Copies,
    Paths,
}

/// Checks the files, which must have paths, and stores them with the list's warnings. Runs on the current rayon pool.
pub fn import_files(
    store: &Store,
    label: DatasetLabel,
    ReadList { files, warnings }: ReadList,
    kept_as: KeptAs,
    interrupt: &Interrupt,
) -> Result<DatasetEntry> {
    store.check_label(&label)?;
    // The paths are resolved before the long reading, so that those stored are those that the caller has just checked.
    let mut paths = Vec::new();
    for file in &files {
        if let Some(path) = file.location.path() {
            paths.push(path.canonicalize().at(&file.name)?);
        }
    }
    let CheckedFiles { summary, extents } = check_files(&label, &files)?;

    let mut members = Vec::new();
    for ((file, path), extents) in files.iter().zip(&paths).zip(extents) {
        let storage = match kept_as {
            KeptAs::Copies => MemberStorage::Bytes(path.metadata()?.len(), extents),
            KeptAs::Paths => MemberStorage::Path(path.clone()),
        };
        members.push(MemberFile { name: file.name.clone(), sample: file.sample.clone(), storage });
    }
    let mut member_line = serde_json::to_vec(&members).map_err(|error| Error::input(error.to_string()))?;
    member_line.push(b'\n');
    let paths_to_copy = if kept_as == KeptAs::Copies { paths } else { Vec::new() };
    let copies = ConcatenatedFiles { unopened: paths_to_copy.into(), current: None, interrupt };
    store.import_file(label, Cursor::new(member_line).chain(copies), DatasetSummary { warnings, ..summary })
}

/// What was learnt from reading the files of a new dataset.
struct CheckedFiles {
    summary: DatasetSummary,
    /// For each file, the extents that stand in for its index, if it needs any.
    extents: Vec<Option<Vec<ReadExtent>>>,
}

fn check_files(label: &DatasetLabel, files: &[ListedReadFile]) -> Result<CheckedFiles> {
    match (label.kind, files) {
        (DatasetKind::Reads, [_, ..]) => {
            let reads = Reads::open(label.name.clone(), files, None)?;
            let summary = DatasetSummary {
                samples: reads.samples.len(),
                chromosomes: reads.files[0].contigs().iter().map(|(name, _length)| name.clone()).collect(),
                fingerprint: format!("{:032x}", reads.fingerprint),
                ..DatasetSummary::default()
            };
            let extents = reads.files.iter().map(|file| file.extents().map(Vec::from)).collect();
            Ok(CheckedFiles { summary, extents })
        }
        (DatasetKind::Genome, [file]) => {
            Fasta::open(file.location.clone(), file.name.clone())?;
            Ok(CheckedFiles { summary: DatasetSummary::default(), extents: vec![None] })
        }
        (DatasetKind::Genome, _) => Err(Error::input("a genome is one FASTA file")),
        _ => Err(Error::input("there is no BAM or CRAM file among the parts")),
    }
}

/// Reads files one after another, with only one open at a time.
struct ConcatenatedFiles<'a> {
    unopened: VecDeque<PathBuf>,
    current: Option<File>,
    interrupt: &'a Interrupt,
}

impl Read for ConcatenatedFiles<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.interrupt.check()?;
        // Reading nothing must not be taken for the end of the current file.
        if buffer.is_empty() {
            return Ok(0);
        }
        loop {
            if let Some(file) = &mut self.current {
                let count = file.read(buffer)?;
                if count > 0 {
                    return Ok(count);
                }
            }
            let Some(path) = self.unopened.front() else { return Ok(0) };
            self.current = Some(File::open(path)?);
            self.unopened.pop_front();
        }
    }
}

/// Lists the files of a dataset of reads, or the one file of a genome.
pub fn stored_files(store: &Store, entry: &DatasetEntry) -> Result<Vec<ListedReadFile>> {
    let mut member_line = Vec::new();
    BufReader::new(store.open_file_dataset(entry)).read_until(b'\n', &mut member_line)?;
    let members: Vec<MemberFile> = serde_json::from_slice(&member_line).map_err(|_| damaged()).at(&entry.label)?;

    let mut offset = member_line.len() as u64;
    let mut files = Vec::new();
    for MemberFile { name, sample, storage } in members {
        match storage {
            MemberStorage::Path(path) => {
                // What has since become a symbolic link might lead out of the allowed folders.
                if !path.canonicalize().is_ok_and(|canonical| canonical == path) {
                    return Err(
                        Error::input(format!("{name} has been moved or deleted. Add it again")).at(&entry.label)
                    );
                }
                files.push(ListedReadFile { location: FileLocation::Path(path), name, sample, extents: None });
            }
            MemberStorage::Bytes(length, extents) => {
                let location = location_in_store(store.clone(), entry.clone(), offset..offset + length);
                offset += length;
                files.push(ListedReadFile { location, name, sample, extents });
            }
        }
    }
    Ok(files)
}

fn location_in_store(store: Store, entry: DatasetEntry, bytes: Range<u64>) -> FileLocation {
    FileLocation::Opener(Arc::new(move || Box::new(store.file_range(&entry, bytes.clone()))))
}

pub fn stored_fasta(store: &Store, entry: &DatasetEntry) -> Result<Fasta> {
    let file = stored_files(store, entry)?.pop().ok_or_else(damaged)?;
    Fasta::open(file.location, entry.label.to_string())
}
