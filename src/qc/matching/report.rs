//! What matching found and repaired. `docs/imputation.md` describes the fields.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::error::commas;
use crate::genome::{Moments, Position, Site};

/// The counts go on where the list stops.
const LISTED: usize = 100_000;
const GRID: usize = 20;

/// What became of one of the study's markers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Fate {
    Same,
    Padded,
    Regrouped,
    Swapped,
    Flipped,
    FlippedAndSwapped,
    StrandUnknown,
    OtherAlleles,
    Repeated,
    Absent,
    NotLifted,
}

impl Fate {
    pub(super) fn turned(inverted: bool, flipped: bool) -> Self {
        [[Self::Same, Self::Swapped], [Self::Flipped, Self::FlippedAndSwapped]][usize::from(flipped)]
            [usize::from(inverted)]
    }

    pub fn is_matched(self) -> bool {
        self <= Self::FlippedAndSwapped
    }

    fn meaning(self) -> Option<&'static str> {
        Some(match self {
            Self::Same | Self::Absent => return None,
            Self::Padded => "spelt with other padding than in the panel",
            Self::Regrouped => "split or joined differently from the panel's multi-allelic sites",
            Self::Swapped => "with REF and ALT swapped",
            Self::Flipped => "on the other strand",
            Self::FlippedAndSwapped => "on the other strand, with REF and ALT swapped",
            Self::StrandUnknown => "A/T or C/G on a strand that cannot be told",
            Self::OtherAlleles => "with other alleles than the panel has there",
            Self::Repeated => "repeating another of the study's markers",
            Self::NotLifted => "with no place in the new build",
        })
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct MatchingReport {
    /// The study's ALT alleles, and how many of them the panel has.
    pub markers: usize,
    pub matched: usize,
    pub counts: BTreeMap<Fate, usize>,
    /// The study's chromosomes that the panel spells differently, with its spelling.
    pub renamed: BTreeMap<String, String>,
    /// Every marker that is neither the same nor absent.
    pub sites: Vec<ListedSite>,
    pub frequencies: Option<Frequencies>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ListedSite {
    pub chrom: String,
    pub pos: Position,
    pub id: String,
    #[serde(rename = "ref")]
    pub reference: String,
    pub alt: String,
    pub fate: Fate,
}

/// The frequency of each matched allele in the study against that in the panel, after repairs.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Frequencies {
    pub correlation: Option<f64>,
    /// Markers by twentieths: a row for each of the study's frequency, a column for each of the panel's.
    pub grid: [[u32; GRID]; GRID],
    #[serde(skip)]
    moments: Moments,
}

impl MatchingReport {
    pub fn add(&mut self, chromosome: &str, site: &Site, alt: &str, fate: Fate) {
        (self.markers, self.matched) = (self.markers + 1, self.matched + usize::from(fate.is_matched()));
        *self.counts.entry(fate).or_default() += 1;
        if fate.meaning().is_some() && self.sites.len() < LISTED {
            let [chrom, id, reference, alt] = [chromosome, site.id(), site.reference(), alt].map(str::to_owned);
            self.sites.push(ListedSite { chrom, pos: site.pos, id, reference, alt, fate });
        }
    }

    pub(super) fn add_frequencies(&mut self, study: f32, panel: f32) {
        let own = self.frequencies.get_or_insert_default();
        let cell = |frequency: f32| ((frequency * GRID as f32) as usize).min(GRID - 1);
        own.grid[cell(study)][cell(panel)] += 1;
        own.moments.add(study.into(), panel.into());
        own.correlation = own.moments.correlation();
    }

    fn lines(&self, matched: bool) -> impl Iterator<Item = (String, &'static str)> + '_ {
        let own = self.counts.iter().filter(move |(fate, _)| fate.is_matched() == matched);
        own.filter_map(|(fate, &count)| Some((commas(count), fate.meaning()?)))
    }

    pub fn repairs(&self) -> Vec<String> {
        let renamed = self.renamed.iter().take(1).map(|(own, its)| {
            let others = if self.renamed.len() > 1 { ", and likewise the others" } else { "" };
            format!("took the study's chromosome {own} for the panel's {its}{others}")
        });
        renamed.chain(self.lines(true).map(|(count, meaning)| format!("matched {count} markers {meaning}"))).collect()
    }

    pub fn warnings(&self) -> Vec<String> {
        self.lines(false)
            .map(|(count, meaning)| format!("not matched to the panel: {count} markers {meaning}"))
            .collect()
    }
}
