//! A file that holds a plan's inputs, or what one task has made of them. It is a series of entries, of which a process
//! reads only those it needs. An entry is plain bytes, and its checksum is in its address.
//!
//! A task's archive ends in a trailer, which leads to its *root*: the value from which all else in it is reached.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, IntoInnerError, Read, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use super::disk::{if_found, remove_if_found};
use super::file_names::{ARCHIVE, DONE, TASK_ARCHIVE, task_file};
use crate::error::{At, Error, Kind, Result};
use crate::formats::WholeFile;
use crate::pipeline::CheckpointFault;

/// So many bytes stay in the processor's cache between being read, hashed and written.
const BUFFER_BYTES: usize = 256 << 10;
const ZSTD_LEVEL: i32 = 1;

/// A trailer has the three numbers of the root's address, the hash of all that is before it, the hash of the plan's key,
/// and the task's number.
const TRAILER_NUMBERS: usize = 6;
const TRAILER_BYTES: u64 = (TRAILER_NUMBERS * size_of::<u64>()) as u64;

/// Where an entry lies in the archive, and the hash of its bytes. In JSON it is an array.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(from = "[u64; 3]", into = "[u64; 3]")]
pub struct ArchiveAddress {
    offset: u64,
    length: u64,
    hash: u64,
}

/// Whose archive it is.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum ArchiveName {
    Plan,
    Task(usize),
}

impl From<[u64; 3]> for ArchiveAddress {
    fn from([offset, length, hash]: [u64; 3]) -> Self {
        Self { offset, length, hash }
    }
}

impl From<ArchiveAddress> for [u64; 3] {
    fn from(address: ArchiveAddress) -> Self {
        [address.offset, address.length, address.hash]
    }
}

impl ArchiveName {
    fn path_in(self, folder: &Path) -> PathBuf {
        match self {
            Self::Plan => folder.join(ARCHIVE),
            Self::Task(number) => task_file(folder, number, TASK_ARCHIVE),
        }
    }

    fn number(self) -> u64 {
        match self {
            Self::Plan => u64::MAX,
            Self::Task(number) => number as u64,
        }
    }
}

/// What is written to it as a stream becomes an entry with [`Self::written_so_far`].
pub struct ArchiveWriter {
    pub name: ArchiveName,
    file: BufWriter<WholeFile>,
    /// The words that the message of any failure starts with.
    error_context: String,
    length: u64,
    hash: Xxh3,
}

impl ArchiveWriter {
    pub fn create(folder: &Path, name: ArchiveName) -> Result<Self> {
        let path = name.path_in(folder);
        let file = BufWriter::with_capacity(BUFFER_BYTES, WholeFile::create(&path)?);
        Ok(Self { name, file, error_context: format!("cannot write {}", path.display()), length: 0, hash: Xxh3::new() })
    }

    pub fn write_bytes(&mut self, bytes: &[u8]) -> Result<ArchiveAddress> {
        let address = ArchiveAddress { offset: self.length, length: bytes.len() as u64, hash: xxh3_64(bytes) };
        self.write_all(bytes)?;
        Ok(address)
    }

    /// Writes a value as compressed JSON.
    pub fn write_value(&mut self, value: &impl Serialize) -> Result<ArchiveAddress> {
        let mut writer = BufWriter::new(zstd::Encoder::new(Vec::new(), ZSTD_LEVEL)?);
        serde_json::to_writer(&mut writer, value).map_err(io::Error::from).at(&self.error_context)?;
        let encoder = writer.into_inner().map_err(IntoInnerError::into_error)?;
        self.write_bytes(&encoder.finish()?)
    }

    pub fn written_so_far(&self) -> ArchiveAddress {
        ArchiveAddress { offset: 0, length: self.length, hash: self.hash.digest() }
    }

    /// Ends a task's archive.
    pub fn commit_with_root(mut self, root: &impl Serialize, plan_key: &str) -> Result<()> {
        let ArchiveAddress { offset, length, hash } = self.write_value(root)?;
        let trailer = [offset, length, hash, self.hash.digest(), xxh3_64(plan_key.as_bytes()), self.name.number()];
        self.write_all(trailer.map(u64::to_le_bytes).as_flattened())?;
        self.commit()
    }

    pub fn commit(self) -> Result<()> {
        let file = self.file.into_inner().map_err(IntoInnerError::into_error).at(self.error_context)?;
        file.commit()
    }
}

