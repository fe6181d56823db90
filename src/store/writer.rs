//! Cuts records into blocks, and writes them to a draft.

use hashbrown::HashSet;
use rayon::prelude::*;
use rusqlite::Transaction;
use xxhash_rust::xxh3::Xxh3;

use super::block::{PageWriter, Tiling, encode_sites, encode_tile, is_common};
use super::catalogue::Summary;
use super::draft::Draft;
use super::manifest::{Manifest, Part};
use super::parts::{Address, pack};
use super::{DatasetKind, Entry, Label, Store};
use crate::error::{Error, Result, commas};
use crate::genome::{BlockSpan, Calls, Dataset, Detail, Header, Inspection, Interrupt, Phased, Position, Record, Sink};
use crate::pbwt::Order;

/// A block ends when it reaches any of these. Larger blocks store fewer starting orders; smaller ones give a query
/// less to pass before its region.
#[derive(Clone, Copy, Debug)]
pub(super) struct Limits {
    pub records: usize,
    pub columns: usize,
    /// Bytes of decoded records for each tile.
    pub bytes: usize,
    pub tile_width: usize,
}

const LIMITS: Limits = Limits { records: 4096, columns: 1024, bytes: 16 << 20, tile_width: Tiling::WIDEST };

pub struct DatasetWriter {
    draft: Draft,
    label: Label,
    pub(super) limits: Limits,
    manifest: Manifest,
    /// By tile, after the last block.
    orders: Vec<Order>,
    pending: Pending,
    seen: HashSet<String>,
    last: Position,
    called: usize,
    /// Records with a heterozygote of unknown phase.
    unphased: usize,
    hash: Xxh3,
}

/// The block being filled.
#[derive(Default)]
struct Pending {
    records: Vec<Record>,
    pages: PageWriter,
    columns: usize,
    bytes: usize,
}

impl Store {
    /// Starts a panel or a cohort, which nobody sees unless it is published.
    pub fn writer(&self, label: Label) -> Result<DatasetWriter> {
        Ok(DatasetWriter {
            draft: Draft::new(self, &label)?,
            label,
            limits: LIMITS,
            manifest: Manifest::new(Header::default(), LIMITS.tile_width),
            orders: Vec::new(),
            pending: Pending::default(),
            seen: HashSet::new(),
            last: 0,
            called: 0,
            unphased: 0,
            hash: Xxh3::new(),
        })
    }

    /// Stores a copy of a dataset under its own fingerprint, with what was found in reading it.
    pub fn import(
        &self,
        label: Label,
        source: &dyn Dataset,
        inspection: Option<Inspection>,
        stop: &Interrupt,
    ) -> Result<Entry> {
        self.check_label(&label)?;
        self.writer(label)?.copy(source, inspection, stop)
    }
}

impl DatasetWriter {
    pub(super) fn copy(
        mut self,
        source: &dyn Dataset,
        inspection: Option<Inspection>,
        stop: &Interrupt,
    ) -> Result<Entry> {
        let lacks = |what: &str| Error::input(format!("it has no {what}, so it cannot be a {}", self.label.kind));
        match (source.samples(), source.records()) {
            (0, _) => return Err(lacks("samples").at(source.name())),
            (_, 0) => return Err(lacks("variants").at(source.name())),
            _ => self.begin(source.header())?,
        }
        for (at, chromosome) in source.chromosomes().iter().enumerate() {
            for records in source.stream(at, (0, Position::MAX), Detail::Everything) {
                stop.check()?;
                self.write(&chromosome.name, records?)?;
            }
        }
        self.publish(Some(source.fingerprint()), inspection, |_, _| stop.check())
    }

