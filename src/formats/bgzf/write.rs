//! Deflates a run of bytes into whole blocks.

use std::cell::RefCell;

use libdeflater::{CompressionLvl, Compressor};

use super::frame::{END, FOOTER_BYTES, HEADER_BYTES, SIZE_OFFSET};
use crate::formats::deflate::RowDeflater;

/// The bytes that go into one block, as in htslib. Even bytes that do not compress then fit.
const BLOCK_INPUT_BYTES: usize = 0xff00;

/// On genotypes, higher levels take several times as long for a tenth less size.
const LEVEL: i32 = 2;

thread_local! {
    static COMPRESSOR: RefCell<Compressor> =
        RefCell::new(Compressor::new(CompressionLvl::new(LEVEL).unwrap_or_default()));
    static ROW_DEFLATER: RefCell<RowDeflater> = RefCell::default();
}

/// Consecutive compressed blocks.
pub struct BgzfBlocks {
    pub bytes: Vec<u8>,
    /// Where each block starts in `bytes`.
    starts: Vec<usize>,
    inflated_size: usize,
}

impl BgzfBlocks {
    /// Gives the virtual offset (SAM specification, section 4.1.1) of an inflated byte, once these blocks are written
    /// at `file_offset`. Its low 16 bits are the byte's place in its block, and the rest is the block's place in the
    /// file: byte 5 of a block at 0x1234 is 0x1234_0005. The end of the content is byte 0 of the block that follows.
    pub fn virtual_offset(&self, file_offset: u64, inflated_offset: usize) -> u64 {
        if inflated_offset == self.inflated_size {
            return (file_offset + self.bytes.len() as u64) << 16;
        }
        let block_offset = file_offset + self.starts[inflated_offset / BLOCK_INPUT_BYTES] as u64;
        block_offset << 16 | (inflated_offset % BLOCK_INPUT_BYTES) as u64
    }
}

pub fn compress(content: &[u8]) -> BgzfBlocks {
    in_blocks(content, deflate)
}

/// Is several times as fast as [`compress`] on rows of genotypes, in which cells of `cell_bytes` come in runs.
pub fn compress_rows(content: &[u8], cell_bytes: usize) -> BgzfBlocks {
    ROW_DEFLATER.with_borrow_mut(|deflater| {
        in_blocks(content, |piece, out| match deflater.deflate(piece, cell_bytes) {
            deflated if deflated.len() <= piece.len() => out.extend_from_slice(deflated),
            // Bytes that have grown might not fit their block.
            _ => deflate(piece, out),
        })
    })
}

fn deflate(piece: &[u8], out: &mut Vec<u8>) {
    COMPRESSOR.with_borrow_mut(|compressor| {
        let start = out.len();
        out.resize(start + compressor.deflate_compress_bound(piece.len()), 0);
        let size = compressor.deflate_compress(piece, &mut out[start..]).expect("the buffer has the stated bound");
        out.truncate(start + size);
    });
}

/// `deflate` appends the deflate stream of a piece of the content.
fn in_blocks(content: &[u8], mut deflate: impl FnMut(&[u8], &mut Vec<u8>)) -> BgzfBlocks {
    let mut bytes = Vec::new();
    let mut starts = Vec::new();
    for piece in content.chunks(BLOCK_INPUT_BYTES) {
        let start = bytes.len();
        starts.push(start);
        bytes.extend(&END[..HEADER_BYTES]);
        deflate(piece, &mut bytes);
        let block_size = bytes.len() - start + FOOTER_BYTES;
        bytes[start + SIZE_OFFSET..start + HEADER_BYTES].copy_from_slice(&((block_size - 1) as u16).to_le_bytes());
        bytes.extend(libdeflater::crc32(piece).to_le_bytes());
        bytes.extend((piece.len() as u32).to_le_bytes());
    }
    BgzfBlocks { bytes, starts, inflated_size: content.len() }
}
