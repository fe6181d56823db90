//! What each output format implements. The formats are listed in `output_format.rs`.

use std::io::{self, Cursor, Write};

use super::encoded_part::EncodedPart;
use super::index::IndexFile;
use super::unpack::ByteStream;
use crate::error::Result;
use crate::genome::{Header, QueryField, Record};

/// Turns a header and records into the bytes of one format. Every call is given the same stream.
///
/// The server makes a byte range of a file by encoding only the stored blocks that the range touches. So in a format
/// that it sends in ranges, each call must write all of its own bytes, and they must not depend on earlier records.
pub trait FormatEncoder: Send {
    /// Asks for fields that the format has only on request. It is called before `begin`, if at all.
    fn show_fields(&mut self, _fields: &[QueryField]) {}

    /// Starts the file. It is called once, before any record.
    fn begin(&mut self, header: &Header, out: &mut dyn Write) -> Result<()>;

    fn write(&mut self, chromosome: &str, records: &[Record], out: &mut dyn Write) -> Result<()>;

    /// Gives all of a file whose start could not be written until its last record was known. It is called after the
    /// last record, and gives nothing a second time.
    fn take_held_back(&mut self) -> Result<Option<ByteStream>> {
        Ok(None)
    }

    /// Is called after `begin` if no index is wanted. An index grows with the file, and a server writes many at once.
    fn stop_indexing(&mut self) {}

    /// Takes the place of `begin` if the records are to be one part of a file. The defaults of this and the next two
    /// methods suit a format that holds nothing back, and needs nothing of its records at the end.
    fn begin_part(&mut self, header: &Header) -> Result<()> {
        self.begin(header, &mut io::sink())
    }

    /// Writes whatever a part has held back, and gives its [`EncodedPart::summary`].
    fn finish_part(self: Box<Self>, _out: &mut dyn Write) -> Result<Vec<u8>> {
        Ok(Vec::new())
    }

    /// Takes the place of `write` for records that were encoded as a part, under the same header.
    fn append_part(&mut self, mut part: EncodedPart, out: &mut dyn Write) -> Result<()> {
        part.copy_to(out).map(drop)
    }

    /// Ends the file, and gives the files that belong beside it.
    fn finish(self: Box<Self>, _out: &mut dyn Write) -> Result<CompanionFiles> {
        Ok(CompanionFiles::default())
    }
}

/// The files that belong beside a written file.
#[derive(Default)]
pub struct CompanionFiles {
    pub index: Option<IndexFile>,
    pub sidecars: Vec<SidecarFile>,
}

/// A further file that goes with the first, such as the `.sample` of a `.haps`.
pub struct SidecarFile {
    /// The extension that takes the place of the first file's.
    pub extension: &'static str,
    pub bytes: ByteStream,
}

impl SidecarFile {
    pub fn from_bytes(extension: &'static str, bytes: Vec<u8>) -> Self {
        Self { extension, bytes: Box::new(Cursor::new(bytes)) }
    }
}
