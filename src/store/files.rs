//! Datasets that are kept as a plain run of bytes: maps, chains, pedigrees, genomes and reads.

use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;

use super::address::PartAddress;
use super::database::Store;
use super::draft::DatasetDraft;
use super::entry::{DatasetEntry, DatasetLabel, DatasetSummary};
use super::parts::PackedPart;
use crate::error::{At, Result};

/// The bytes in each part of a file, before compression. The last part is shorter, and may be empty, which is how a
/// reader knows the end. Tests use tiny parts, so that their small files have several.
const PART_BYTES: usize = if cfg!(test) { 16 } else { 1 << 20 };

impl Store {
    /// Stores all that `source` gives as a dataset.
    pub fn import_file(
        &self,
        label: DatasetLabel,
        mut source: impl Read,
        summary: DatasetSummary,
    ) -> Result<DatasetEntry> {
        self.check_label(&label)?;
        let mut draft = DatasetDraft::new(self, &label)?;
        for part in 0.. {
            let mut bytes = Vec::new();
            let length = source.by_ref().take(PART_BYTES as u64).read_to_end(&mut bytes)?;
            draft.add_parts([PackedPart::new(PartAddress::in_file(part), &[bytes])?])?;
            if length < PART_BYTES {
                break;
            }
        }
        draft.publish(&label.name, summary, |_| Ok(()))
    }

    pub fn open_file_dataset(&self, entry: &DatasetEntry) -> StoredFile {
        StoredFile { store: self.clone(), entry: entry.clone(), next_part: Some(0), loaded: io::Cursor::default() }
    }

    pub fn file_range(&self, entry: &DatasetEntry, range: Range<u64>) -> StoredRange {
        StoredRange {
            store: self.clone(),
            entry: entry.clone(),
            range,
            position: 0,
            loaded_part: None,
            loaded: io::Cursor::default(),
        }
    }

    fn read_file_part(&self, entry: &DatasetEntry, part: usize) -> Result<Vec<u8>> {
        let [bytes] = self.read_part(entry.id, PartAddress::in_file(part)).at(&entry.label)?;
        Ok(bytes)
    }
}

/// Reads a stored file from start to end, with one part in memory at a time.
pub struct StoredFile {
    store: Store,
    entry: DatasetEntry,
    /// The part to load next, or `None` once the last has been loaded.
    next_part: Option<usize>,
    loaded: io::Cursor<Vec<u8>>,
}

impl Read for StoredFile {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let is_used_up = self.loaded.position() == self.loaded.get_ref().len() as u64;
        if is_used_up && let Some(part) = self.next_part {
            let bytes = self.store.read_file_part(&self.entry, part)?;
            self.next_part = (bytes.len() == PART_BYTES).then_some(part + 1);
            self.loaded = io::Cursor::new(bytes);
        }
        self.loaded.read(buffer)
    }
}

/// Reads and seeks in a range of a stored file's bytes, as if the range were a file of its own.
pub struct StoredRange {
    store: Store,
    entry: DatasetEntry,
    range: Range<u64>,
    /// The offset of the next byte to read, from the start of the range.
    position: u64,
    /// The part whose bytes are in `loaded`.
    loaded_part: Option<usize>,
    loaded: io::Cursor<Vec<u8>>,
}

impl Read for StoredRange {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let file_offset = self.range.start + self.position;
        if file_offset >= self.range.end {
            return Ok(0);
        }
        let part = (file_offset / PART_BYTES as u64) as usize;
        if self.loaded_part != Some(part) {
            self.loaded = io::Cursor::new(self.store.read_file_part(&self.entry, part)?);
            self.loaded_part = Some(part);
        }
        self.loaded.set_position(file_offset % PART_BYTES as u64);
        let left_in_range = self.range.end - file_offset;
        let count = self.loaded.by_ref().take(left_in_range).read(buffer)?;
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for StoredRange {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        let position = match target {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::Current(offset) => self.position.checked_add_signed(offset),
            SeekFrom::End(offset) => (self.range.end - self.range.start).checked_add_signed(offset),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}
