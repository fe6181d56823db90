//! Inflates the part of a file between two virtual offsets, and tells where each block's content came from.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;

use libdeflater::Decompressor;
use rayon::prelude::*;

use super::frame::{BgzfFooter, HEADER_BYTES, block_size};
use super::read::{MAX_INFLATED_BYTES, inflate};
use crate::error::Result;
use crate::formats::damage::corrupt;

pub struct BgzfRange {
    source: BufReader<File>,
    /// The virtual offsets of what has not been read. The end may lie beyond the file's.
    unread: Range<u64>,
}

/// The content of one block, as far as it lies in the range.
pub struct InflatedBlock {
    /// The virtual offset of its first byte.
    pub offset: u64,
    pub length: usize,
}

impl BgzfRange {
    pub fn open(path: &Path, range: Range<u64>) -> Result<Self> {
        let mut file = File::open(path)?;
        file.seek(SeekFrom::Start(range.start >> 16))?;
        Ok(Self { source: BufReader::with_capacity(MAX_INFLATED_BYTES, file), unread: range })
    }

    /// Appends blocks to `out` until they come to `wanted` bytes. Gives none at the end of the range.
    pub fn inflate(&mut self, wanted: usize, out: &mut Vec<u8>) -> Result<Vec<InflatedBlock>> {
        let skipped = (self.unread.start & 0xffff) as usize;
        let mut compressed = Vec::new();
        let mut inflated = Vec::new();
        let mut length = 0;
        while length < wanted && !self.unread.is_empty() && !self.source.fill_buf()?.is_empty() {
            let block = self.next_block()?;
            let offset = self.unread.start;
            let size = BgzfFooter::read(&block).inflated_size;
            let end = if offset >> 16 == self.unread.end >> 16 { (self.unread.end & 0xffff) as usize } else { size };
            let start = (offset & 0xffff) as usize;
            if start > end || end > size || size > MAX_INFLATED_BYTES {
                return Err(corrupt("an offset lies outside its BGZF block"));
            }
            length += end - start;
            inflated.push(InflatedBlock { offset, length: end - start });
            self.unread.start = ((offset >> 16) + block.len() as u64) << 16;
            compressed.push(block);
        }
        if !compressed.is_empty() {
            let old_length = out.len();
            inflate_all(&compressed, out)?;
            out.drain(old_length..old_length + skipped);
            out.truncate(old_length + length);
        }
        Ok(inflated)
    }

    fn next_block(&mut self) -> Result<Vec<u8>> {
        let mut block = vec![0; HEADER_BYTES];
        self.source.read_exact(&mut block)?;
        block.resize(block_size(&block).ok_or_else(|| corrupt("a BGZF block has no header"))?, 0);
        self.source.read_exact(&mut block[HEADER_BYTES..])?;
        Ok(block)
    }
}

fn inflate_all(blocks: &[Vec<u8>], out: &mut Vec<u8>) -> Result<()> {
    let sizes: Vec<usize> = blocks.iter().map(|block| BgzfFooter::read(block).inflated_size).collect();
    let old_length = out.len();
    out.resize(old_length + sizes.iter().sum::<usize>(), 0);
    let mut unshared = &mut out[old_length..];
    let shares: Vec<&mut [u8]> = sizes.iter().filter_map(|&size| unshared.split_off_mut(..size)).collect();
    let are_intact = blocks.par_iter().zip(shares).map_init(Decompressor::new, inflate).all(|is_intact| is_intact);
    if are_intact { Ok(()) } else { Err(corrupt("a BGZF block fails its checksum")) }
}
