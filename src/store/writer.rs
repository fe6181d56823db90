//! Writes a panel or a cohort: cuts its records into blocks, codes each block, and adds it to a draft.

use hashbrown::HashSet;
use rayon::prelude::*;
use rusqlite::Transaction;
use xxhash_rust::xxh3::Xxh3;

use super::address::{BlockPart, PartAddress};
use super::block::{FieldPageWriter, Tiling, encode_sites, encode_tile, is_common};
use super::database::Store;
use super::draft::DatasetDraft;
use super::entry::{DatasetEntry, DatasetKind, DatasetLabel, DatasetSummary};
use super::manifest::DatasetManifest;
use super::maps::pack_kept_map;
use super::parts::PackedPart;
use crate::error::{Error, Result, commas};
use crate::genome::codec::{Decoder, Encoder, damaged};
use crate::genome::{
    BlockSpan, Calls, Dataset, Detail, Header, IndexSet, Inspection, Interrupt, PhasedSamples, Position, Record, Sink,
    Span,
};
use crate::pbwt::PrefixArray;

/// The size of blocks and tiles. A block ends when it reaches any of the first three limits. Larger blocks store fewer
/// starting orders, and smaller ones give a query less to pass before its region.
#[derive(Clone, Copy, Debug)]
pub(super) struct BlockLimits {
    pub records: usize,
    /// The number of PBWT columns, which is that of common alleles.
    pub columns: usize,
    /// The memory that the decoded records may take, for each tile.
    pub bytes_per_tile: usize,
    /// The number of samples in a tile.
    pub tile_width: usize,
}

pub(super) const DEFAULT_LIMITS: BlockLimits =
    BlockLimits { records: 4096, columns: 1024, bytes_per_tile: 16 << 20, tile_width: Tiling::MAX_WIDTH };

/// A [`Sink`] into the store. Nobody sees the dataset unless it is published.
pub struct DatasetWriter {
    draft: DatasetDraft,
    label: DatasetLabel,
    pub(super) limits: BlockLimits,
    manifest: DatasetManifest,
    /// The PBWT order of each tile after the last block that was written.
    orders: Vec<PrefixArray>,
    pending: PendingBlock,
    seen_chromosomes: HashSet<String>,
    /// The POS of the last record on the current chromosome.
    last_pos: Position,
    /// How many records have genotypes.
    called_records: usize,
    /// How many records have a heterozygote of unknown phase.
    unphased_records: usize,
    /// A hash of all that was written, which is the fingerprint of a dataset that is not a copy.
    content_hash: Xxh3,
    /// The name of the map that is kept with the records.
    map_name: Option<String>,
}

/// The block that is being filled.
#[derive(Default)]
struct PendingBlock {
    /// The records, whose other FORMAT fields have been moved to `pages`.
    records: Vec<Record>,
    pages: FieldPageWriter,
    columns: usize,
    /// An estimate of the memory that the records take when they are decoded.
    bytes: usize,
}

impl Store {
    /// Starts a panel or a cohort, which nobody sees unless it is published.
    pub fn dataset_writer(&self, label: DatasetLabel) -> Result<DatasetWriter> {
        Ok(DatasetWriter::new(DatasetDraft::new(self, &label)?, label))
    }

    /// Stores a copy of a dataset under the source's fingerprint, with what was found in reading it.
    pub fn import(
        &self,
        label: DatasetLabel,
        source: &dyn Dataset,
        inspection: Option<Inspection>,
        interrupt: &Interrupt,
    ) -> Result<DatasetEntry> {
        self.check_label(&label)?;
        self.dataset_writer(label)?.copy_and_publish(source, inspection, interrupt)
    }
}

impl DatasetWriter {
    pub(super) fn new(draft: DatasetDraft, label: DatasetLabel) -> Self {
        Self {
            draft,
            label,
            limits: DEFAULT_LIMITS,
            manifest: DatasetManifest::new(Header::default(), DEFAULT_LIMITS.tile_width),
            orders: Vec::new(),
            pending: PendingBlock::default(),
            seen_chromosomes: HashSet::new(),
            last_pos: 0,
            called_records: 0,
            unphased_records: 0,
            content_hash: Xxh3::new(),
            map_name: None,
        }
    }

    /// Ends the block, puts all records so far into the store, and gives what [`Self::restore`] needs to go on from there.
    pub fn save(&mut self) -> Result<Vec<u8>> {
        self.end_block()?;
        self.draft.flush()?;
        let mut out = Vec::new();
        out.bytes(&self.manifest.encode());
        out.bytes(&self.content_hash.digest128().to_le_bytes());
        out.number(self.last_pos.into());
        out.size(self.called_records);
        out.size(self.unphased_records);
        for order in &self.orders {
            order.encode(&mut out);
        }
        Ok(out)
    }

