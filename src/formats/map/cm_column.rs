//! Makes a map from the centimorgans that a PLINK `.bim` or `.map` has beside its variants.
//!
//! Nobody asked for this map, and the column often holds zeros or something else altogether. So a chromosome is left
//! out, without a word, unless its values look like centimorgans.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use super::tidy::tidy;
use crate::genome::{ChromosomeMap, GeneticMap, MapOrigin, Position};

/// The rates of real chromosomes in cM per Mb, from those of conifers and wheat to that of yeast.
const PLAUSIBLE_CM_PER_MB: RangeInclusive<f64> = 0.05..=500.0;

/// No chromosome is longer in centimorgans.
const MAX_LENGTH_CM: f64 = 1_000.0;

/// At least this share of a chromosome's variants must have a distance, and one that is in order with the others.
const MIN_USABLE_SHARE: f64 = 0.8;

/// The positions and distances of each chromosome's variants, as the files have them.
#[derive(Default)]
pub struct CentimorganColumn(BTreeMap<String, Vec<(Position, f64)>>);

impl CentimorganColumn {
    /// A distance of 0 is PLINK's for one that is not known.
    pub fn push(&mut self, chromosome: &str, pos: Position, cm: f64) {
        match self.0.get_mut(chromosome) {
            Some(points) => points.push((pos, cm)),
            None => drop(self.0.insert(chromosome.to_owned(), vec![(pos, cm)])),
        }
    }

    pub fn append(&mut self, other: &Self) {
        for (chromosome, points) in &other.0 {
            self.0.entry(chromosome.clone()).or_default().extend(points);
        }
    }

    /// Gives `None` if no chromosome has usable distances. `dataset_name` is what messages call the genotypes.
    pub fn into_map(self, dataset_name: &str) -> Option<GeneticMap> {
        let chromosome_map = |(name, points)| Some(ChromosomeMap { name: Some(name), points: usable(points)? });
        let chromosomes: Vec<ChromosomeMap> = self.0.into_iter().filter_map(chromosome_map).collect();
        let name = format!("{dataset_name} (cM column)");
        let map = GeneticMap { name, chromosomes: chromosomes.into(), origin: MapOrigin::Genotypes, named_for: None };
        (!map.chromosomes.is_empty()).then_some(map)
    }
}

fn usable(mut points: Vec<(Position, f64)>) -> Option<Vec<(Position, f64)>> {
    let min_points = MIN_USABLE_SHARE * points.len() as f64;
    let known = |points: &[(Position, f64)]| points.iter().filter(|&&(_, cm)| cm != 0.0).count();
    if known(&points) == 0 || counts_the_rows(&points) {
        return None;
    }
    tidy(&mut points, false);
    let &(first_pos, first_cm) = points.first()?;
    let &(last_pos, last_cm) = points.last()?;
    let length_cm = last_cm - first_cm;
    let rate = 1e6 * length_cm / f64::from(last_pos - first_pos);
    // The first distance may be a true zero.
    let is_complete = (known(&points) + 1) as f64 >= min_points;
    if !is_complete || length_cm > MAX_LENGTH_CM || !PLAUSIBLE_CM_PER_MB.contains(&rate) {
        return None;
    }
    undo_rounding(&mut points);
    Some(points)
}

/// Some converters fill the column with 1, 2, 3 and so on.
fn counts_the_rows(points: &[(Position, f64)]) -> bool {
    points.windows(2).all(|pair| pair[1].1 - pair[0].1 == 1.0)
}

/// Spreads equal distances over the column's smallest step, since rounding would otherwise put all recombination into a
/// few gaps between markers. The distances 3, 3, 4, 4 become 3, 3.5, 4, 4.5.
fn undo_rounding(points: &mut [(Position, f64)]) {
    let steps = points.windows(2).map(|pair| pair[1].1 - pair[0].1);
    let smallest_step = steps.filter(|&step| step > 0.0).fold(f64::INFINITY, f64::min);
    for tied in points.chunk_by_mut(|(_, cm), (_, next_cm)| cm == next_cm) {
        let gain = smallest_step / tied.len() as f64;
        for (index, (_, cm)) in tied.iter_mut().enumerate() {
            *cm += gain * index as f64;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The map's distances for a column whose variants lie 1 Mb apart.
    fn distances(column: &[f64]) -> Option<Vec<f64>> {
        let points = (1..).map(|mb| 1_000_000 * mb).zip(column.iter().copied()).collect();
        Some(usable(points)?.into_iter().map(|(_, cm)| cm).collect())
    }

    #[test]
    fn centimorgans_and_morgans_make_a_map() {
        assert_eq!(distances(&[0.0, 0.5, 2.0, 2.25]).unwrap(), [0.0, 0.5, 2.0, 2.25]);
        assert_eq!(distances(&[0.0, 0.0078125, 0.03125]).unwrap(), [0.0, 0.78125, 3.125]);
        assert_eq!(distances(&[3.0, 3.0, 4.0, 4.0]).unwrap(), [3.0, 3.5, 4.0, 4.5]);
    }

    #[test]
    fn other_numbers_make_none() {
        let columns: [&[f64]; 7] = [
            &[0.0, 0.0, 0.0],
            &[-9.0, -9.0, -9.0],
            &[1.0, 2.0, 3.0, 4.0],
            &[1e6, 2e6, 3e6],
            &[0.0, 0.0, 0.0, 0.0, 0.0, 7.5],
            &[5.0, 1.5, 9.0, 3.0, 8.0, 2.0, 7.0, 4.0],
            &[2.5],
        ];
        for column in columns {
            assert_eq!(distances(column), None, "{column:?}");
        }
    }
}
