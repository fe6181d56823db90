//! Encodes records as a file, of which only some bytes may be wanted.

use std::io::{self, Write};
use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

use serde::Deserialize;
use utoipa::ToSchema;

use crate::error::Result;
use crate::formats::{Format, IndexFile, TableWriter, VariantWriter};
use crate::genome::{Detail, Sink};

pub const EVERYTHING: Range<u64> = 0..u64::MAX;
pub const NOTHING: Range<u64> = 0..0;

#[derive(Clone, Copy, PartialEq, Eq, Hash, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum FileFormat {
    Tsv,
    Vcf,
    #[serde(rename = "vcf.gz")]
    VcfGz,
    Bcf,
}

impl FileFormat {
    pub const ALL: [Self; 4] = [Self::Tsv, Self::Vcf, Self::VcfGz, Self::Bcf];

    pub fn extension(self) -> &'static str {
        match self {
            Self::Tsv => "tsv",
            Self::Vcf => "vcf",
            Self::VcfGz => "vcf.gz",
            Self::Bcf => "bcf",
        }
    }

    pub fn media_type(self) -> &'static str {
        match self {
            Self::Tsv => "text/tab-separated-values; charset=utf-8",
            Self::Vcf => "text/plain; charset=utf-8",
            Self::VcfGz => "application/gzip",
            Self::Bcf => "application/octet-stream",
        }
    }

    /// `fill` gives the sink its header and records, read in the detail that the format needs.
    pub fn encode(
        self,
        out: impl Write + Send,
        fill: impl FnOnce(&mut dyn Sink, Detail) -> Result<()>,
    ) -> Result<Option<IndexFile>> {
        let format = match self {
            Self::Tsv => return fill(&mut TableWriter::new(out), Detail::Calls).map(|()| None),
            Self::Vcf => Format::Vcf,
            Self::VcfGz => Format::VcfGz,
            Self::Bcf => Format::Bcf,
        };
        let mut writer = VariantWriter::new(out, format);
        fill(&mut writer, Detail::Everything)?;
        Ok(writer.finish()?.1)
    }
}

/// Counts the bytes that are written to it, and passes on those in a range. It can be steered while a writer has it.
pub struct Tap<W>(Mutex<Flow<W>>);

struct Flow<W> {
    out: W,
    position: u64,
    open: Range<u64>,
}

impl<W> Tap<W> {
    pub fn new(out: W, open: Range<u64>) -> Self {
        Self(Mutex::new(Flow { out, position: 0, open }))
    }

    fn flow(&self) -> MutexGuard<'_, Flow<W>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn position(&self) -> u64 {
        self.flow().position
    }

    /// The bytes up to there are not going to be written.
    pub fn skip_to(&self, position: u64) {
        self.flow().position = position;
    }

    pub fn open(&self, range: Range<u64>) {
        self.flow().open = range;
    }
}

impl<W: Write> Write for &Tap<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let Flow { out, position, open } = &mut *self.flow();
        let within = |edge: u64| edge.saturating_sub(*position).min(bytes.len() as u64) as usize;
        out.write_all(&bytes[within(open.start)..within(open.end)])?;
        *position += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
