//! The table of contents of a stored panel or cohort: its header, its tiles, and where each block lies.

use std::sync::OnceLock;

use hashbrown::HashMap;

use super::address::{BlockIndex, BlockPart, PartAddress};
use super::block::Tiling;
use crate::error::Result;
use crate::genome::codec::{Decoder, Encoder, damaged};
use crate::genome::{BlockSpan, Chromosome, ChromosomeIndex, Header, Position, Span, WORD};

pub struct DatasetManifest {
    pub header: Header,
    pub tiling: Tiling,
    pub chromosomes: Vec<Chromosome>,
    /// What is known of each block besides its span, by chromosome and then by block.
    stored_blocks: Vec<Vec<StoredBlock>>,
    block_count: usize,
    /// The index of each sample by name. It is made when a sample is first looked up.
    sample_indexes: OnceLock<HashMap<String, usize>>,
    /// This too is made when it is first needed.
    chromosome_index: OnceLock<ChromosomeIndex>,
}

struct StoredBlock {
    /// The block's number in the table `parts`.
    number: usize,
    /// The last position that any of the block's records covers. A long deletion takes it far past the last POS.
    last_covered: Position,
}

impl DatasetManifest {
    pub fn new(header: Header, tile_width: usize) -> Self {
        let tiling = Tiling { sample_count: header.samples.len(), width: tile_width };
        Self {
            header,
            tiling,
            chromosomes: Vec::new(),
            stored_blocks: Vec::new(),
            block_count: 0,
            sample_indexes: OnceLock::new(),
            chromosome_index: OnceLock::new(),
        }
    }

    pub fn add_chromosome(&mut self, name: &str) {
        self.chromosomes.push(Chromosome { name: name.to_owned(), blocks: Vec::new() });
        self.stored_blocks.push(Vec::new());
    }

    /// Adds a block to the last chromosome.
    pub fn add_block(&mut self, span: BlockSpan, last_covered: Position) -> BlockIndex {
        let chromosome = self.chromosomes.len() - 1;
        let block = self.stored_blocks[chromosome].len();
        self.block_count += 1;
        self.chromosomes[chromosome].blocks.push(span);
        self.stored_blocks[chromosome].push(StoredBlock { number: self.block_count, last_covered });
        BlockIndex { chromosome, block }
    }

    pub fn span(&self, BlockIndex { chromosome, block }: BlockIndex) -> BlockSpan {
        self.chromosomes[chromosome].blocks[block]
    }

    /// The positions from the block's first POS to the last that any of its records covers.
    pub fn covered(&self, index: BlockIndex) -> Span {
        Span::new(self.span(index).first, self.stored_blocks[index.chromosome][index.block].last_covered)
    }

    /// Where a part of a block is stored. The sites come first, then each tile, and then each page.
    pub fn address(&self, BlockIndex { chromosome, block }: BlockIndex, part: BlockPart) -> PartAddress {
        let part = match part {
            BlockPart::Sites => 0,
            BlockPart::Tile(tile) => 1 + tile,
            BlockPart::Page(page) => 1 + self.tiling.tile_count() + page,
        };
        PartAddress { block: self.stored_blocks[chromosome][block].number, part }
    }

    /// Every block of the dataset, in order.
    pub fn blocks(&self) -> impl Iterator<Item = BlockIndex> + '_ {
        let block_counts = self.stored_blocks.iter().map(Vec::len).enumerate();
        block_counts.flat_map(|(chromosome, count)| (0..count).map(move |block| BlockIndex { chromosome, block }))
    }

    /// The blocks with a record that may cover a position in `span`. They need not be consecutive, since a long
    /// deletion can start many blocks before the span.
    pub fn blocks_overlapping(&self, chromosome: usize, span: Span) -> impl Iterator<Item = BlockIndex> + '_ {
        let first_beyond = self.chromosomes[chromosome].blocks.partition_point(|block| block.first <= span.last);
        (0..first_beyond)
            .filter(move |&block| self.stored_blocks[chromosome][block].last_covered >= span.first)
            .map(move |block| BlockIndex { chromosome, block })
    }

    pub fn find_sample(&self, name: &str) -> Option<usize> {
        let indexes = self.sample_indexes.get_or_init(|| self.header.samples.iter().cloned().zip(0..).collect());
        indexes.get(name).copied()
    }

    pub fn find_chromosome(&self, name: &str) -> Option<usize> {
        let names = || self.chromosomes.iter().map(|chromosome| chromosome.name.as_str());
        self.chromosome_index.get_or_init(|| ChromosomeIndex::new(names())).find(name)
    }

    pub fn block_count(&self) -> usize {
        self.block_count
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut out = Vec::new();
        encode_texts(&self.header.lines, &mut out);
        encode_texts(&self.header.samples, &mut out);
        out.size(self.tiling.width);
        out.size(self.chromosomes.len());
        for (chromosome, stored_blocks) in self.chromosomes.iter().zip(&self.stored_blocks) {
            out.bytes(chromosome.name.as_bytes());
            out.size(stored_blocks.len());
            for (span, stored) in chromosome.blocks.iter().zip(stored_blocks) {
                out.number(span.first.into());
                out.number(span.last.into());
                out.number(stored.last_covered.into());
                out.size(span.records);
            }
        }
        out
    }

    pub fn decode(bytes: &[u8]) -> Result<Self> {
        let mut decoder = Decoder(bytes);
        let lines = decode_texts(&mut decoder)?;
        let samples = decode_texts(&mut decoder)?;
        let tile_width = decoder.size()?;
        if !(1..=Tiling::MAX_WIDTH).contains(&tile_width) || !tile_width.is_multiple_of(WORD) {
            return Err(damaged());
        }
        let mut manifest = Self::new(Header { lines, samples }, tile_width);
        let chromosome_count = decoder.size()?;
        for _ in 0..chromosome_count {
            manifest.add_chromosome(decoder.text()?);
            let block_count = decoder.size()?;
            for _ in 0..block_count {
                let first = decoder.number_as()?;
                let last = decoder.number_as()?;
                let last_covered = decoder.number_as()?;
                let records = decoder.size()?;
                manifest.add_block(BlockSpan { first, last, records }, last_covered);
            }
        }
        Ok(manifest)
    }
}

fn encode_texts(texts: &[String], out: &mut Vec<u8>) {
    out.size(texts.len());
    for text in texts {
        out.bytes(text.as_bytes());
    }
}

fn decode_texts(decoder: &mut Decoder) -> Result<Vec<String>> {
    decoder.list(|decoder| decoder.text().map(str::to_owned))
}
