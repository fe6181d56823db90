//! Inflates many blocks at a time, and insists on the end marker: a file cut between blocks is otherwise valid.

use std::io::{self, BufReader, Read};

use libdeflater::Decompressor;
use rayon::prelude::*;

use super::frame::{BgzfFooter, FOOTER_BYTES, HEADER_BYTES, block_size};
use crate::error::Result;
use crate::formats::damage::{corrupt, truncated};

/// The number of blocks that the cores inflate together, which come to 4 MB at most.
const BLOCKS_AT_ONCE: usize = 64;

/// The specification allows a block no more content than this.
pub(super) const MAX_INFLATED_BYTES: usize = 1 << 16;

pub struct BgzfReader<R> {
    source: BufReader<R>,
    inflated: Vec<u8>,
    /// The number of bytes of `inflated` that have been given out.
    served: usize,
    last_block_was_empty: bool,
    /// How the source ended, once it has. A failure waits here until all that came before it is served.
    ending: Option<Result<()>>,
}

impl<R: Read> BgzfReader<R> {
    pub fn new(source: R) -> Self {
        let source = BufReader::with_capacity(1 << 17, source);
        Self { source, inflated: Vec::new(), served: 0, last_block_was_empty: false, ending: None }
    }

    /// Reads the next block without inflating it.
    fn next_block(&mut self) -> Result<Option<Vec<u8>>> {
        let mut block = Vec::new();
        match self.source.by_ref().take(HEADER_BYTES as u64).read_to_end(&mut block)? {
            0 if self.last_block_was_empty => return Ok(None),
            0 => return Err(truncated("its BGZF end marker is missing")),
            HEADER_BYTES => {}
            _ => return Err(truncated("it stops inside a BGZF block")),
        }
        let size = block_size(&block).ok_or_else(|| corrupt("a BGZF block has no header"))?;
        let after_header = size - HEADER_BYTES;
        block.reserve_exact(after_header);
        self.source.by_ref().take(after_header as u64).read_to_end(&mut block)?;
        if block.len() < size {
            return Err(truncated("it stops inside a BGZF block"));
        }
        let inflated_size = BgzfFooter::read(&block).inflated_size;
        if inflated_size > MAX_INFLATED_BYTES {
            return Err(corrupt("a BGZF block states an impossible size"));
        }
        self.last_block_was_empty = inflated_size == 0;
        Ok(Some(block))
    }

    fn refill(&mut self) {
        let mut blocks = Vec::new();
        while blocks.len() < BLOCKS_AT_ONCE && self.ending.is_none() {
            match self.next_block() {
                Ok(Some(block)) => blocks.push(block),
                Ok(None) => self.ending = Some(Ok(())),
                Err(error) => self.ending = Some(Err(error)),
            }
        }
        let sizes: Vec<usize> = blocks.iter().map(|block| BgzfFooter::read(block).inflated_size).collect();
        self.served = 0;
        self.inflated.resize(sizes.iter().sum(), 0);
        // Each block is inflated straight into its share of the buffer.
        let mut unshared = self.inflated.as_mut_slice();
        let shares: Vec<&mut [u8]> = sizes.iter().filter_map(|&size| unshared.split_off_mut(..size)).collect();
        let intact: Vec<bool> = blocks.par_iter().zip(shares).map_init(Decompressor::new, inflate).collect();
        if let Some(first_damaged) = intact.iter().position(|&is_intact| !is_intact) {
            self.inflated.truncate(sizes[..first_damaged].iter().sum());
            self.ending = Some(Err(corrupt("a BGZF block fails its checksum")));
        }
    }
}

/// Says whether the block had the size and the checksum that its footer states.
pub(super) fn inflate(decompressor: &mut Decompressor, (block, out): (&Vec<u8>, &mut [u8])) -> bool {
    let size = decompressor.deflate_decompress(&block[HEADER_BYTES..block.len() - FOOTER_BYTES], out);
    size == Ok(out.len()) && libdeflater::crc32(out) == BgzfFooter::read(block).checksum
}

impl<R: Read> Read for BgzfReader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.served == self.inflated.len() {
            match &self.ending {
                None => self.refill(),
                Some(Ok(())) => return Ok(0),
                Some(Err(error)) => return Err(error.clone().into()),
            }
        }
        let count = (&self.inflated[self.served..]).read(buffer)?;
        self.served += count;
        Ok(count)
    }
}
