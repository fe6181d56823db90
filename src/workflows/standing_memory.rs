//! Estimates the memory that a job holds from start to end. It grows with the genome and not with the window, so it is
//! most of what one sample over a whole genome takes, or a draft assembly.

use crate::genome::{Dataset, Position};
use crate::qc::{MarkerFate, MarkerMatch};
use crate::study::{Study, StudyPlan};

/// A chromosome's name and blocks in one dataset, with its line in each copy of the header, roughly.
const BYTES_PER_CHROMOSOME: usize = 600;

/// A window's bounds and matching, and its part of the report, which in the end is held as JSON too, roughly.
const BYTES_PER_WINDOW: usize = 3000;

pub fn standing_bytes(study: &Study, plan: &StudyPlan) -> u64 {
    let map_points = study.map.as_ref().map_or(0, |map| map.points());
    let matchings = plan.matchings.iter().flatten();
    let matching_bytes: usize = matchings
        .map(|matching| {
            matching.matches.len() * size_of::<MarkerMatch>() + matching.fates.len() * size_of::<MarkerFate>()
        })
        .sum();
    let chromosomes_of = |dataset: &dyn Dataset| dataset.chromosomes().len();
    let chromosomes = chromosomes_of(&*study.input) + study.panel.as_deref().map_or(0, chromosomes_of);
    let bytes = map_points * size_of::<(Position, f64)>()
        + matching_bytes
        + chromosomes * BYTES_PER_CHROMOSOME
        + plan.windows.len() * BYTES_PER_WINDOW;
    bytes as u64
}
