//! Genetic maps, kept as numbers, which are read far sooner than their text.

use std::io::Read;

use super::{Entry, Label, Store, Summary};
use crate::error::{At, Result};
use crate::genome::codec::{Decoder, Encoder};
use crate::genome::{ChromosomeMap, GeneticMap, Position};

impl Store {
    pub fn import_map(&self, label: Label, map: &GeneticMap, warnings: Vec<String>) -> Result<Entry> {
        let summary = Summary {
            variants: map.chromosomes.iter().map(|chromosome| chromosome.points.len()).sum(),
            chromosomes: map.chromosomes.iter().filter_map(|chromosome| chromosome.name.clone()).collect(),
            fingerprint: format!("{:032x}", map.fingerprint()),
            warnings,
            ..Summary::default()
        };
        self.import_file(label, &encode(map)[..], summary)
    }

    pub fn map(&self, entry: &Entry) -> Result<GeneticMap> {
        let mut bytes = Vec::new();
        self.file(entry).read_to_end(&mut bytes)?;
        let chromosomes = decode(&bytes).at(&entry.label)?;
        Ok(GeneticMap { name: entry.label.name.clone(), chromosomes })
    }
}

fn encode(map: &GeneticMap) -> Vec<u8> {
    let [mut positions, mut distances] = [Vec::new(), Vec::new()];
    positions.size(map.chromosomes.len());
    for ChromosomeMap { name, points } in &map.chromosomes {
        positions.size(name.iter().count());
        name.iter().for_each(|name| positions.bytes(name.as_bytes()));
        positions.size(points.len());
        let mut before = 0;
        for &(pos, cm) in points {
            positions.number(pos.wrapping_sub(std::mem::replace(&mut before, pos)).into());
            distances.float(cm);
        }
    }
    let mut bytes = Vec::new();
    bytes.bytes(&positions);
    [bytes, distances].concat()
}

pub(super) fn decode(bytes: &[u8]) -> Result<Vec<ChromosomeMap>> {
    let mut distances = Decoder(bytes);
    Decoder(distances.bytes()?).list(|from| {
        let name = from.list(Decoder::text)?.pop().map(str::to_owned);
        let mut pos: Position = 0;
        let points = from.list(|from| {
            pos = pos.wrapping_add(from.narrow()?);
            Ok((pos, distances.float()?))
        })?;
        Ok(ChromosomeMap { name, points })
    })
}
