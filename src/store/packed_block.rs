//! Decodes a stored block that was copied out of the store as it was, for a machine that must not open the store.

use super::block::{BlockSites, Tile, Tiling, join_tiles, read_page};
use super::dataset::assemble_records;
use super::parts::unpack;
use crate::error::Result;
use crate::genome::{Detail, PositionFilter, Record};

pub struct PackedBlockReader<'a> {
    pub samples: usize,
    pub tile_width: usize,
    pub records: usize,
    /// Gives a part by its number. The sites come first, then each tile, and then each page.
    pub read_part: &'a dyn Fn(usize) -> Result<Vec<u8>>,
}

impl PackedBlockReader<'_> {
    pub fn decode(&self, detail: Detail, is_wanted: PositionFilter) -> Result<Vec<Record>> {
        let tiling = Tiling { sample_count: self.samples, width: self.tile_width };
        let sites = BlockSites::decode(self.records, unpack(&(self.read_part)(0)?)?)?;
        let mut wanted: Vec<usize> = (0..self.records).collect();
        wanted.retain(|&record| is_wanted(sites.spans[record].first));
        if wanted.is_empty() {
            return Ok(Vec::new());
        }

        let mut calls = Vec::new();
        if detail >= Detail::Calls {
            let read_tile = |tile: usize| {
                Tile::new(tiling.samples_of(tile).len(), unpack(&(self.read_part)(1 + tile)?)?).calls(&wanted)
            };
            calls = join_tiles((0..tiling.tile_count()).map(read_tile).collect::<Result<_>>()?, wanted.len());
        }
        let mut fields = Vec::new();
        for (page, records) in sites.pages.iter().enumerate().filter(|_| detail == Detail::Everything) {
            let [bytes] = unpack(&(self.read_part)(1 + tiling.tile_count() + page)?)?;
            for (record, of_record) in records.clone().zip(read_page(&bytes)) {
                if wanted.binary_search(&record).is_ok() {
                    fields.push(of_record?);
                }
            }
        }
        assemble_records(&sites, &wanted, calls, fields)
    }
}
