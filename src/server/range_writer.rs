//! Keeps only some of the bytes of a file that is being written.

use std::io::{self, Write};
use std::ops::Range;

pub const ALL_BYTES: Range<u64> = 0..u64::MAX;
pub const NO_BYTES: Range<u64> = 0..0;

/// Counts the bytes that are written to it, and keeps those in a range.
#[derive(Default)]
pub struct RangeWriter {
    /// The offset in the file of the next byte.
    pub offset: u64,
    pub range: Range<u64>,
    pub kept: Vec<u8>,
}

impl Write for RangeWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let index_in_bytes =
            |file_offset: u64| file_offset.saturating_sub(self.offset).min(bytes.len() as u64) as usize;
        self.kept.extend_from_slice(&bytes[index_in_bytes(self.range.start)..index_in_bytes(self.range.end)]);
        self.offset += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
