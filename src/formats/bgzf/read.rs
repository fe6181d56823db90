//! Inflates many blocks at a time, and insists on the end marker: a file cut between blocks is otherwise valid.

use std::io::{self, BufReader, Read};

use libdeflater::Decompressor;
use rayon::prelude::*;

use super::{FOOTER, HEADER, block_size};
use crate::error::{Error, Result};
use crate::formats::damage::{corrupt, truncated};

const BLOCKS_AT_ONCE: usize = 64;
const MAX_INFLATED: usize = 1 << 16;

pub struct Reader<R> {
    source: BufReader<R>,
    inflated: Vec<u8>,
    served: usize,
    last_was_empty: bool,
    /// Set once the source is used up. A failure waits until all that came before it is served.
    ending: Option<Result<()>>,
}

impl<R: Read> Reader<R> {
    pub fn new(source: R) -> Self {
        let source = BufReader::with_capacity(1 << 17, source);
        Self { source, inflated: Vec::new(), served: 0, last_was_empty: false, ending: None }
    }

    fn next_block(&mut self) -> Result<Option<Vec<u8>>> {
        let mut block = Vec::new();
        match self.source.by_ref().take(HEADER as u64).read_to_end(&mut block)? {
            0 if self.last_was_empty => return Ok(None),
            0 => return Err(truncated("its BGZF end marker is missing")),
            HEADER => {}
            _ => return Err(truncated("it stops inside a BGZF block")),
        }
        let size = block_size(&block).ok_or_else(|| corrupt("a BGZF block has no header"))?;
        block.reserve_exact(size - HEADER);
        if self.source.by_ref().take((size - HEADER) as u64).read_to_end(&mut block)? < size - HEADER {
            return Err(truncated("it stops inside a BGZF block"));
        }
        if footer(&block).1 > MAX_INFLATED {
            return Err(corrupt("a BGZF block states an impossible size"));
        }
        self.last_was_empty = footer(&block).1 == 0;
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
        self.served = 0;
        self.inflated.resize(blocks.iter().map(|block| footer(block).1).sum(), 0);
        let mut room = self.inflated.as_mut_slice();
        let parts: Vec<&mut [u8]> = blocks.iter().filter_map(|block| room.split_off_mut(..footer(block).1)).collect();
        let sound: Vec<bool> = blocks.par_iter().zip(parts).map_init(Decompressor::new, inflate).collect();
        if let Some(first) = sound.iter().position(|&sound| !sound) {
            self.inflated.truncate(blocks[..first].iter().map(|block| footer(block).1).sum());
            self.ending = Some(Err(corrupt("a BGZF block fails its checksum")));
        }
    }
}

/// A block's checksum and inflated size.
fn footer(block: &[u8]) -> (u32, usize) {
    let words = block[block.len() - FOOTER..].as_chunks().0;
    (u32::from_le_bytes(words[0]), u32::from_le_bytes(words[1]) as usize)
}

fn inflate(decompressor: &mut Decompressor, (block, out): (&Vec<u8>, &mut [u8])) -> bool {
    let size = decompressor.deflate_decompress(&block[HEADER..block.len() - FOOTER], out);
    size == Ok(out.len()) && libdeflater::crc32(out) == footer(block).0
}

impl<R: Read> Read for Reader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.served == self.inflated.len() {
            match &self.ending {
                Some(ending) => return ending.clone().map(|()| 0).map_err(Error::into),
                None => self.refill(),
            }
        }
        let count = (&self.inflated[self.served..]).read(buffer)?;
        self.served += count;
        Ok(count)
    }
}
