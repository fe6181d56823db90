//! What is needed of a tabix or CSI index: for each contig, some offsets at which records start.

use std::path::Path;

use noodles_csi::BinningIndex;
use noodles_csi::binning_index::ReferenceSequence as _;
use noodles_csi::binning_index::index::reference_sequence::Index as OffsetIndex;
use noodles_csi::binning_index::index::{Index, ReferenceSequence};

use crate::error::Result;
use crate::genome::Position;

pub struct OffsetTable {
    /// The contigs that have records, in the file's order.
    pub contigs: Vec<ContigOffsets>,
    /// The virtual offset at which the last record ends.
    pub end: Option<u64>,
}

pub struct ContigOffsets {
    /// The contig's number in the index. In a BCF it is that in the records too.
    pub number: usize,
    /// The index of a BCF has no names.
    pub name: Option<String>,
    /// Not every program writes the count.
    pub records: Option<u64>,
    /// They are sorted by offset, and there is at least one.
    starts: Vec<RecordStart>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct RecordStart {
    offset: u64,
    /// The last position of the record's bin, which its POS cannot exceed.
    bin_end: u64,
}

impl OffsetTable {
    /// `extension` tells which kind of index the file is.
    pub fn read(path: &Path, extension: &str) -> Result<Self> {
        Ok(match extension {
            "tbi" => Self::new(&noodles_tabix::fs::read(path)?),
            _ => Self::new(&noodles_csi::fs::read(path)?),
        })
    }

    fn new<I: OffsetIndex>(index: &Index<I>) -> Self {
        let names = index.header().map(|header| header.reference_sequence_names());
        let mut contigs = Vec::new();
        let mut end = None;
        let sequences: &[ReferenceSequence<I>] = index.reference_sequences();
        for (number, sequence) in sequences.iter().enumerate() {
            let mut starts = Vec::new();
            for (&bin, contents) in sequence.bins() {
                let bin_end = bin_end(bin as u64, index.min_shift(), index.depth());
                for chunk in contents.chunks() {
                    starts.push(RecordStart { offset: chunk.start().into(), bin_end });
                    end = end.max(Some(chunk.end().into()));
                }
            }
            if starts.is_empty() {
                continue;
            }
            starts.sort_unstable();
            let name = names.and_then(|names| names.get_index(number)).map(ToString::to_string);
            let records = sequence.metadata().map(|metadata| metadata.mapped_record_count());
            contigs.push(ContigOffsets { number, name, records, starts });
        }
        contigs.sort_by_key(ContigOffsets::first);
        Self { contigs, end }
    }
}

impl ContigOffsets {
    /// The offset of the contig's first record.
    pub fn first(&self) -> u64 {
        self.starts[0].offset
    }

    /// Offsets at which records start, in order.
    pub fn all(&self) -> impl Iterator<Item = u64> {
        self.starts.iter().map(|start| start.offset)
    }

    /// The offset of a record near the contig's end.
    pub fn last(&self) -> u64 {
        self.starts[self.starts.len() - 1].offset
    }

    /// The offset of the last record that is known to lie before `pos`, if there is any.
    pub fn before(&self, pos: Position) -> Option<u64> {
        self.starts.iter().rfind(|start| start.bin_end < u64::from(pos)).map(|start| start.offset)
    }
}

/// Each level has eight times the bins of the one above, and the lowest has bins of `2^min_shift` bases. With tabix's
/// numbers, bin 10 is the second of level 2, after 1 + 8 others, and so ends at 2 × 2^(14 + 3 × 3).
fn bin_end(bin: u64, min_shift: u8, depth: u8) -> u64 {
    let mut place = bin;
    for level in 0..=u32::from(depth) {
        let bins_in_level = 8_u64.saturating_pow(level);
        if place < bins_in_level {
            let width = 2_u64.saturating_pow(u32::from(min_shift) + 3 * (u32::from(depth) - level));
            return (place + 1).saturating_mul(width);
        }
        place -= bins_in_level;
    }
    u64::MAX
}
