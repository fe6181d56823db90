//! Some consecutive records of a file, encoded apart from the rest, so that making the file only strings bytes together.

use std::io::{BufRead, Write};

use crate::error::Result;

/// A part that was written earlier.
pub struct EncodedPart<'a> {
    /// What goes into the file as it is.
    pub bytes: &'a mut dyn BufRead,
    /// What the file's header, index and sidecars need to know of the records. Its meaning is the format's affair.
    pub summary: &'a [u8],
}

impl EncodedPart<'_> {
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
