//! Blocked gzip (SAM specification, section 4.1). Blocks are independent, so all cores work on them.

mod frame;
mod range;
mod read;
mod write;

pub use frame::{END, HEADER_BYTES, block_size};
pub use range::BgzfRange;
pub use read::BgzfReader;
pub use write::{BgzfBlocks, compress, compress_rows};
