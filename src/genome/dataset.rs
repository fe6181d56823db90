//! Where jobs read records from and write them to. Files and the store look the same through these.

use std::ops::Range;

use rayon::prelude::*;

use super::{GeneticMap, Header, Position, Record, Span, find_chromosome};
use crate::error::Result;

/// How much of each record to decode.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
pub enum Detail {
    /// The columns from POS to INFO.
    Sites,
    /// Those columns and GT.
    Calls,
    /// The other FORMAT fields too.
    Everything,
}

/// Where a block lies, and how many records it has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct BlockSpan {
    pub first: Position,
    /// The POS of the block's last record.
    pub last: Position,
    pub records: usize,
}

#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Chromosome {
    pub name: String,
    /// The blocks, in order of position. None is empty. Records at one position may lie in two blocks.
    pub blocks: Vec<BlockSpan>,
}

impl BlockSpan {
    /// There must be at least one record.
    pub fn of(records: &[Record]) -> Self {
        Self { first: records[0].site.pos, last: records[records.len() - 1].site.pos, records: records.len() }
    }
}

/// A block in the bytes that the store keeps it in.
pub struct PackedBlock {
    /// The samples in each of its tiles.
    pub tile_width: usize,
    pub parts: Vec<Vec<u8>>,
}

impl Chromosome {
    /// The POS of the last record, or 0 if there is none.
    pub fn last_pos(&self) -> Position {
        self.blocks.last().map_or(0, |block| block.last)
    }

    pub fn records(&self) -> usize {
        self.blocks.iter().map(|block| block.records).sum()
    }

    /// The blocks that can hold a POS from `first` to `last`.
    pub fn blocks_between(&self, first: Position, last: Position) -> Range<usize> {
        let start = self.blocks.partition_point(|block| block.last < first);
        let end = self.blocks.partition_point(|block| block.first <= last);
        start..end.max(start)
    }
}

/// Says whether the records at a position are wanted.
pub type PositionFilter<'a> = &'a (dyn Fn(Position) -> bool + Sync);

/// Records sorted by position, in blocks that can be read in any order.
pub trait Dataset: Send + Sync {
    /// What messages call the dataset: a path, or a name in the store.
    fn name(&self) -> &str;

    fn header(&self) -> &Header;

    fn chromosomes(&self) -> &[Chromosome];

    /// The number of the chromosome of this name, in any spelling. Files and the store answer without a search.
    fn chromosome_named(&self, name: &str) -> Option<usize> {
        find_chromosome(self.chromosomes().iter().map(|chromosome| chromosome.name.as_str()), name)
    }

    /// A hash of the samples and records.
    fn fingerprint(&self) -> u128;

    /// The records of one block. They may have more than `detail` asks for.
    fn block(&self, chromosome: usize, block: usize, detail: Detail) -> Result<Vec<Record>>;

    /// Those records of one block whose POS `is_wanted`. A dataset that can pass over the others unread does so.
    fn block_at(
        &self,
        chromosome: usize,
        block: usize,
        detail: Detail,
        is_wanted: PositionFilter,
    ) -> Result<Vec<Record>> {
        let mut records = self.block(chromosome, block, detail)?;
        records.retain(|record| is_wanted(record.site.pos));
        Ok(records)
    }

    /// A stored dataset gives a block without decoding it, so that it is cheap to copy.
    fn packed_block(&self, _chromosome: usize, _block: usize, _detail: Detail) -> Result<Option<PackedBlock>> {
        Ok(None)
    }

    /// The genetic map that came with a file or is kept with a stored dataset. The fingerprint does not cover it.
    fn map(&self) -> Result<Option<GeneticMap>> {
        Ok(None)
    }
}

impl dyn Dataset + '_ {
    pub fn samples(&self) -> usize {
        self.header().samples.len()
    }

    pub fn records(&self) -> usize {
        self.chromosomes().iter().map(Chromosome::records).sum()
    }

    /// Each chromosome's name and last position.
    pub fn ends(&self) -> impl Iterator<Item = (&str, Position)> + Clone {
        self.chromosomes().iter().map(|chromosome| (chromosome.name.as_str(), chromosome.last_pos()))
    }

    pub fn copy_to(&self, sink: &mut dyn Sink) -> Result<()> {
        sink.begin(self.header())?;
        for (index, chromosome) in self.chromosomes().iter().enumerate() {
            for records in self.stream(index, Span::WHOLE, Detail::Everything) {
                sink.write(&chromosome.name, records?)?;
            }
        }
        Ok(())
    }

    /// The records whose POS is in `span`, a block at a time. A few blocks are decoded at once, in parallel.
    pub fn stream(
        &self,
        chromosome: usize,
        span: Span,
        detail: Detail,
    ) -> impl Iterator<Item = Result<Vec<Record>>> + '_ {
        let read_block = move |block| self.block_at(chromosome, block, detail, &|pos| span.contains(pos));
        let blocks = self.chromosomes()[chromosome].blocks_between(span.first, span.last);
        let end = blocks.end;
        let blocks_at_once = 2 * rayon::current_num_threads();
        blocks.step_by(blocks_at_once).flat_map(move |start| {
            let group = start..end.min(start + blocks_at_once);
            group.into_par_iter().map(read_block).collect::<Vec<_>>()
        })
    }
}

/// Takes records in order: each chromosome once, by position.
pub trait Sink: Send {
    /// Takes the header. It is called once, before any record.
    fn begin(&mut self, header: &Header) -> Result<()>;

    fn write(&mut self, chromosome: &str, records: Vec<Record>) -> Result<()>;
}
