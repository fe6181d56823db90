//! A stored panel or cohort, read a block at a time.

use std::sync::Arc;

use super::block::{Sites, Tile, join_tiles, read_page};
use super::manifest::{Manifest, Part};
use super::parts::Address;
use super::{Entry, Store};
use crate::error::{At, Error, Kind, Result};
use crate::genome::codec::damaged;
use crate::genome::{Calls, Chromosome, Dataset, Detail, Fields, Header, Interrupt, Record};

/// A manifest of half a million samples takes some tens of megabytes.
const CACHED_MANIFESTS: usize = 32;

/// A chromosome's place in the dataset, and a block's place in the chromosome.
pub(super) type Block = (usize, usize);

#[derive(Clone)]
pub struct StoredDataset {
    pub entry: Entry,
    store: Store,
    pub(super) manifest: Arc<Manifest>,
    fingerprint: u128,
    interrupt: Interrupt,
}

impl Store {
    /// Opens a panel or a cohort. No block is read yet.
    pub fn dataset(&self, entry: Entry) -> Result<StoredDataset> {
        let cached = self.manifests().get(&entry.id).cloned();
        let manifest = match cached {
            Some(manifest) => manifest,
            None => {
                let root = self.part(entry.id, Address::ROOT).and_then(|[bytes]| Manifest::decode(&bytes));
                let manifest = Arc::new(root.at(format_args!("the header of {}", entry.label))?);
                let mut cache = self.manifests();
                if cache.len() >= CACHED_MANIFESTS {
                    cache.clear();
                }
                cache.insert(entry.id, manifest.clone());
                manifest
            }
        };
        let fingerprint =
            u128::from_str_radix(&entry.summary.fingerprint, 16).map_err(|_| damaged().at(&entry.label))?;
        Ok(StoredDataset { entry, store: self.clone(), manifest, fingerprint, interrupt: Interrupt::default() })
    }
}

impl StoredDataset {
    /// Makes every read fail once `interrupt` is set, so that work stops promptly wherever it reads.
    pub fn until(self, interrupt: &Interrupt) -> Self {
        Self { interrupt: interrupt.clone(), ..self }
    }

    /// Names the dataset and the region that a failure is in.
    pub(super) fn blame(&self, (chromosome, block): Block) -> impl Fn(Error) -> Error + '_ {
        let Chromosome { name, blocks } = &self.manifest.chromosomes[chromosome];
        let span = blocks[block];
        move |error| match error.kind {
            Kind::Damaged | Kind::Io | Kind::NotFound => {
                error.at(format_args!("{}, block {name}:{}-{}", self.entry.label, span.first, span.last))
            }
            _ => error,
        }
    }

    fn part<const N: usize>(&self, block: Block, part: Part) -> Result<[Vec<u8>; N]> {
        self.interrupt.check()?;
        self.store.part(self.entry.id, self.manifest.address(block, part))
    }

    pub(super) fn sites(&self, block: Block) -> Result<Sites> {
        Sites::decode(self.manifest.chromosomes[block.0].blocks[block.1].records, self.part(block, Part::Sites)?)
    }

    pub(super) fn tile(&self, block: Block, tile: usize) -> Result<Tile> {
        Ok(Tile::new(self.manifest.tiling.samples_of(tile).len(), self.part(block, Part::Tile(tile))?))
    }

    /// Every sample's calls at some of a block's records, given in rising order.
    pub(super) fn calls(&self, block: Block, wanted: &[usize]) -> Result<Vec<Option<Calls>>> {
        let tiles = (0..self.manifest.tiling.tiles()).map(|tile| self.tile(block, tile)?.calls(wanted));
        Ok(join_tiles(tiles.collect::<Result<_>>()?, wanted.len()))
    }

    /// The other fields of some of a block's records, each as `keep` makes them.
    pub(super) fn fields(
        &self,
        block: Block,
        sites: &Sites,
        wanted: &[usize],
        keep: impl Fn(Fields) -> Fields,
    ) -> Result<Vec<Fields>> {
        let mut found = Vec::new();
        for (page, records) in sites.pages.iter().enumerate() {
            let own = &wanted[found.len()..wanted.partition_point(|&record| record < records.end)];
            let Some(&last) = own.last() else { continue };
            let [bytes] = self.part(block, Part::Page(page))?;
            for (record, fields) in (records.start..=last).zip(read_page(&bytes)) {
                let fields = fields?;
                if wanted[found.len()] == record {
                    found.push(keep(fields));
                }
            }
        }
        Ok(found)
    }

    fn read(&self, block: Block, detail: Detail) -> Result<Vec<Record>> {
        let sites = self.sites(block)?;
        let all: Vec<usize> = (0..sites.spans.len()).collect();
        let calls = if detail >= Detail::Calls { self.calls(block, &all)? } else { Vec::new() };
        let fields =
            if detail == Detail::Everything { self.fields(block, &sites, &all, |all| all)? } else { Vec::new() };
        assemble(&sites, &all, calls, fields)
    }
}

/// Records get no calls or no fields if that list is empty.
pub(super) fn assemble(
    sites: &Sites,
    wanted: &[usize],
    calls: Vec<Option<Calls>>,
    fields: Vec<Fields>,
) -> Result<Vec<Record>> {
    let (mut calls, mut fields) = (calls.into_iter(), fields.into_iter());
    let mut records = Vec::with_capacity(wanted.len());
    for &record in wanted {
        let site = sites.get(record)?;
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

    fn fingerprint(&self) -> u128 {
        self.fingerprint
    }

    fn block(&self, chromosome: usize, block: usize, detail: Detail) -> Result<Vec<Record>> {
        self.read((chromosome, block), detail).map_err(self.blame((chromosome, block)))
    }
}
