//! Some consecutive records of a file, encoded apart from the rest, so that making the file only strings bytes together.

use std::io::{BufRead, Write};

use super::format_encoder::FormatEncoder;
use super::output_format::OutputFormat;
use crate::error::Result;
use crate::genome::{Header, Record, Sink};

/// A part that was written earlier.
pub struct FilePart<'a> {
    /// What goes into the file as it is.
    pub bytes: &'a mut dyn BufRead,
    /// What the file's header, index and sidecars need to know of the records. Its meaning is the format's affair.
    pub summary: &'a [u8],
}

/// A [`Sink`] that encodes records without the start and the end of their file.
pub struct PartWriter<W> {
    out: W,
    encoder: Box<dyn FormatEncoder>,
}

impl FilePart<'_> {
    /// Gives the number of bytes.
    pub(super) fn copy_to(&mut self, out: &mut dyn Write) -> Result<u64> {
        let mut copied = 0;
        loop {
            let bytes = self.bytes.fill_buf()?;
            if bytes.is_empty() {
                return Ok(copied);
            }
            out.write_all(bytes)?;
            let length = bytes.len();
            self.bytes.consume(length);
            copied += length as u64;
        }
    }
}

impl<W: Write> PartWriter<W> {
    pub fn new(out: W, format: OutputFormat) -> Self {
        Self { out, encoder: (format.new_encoder)() }
    }

    /// Gives the part's summary.
    pub fn finish(mut self) -> Result<Vec<u8>> {
        self.encoder.finish_part(&mut self.out)
    }
}

impl<W: Write + Send> Sink for PartWriter<W> {
    fn begin(&mut self, header: &Header) -> Result<()> {
        self.encoder.begin_part(header)
    }

    fn write(&mut self, chromosome: &str, records: Vec<Record>) -> Result<()> {
        self.encoder.write(chromosome, &records, &mut self.out)
    }
}
