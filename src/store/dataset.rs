//! Reads a stored panel or cohort, a block at a time.
//!
//! Several functions here take `wanted`: the indexes of some records within one block, in rising order.

use std::sync::Arc;

use super::address::{BlockIndex, BlockPart, PartAddress};
use super::block::{BlockSites, Tile, join_tiles, read_page};
use super::database::Store;
use super::entry::DatasetEntry;
use super::manifest::DatasetManifest;
use crate::error::{At, Error, Kind, Result};
use crate::genome::codec::damaged;
use crate::genome::{
    Calls, Chromosome, Dataset, Detail, FormatFields, GeneticMap, Header, Interrupt, PackedBlock, PositionFilter,
    Record,
};

/// The cache is emptied when it has this many manifests. One of half a million samples takes some tens of megabytes.
const MAX_CACHED_MANIFESTS: usize = 32;

/// How many of a dataset's chromosomes an error lists.
const MAX_LISTED_CHROMOSOMES: usize = 30;

/// An open panel or cohort. It holds the manifest, and fetches blocks from the store as they are asked for.
#[derive(Clone)]
pub struct StoredDataset {
    pub entry: DatasetEntry,
    store: Store,
    pub(super) manifest: Arc<DatasetManifest>,
    fingerprint: u128,
    interrupt: Interrupt,
}

impl Store {
    /// Opens a panel or a cohort. No block is read yet.
    pub fn open_dataset(&self, entry: DatasetEntry) -> Result<StoredDataset> {
        let manifest = self.manifest(&entry)?;
        let fingerprint =
            u128::from_str_radix(&entry.summary.fingerprint, 16).map_err(|_| damaged().at(&entry.label))?;
        Ok(StoredDataset { entry, store: self.clone(), manifest, fingerprint, interrupt: Interrupt::default() })
    }

    fn manifest(&self, entry: &DatasetEntry) -> Result<Arc<DatasetManifest>> {
        let cached = self.manifest_cache().get(&entry.id).cloned();
        if let Some(manifest) = cached {
            return Ok(manifest);
        }
        let decoded =
            self.read_part(entry.id, PartAddress::MANIFEST).and_then(|[bytes]| DatasetManifest::decode(&bytes));
        let manifest = Arc::new(decoded.at(format_args!("the header of {}", entry.label))?);
        let mut cache = self.manifest_cache();
        if cache.len() >= MAX_CACHED_MANIFESTS {
            cache.clear();
        }
        cache.insert(entry.id, manifest.clone());
        Ok(manifest)
    }
}

impl StoredDataset {
    /// Makes every read fail once `interrupt` is set, so that work stops promptly wherever it reads.
    pub fn stop_on(&mut self, interrupt: &Interrupt) {
        self.interrupt = interrupt.clone();
    }

    /// The index of the sample with this name.
    pub fn sample_index(&self, name: &str) -> Result<usize> {
        let unknown = || Error::usage(format!("{} has no sample '{}'", self.entry.label, name.escape_debug()));
        self.manifest.find_sample(name).ok_or_else(unknown)
    }

    /// The index of the chromosome with this name, in any spelling.
    pub(super) fn chromosome_index(&self, name: &str) -> Option<usize> {
        self.manifest.find_chromosome(name)
    }

    pub(super) fn no_such_chromosome(&self, wanted: &str) -> Error {
        let listed = self.chromosomes().iter().take(MAX_LISTED_CHROMOSOMES);
        let mut names: Vec<&str> = listed.map(|chromosome| chromosome.name.as_str()).collect();
        if self.chromosomes().len() > MAX_LISTED_CHROMOSOMES {
            names.push("…");
        }
        let wanted = wanted.escape_debug();
        Error::usage(format!("{} has no chromosome '{wanted}'; it has {}", self.entry.label, names.join(", ")))
    }

    /// Puts the dataset's name and the block's region before an error, if it is a failure to read the block.
    pub(super) fn locate_error(&self, block: BlockIndex, error: Error) -> Error {
        if !matches!(error.kind, Kind::Damaged | Kind::Io | Kind::NotFound) {
            return error;
        }
        let chromosome = &self.manifest.chromosomes[block.chromosome].name;
        let span = self.manifest.span(block);
        error.at(format_args!("{}, block {chromosome}:{}-{}", self.entry.label, span.first, span.last))
    }

    fn read_part<const STREAMS: usize>(&self, block: BlockIndex, part: BlockPart) -> Result<[Vec<u8>; STREAMS]> {
        self.interrupt.check()?;
        self.store.read_part(self.entry.id, self.manifest.address(block, part))
    }

    pub(super) fn read_sites(&self, block: BlockIndex) -> Result<BlockSites> {
        let record_count = self.manifest.span(block).records;
        BlockSites::decode(record_count, self.read_part(block, BlockPart::Sites)?)
    }

    pub(super) fn read_tile(&self, block: BlockIndex, tile: usize) -> Result<Tile> {
        let sample_count = self.manifest.tiling.samples_of(tile).len();
        Ok(Tile::new(sample_count, self.read_part(block, BlockPart::Tile(tile))?))
    }

