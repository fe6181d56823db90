//! What the study's genotypes and the panel's haplotypes look like at the markers that they share.

use super::inputs::MatchingInputs;
use super::marker_match::{MarkerMatch, visit_matched};
use crate::error::Result;
use crate::genome::{Calls, Detail, IndexSet, Moments, WORD, count_in_sample};

/// A profile keeps at most this many of the study's samples: enough to measure a correlation, and few enough to keep
/// for a whole chromosome.
const MAX_STUDY_SAMPLES: usize = 256;

/// For the same reason, a profile keeps at most this many words of the panel's haplotypes, with 32 in each.
const MAX_PANEL_WORDS: usize = 32;

/// Below this minor allele frequency in the panel, the frequency alone tells the strand.
const MIN_COMMON_FREQUENCY: f32 = 0.05;

/// One matched marker in both datasets. Frequencies and alleles are those of the panel's ALT, as the match has it.
#[derive(Clone, Default)]
pub struct MarkerProfile {
    /// The frequency in the study, which is NaN if no sample is called.
    pub study_frequency: f32,
    pub panel_frequency: f32,
    /// The number of the study's haplotypes that have a call.
    study_haplotypes: u32,
    /// The number of copies in evenly spaced samples of the study. Only a common marker has them.
    study_copies: Vec<Option<u8>>,
    /// Evenly spaced words of the panel's haplotypes. Only a common marker has them.
    panel_words: Vec<u32>,
    /// The number of haplotypes in `panel_words`.
    panel_haplotypes: usize,
}

/// The frequency of the study's ALT at one of its markers, in the study and in the panel.
#[derive(Clone, Copy)]
pub struct MarkerFrequencies {
    pub marker: u32,
    pub study: f32,
    pub panel: f32,
    /// The number of the study's haplotypes that have a call.
    pub study_haplotypes: u32,
}

/// A profile for each of `matches`, which are in the panel's order.
pub fn profiles(
    inputs: MatchingInputs,
    panel_chromosome: usize,
    matches: &[MarkerMatch],
) -> Result<Vec<MarkerProfile>> {
    let mut profiles = vec![MarkerProfile::default(); matches.len()];
    visit_matched(inputs.panel, panel_chromosome, matches, |index, carriers, _| profiles[index].add_panel(carriers))?;

    let mut in_study_order: Vec<usize> = (0..matches.len()).collect();
    in_study_order.sort_unstable_by_key(|&index| matches[index].marker);
    let mut waiting = in_study_order.into_iter().peekable();
    let mut marker = 0;
    for records in inputs.study.stream(inputs.chromosome, inputs.span, Detail::Calls) {
        for record in records? {
            for alt in 0..record.site.alts().count() {
                if let Some(index) = waiting.next_if(|&index| matches[index].marker == marker)
                    && let Some(calls) = &record.calls
                {
                    profiles[index].add_study(calls, alt, matches[index].inverted);
                }
                marker += 1;
            }
        }
    }
    Ok(profiles)
}

impl MarkerProfile {
    fn add_panel(&mut self, carriers: &IndexSet) {
        self.panel_frequency = carriers.len() as f32 / carriers.universe() as f32;
        if (MIN_COMMON_FREQUENCY..=1.0 - MIN_COMMON_FREQUENCY).contains(&self.panel_frequency) {
            let words = carriers.words();
            let chosen = (0..words.len()).step_by(words.len().div_ceil(MAX_PANEL_WORDS));
            // The last word may be only partly filled.
            self.panel_haplotypes = chosen.clone().map(|word| WORD.min(carriers.universe() - word * WORD)).sum();
            self.panel_words = chosen.map(|word| words[word]).collect();
        }
    }

    /// The panel must have been added, since it decides whether the marker is common.
    fn add_study(&mut self, calls: &Calls, alt: usize, inverted: bool) {
        let carriers = calls.with_haploids_doubled(&calls.alts[alt]);
        let missing = calls.with_haploids_doubled(&calls.missing);
        let frequency = carriers.len() as f32 / (carriers.universe() - missing.len()) as f32;
        self.study_frequency = if inverted { 1.0 - frequency } else { frequency };
        self.study_haplotypes = calls.called_haplotypes() as u32;
        if !self.is_common() {
            return;
        }
        let carrier_words = carriers.words();
        let missing_words = missing.words();
        let copies = |sample| {
            if count_in_sample(&missing_words, sample) > 0 {
                return None;
            }
            let study_alts = count_in_sample(&carrier_words, sample) as u8;
            Some(if inverted { 2 - study_alts } else { study_alts })
        };
        let chosen = (0..calls.samples()).step_by(calls.samples().div_ceil(MAX_STUDY_SAMPLES));
        self.study_copies = chosen.map(copies).collect();
    }

    /// `in_study` is the study's frequency of the panel's ALT, now that the strand of `matched` is settled.
    pub fn frequencies(&self, matched: &MarkerMatch, in_study: f32) -> MarkerFrequencies {
        let of_study_alt = |frequency: f32| if matched.inverted { 1.0 - frequency } else { frequency };
        MarkerFrequencies {
            marker: matched.marker,
            study: of_study_alt(in_study),
            panel: of_study_alt(self.panel_frequency),
            study_haplotypes: self.study_haplotypes,
        }
    }

    pub fn is_common(&self) -> bool {
        !self.panel_words.is_empty()
    }

    /// Whether the study has a frequency for the marker.
    pub fn is_called(&self) -> bool {
        !self.study_frequency.is_nan()
    }

    /// The correlation of two markers' alleles in the panel, or 0 if there is none.
    pub fn panel_correlation(&self, other: &Self) -> f64 {
        let count = |combine: fn(u32, u32) -> u32| {
            let pairs = self.panel_words.iter().zip(&other.panel_words);
            f64::from(pairs.map(|(&a, &b)| combine(a, b).count_ones()).sum::<u32>())
        };
        let x = count(|a, _| a);
        let y = count(|_, b| b);
        let xy = count(|a, b| a & b);
        // Alleles are 0 or 1, so the sum of their squares is their sum.
        let moments = Moments { n: self.panel_haplotypes as f64, x, y, xx: x, yy: y, xy };
        moments.correlation().unwrap_or(0.0)
    }

    /// The moments of two markers' genotypes, over the study's samples that are called at both.
    pub fn study_moments(&self, other: &Self) -> Moments {
        let mut moments = Moments::default();
        for pair in self.study_copies.iter().zip(&other.study_copies) {
            if let (&Some(x), &Some(y)) = pair {
                moments.add(x.into(), y.into());
            }
        }
        moments
    }
}
