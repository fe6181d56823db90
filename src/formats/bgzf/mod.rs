//! Blocked gzip (SAM specification, section 4.1). Blocks are independent, so all cores work on them.

mod read;
mod write;

pub use read::Reader;
pub use write::{Blocks, compress};

/// Bytes before a block's deflate stream, and after it.
pub const HEADER: usize = 18;
const FOOTER: usize = 8;

/// The empty block that ends a whole file.
pub const END: [u8; 28] =
    [0x1f, 0x8b, 8, 4, 0, 0, 0, 0, 0, 0xff, 6, 0, b'B', b'C', 2, 0, 0x1b, 0, 3, 0, 0, 0, 0, 0, 0, 0, 0, 0];

/// The size of the block that starts with these bytes, if it is one.
pub fn block_size(start: &[u8]) -> Option<usize> {
    let header = start.get(..HEADER).filter(|header| header[..4] == END[..4] && header[10..16] == END[10..16])?;
    Some(usize::from(u16::from_le_bytes([header[16], header[17]])) + 1).filter(|&size| size >= HEADER + FOOTER)
}
