//! Writes some records as an [`EncodedPart`](super::EncodedPart), in any output format.

use std::io::Write;

use super::format_encoder::FormatEncoder;
use super::output_format::OutputFormat;
use crate::error::Result;
use crate::genome::{Header, Record, Sink};

/// A [`Sink`] that encodes records without the start and the end of their file.
pub struct PartWriter<W> {
    out: W,
    encoder: Box<dyn FormatEncoder>,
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