    /// Every sample's calls at the wanted records.
    pub(super) fn read_calls(&self, block: BlockIndex, wanted: &[usize]) -> Result<Vec<Option<Calls>>> {
        let mut calls_by_tile = Vec::new();
        for tile in 0..self.manifest.tiling.tile_count() {
            calls_by_tile.push(self.read_tile(block, tile)?.calls(wanted)?);
        }
        Ok(join_tiles(calls_by_tile, wanted.len()))
    }

    /// The FORMAT fields other than GT of the wanted records. Each record's go through `narrow` as soon as they are
    /// decoded, so that those of unwanted samples do not pile up. The list is empty if the block has no such fields.
    pub(super) fn read_fields(
        &self,
        block: BlockIndex,
        sites: &BlockSites,
        wanted: &[usize],
        narrow: impl Fn(FormatFields) -> FormatFields,
    ) -> Result<Vec<FormatFields>> {
        // The length of this list is also the index in `wanted` of the next record to find.
        let mut wanted_fields = Vec::new();
        for (page, page_records) in sites.pages.iter().enumerate() {
            let wanted_end = wanted.partition_point(|&record| record < page_records.end);
            let wanted_in_page = &wanted[wanted_fields.len()..wanted_end];
            let Some(&last_wanted) = wanted_in_page.last() else { continue };
            let [bytes] = self.read_part(block, BlockPart::Page(page))?;
            for (record, fields) in (page_records.start..=last_wanted).zip(read_page(&bytes)) {
                let fields = fields?;
                if record == wanted[wanted_fields.len()] {
                    wanted_fields.push(narrow(fields));
                }
            }
        }
        Ok(wanted_fields)
    }

    /// The parts are in the order that a [`PackedBlockReader`](super::PackedBlockReader) asks for them by.
    fn read_packed(&self, block: BlockIndex, detail: Detail) -> Result<PackedBlock> {
        self.interrupt.check()?;
        let tiling = self.manifest.tiling;
        let mut parts = vec![BlockPart::Sites];
        if detail >= Detail::Calls {
            parts.extend((0..tiling.tile_count()).map(BlockPart::Tile));
        }
        if detail == Detail::Everything {
            parts.extend((0..self.read_sites(block)?.pages.len()).map(BlockPart::Page));
        }
        let read = |part| self.store.read_packed_part(self.entry.id, self.manifest.address(block, part));
        Ok(PackedBlock { tile_width: tiling.width, parts: parts.into_iter().map(read).collect::<Result<_>>()? })
    }

    fn read_block(&self, block: BlockIndex, detail: Detail, is_wanted: PositionFilter) -> Result<Vec<Record>> {
        let sites = self.read_sites(block)?;
        let wanted: Vec<usize> =
            (0..sites.spans.len()).filter(|&record| is_wanted(sites.spans[record].first)).collect();
        if wanted.is_empty() {
            return Ok(Vec::new());
        }
        let calls = if detail >= Detail::Calls { self.read_calls(block, &wanted)? } else { Vec::new() };
        let fields = match detail {
            Detail::Everything => self.read_fields(block, &sites, &wanted, std::convert::identity)?,
            Detail::Sites | Detail::Calls => Vec::new(),
        };
        assemble_records(&sites, &wanted, calls, fields)
    }
}

/// Puts the wanted records together. `calls` and `fields` each have an element for every such record, or are empty if
/// the records are to have none.
pub(super) fn assemble_records(
    sites: &BlockSites,
    wanted: &[usize],
    calls: Vec<Option<Calls>>,
    fields: Vec<FormatFields>,
) -> Result<Vec<Record>> {
    let mut calls = calls.into_iter();
    let mut fields = fields.into_iter();
    let mut records = Vec::with_capacity(wanted.len());
    for &record in wanted {
        let site = sites.site(record)?;
        records.push(Record { site, calls: calls.next().flatten(), fields: fields.next().unwrap_or_default() });
    }
    Ok(records)
}

impl Dataset for StoredDataset {
    fn name(&self) -> &str {
        &self.entry.label.name
    }

    fn header(&self) -> &Header {
        &self.manifest.header
    }

    fn chromosomes(&self) -> &[Chromosome] {
        &self.manifest.chromosomes
    }

    fn chromosome_named(&self, name: &str) -> Option<usize> {
        self.chromosome_index(name)
    }

    fn fingerprint(&self) -> u128 {
        self.fingerprint
    }

    fn block(&self, chromosome: usize, block: usize, detail: Detail) -> Result<Vec<Record>> {
        self.block_at(chromosome, block, detail, &|_| true)
    }

    fn block_at(
        &self,
        chromosome: usize,
        block: usize,
        detail: Detail,
        is_wanted: PositionFilter,
    ) -> Result<Vec<Record>> {
        let block = BlockIndex { chromosome, block };
        self.read_block(block, detail, is_wanted).map_err(|error| self.locate_error(block, error))
    }

    fn packed_block(&self, chromosome: usize, block: usize, detail: Detail) -> Result<Option<PackedBlock>> {
        let block = BlockIndex { chromosome, block };
        self.read_packed(block, detail).map(Some).map_err(|error| self.locate_error(block, error))
    }

    fn map(&self) -> Result<Option<GeneticMap>> {
        self.store.read_kept_map(&self.entry)
    }
}