    /// Puts a new writer of a job's output where an earlier one was saved, or without one at the start. The draft's later
    /// blocks are removed. After an error, the writer is as it was.
    pub fn restore(&mut self, saved: Option<&[u8]>) -> Result<()> {
        let Some(saved) = saved else { return self.draft.keep_blocks(0).map(drop) };
        let mut decoder = Decoder(saved);
        let manifest = DatasetManifest::decode(decoder.bytes()?)?;
        let content_hash = self.draft.keep_blocks(manifest.block_count())?;
        if decoder.bytes()? != content_hash.digest128().to_le_bytes() {
            return Err(damaged());
        }
        let last_pos = decoder.number_as()?;
        let called_records = decoder.size()?;
        let unphased_records = decoder.size()?;
        let tiling = manifest.tiling;
        let tiles = if manifest.chromosomes.is_empty() { 0 } else { tiling.tile_count() };
        let orders = (0..tiles).map(|tile| PrefixArray::decode(2 * tiling.samples_of(tile).len(), &mut decoder));
        self.orders = orders.collect::<Result<_>>()?;
        self.seen_chromosomes = manifest.chromosomes.iter().map(|chromosome| chromosome.name.clone()).collect();
        self.manifest = manifest;
        self.last_pos = last_pos;
        self.called_records = called_records;
        self.unphased_records = unphased_records;
        self.content_hash = content_hash;
        Ok(())
    }

    pub(super) fn copy_and_publish(
        mut self,
        source: &dyn Dataset,
        inspection: Option<Inspection>,
        interrupt: &Interrupt,
    ) -> Result<DatasetEntry> {
        let lacks = |what: &str| Error::input(format!("it has no {what}, so it cannot be a {}", self.label.kind));
        if source.samples() == 0 {
            return Err(lacks("samples").at(source.name()));
        }
        if source.records() == 0 {
            return Err(lacks("variants").at(source.name()));
        }
        self.begin(source.header())?;
        for (index, chromosome) in source.chromosomes().iter().enumerate() {
            for records in source.stream(index, Span::WHOLE, Detail::Everything) {
                interrupt.check()?;
                self.write(&chromosome.name, records?)?;
            }
        }
        if let Some(map) = source.map()? {
            self.draft.add_parts([pack_kept_map(&map)?])?;
            self.map_name = Some(map.name);
        }
        self.publish(Some(source.fingerprint()), inspection, |_| interrupt.check())
    }

    /// Writes the last block and the manifest, and names the dataset as [`DatasetDraft::publish`] does. Without a
    /// `fingerprint`, the hash of what was written serves as one.
    pub(super) fn publish(
        mut self,
        fingerprint: Option<u128>,
        inspection: Option<Inspection>,
        before_naming: impl FnOnce(&Transaction) -> Result<()>,
    ) -> Result<DatasetEntry> {
        self.end_block()?;
        let manifest_bytes = self.manifest.encode();
        self.content_hash.update(&manifest_bytes);
        self.draft.add_parts([PackedPart::new(PartAddress::MANIFEST, &[manifest_bytes])?])?;

        let chromosomes = &self.manifest.chromosomes;
        let record_count = chromosomes.iter().map(|chromosome| chromosome.records()).sum();
        let summary = DatasetSummary {
            samples: self.manifest.tiling.sample_count,
            variants: record_count,
            chromosomes: chromosomes.iter().map(|chromosome| chromosome.name.clone()).collect(),
            phased: self.called_records > 0 && self.unphased_records == 0,
            // The draft fills this in.
            bytes: 0,
            fingerprint: format!("{:032x}", fingerprint.unwrap_or(self.content_hash.digest128())),
            repairs: inspection.as_ref().map(|inspection| inspection.repairs.clone()).unwrap_or_default(),
            warnings: self.warnings(record_count),
            inspection,
            map: self.map_name,
        };
        self.draft.publish(&self.label.name, summary, before_naming)
    }

    fn warnings(&self, record_count: usize) -> Vec<String> {
        let label = &self.label;
        let mut warnings = Vec::new();
        if label.kind == DatasetKind::Panel && self.unphased_records > 0 {
            let counts = format!("{} of its {} variants", commas(self.unphased_records), commas(record_count));
            warnings
                .push(format!("{label} has unphased heterozygotes at {counts}. Phase it before using it as a panel"));
        }
        if self.called_records == 0 {
            warnings.push(format!("{label} has no genotypes (FORMAT/GT)"));
        }
        warnings
    }

    /// Ends the last chromosome's block, and starts each tile's PBWT afresh.
    fn start_chromosome(&mut self, name: &str) -> Result<()> {
        self.end_block()?;
        self.manifest.add_chromosome(name);
        let tiling = self.manifest.tiling;
        let first_order = |tile| PrefixArray::identity(2 * tiling.samples_of(tile).len());
        self.orders = (0..tiling.tile_count()).map(first_order).collect();
        self.last_pos = 0;
        Ok(())
    }

