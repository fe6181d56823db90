//! The bytes of a file whose start cannot be written until its last record is known. They wait in a temporary file.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, IntoInnerError, Read, Seek, Write};

use super::scratch::temporary_place;
use super::unpack::ByteStream;
use crate::error::{At, Result};

const BUFFER_BYTES: usize = 256 << 10;

pub struct HeldBackBytes(BufWriter<File>);

impl HeldBackBytes {
    pub fn new() -> Result<Self> {
        let file = tempfile::tempfile().at(temporary_place())?;
        Ok(Self(BufWriter::with_capacity(BUFFER_BYTES, file)))
    }

    pub fn into_bytes(self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.into_reader()?.read_to_end(&mut bytes).at(temporary_place())?;
        Ok(bytes)
    }

    /// Gives back all that was written.
    pub fn into_reader(self) -> Result<ByteStream> {
        let mut file = self.0.into_inner().map_err(IntoInnerError::into_error).at(temporary_place())?;
        file.rewind().at(temporary_place())?;
        Ok(Box::new(BufReader::with_capacity(BUFFER_BYTES, file)))
    }
}

impl Write for HeldBackBytes {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes).or_else(|error| Ok(Err(error).at(temporary_place())?))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
