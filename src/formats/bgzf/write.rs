//! Deflates a run of bytes into whole blocks.

use std::cell::RefCell;

use libdeflater::{CompressionLvl, Compressor};

use super::{END, HEADER};

/// As in htslib: even bytes that do not compress then fit a block.
const BLOCK_INPUT: usize = 0xff00;

/// On genotypes, higher levels take several times as long for a tenth less size.
const LEVEL: i32 = 2;

thread_local! {
    static COMPRESSOR: RefCell<Compressor> = RefCell::new(Compressor::new(CompressionLvl::new(LEVEL).unwrap_or_default()));
}

pub struct Blocks {
    pub bytes: Vec<u8>,
    /// Where each block starts in `bytes`.
    starts: Vec<usize>,
    inflated: usize,
}

impl Blocks {
    /// The virtual offset (section 4.1.1) of an inflated byte, once these blocks are written at `base`.
    pub fn virtual_offset(&self, base: u64, offset: usize) -> u64 {
        if offset == self.inflated {
            return (base + self.bytes.len() as u64) << 16;
        }
        (base + self.starts[offset / BLOCK_INPUT] as u64) << 16 | (offset % BLOCK_INPUT) as u64
    }
}

pub fn compress(text: &[u8]) -> Blocks {
    let mut blocks = Blocks { bytes: Vec::new(), starts: Vec::new(), inflated: text.len() };
    COMPRESSOR.with_borrow_mut(|compressor| {
        let mut deflated = vec![0; compressor.deflate_compress_bound(BLOCK_INPUT)];
        for piece in text.chunks(BLOCK_INPUT) {
            let size = compressor.deflate_compress(piece, &mut deflated).expect("the buffer has the stated bound");
            blocks.starts.push(blocks.bytes.len());
            blocks.bytes.extend(&END[..HEADER - 2]);
            blocks.bytes.extend(((size + HEADER + super::FOOTER - 1) as u16).to_le_bytes());
            blocks.bytes.extend(&deflated[..size]);
            blocks.bytes.extend(libdeflater::crc32(piece).to_le_bytes());
            blocks.bytes.extend((piece.len() as u32).to_le_bytes());
        }
    });
    blocks
}
