//! What the study's genotypes and the panel's haplotypes look like at the markers that they share.

use super::Link;
use crate::error::Result;
use crate::genome::{Calls, Dataset, Detail, IndexSet, Moments, Position, WORD};

/// Enough to measure a correlation, and little enough to keep for a whole chromosome.
const SAMPLES: usize = 256;
const PANEL_WORDS: usize = 32;

/// Below this frequency in the panel, the frequency alone tells the strand.
const COMMON: f32 = 0.05;

/// Frequencies and alleles are those of the panel's ALT, as the link has it.
#[derive(Clone, Default)]
pub struct Profile {
    /// NaN if no sample is called.
    pub study: f32,
    pub panel: f32,
    /// Of a common marker: the copies in some samples, and the alleles of some panel haplotypes.
    copies: Vec<Option<u8>>,
    alleles: Vec<u32>,
    haplotypes: usize,
}

/// One for each of `links`, which are in the panel's order. Each dataset comes with its chromosome.
pub fn profiles(
    (study, own, span): (&dyn Dataset, usize, (Position, Position)),
    (panel, chromosome): (&dyn Dataset, usize),
    links: &[Link],
) -> Result<Vec<Profile>> {
    let mut profiles = vec![Profile::default(); links.len()];
    super::visit_linked(panel, chromosome, links, |at, carriers| profiles[at].see_panel(carriers))?;
    let mut by_marker: Vec<usize> = (0..links.len()).collect();
    by_marker.sort_unstable_by_key(|&at| links[at].marker);
    let (mut waiting, mut marker) = (by_marker.into_iter().peekable(), 0);
    for records in study.stream(own, span, Detail::Calls) {
        for record in records? {
            for alt in 0..record.site.alts().count() {
                if let Some((at, calls)) = waiting.next_if(|&at| links[at].marker == marker).zip(record.calls.as_ref())
                {
                    profiles[at].see_study(calls, alt, links[at].inverted);
                }
                marker += 1;
            }
        }
    }
    Ok(profiles)
}

impl Profile {
    fn see_panel(&mut self, carriers: &IndexSet) {
        self.panel = carriers.len() as f32 / carriers.universe() as f32;
        if (COMMON..=1.0 - COMMON).contains(&self.panel) {
            let words = carriers.words();
            let chosen = (0..words.len()).step_by(words.len().div_ceil(PANEL_WORDS));
            self.haplotypes = chosen.clone().map(|word| WORD.min(carriers.universe() - word * WORD)).sum();
            self.alleles = chosen.map(|word| words[word]).collect();
        }
    }

    fn see_study(&mut self, calls: &Calls, alt: usize, inverted: bool) {
        let (carriers, missing) = (calls.doubled(&calls.alts[alt]), calls.doubled(&calls.missing));
        let frequency = carriers.len() as f32 / (carriers.universe() - missing.len()) as f32;
        self.study = if inverted { 1.0 - frequency } else { frequency };
        if self.is_common() {
            let (carriers, missing) = (carriers.words(), missing.words());
            let count =
                |words: &[u32], sample: usize| (words[2 * sample / WORD] >> (2 * sample % WORD) & 3).count_ones() as u8;
            let copies = |sample| {
                let own = count(&carriers, sample);
                (count(&missing, sample) == 0).then_some(if inverted { 2 - own } else { own })
            };
            self.copies = (0..calls.samples()).step_by(calls.samples().div_ceil(SAMPLES)).map(copies).collect();
        }
    }

    pub fn is_common(&self) -> bool {
        !self.alleles.is_empty()
    }

    pub fn panel_correlation(&self, other: &Self) -> f64 {
        let count = |combine: fn(u32, u32) -> u32| {
            f64::from(self.alleles.iter().zip(&other.alleles).map(|(&a, &b)| combine(a, b).count_ones()).sum::<u32>())
        };
        let (x, y) = (count(|a, _| a), count(|_, b| b));
        Moments { n: self.haplotypes as f64, x, y, xx: x, yy: y, xy: count(|a, b| a & b) }.correlation().unwrap_or(0.0)
    }

    /// With the number of samples that it rests on.
    pub fn study_correlation(&self, other: &Self) -> (f64, f64) {
        let mut moments = Moments::default();
        for (x, y) in self.copies.iter().zip(&other.copies).filter_map(|(x, y)| x.zip(*y)) {
            moments.add(x.into(), y.into());
        }
        (moments.correlation().unwrap_or(0.0), moments.n)
    }
}
