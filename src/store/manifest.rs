//! What a stored dataset says of itself: its header, its tiles, and where each block lies.

use std::sync::OnceLock;

use hashbrown::HashMap;

use super::block::Tiling;
use super::parts::Address;
use crate::error::Result;
use crate::genome::codec::{Decoder, Encoder, damaged};
use crate::genome::{BlockSpan, Chromosome, Header, Position, WORD};

pub struct Manifest {
    pub header: Header,
    pub tiling: Tiling,
    pub chromosomes: Vec<Chromosome>,
    /// By chromosome and block: its number in the store, and the last position that any of its records covers.
    blocks: Vec<Vec<(usize, Position)>>,
    count: usize,
    sample_numbers: OnceLock<HashMap<String, usize>>,
}

#[derive(Clone, Copy)]
pub enum Part {
    Sites,
    Tile(usize),
    Page(usize),
}

impl Manifest {
    pub fn new(header: Header, tile_width: usize) -> Self {
        let tiling = Tiling { samples: header.samples.len(), width: tile_width };
        Self { header, tiling, chromosomes: Vec::new(), blocks: Vec::new(), count: 0, sample_numbers: OnceLock::new() }
    }

    pub fn add_chromosome(&mut self, name: &str) {
        self.chromosomes.push(Chromosome { name: name.to_owned(), blocks: Vec::new() });
        self.blocks.push(Vec::new());
    }

    /// Adds a block to the last chromosome, and gives the chromosome's place and its own.
    pub fn add_block(&mut self, span: BlockSpan, reach: Position) -> (usize, usize) {
        let chromosome = self.chromosomes.len() - 1;
        self.count += 1;
        self.chromosomes[chromosome].blocks.push(span);
        self.blocks[chromosome].push((self.count, reach));
        (chromosome, self.blocks[chromosome].len() - 1)
    }

    pub fn address(&self, (chromosome, block): (usize, usize), part: Part) -> Address {
        let part = match part {
            Part::Sites => 0,
            Part::Tile(tile) => 1 + tile,
            Part::Page(page) => 1 + self.tiling.tiles() + page,
        };
        Address { block: self.blocks[chromosome][block].0, part }
    }

    /// The blocks with a record that may cover a position in `span`. A long deletion can start many blocks before.
    pub fn overlapping(&self, chromosome: usize, span: (Position, Position)) -> impl Iterator<Item = usize> + '_ {
        let end = self.chromosomes[chromosome].blocks.partition_point(|block| block.first <= span.1);
        (0..end).filter(move |&block| self.blocks[chromosome][block].1 >= span.0)
    }

    pub fn find_sample(&self, name: &str) -> Option<usize> {
        self.sample_numbers.get_or_init(|| self.header.samples.iter().cloned().zip(0..).collect()).get(name).copied()
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut out = Vec::new();
        for texts in [&self.header.lines, &self.header.samples] {
            out.size(texts.len());
            texts.iter().for_each(|text| out.bytes(text.as_bytes()));
        }
        out.size(self.tiling.width);
        out.size(self.chromosomes.len());
        for (chromosome, blocks) in self.chromosomes.iter().zip(&self.blocks) {
            out.bytes(chromosome.name.as_bytes());
            out.size(blocks.len());
            for (span, &(_, reach)) in chromosome.blocks.iter().zip(blocks) {
                [span.first, span.last, reach].into_iter().for_each(|pos| out.number(pos.into()));
                out.size(span.records);
            }
        }
        out
    }

    pub fn decode(bytes: &[u8]) -> Result<Self> {
        let from = &mut Decoder(bytes);
        let mut texts = || from.list(|from| from.text().map(str::to_owned));
        let mut manifest = Self::new(Header { lines: texts()?, samples: texts()? }, from.size()?);
        if !(1..=Tiling::WIDEST).contains(&manifest.tiling.width) || !manifest.tiling.width.is_multiple_of(WORD) {
            return Err(damaged());
        }
        for _ in 0..from.size()? {
            manifest.add_chromosome(from.text()?);
            for _ in 0..from.size()? {
                let (first, last, reach) = (from.narrow()?, from.narrow()?, from.narrow()?);
                manifest.add_block(BlockSpan { first, last, records: from.size()? }, reach);
            }
        }
        Ok(manifest)
    }
}
