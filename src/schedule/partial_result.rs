//! The windows that a command has finished, in a hidden file beside its output. They are in the output's format
//! already, so that the last run only strings them together.
//!
//! The file is a series of parts, each followed by its summary. The bookmark has their lengths and hashes.

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use rustix::fs::OFlags;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use super::resumable_run::ResumableResult;
use crate::error::{At, Result};
use crate::formats::{EncodedPart, Output, OutputFormat, PartWriter};
use crate::genome::codec::damaged;
use crate::genome::{Header, Record, Sink};

const NAME_START: &str = ".haploom-job-";
const NAME_END: &str = ".partial";

const READ_BUFFER_BYTES: usize = 1 << 20;

pub struct PartialResult {
    /// It is locked, since two commands may run one job at once.
    file: File,
    path: PathBuf,
    format: OutputFormat,
    header: Header,
    contents: PartialContents,
    /// The part that is being written, once it has a record.
    current: Option<PartWriter<File>>,
}

#[derive(Serialize, Deserialize)]
struct PartialContents {
    /// A hash of what the parts' bytes depend on beside their records.
    encoding: u64,
    parts: Vec<SavedPart>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct SavedPart {
    start: u64,
    summary_start: u64,
    end: u64,
    hash: u64,
}

impl PartialResult {
    /// Where a job with this key keeps its partial result, if its first run writes to `output`.
    pub(super) fn path_beside(output: &Path, key: &str) -> Result<PathBuf> {
        Ok(std::path::absolute(output)?.with_file_name(format!("{NAME_START}{key}{NAME_END}")))
    }

    /// A path comes from a store, which others may have written to. No file of another name is ever touched.
    fn is_partial_result(path: &Path) -> bool {
        let name = path.file_name().and_then(|name| name.to_str());
        name.is_some_and(|name| name.starts_with(NAME_START) && name.ends_with(NAME_END))
    }

    pub(super) fn remove(path: &Path) {
        if Self::is_partial_result(path) {
            let _ = fs::remove_file(path);
        }
    }

    /// Gives `None` if the file cannot be opened or made, or if another command is writing it.
    pub(super) fn open(path: &Path, format: OutputFormat, header: Header) -> Option<Self> {
        let mut options = OpenOptions::new();
        options.read(true).append(true).create(true).mode(0o600).custom_flags(OFlags::NOFOLLOW.bits().cast_signed());
        let file = Self::is_partial_result(path).then(|| options.open(path).ok())??;
        file.try_lock().ok()?;
        let declarations = header.lines.iter().map(String::as_str).filter(|line| line.contains("=<"));
        let encoding = Vec::from_iter(declarations.chain([format.name])).join("\n");
        let contents = PartialContents { encoding: xxh3_64(encoding.as_bytes()), parts: Vec::new() };
        Some(Self { file, path: path.to_owned(), format, header, contents, current: None })
    }

    /// Gives `output` the header and all the records.
    pub(super) fn copy_to(mut self, output: &mut Output) -> Result<()> {
        self.finish_part().at(self.error_context())?;
        output.begin(&self.header)?;
        for &SavedPart { start, summary_start, end, .. } in &self.contents.parts {
            let mut summary = Vec::new();
            self.read_between(summary_start, end)?.read_to_end(&mut summary).at(self.path.display())?;
            output
                .append_part(EncodedPart { bytes: &mut self.read_between(start, summary_start)?, summary: &summary })?;
        }
        Ok(())
    }

    fn length(&self) -> u64 {
        self.contents.parts.last().map_or(0, |part| part.end)
    }

    fn finish_part(&mut self) -> Result<()> {
        let Some(part) = self.current.take() else { return Ok(()) };
        let summary = part.finish()?;
        let start = self.length();
        let summary_start = self.file.metadata()?.len();
        self.file.write_all(&summary)?;
        let end = summary_start + summary.len() as u64;
        let hash = self.hash_between(start, end)?;
        self.contents.parts.push(SavedPart { start, summary_start, end, hash });
        Ok(())
    }

    fn read_between(&self, start: u64, end: u64) -> io::Result<impl BufRead> {
        (&self.file).seek(SeekFrom::Start(start))?;
        Ok(BufReader::with_capacity(READ_BUFFER_BYTES, (&self.file).take(end.saturating_sub(start))))
    }

    fn hash_between(&self, start: u64, end: u64) -> io::Result<u64> {
        let mut hash = Xxh3::new();
        let mut reader = self.read_between(start, end)?;
        while let bytes @ [_, ..] = reader.fill_buf()? {
            hash.update(bytes);
            let length = bytes.len();
            reader.consume(length);
        }
        Ok(hash.digest())
    }

    fn error_context(&self) -> String {
        format!("cannot write {}", self.path.display())
    }
}

impl Sink for PartialResult {
    /// The header was given when the file was opened.
    fn begin(&mut self, _: &Header) -> Result<()> {
        Ok(())
    }

    fn write(&mut self, chromosome: &str, records: Vec<Record>) -> Result<()> {
        let mut part = match self.current.take() {
            Some(part) => part,
            None => {
                let mut part = PartWriter::new(self.file.try_clone()?, self.format);
                part.begin(&self.header)?;
                part
            }
        };
        let written = part.write(chromosome, records).at(self.error_context());
        self.current = Some(part);
        written
    }
}

impl ResumableResult for PartialResult {
    fn save(&mut self) -> Result<Vec<u8>> {
        self.finish_part().at(self.error_context())?;
        self.file.sync_data().at(self.error_context())?;
        Ok(serde_json::to_vec(&self.contents).map_err(io::Error::from)?)
    }

    fn restore(&mut self, saved: Option<&[u8]>) -> Result<()> {
        if let Some(saved) = saved {
            let contents: PartialContents = serde_json::from_slice(saved).map_err(|_| damaged())?;
            if contents.encoding != self.contents.encoding {
                return Err(damaged());
            }
            for part in &contents.parts {
                if self.hash_between(part.start, part.end).at(self.path.display())? != part.hash {
                    return Err(damaged());
                }
            }
            self.contents = contents;
        }
        self.file.set_len(self.length()).at(self.error_context())
    }
}
