//! Writes records to a stream, in any output format.

use std::io::{self, Write};

use super::encoded_part::EncodedPart;
use super::format_encoder::{CompanionFiles, FormatEncoder};
use super::index::IndexFile;
use super::output_format::OutputFormat;
use super::unpack::ByteStream;
use crate::error::Result;
use crate::genome::{Header, QueryField, Record, Sink};

/// A [`Sink`] that encodes what it is given, and writes that to a stream.
pub struct VariantWriter<W> {
    out: W,
    encoder: Box<dyn FormatEncoder>,
}

impl<W: Write> VariantWriter<W> {
    pub fn new(out: W, format: OutputFormat) -> Self {
        Self { out, encoder: (format.new_encoder)() }
    }

    pub fn showing(mut self, fields: &[QueryField]) -> Self {
        self.encoder.show_fields(fields);
        self
    }

    /// After the last record, gives the bytes that the format has held back, if the caller would rather read them bit by
    /// bit. Otherwise they are written at the end.
    pub fn take_held_back(&mut self) -> Result<Option<ByteStream>> {
        self.encoder.take_held_back()
    }

    pub fn append_part(&mut self, part: EncodedPart) -> Result<()> {
        self.encoder.append_part(part, &mut self.out)
    }

    pub fn stream(&mut self) -> &mut W {
        &mut self.out
    }

    /// Leaves a file that has begun without an index.
    pub fn stop_indexing(&mut self) {
        self.encoder.stop_indexing();
    }

    /// Ends a file, and gives back the stream and its index, if the format has one.
    pub fn finish(self) -> Result<(W, Option<IndexFile>)> {
        let (out, companions) = self.finish_with_companions()?;
        Ok((out, companions.index))
    }

    /// Ends a file of any format, and gives back the stream and all the files that belong beside it.
    pub fn finish_with_companions(mut self) -> Result<(W, CompanionFiles)> {
        if let Some(mut held_back) = self.take_held_back()? {
            io::copy(&mut held_back, &mut self.out)?;
        }
        let companions = self.encoder.finish(&mut self.out)?;
        self.out.flush()?;
        Ok((self.out, companions))
    }
}

impl<W: Write + Send> Sink for VariantWriter<W> {
    fn begin(&mut self, header: &Header) -> Result<()> {
        self.encoder.begin(header, &mut self.out)
    }

    fn write(&mut self, chromosome: &str, records: Vec<Record>) -> Result<()> {
        self.encoder.write(chromosome, &records, &mut self.out)
    }
}
