//! Genetic maps in an archive. Their points are not JSON, since every task reads tens of thousands of them.

use serde::{Deserialize, Serialize};

use super::archive::{ArchiveAddress, ArchiveReader, ArchiveWriter};
use crate::error::Result;
use crate::genome::codec::{Decoder, Encoder};
use crate::genome::{ChromosomeMap, GeneticMap, MapOrigin};

#[derive(Serialize, Deserialize)]
pub struct ArchivedMap {
    name: String,
    origin: MapOrigin,
    named_for: Option<String>,
    chromosomes: Vec<ArchivedChromosomeMap>,
}

#[derive(Serialize, Deserialize)]
pub struct ArchivedChromosomeMap {
    name: Option<String>,
    points: ArchiveAddress,
}

impl ArchivedMap {
    pub fn write(archive: &mut ArchiveWriter, map: &GeneticMap) -> Result<Self> {
        let write = |chromosome| ArchivedChromosomeMap::write(archive, chromosome);
        let chromosomes = map.chromosomes.iter().map(write).collect::<Result<_>>()?;
        Ok(Self { name: map.name.clone(), origin: map.origin, named_for: map.named_for.clone(), chromosomes })
    }

    pub fn read(self, archive: &ArchiveReader) -> Result<GeneticMap> {
        let Self { name, origin, named_for, chromosomes } = self;
        let chromosomes: Vec<_> = chromosomes.into_iter().map(|map| map.read(archive)).collect::<Result<_>>()?;
        Ok(GeneticMap { name, chromosomes: chromosomes.into(), origin, named_for })
    }
}

impl ArchivedChromosomeMap {
    pub fn write(archive: &mut ArchiveWriter, map: &ChromosomeMap) -> Result<Self> {
        let mut points = Vec::new();
        points.size(map.points.len());
        for &(pos, cm) in &map.points {
            points.number(pos.into());
            points.float(cm);
        }
        Ok(Self { name: map.name.clone(), points: archive.write_bytes(&points)? })
    }

    pub fn read(self, archive: &ArchiveReader) -> Result<ChromosomeMap> {
        let points = Decoder(&archive.read_bytes(self.points)?).list(|from| Ok((from.number_as()?, from.float()?)))?;
        Ok(ChromosomeMap { name: self.name, points })
    }
}
