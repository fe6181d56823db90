//! Stores genetic maps as numbers, which are read far sooner than a map's text.
//!
//! A stored map is two streams, one after the other. The first has each chromosome's name and its positions, as steps
//! from the position before. The second has the centimorgans of every point. A map is a dataset itself, or is one
//! part of the panel or cohort that it is kept with.

use std::io::Read;

use super::address::PartAddress;
use super::database::{CachedMap, Store};
use super::entry::{DatasetEntry, DatasetLabel, DatasetSummary};
use super::parts::PackedPart;
use crate::error::{At, Result};
use crate::genome::codec::{Decoder, Encoder};
use crate::genome::{ChromosomeMap, GeneticMap, MapChromosomes, Position, chromosome_in_file_name};

/// How many decoded maps are kept, which is one for each of two genome builds. A human genome's takes about 50 MB, and
/// decoding it takes longer than a small job does.
const MAX_CACHED_MAPS: usize = 2;

impl Store {
    pub fn import_map(&self, label: DatasetLabel, map: &GeneticMap, warnings: Vec<String>) -> Result<DatasetEntry> {
        let names = map.chromosomes.iter().filter_map(|chromosome| chromosome.name.clone());
        let summary = DatasetSummary {
            variants: map.points(),
            chromosomes: names.chain(map.named_for.clone()).collect(),
            fingerprint: format!("{:032x}", map.fingerprint()),
            warnings,
            ..DatasetSummary::default()
        };
        self.import_file(label, encode(map).as_slice(), summary)
    }

    pub fn read_map(&self, entry: &DatasetEntry) -> Result<GeneticMap> {
        let chromosomes = self.cached_map(entry, || {
            let mut bytes = Vec::new();
            self.open_file_dataset(entry).read_to_end(&mut bytes)?;
            decode(&bytes).at(&entry.label)
        })?;
        let mut map = GeneticMap { name: entry.label.name.clone(), chromosomes, ..GeneticMap::default() };
        if map.names_no_chromosome() {
            // An upload has no file name, and so only its name in the store can tell.
            map.named_for = entry.summary.chromosomes.first().cloned().or_else(|| chromosome_in_file_name(&map.name));
        }
        Ok(map)
    }

    /// Reads the map that is kept with a panel or a cohort, if there is one.
    pub(super) fn read_kept_map(&self, entry: &DatasetEntry) -> Result<Option<GeneticMap>> {
        let Some(name) = entry.summary.map.clone() else { return Ok(None) };
        let read = || self.read_part(entry.id, PartAddress::KEPT_MAP).and_then(|[bytes]| decode(&bytes));
        let chromosomes = self.cached_map(entry, read).at(format_args!("the map of {}", entry.label))?;
        Ok(Some(GeneticMap { name, chromosomes, ..GeneticMap::default() }))
    }

    fn cached_map(
        &self,
        entry: &DatasetEntry,
        read: impl FnOnce() -> Result<Vec<ChromosomeMap>>,
    ) -> Result<MapChromosomes> {
        if let Some(cached) = self.map_cache().iter().find(|cached| cached.dataset_id == entry.id) {
            return Ok(cached.chromosomes.clone());
        }
        let chromosomes = MapChromosomes::from(read()?);
        let mut cache = self.map_cache();
        cache.insert(0, CachedMap { dataset_id: entry.id, chromosomes: chromosomes.clone() });
        cache.truncate(MAX_CACHED_MAPS);
        Ok(chromosomes)
    }
}

pub(super) fn pack_kept_map(map: &GeneticMap) -> Result<PackedPart> {
    PackedPart::new(PartAddress::KEPT_MAP, &[encode(map)])
}

fn encode(map: &GeneticMap) -> Vec<u8> {
    let mut positions = Vec::new();
    let mut centimorgans = Vec::new();
    positions.size(map.chromosomes.len());
    for ChromosomeMap { name, points } in map.chromosomes.iter() {
        // The name is written as a list of one text, or of none.
        positions.size(usize::from(name.is_some()));
        if let Some(name) = name {
            positions.bytes(name.as_bytes());
        }
        positions.size(points.len());
        let mut previous = 0;
        for &(pos, cm) in points {
            positions.number(pos.wrapping_sub(previous).into());
            centimorgans.float(cm);
            previous = pos;
        }
    }
    let mut out = Vec::new();
    out.bytes(&positions);
    out.extend_from_slice(&centimorgans);
    out
}

pub(super) fn decode(bytes: &[u8]) -> Result<Vec<ChromosomeMap>> {
    let mut decoder = Decoder(bytes);
    let mut positions = Decoder(decoder.bytes()?);
    // The rest of the bytes are the second stream.
    let mut centimorgans = decoder;
    positions.list(|positions| {
        let name = positions.list(Decoder::text)?.pop().map(str::to_owned);
        let mut pos: Position = 0;
        let mut points = positions.list(|positions| {
            pos = pos.wrapping_add(positions.number_as()?);
            Ok((pos, centimorgans.float()?))
        })?;
        points.shrink_to_fit();
        Ok(ChromosomeMap { name, points })
    })
}