    pub(super) fn publish(
        mut self,
        fingerprint: Option<u128>,
        inspection: Option<Inspection>,
        first: impl FnOnce(&Transaction, i64) -> Result<()>,
    ) -> Result<Entry> {
        self.flush()?;
        let root = self.manifest.encode();
        self.hash.update(&root);
        self.draft.put(&[(Address::ROOT, pack(&[root])?)])?;
        let chromosomes = &self.manifest.chromosomes;
        let variants = chromosomes.iter().map(|chromosome| chromosome.records()).sum();
        let unphased = (self.label.kind == DatasetKind::Panel && self.unphased > 0).then(|| {
            let counts = format!("{} of its {} variants", commas(self.unphased), commas(variants));
            format!("{} has unphased heterozygotes at {counts}. Phase it before using it as a panel", self.label)
        });
        let uncalled = (self.called == 0).then(|| format!("{} has no genotypes (FORMAT/GT)", self.label));
        let summary = Summary {
            samples: self.manifest.tiling.samples,
            variants,
            chromosomes: chromosomes.iter().map(|chromosome| chromosome.name.clone()).collect(),
            phased: self.called > 0 && self.unphased == 0,
            bytes: 0,
            fingerprint: format!("{:032x}", fingerprint.unwrap_or(self.hash.digest128())),
            repairs: inspection.iter().flat_map(|own| own.repairs.clone()).collect(),
            warnings: unphased.into_iter().chain(uncalled).collect(),
            inspection,
        };
        self.draft.publish(&self.label.name, summary, first)
    }

    fn push(&mut self, mut record: Record) -> Result<()> {
        let Self { pending, limits, .. } = self;
        pending.bytes += record.site.text().len() + pending.pages.push(&std::mem::take(&mut record.fields));
        if let Some(calls) = &record.calls {
            let sets = calls.alts.iter().chain([&calls.missing, &calls.haploid]);
            pending.bytes += sets.map(|set| (4 * set.len()).min(set.universe() / 8)).sum::<usize>();
            pending.columns += calls.alts.iter().filter(|carriers| is_common(carriers)).count();
            self.called += 1;
            self.unphased += usize::from(has_unphased_heterozygote(calls));
        }
        pending.records.push(record);
        let full = pending.records.len() >= limits.records
            || pending.columns >= limits.columns
            || pending.bytes >= limits.bytes * self.orders.len().max(1);
        if full { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        let Pending { records, pages, .. } = std::mem::take(&mut self.pending);
        let (Some(first), Some(last)) = (records.first(), records.last()) else { return Ok(()) };
        let span = BlockSpan { first: first.site.pos, last: last.site.pos, records: records.len() };
        let reach = records.iter().map(|record| record.site.end()).fold(0, Position::max);
        let block = self.manifest.add_block(span, reach);

        let (tiling, (paging, pages)) = (self.manifest.tiling, pages.finish());
        let sites = rayon::iter::once(()).map(|()| (Part::Sites, encode_sites(&records, &paging).to_vec()));
        let tiles = self.orders.par_iter_mut().enumerate();
        let tiles = tiles.map(|(tile, order)| (Part::Tile(tile), encode_tile(&records, tiling, tile, order).to_vec()));
        let pages = pages.into_par_iter().enumerate().map(|(page, bytes)| (Part::Page(page), vec![bytes]));
        let packed = |(part, streams): (Part, Vec<Vec<u8>>)| Ok((self.manifest.address(block, part), pack(&streams)?));
        let parts: Vec<_> = sites.chain(tiles).chain(pages).map(packed).collect::<Result<_>>()?;
        parts.iter().for_each(|(_, bytes)| self.hash.update(bytes));
        self.draft.put(&parts)
    }
}

fn has_unphased_heterozygote(calls: &Calls) -> bool {
    let unphased = |sample: usize| !calls.is_phased(sample) && !calls.haploid.contains(sample);
    calls.phased != Phased::All && calls.alts.iter().any(|carriers| carriers.heterozygotes().into_iter().any(unphased))
}

impl Sink for DatasetWriter {
    fn begin(&mut self, header: &Header) -> Result<()> {
        self.manifest = Manifest::new(header.clone(), self.limits.tile_width);
        Ok(())
    }

    fn write(&mut self, chromosome: &str, records: Vec<Record>) -> Result<()> {
        let disordered = |pos| Error::input(format!("the record at {chromosome}:{pos} is out of order"));
        let Some(first) = records.first() else { return Ok(()) };
        if self.manifest.chromosomes.last().is_none_or(|last| last.name != chromosome) {
            if !self.seen.insert(chromosome.to_owned()) {
                return Err(disordered(first.site.pos));
            }
            self.flush()?;
            self.manifest.add_chromosome(chromosome);
            let tiling = self.manifest.tiling;
            self.orders = (0..tiling.tiles()).map(|tile| Order::identity(2 * tiling.samples_of(tile).len())).collect();
            self.last = 0;
        }
        for record in records {
            if record.site.pos < std::mem::replace(&mut self.last, record.site.pos) {
                return Err(disordered(record.site.pos));
            }
            self.push(record)?;
        }
        Ok(())
    }
}