impl Write for ArchiveWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write_all(bytes).at(&self.error_context)?;
        self.length += bytes.len() as u64;
        self.hash.update(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub struct ArchiveReader {
    file: File,
    folder: PathBuf,
    name: ArchiveName,
    length: u64,
}

/// What a trailer says of a task's archive.
struct ArchiveTrailer {
    root: ArchiveAddress,
    all_entries: ArchiveAddress,
}

impl ArchiveReader {
    pub fn open(folder: &Path, name: ArchiveName) -> Result<Self> {
        let path = name.path_in(folder);
        let file = match File::open(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound && matches!(name, ArchiveName::Task(_)) => {
                return Err(damaged(folder, name));
            }
            opened => opened.at(format_args!("cannot open {}", path.display()))?,
        };
        let length = file.metadata()?.len();
        Ok(Self { file, folder: folder.to_owned(), name, length })
    }

    /// Reads all of a task's archive, and gives `None` if nothing is wrong with it.
    pub fn fault_of(folder: &Path, task: usize, plan_key: &str) -> Result<Option<CheckpointFault>> {
        let name = ArchiveName::Task(task);
        if if_found(name.path_in(folder).metadata())?.is_none() {
            return Ok(Some(CheckpointFault::Missing));
        }
        let archive = Self::open(folder, name)?;
        let all_entries = match archive.trailer(plan_key)? {
            Ok(trailer) => trailer.all_entries,
            Err(fault) => return Ok(Some(fault)),
        };
        let mut entry = archive.entry(all_entries);
        let mut buffer = vec![0; BUFFER_BYTES];
        while entry.read_unchecked(&mut buffer)? > 0 {}
        Ok((!entry.is_intact()).then_some(CheckpointFault::Damaged))
    }

    pub fn read_bytes(&self, address: ArchiveAddress) -> Result<Vec<u8>> {
        let ArchiveAddress { offset, length, hash } = address;
        if offset.saturating_add(length) > self.length {
            return Err(self.damaged());
        }
        let mut bytes = vec![0; length as usize];
        self.read_at(offset, &mut bytes)?;
        if xxh3_64(&bytes) == hash { Ok(bytes) } else { Err(self.damaged()) }
    }

    pub fn read_value<T: DeserializeOwned>(&self, address: ArchiveAddress) -> Result<T> {
        let json = zstd::decode_all(self.read_bytes(address)?.as_slice())?;
        serde_json::from_slice(&json).map_err(|_| self.damaged())
    }

    pub fn read_root<T: DeserializeOwned>(&self, plan_key: &str) -> Result<T> {
        self.read_value(self.trailer(plan_key)?.map_err(|_| self.damaged())?.root)
    }

    /// Reads an entry that may be too large for memory. If it is damaged, that shows only at its end.
    pub fn stream(&self, address: ArchiveAddress) -> impl BufRead {
        BufReader::with_capacity(BUFFER_BYTES, self.entry(address))
    }

    fn entry(&self, address: ArchiveAddress) -> EntryReader<'_> {
        EntryReader { archive: self, address, bytes_read: 0, hash: Xxh3::new() }
    }

    fn trailer(&self, plan_key: &str) -> Result<Result<ArchiveTrailer, CheckpointFault>> {
        let Some(start) = self.length.checked_sub(TRAILER_BYTES) else { return Ok(Err(CheckpointFault::Damaged)) };
        let mut numbers = [[0; size_of::<u64>()]; TRAILER_NUMBERS];
        self.read_at(start, numbers.as_flattened_mut())?;
        let [offset, length, hash, hash_of_all, hash_of_key, task] = numbers.map(u64::from_le_bytes);
        if offset.checked_add(length) != Some(start) {
            return Ok(Err(CheckpointFault::Damaged));
        }
        if hash_of_key != xxh3_64(plan_key.as_bytes()) || task != self.name.number() {
            return Ok(Err(CheckpointFault::Foreign));
        }
        let all_entries = ArchiveAddress { offset: 0, length: start, hash: hash_of_all };
        Ok(Ok(ArchiveTrailer { root: ArchiveAddress { offset, length, hash }, all_entries }))
    }

    fn read_at(&self, offset: u64, bytes: &mut [u8]) -> Result<()> {
        let unreadable = |error| Error::from(error).at(format_args!("cannot read {}", self.path().display()));
        self.file.read_exact_at(bytes, offset).map_err(unreadable)
    }

    fn path(&self) -> PathBuf {
        self.name.path_in(&self.folder)
    }

    fn damaged(&self) -> Error {
        damaged(&self.folder, self.name)
    }
}

fn damaged(folder: &Path, name: ArchiveName) -> Error {
    match name {
        ArchiveName::Plan => Error::damaged("it is damaged, or another plan's. Run the same 'haploom plan' again")
            .at(name.path_in(folder).display()),
        ArchiveName::Task(number) => disown_result(folder, number),
    }
}

/// Takes the receipt from a task whose result cannot be used, so that whoever needs it runs the task again.
pub fn disown_result(folder: &Path, task: usize) -> Error {
    let _ = remove_if_found(&task_file(folder, task, DONE));
    Error::new(Kind::Io, format!("chunk {task} is damaged, or was changed while it was in use. Run it again"))
}

struct EntryReader<'a> {
    archive: &'a ArchiveReader,
    address: ArchiveAddress,
    bytes_read: u64,
    hash: Xxh3,
}

impl EntryReader<'_> {
    fn read_unchecked(&mut self, buffer: &mut [u8]) -> Result<usize> {
        let count = (self.address.length - self.bytes_read).min(buffer.len() as u64);
        let bytes = &mut buffer[..count as usize];
        self.archive.read_at(self.address.offset + self.bytes_read, bytes)?;
        self.hash.update(bytes);
        self.bytes_read += count;
        Ok(bytes.len())
    }

    fn is_intact(&self) -> bool {
        self.hash.digest() == self.address.hash
    }
}

impl Read for EntryReader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.bytes_read == self.address.length && !self.is_intact() {
            return Err(self.archive.damaged().into());
        }
        Ok(self.read_unchecked(buffer)?)
    }
}