    fn add_record(&mut self, record: Record) -> Result<()> {
        if let Some(calls) = &record.calls {
            self.called_records += 1;
            self.unphased_records += usize::from(has_unphased_heterozygote(calls));
        }
        self.pending.push(record);
        if self.pending.is_full(self.limits, self.orders.len()) {
            self.end_block()?;
        }
        Ok(())
    }

    /// Codes the records that wait as a block, however few they are.
    pub fn end_block(&mut self) -> Result<()> {
        let PendingBlock { records, pages, .. } = std::mem::take(&mut self.pending);
        let (Some(first), Some(last)) = (records.first(), records.last()) else { return Ok(()) };
        let span = BlockSpan { first: first.site.pos, last: last.site.pos, records: records.len() };
        let last_covered = records.iter().map(|record| record.site.end()).fold(0, Position::max);
        let block = self.manifest.add_block(span, last_covered);

        let tiling = self.manifest.tiling;
        let pages = pages.finish();
        let records_per_page: Vec<usize> = pages.iter().map(|page| page.record_count).collect();

        // The three kinds of part are chained into one parallel iterator, so that all are coded at the same time.
        let pack = |part, streams: &[Vec<u8>]| PackedPart::new(self.manifest.address(block, part), streams);
        let sites_part =
            rayon::iter::once(()).map(|()| pack(BlockPart::Sites, &encode_sites(&records, &records_per_page)));
        let tile_parts = self
            .orders
            .par_iter_mut()
            .enumerate()
            .map(|(tile, order)| pack(BlockPart::Tile(tile), &encode_tile(&records, tiling, tile, order)));
        let page_parts =
            pages.into_par_iter().enumerate().map(|(index, page)| pack(BlockPart::Page(index), &[page.bytes]));
        let parts: Vec<PackedPart> = sites_part.chain(tile_parts).chain(page_parts).collect::<Result<_>>()?;

        for part in &parts {
            self.content_hash.update(&part.bytes);
        }
        self.draft.add_parts(parts)
    }
}

impl Sink for DatasetWriter {
    fn begin(&mut self, header: &Header) -> Result<()> {
        if self.manifest.block_count() == 0 {
            self.manifest = DatasetManifest::new(header.clone(), self.limits.tile_width);
        } else {
            // The writer has been restored.
            self.manifest.header = header.clone();
        }
        Ok(())
    }

    fn write(&mut self, chromosome: &str, records: Vec<Record>) -> Result<()> {
        let out_of_order = |pos| Error::input(format!("the record at {chromosome}:{pos} is out of order"));
        let Some(first) = records.first() else { return Ok(()) };
        if self.manifest.chromosomes.last().is_none_or(|current| current.name != chromosome) {
            let is_new = self.seen_chromosomes.insert(chromosome.to_owned());
            if !is_new {
                return Err(out_of_order(first.site.pos));
            }
            self.start_chromosome(chromosome)?;
        }
        for record in records {
            let previous_pos = std::mem::replace(&mut self.last_pos, record.site.pos);
            if record.site.pos < previous_pos {
                return Err(out_of_order(record.site.pos));
            }
            self.add_record(record)?;
        }
        Ok(())
    }
}

impl PendingBlock {
    fn push(&mut self, mut record: Record) {
        let fields = std::mem::take(&mut record.fields);
        self.bytes += self.pages.push(&fields);
        self.bytes += record.site.text().len();
        if let Some(calls) = &record.calls {
            let sets = calls.alts.iter().chain([&calls.missing, &calls.haploid]);
            self.bytes += sets.map(bytes_in_memory).sum::<usize>();
            self.columns += calls.alts.iter().filter(|carriers| is_common(carriers)).count();
        }
        self.records.push(record);
    }

    fn is_full(&self, limits: BlockLimits, tile_count: usize) -> bool {
        self.records.len() >= limits.records
            || self.columns >= limits.columns
            || self.bytes >= limits.bytes_per_tile * tile_count.max(1)
    }
}

/// The size of a set as a list of 4-byte members or as a bitmap, whichever is smaller.
fn bytes_in_memory(set: &IndexSet) -> usize {
    (4 * set.len()).min(set.universe() / 8)
}

fn has_unphased_heterozygote(calls: &Calls) -> bool {
    if calls.phased == PhasedSamples::All {
        return false;
    }
    // A haploid carrier looks like a heterozygote, since its second haplotype carries nothing.
    let is_unphased = |sample: usize| !calls.is_phased(sample) && !calls.haploid.contains(sample);
    calls.alts.iter().any(|carriers| carriers.heterozygotes().into_iter().any(is_unphased))
}
