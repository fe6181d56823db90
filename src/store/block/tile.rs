//! Decodes the genotypes of one tile of samples in one block, for all its samples or for a few.

use super::rank_follower::RankFollower;
use super::tile_reader::{StoredAllele, StoredCalls, TileReader};
use crate::error::Result;
use crate::genome::codec::Decoder;
use crate::genome::{Calls, IndexSet, PhasedSamples, SampleSelection};
use crate::pbwt::{PbwtColumn, PrefixArray};

/// Following a sample through a column takes about as long as moving this many in the whole order does.
const FOLLOWING_COST: usize = 64;

/// The uncompressed streams of one tile in one block, as `tile_encoder` describes them.
pub struct Tile {
    sample_count: usize,
    starting_order: Vec<u8>,
    shapes: Vec<u8>,
    columns: Vec<u8>,
    lists: Vec<u8>,
    exceptions: Vec<u8>,
}

impl Tile {
    pub fn new(sample_count: usize, [starting_order, shapes, columns, lists, exceptions]: [Vec<u8>; 5]) -> Self {
        Self { sample_count, starting_order, shapes, columns, lists, exceptions }
    }

    /// The PBWT order before the block's first column. It means nothing if the block has no column.
    pub fn starting_order(&self) -> Result<PrefixArray> {
        let haplotype_count = 2 * self.sample_count;
        if self.starting_order.is_empty() {
            return Ok(PrefixArray::identity(haplotype_count));
        }
        PrefixArray::decode(haplotype_count, &mut Decoder(&self.starting_order))
    }

    pub fn reader(&self) -> TileReader<'_> {
        TileReader {
            sample_count: self.sample_count,
            shapes: Decoder(&self.shapes),
            columns: Decoder(&self.columns),
            lists: Decoder(&self.lists),
            exceptions: Decoder(&self.exceptions),
        }
    }

    /// Every sample's calls at the `wanted` records, which are given in rising order.
    pub fn calls(&self, wanted: &[usize]) -> Result<Vec<Option<Calls>>> {
        self.decode_wanted(wanted, self.starting_order()?, PrefixArray::advance, decode_all_samples)
    }

    /// The `chosen` samples' calls at the `wanted` records. If they are few, their haplotypes alone are followed through
    /// the columns.
    pub fn calls_of(&self, chosen: &SampleSelection, wanted: &[usize]) -> Result<Vec<Option<Calls>>> {
        let order = self.starting_order()?;
        if chosen.samples().len() > 2 + self.sample_count / FOLLOWING_COST {
            let decode = |order: &mut PrefixArray, stored| {
                decode_chosen_samples(|column| chosen.subset(&order.decode_marker(column)), stored, chosen)
            };
            return self.decode_wanted(wanted, order, PrefixArray::advance, decode);
        }
        let decode =
            |follower: &mut RankFollower, stored| decode_chosen_samples(|column| follower.read(column), stored, chosen);
        self.decode_wanted(wanted, RankFollower::new(&order, chosen.samples()), RankFollower::advance, decode)
    }

    /// Decodes the wanted records. A column can be read only by knowing which haplotype has which rank before it, so
    /// `ranks` must move past every column: `decode` does that for a wanted record, and `advance` for the others.
    fn decode_wanted<Ranks>(
        &self,
        wanted: &[usize],
        mut ranks: Ranks,
        advance: impl Fn(&mut Ranks, &PbwtColumn),
        decode: impl Fn(&mut Ranks, StoredCalls) -> Calls,
    ) -> Result<Vec<Option<Calls>>> {
        let mut calls_by_record = Vec::with_capacity(wanted.len());
        let mut reader = self.reader();
        let mut next_record = 0;
        for &record in wanted {
            for _ in next_record..record {
                reader.skip(|column| advance(&mut ranks, column))?;
            }
            let stored = reader.read()?;
            calls_by_record.push(stored.map(|stored| decode(&mut ranks, stored)));
            next_record = record + 1;
        }
        Ok(calls_by_record)
    }
}

fn decode_all_samples(order: &mut PrefixArray, stored: StoredCalls) -> Calls {
    let StoredCalls { alts, haploid, missing, phased } = stored;
    let alts = alts.into_iter().map(|allele| match allele {
        StoredAllele::Carriers(carriers) => carriers,
        StoredAllele::NonCarriers(non_carriers) => non_carriers.complement(),
        StoredAllele::Common(column) => order.decode_marker(&column),
    });
    Calls { alts: alts.collect(), missing, haploid, phased }
}

fn decode_chosen_samples(
    mut read_column: impl FnMut(&PbwtColumn) -> IndexSet,
    stored: StoredCalls,
    chosen: &SampleSelection,
) -> Calls {
    let alts = stored.alts.iter().map(|allele| match allele {
        StoredAllele::Carriers(carriers) => chosen.subset(carriers),
        StoredAllele::NonCarriers(non_carriers) => chosen.subset(non_carriers).complement(),
        StoredAllele::Common(column) => read_column(column),
    });
    Calls {
        alts: alts.collect(),
        missing: chosen.subset(&stored.missing),
        haploid: chosen.subset(&stored.haploid),
        phased: match stored.phased {
            PhasedSamples::Only(samples) => PhasedSamples::Only(chosen.subset(&samples)),
            all_or_none => all_or_none,
        },
    }
}
