//! Turns base-pair positions into centimorgans.

use super::{Position, find_chromosome};
use crate::error::{Error, Result};

/// Assumed without a map, and beyond a map's ends.
const DEFAULT_CM_PER_BP: f64 = 1e-6;

#[derive(Clone, Debug, PartialEq)]
pub struct GeneticMap {
    /// What messages call it.
    pub name: String,
    pub chromosomes: Vec<ChromosomeMap>,
}

/// The default is 1 cM per Mb.
#[derive(Clone, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct ChromosomeMap {
    /// `None` in a layout without a chromosome column.
    pub name: Option<String>,
    /// Positions rise, and centimorgans never fall.
    pub points: Vec<(Position, f64)>,
}

impl GeneticMap {
    pub fn chromosome(&self, wanted: &str) -> Result<&ChromosomeMap> {
        let names = self.chromosomes.iter().map(|map| map.name.as_deref().unwrap_or(wanted));
        // The human maps of PLINK and Eagle call X 23.
        let numbered_x = || find_chromosome(["X"].into_iter(), wanted).and(find_chromosome(names.clone(), "23"));
        let human = || find_chromosome(names.clone(), "24").is_none();
        let found = find_chromosome(names.clone(), wanted).or_else(|| numbered_x().filter(|_| human()));
        found.map(|at| &self.chromosomes[at]).ok_or_else(|| {
            let mut held: Vec<&str> = names.clone().take(30).collect();
            held.extend((self.chromosomes.len() > 30).then_some("…"));
            Error::input(format!(
                "the map has no chromosome {wanted}; it covers {}. Give a map that does, or choose a chromosome with --region",
                held.join(", ")
            ))
            .at(&self.name)
        })
    }

    pub fn fingerprint(&self) -> u128 {
        let mut hash = xxhash_rust::xxh3::Xxh3::new();
        for map in &self.chromosomes {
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
    pub fn cm(&self, pos: Position) -> f64 {
        let after = self.points.partition_point(|point| point.0 <= pos);
        let beyond = |(end, cm): (Position, f64)| cm + (f64::from(pos) - f64::from(end)) * DEFAULT_CM_PER_BP;
        match (after.checked_sub(1).map(|at| self.points[at]), self.points.get(after).copied()) {
            (Some((left, low)), Some((right, high))) => {
                (low + (high - low) * f64::from(pos - left) / f64::from(right - left)).min(high)
            }
            (Some(end), None) | (None, Some(end)) => beyond(end),
            (None, None) => beyond((0, 0.0)),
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
