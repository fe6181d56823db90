//! Tells whether a genetic map belongs to a chromosome, from where linkage disequilibrium (LD) breaks down.
//!
//! LD between two markers falls with the recombination between them. With the right map, their distance in centimorgans
//! therefore predicts it, and their distance in base pairs adds nothing. With a map of another build, chromosome or
//! species it is the other way round, and the map is then a worse guide than 1 cM per Mb.
//!
//! A right linkage map is no better than base pairs between neighbouring markers either, since it knows no hotspots. So
//! a map is judged only on what it claims to know, which is its [`MapShape`].

mod linkage;
mod runs;
mod shape;
mod statistics;

use linkage::MIN_SAMPLES;
use runs::{MarkerRun, RunReader};
use shape::{MapShape, regional_rate};
use statistics::{RankCorrelations, mean, standard_errors_above_zero};

use crate::error::Result;
use crate::genome::{ChromosomeMap, Dataset, Span};

/// Fewer runs of markers than this give no trustworthy standard error.
const MIN_RUNS: usize = 16;

/// Reading stops once the map is ahead of base pairs by so many standard errors. A right map soon is.
const STANDARD_ERRORS_TO_ACCEPT: f64 = 3.0;

/// A map is rejected only if base pairs add to it by so many standard errors, as chance has it about once in 10,000.
const STANDARD_ERRORS_TO_REJECT: f64 = 4.0;

/// A rejected map must also add less than this share of what base pairs add. A right but noisy one adds more.
const MAX_SHARE_OF_REJECTED_MAP: f64 = 0.5;

/// With so many runs, a correlation across them has a standard error of about 0.1.
const MIN_RUNS_FOR_REGIONS: usize = 96;

/// Where LD falls less plainly with distance than this correlation, even a right map's deserts may not show in it.
const MIN_DECAY_WITH_BP: f64 = 0.15;

/// Regional rates that correlate less than this with LD are not this chromosome's. Right ones reach about 0.5.
const MIN_REGIONAL_CORRELATION: f64 = 0.2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MapFit {
    Supported,
    Contradicted,
    /// The samples or the markers are too few to tell, or the map differs too little from a constant rate.
    Unknown,
}

impl MapFit {
    /// Judges the part of a map that lies in `span` by a dataset's genotypes, which need not be phased.
    pub fn judge(map: &ChromosomeMap, genotypes: &dyn Dataset, chromosome_name: &str, span: Span) -> Result<Self> {
        let chromosome = genotypes.chromosome_named(chromosome_name);
        let Some(chromosome) = chromosome.filter(|_| genotypes.samples() >= MIN_SAMPLES) else {
            return Ok(Self::Unknown);
        };
        let Some(mapped) = map.span() else { return Ok(Self::Unknown) };
        let span = Span::new(span.first.max(mapped.first), span.last.min(mapped.last));
        let Some(shape) = MapShape::of(map, span) else { return Ok(Self::Unknown) };

        let mut reader = RunReader::new(genotypes, chromosome, span);
        let mut scores = Vec::new();
        while let Some(runs) = reader.next_runs()? {
            scores.extend(runs.iter().filter_map(|run| RunScore::new(run, map)));
            if map_is_ahead(&scores) {
                return Ok(Self::Supported);
            }
        }
        let is_contradicted = match shape {
            MapShape::Hotspots => base_pairs_are_ahead(&scores),
            MapShape::Deserts => misplaces_deserts(&scores),
        };
        Ok(if is_contradicted { Self::Contradicted } else { Self::Unknown })
    }
}

/// What one run of markers says about the map.
struct RunScore {
    /// How much centimorgans tell about the decay of LD within the run that base pairs do not.
    map_gain: f64,
    /// How much base pairs tell about it that centimorgans do not.
    base_pair_gain: f64,
    /// The correlation of that decay with base pairs.
    decay_with_bp: f64,
    /// The mean of 1 − D′ over the run's pairs of markers.
    decay: f64,
    length_bp: f64,
    /// The run's length at the map's mean rate in the region around it.
    regional_length_cm: f64,
}

impl RunScore {
    /// Gives `None` if few of the run's markers are called in the same samples.
    fn new(run: &MarkerRun, map: &ChromosomeMap) -> Option<Self> {
        let pairs = run.pairs()?;
        let decays: Vec<f64> = pairs.iter().map(|pair| 1.0 - pair.d_prime).collect();
        let centimorgans: Vec<f64> =
            pairs.iter().map(|pair| map.cm(pair.span.last) - map.cm(pair.span.first)).collect();
        let base_pairs: Vec<f64> = pairs.iter().map(|pair| f64::from(pair.span.last - pair.span.first)).collect();
        let correlations = RankCorrelations::new(&decays, &centimorgans, &base_pairs);
        let span = run.span();
        let length_bp = f64::from(span.last - span.first);
        Some(Self {
            map_gain: correlations.map_gain(),
            base_pair_gain: correlations.base_pair_gain(),
            decay_with_bp: correlations.decay_with_bp,
            decay: mean(&decays),
            length_bp,
            regional_length_cm: length_bp * regional_rate(map, span.first.midpoint(span.last)),
        })
    }
}

fn column(scores: &[RunScore], value: impl Fn(&RunScore) -> f64) -> Vec<f64> {
    scores.iter().map(value).collect()
}

fn map_is_ahead(scores: &[RunScore]) -> bool {
    let leads = column(scores, |score| score.map_gain - score.base_pair_gain);
    scores.len() >= MIN_RUNS && standard_errors_above_zero(&leads) >= STANDARD_ERRORS_TO_ACCEPT
}

fn base_pairs_are_ahead(scores: &[RunScore]) -> bool {
    let map_gains = column(scores, |score| score.map_gain);
    let base_pair_gains = column(scores, |score| score.base_pair_gain);
    scores.len() >= MIN_RUNS
        && standard_errors_above_zero(&base_pair_gains) >= STANDARD_ERRORS_TO_REJECT
        && mean(&map_gains) < MAX_SHARE_OF_REJECTED_MAP * mean(&base_pair_gains)
}

/// Whether LD decays about as fast where the map has little recombination as where it has much.
fn misplaces_deserts(scores: &[RunScore]) -> bool {
    let decays = column(scores, |score| score.decay);
    let centimorgans = column(scores, |score| score.regional_length_cm);
    let base_pairs = column(scores, |score| score.length_bp);
    let correlation = RankCorrelations::new(&decays, &centimorgans, &base_pairs).partial_for_map();
    let shows_recombination = mean(&column(scores, |score| score.decay_with_bp)) >= MIN_DECAY_WITH_BP;
    scores.len() >= MIN_RUNS_FOR_REGIONS
        && shows_recombination
        && correlation.is_some_and(|found| found < MIN_REGIONAL_CORRELATION)
}
