//! Turns base-pair positions into centimorgans.

use std::ops::Deref;
use std::sync::{Arc, OnceLock};

use super::{ChromosomeIndex, Position, Span, find_chromosome};
use crate::error::{Error, Result};

/// The recombination rate without a map and beyond a map's ends: 1 cM per Mb.
const DEFAULT_CM_PER_BP: f64 = 1e-6;

/// An error lists at most this many of a map's chromosomes.
const MAX_NAMES_LISTED: usize = 30;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct GeneticMap {
    /// What messages call the map.
    pub name: String,
    pub chromosomes: MapChromosomes,
    pub origin: MapOrigin,
    /// The chromosome in the file's name, if the map has no chromosome column.
    pub named_for: Option<String>,
}

/// The maps of some chromosomes. A genome's have millions of points, so clones share them.
#[derive(Clone, Debug, Default)]
pub struct MapChromosomes(Arc<IndexedMaps>);

#[derive(Debug, Default)]
struct IndexedMaps {
    maps: Vec<ChromosomeMap>,
    names: ChromosomeIndex,
    /// The number of the map that names no chromosome.
    unnamed: Option<usize>,
    fingerprint: OnceLock<u128>,
}

/// How a job came by its map. Only one that the user gave must cover the study's chromosomes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum MapOrigin {
    #[default]
    Given,
    /// It was kept with the panel.
    Panel,
    /// It is the cM column of the study's PLINK files.
    Genotypes,
}

/// The map of one chromosome. The default has no points, and so 1 cM per Mb.
#[derive(Clone, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct ChromosomeMap {
    /// The name is `None` if the file has no chromosome column. The map then serves any chromosome.
    pub name: Option<String>,
    /// Positions with their centimorgans. Positions rise, and centimorgans never fall.
    pub points: Vec<(Position, f64)>,
}

impl From<Vec<ChromosomeMap>> for MapChromosomes {
    fn from(maps: Vec<ChromosomeMap>) -> Self {
        let names = ChromosomeIndex::new(maps.iter().map(|map| map.name.as_deref().unwrap_or_default()));
        let unnamed = maps.iter().position(|map| map.name.is_none());
        Self(Arc::new(IndexedMaps { maps, names, unnamed, fingerprint: OnceLock::new() }))
    }
}

impl Deref for MapChromosomes {
    type Target = [ChromosomeMap];

    fn deref(&self) -> &[ChromosomeMap] {
        &self.0.maps
    }
}

impl PartialEq for MapChromosomes {
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}

impl GeneticMap {
    pub fn has_chromosome(&self, wanted: &str) -> bool {
        self.index_of(wanted).is_some()
    }

    /// Whether it has no chromosome column, and so serves any one chromosome.
    pub fn names_no_chromosome(&self) -> bool {
        self.chromosomes.0.unnamed.is_some()
    }

    pub fn points(&self) -> usize {
        self.chromosomes.iter().map(|chromosome| chromosome.points.len()).sum()
    }

    fn index_of(&self, wanted: &str) -> Option<usize> {
        let IndexedMaps { names, unnamed, .. } = &*self.chromosomes.0;
        // The human maps of PLINK and Eagle call X 23. A map with a chromosome 24 is not of humans.
        let wants_x = || find_chromosome(["X"].into_iter(), wanted).is_some();
        let as_23 = || names.find("23").filter(|_| wants_x() && names.find("24").is_none());
        unnamed.or_else(|| names.find(wanted)).or_else(as_23)
    }

    pub fn chromosome(&self, wanted: &str) -> Result<&ChromosomeMap> {
        if let Some(index) = self.index_of(wanted) {
            return Ok(&self.chromosomes[index]);
        }
        let names = self.chromosomes.iter().filter_map(|map| map.name.as_deref());
        let mut covered: Vec<&str> = names.take(MAX_NAMES_LISTED).collect();
        if self.chromosomes.len() > MAX_NAMES_LISTED {
            covered.push("…");
        }
        let cause = format!(
            "the map has no chromosome {wanted}; it covers {}. Give a map that does, or choose a chromosome with --region",
            covered.join(", ")
        );
        Err(Error::input(cause).at(&self.name))
    }

    pub fn fingerprint(&self) -> u128 {
        *self.chromosomes.0.fingerprint.get_or_init(|| self.hash_of_points())
    }

    fn hash_of_points(&self) -> u128 {
        let mut hash = xxhash_rust::xxh3::Xxh3::new();
        for map in self.chromosomes.iter() {
            hash.update(map.name.as_deref().unwrap_or_default().as_bytes());
            for (pos, cm) in &map.points {
                hash.update(&pos.to_le_bytes());
                hash.update(&cm.to_le_bytes());
            }
        }
        hash.digest128()
    }
}

impl ChromosomeMap {
    /// From its first point to its last, if it has any.
    pub fn span(&self) -> Option<Span> {
        let &(first, _) = self.points.first()?;
        let &(last, _) = self.points.last()?;
        Some(Span::new(first, last))
    }

    /// The genetic position in centimorgans, interpolated linearly between the map's points.
    pub fn cm(&self, pos: Position) -> f64 {
        let next = self.points.partition_point(|&(point_pos, _)| point_pos <= pos);
        let left = self.points[..next].last();
        let right = self.points.get(next);
        let extrapolate =
            |end_pos: Position, end_cm: f64| end_cm + (f64::from(pos) - f64::from(end_pos)) * DEFAULT_CM_PER_BP;
        match (left, right) {
            (Some(&(left_pos, left_cm)), Some(&(right_pos, right_cm))) => {
                let gain = (right_cm - left_cm) * f64::from(pos - left_pos) / f64::from(right_pos - left_pos);
                // Rounding must not carry the result past the next point.
                (left_cm + gain).min(right_cm)
            }
            (Some(&(end_pos, end_cm)), None) | (None, Some(&(end_pos, end_cm))) => extrapolate(end_pos, end_cm),
            (None, None) => extrapolate(0, 0.0),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn positions_are_interpolated_inside_the_map_and_extended_beyond_it() {
        let map = ChromosomeMap { name: None, points: vec![(1_000_000, 2.0), (2_000_000, 6.0)] };
        assert_eq!([0, 1_000_000, 1_250_000, 2_000_000, 3_000_000].map(|pos| map.cm(pos)), [1.0, 2.0, 3.0, 6.0, 7.0]);
        assert_eq!(ChromosomeMap::default().cm(4_000_000), 4.0);
    }
}
