//! Datasets that are kept as a run of bytes and read from start to end: maps, and the other side files of a job.

use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;

use super::catalogue::Summary;
use super::draft::Draft;
use super::parts::{Address, pack};
use super::{Entry, Label, Store};
use crate::error::{At, Result};

/// A shorter part is the last.
const PART_BYTES: usize = if cfg!(test) { 16 } else { 1 << 20 };

/// Reads a stored file, a checked part at a time.
pub struct StoredFile {
    store: Store,
    entry: Entry,
    next: Option<usize>,
    part: io::Cursor<Vec<u8>>,
}

impl Store {
    pub fn import_file(&self, label: Label, mut bytes: impl Read, summary: Summary) -> Result<Entry> {
        self.check_label(&label)?;
        let mut draft = Draft::new(self, &label)?;
        for part in 0.. {
            let mut piece = Vec::new();
            let count = bytes.by_ref().take(PART_BYTES as u64).read_to_end(&mut piece)?;
            draft.put(&[(Address { part, ..Address::ROOT }, pack(&[piece])?)])?;
            if count < PART_BYTES {
                break;
            }
        }
        draft.publish(&label.name, summary, |_, _| Ok(()))
    }

    pub fn file(&self, entry: &Entry) -> StoredFile {
        StoredFile { store: self.clone(), entry: entry.clone(), next: Some(0), part: io::Cursor::default() }
    }
}

impl Read for StoredFile {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if let Some(part) = self.next.filter(|_| self.part.position() == self.part.get_ref().len() as u64) {
            let [bytes] = self.store.part(self.entry.id, Address { part, ..Address::ROOT }).at(&self.entry.label)?;
            self.next = (bytes.len() == PART_BYTES).then_some(part + 1);
            self.part = io::Cursor::new(bytes);
        }
        self.part.read(buffer)
    }
}

/// A run of a stored file's bytes, as if it were a file of its own.
pub struct StoredRange {
    file: StoredFile,
    range: Range<u64>,
    /// From the start of the range.
    position: u64,
}

impl Store {
    pub fn file_range(&self, entry: &Entry, range: Range<u64>) -> StoredRange {
        StoredRange { file: self.file(entry), range, position: 0 }
    }
}

impl Read for StoredRange {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (StoredFile { store, entry, next, part }, at) = (&mut self.file, self.range.start + self.position);
        if at >= self.range.end {
            return Ok(0);
        }
        let number = (at / PART_BYTES as u64) as usize;
        if *next != Some(number + 1) {
            let [bytes] = store.part(entry.id, Address { part: number, ..Address::ROOT }).at(&entry.label)?;
            (*part, *next) = (io::Cursor::new(bytes), Some(number + 1));
        }
        part.set_position(at % PART_BYTES as u64);
        part.take(self.range.end - at).read(buffer).inspect(|&count| self.position += count as u64)
    }
}

impl Seek for StoredRange {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::Current(by) => self.position.checked_add_signed(by),
            SeekFrom::End(by) => (self.range.end - self.range.start).checked_add_signed(by),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}
