//! Decides the strand of A/T and C/G sites, from the habits of the study's other sites, from frequency, and from the
//! sign of the correlation with neighbours.

use super::profile::Profile;
use super::reading::{Reading, Shape};

/// The log-odds that settle a site: 99 to 1.
const SURE: f64 = 4.6;

/// However tidy the other sites are, this share of palindromic ones may be flipped: strand checkers skip them.
const LEAST_ODDS: f64 = 0.001;

/// Of the Student's t that differences in frequency follow. Populations differ widely at a few sites.
const FREEDOM: f64 = 8.0;

/// The variance of a correlation between populations, on Fisher's scale.
const DRIFT: f64 = 0.04;

/// Markers on each side among which the best-correlated is sought.
const NEIGHBOURS: usize = 12;

/// How the sites whose alleles show their strand are written, by `[flipped][inverted]`.
pub struct Habits([[f64; 2]; 2]);

impl Habits {
    pub fn new(readings: &[Reading]) -> Self {
        let mut counts = [[0.0; 2]; 2];
        for link in readings.iter().filter(|own| own.shape == Shape::Telling).filter_map(|own| own.link) {
            counts[usize::from(link.flipped)][usize::from(link.inverted)] += 1.0;
        }
        Self(counts)
    }

    pub fn ever_flips(&self) -> bool {
        self.0[1] != [0.0; 2]
    }

    /// Whether REF is so often not the genome's that an indel may be swapped too, and not be the opposite indel.
    pub fn often_swaps(&self) -> bool {
        100.0 * (self.0[0][1] + self.0[1][1]) > self.0.as_flattened().iter().sum()
    }

    /// The log-odds of the other strand, for a palindromic site that reads as `inverted` on this one.
    pub fn prior(&self, inverted: bool) -> f64 {
        let (other, this) = (self.0[1][usize::from(!inverted)], self.0[0][usize::from(inverted)]);
        let odds = if inverted { (other + 0.01) / (this + 0.01) } else { other / (this + 1.0) };
        libm::log(odds.clamp(LEAST_ODDS, 1.0 / LEAST_ODDS))
    }
}

/// Whether a site is on the other strand, if these log-odds settle it.
pub fn verdict(log_odds: f64) -> Option<bool> {
    (log_odds.abs() >= SURE).then_some(log_odds > 0.0)
}

pub struct Evidence<'a> {
    profiles: &'a [Profile],
    /// The common ones that are not palindromic.
    guides: Vec<usize>,
    /// Of the difference between the study's frequency and the panel's, on the arcsine scale.
    variance: f64,
}

fn arcsine(frequency: f32) -> f64 {
    libm::asin(f64::from(frequency).sqrt())
}

impl<'a> Evidence<'a> {
    pub fn new(profiles: &'a [Profile], palindromic: impl Fn(usize) -> bool, samples: usize) -> Self {
        let usable = |&at: &usize| !palindromic(at) && profiles[at].is_common() && !profiles[at].study.is_nan();
        let guides: Vec<usize> = (0..profiles.len()).filter(usable).collect();
        let squares = guides.iter().map(|&at| (arcsine(profiles[at].study) - arcsine(profiles[at].panel)).powi(2));
        // Five made-up sites with the variance of distant populations speak where there are few real ones.
        let variance = (squares.sum::<f64>() + 5.0 * (0.03 + 0.25 / samples as f64)) / (guides.len() + 5) as f64;
        Self { profiles, guides, variance: variance.max(1e-4) }
    }

    /// The log of the likelihood ratio for the other strand.
    pub fn against(&self, at: usize) -> f64 {
        let own = &self.profiles[at];
        if own.study.is_nan() {
            return 0.0;
        }
        let misfit =
            |frequency| libm::log1p((arcsine(frequency) - arcsine(own.panel)).powi(2) / (FREEDOM * self.variance));
        let by_frequency = 0.5 * (FREEDOM + 1.0) * (misfit(own.study) - misfit(1.0 - own.study));
        let (before, after) = self.guides.split_at(self.guides.partition_point(|&guide| guide < at));
        let sides = [&before[before.len().saturating_sub(NEIGHBOURS)..], &after[..after.len().min(NEIGHBOURS)]];
        by_frequency + sides.iter().filter(|_| own.is_common()).map(|side| self.by_linkage(own, side)).sum::<f64>()
    }

    fn by_linkage(&self, own: &Profile, guides: &[usize]) -> f64 {
        let correlations = guides.iter().map(|&at| (own.panel_correlation(&self.profiles[at]), &self.profiles[at]));
        let Some((expected, guide)) = correlations.max_by(|a, b| a.0.abs().total_cmp(&b.0.abs())) else { return 0.0 };
        let (seen, samples) = own.study_correlation(guide);
        let fisher = |r: f64| libm::atanh(r.clamp(-0.9, 0.9));
        if samples < 5.0 { 0.0 } else { -2.0 * fisher(expected) * fisher(seen) / (1.0 / (samples - 3.0) + DRIFT) }
    }
}
