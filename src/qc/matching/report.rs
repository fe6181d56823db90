//! What matching found and repaired. `docs/imputation.md` describes the fields.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::error::{Result, commas};
use crate::genome::{ChromosomeSpan, Dataset, Detail, Moments, Position, Site, Span};

/// The report lists at most this many sites. The counts go on where the list stops.
const MAX_LISTED_SITES: usize = 100_000;

/// The number of cells along each side of the grid of frequencies.
const GRID_CELLS: usize = 20;

/// What became of one of the study's markers. The matched fates come first, in order of how much repair they need.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum MarkerFate {
    Same,
    Padded,
    Regrouped,
    Mnp,
    Swapped,
    Flipped,
    FlippedAndSwapped,
    PartlyMatched,
    StrandUnknown,
    OtherAlleles,
    Repeated,
    Absent,
    NotLifted,
}

impl MarkerFate {
    pub(super) fn of_orientation(inverted: bool, flipped: bool) -> Self {
        match (flipped, inverted) {
            (false, false) => Self::Same,
            (false, true) => Self::Swapped,
            (true, false) => Self::Flipped,
            (true, true) => Self::FlippedAndSwapped,
        }
    }

    /// Whether the panel's records say all that the marker does.
    pub fn is_matched(self) -> bool {
        self <= Self::FlippedAndSwapped
    }

    /// The words that follow "N markers" in a message. The two ordinary fates have none.
    fn meaning(self) -> Option<&'static str> {
        Some(match self {
            Self::Same | Self::Absent => return None,
            Self::Padded => "spelt with other padding than in the panel",
            Self::Regrouped => "split or joined differently from the panel's multi-allelic sites",
            Self::Mnp => "written as an MNP in one file and as its parts in the other",
            Self::PartlyMatched => "in part, to an MNP or as one",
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
    /// The number of the study's ALT alleles.
    pub markers: usize,
    /// The number of those that the panel has.
    pub matched: usize,
    pub counts: BTreeMap<MarkerFate, usize>,
    /// The number of the study's records that have no ALT allele, and so no marker to match.
    #[serde(default)]
    pub without_alt: usize,
    /// The study's chromosomes that the panel spells differently, with its spelling.
    pub renamed: BTreeMap<String, String>,
    /// Every marker that is neither the same nor absent.
    pub sites: Vec<ListedSite>,
    pub frequencies: Option<FrequencyComparison>,
    /// The span of a job on a region. The markers that it uses beyond that are not in its result, nor counted here.
    #[serde(skip)]
    pub region: Option<Span>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ListedSite {
    pub chrom: String,
    pub pos: Position,
    pub id: String,
    #[serde(rename = "ref")]
    pub reference: String,
    pub alt: String,
    pub fate: MarkerFate,
}

/// The frequency of each matched allele in the study against that in the panel, after repairs.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct FrequencyComparison {
    pub correlation: Option<f64>,
    /// The number of markers in each twentieth of frequency. The study's picks the row, and the panel's the column.
    pub grid: [[u32; GRID_CELLS]; GRID_CELLS],
    #[serde(skip)]
    moments: Moments,
}

impl MatchingReport {
    /// Reads the sites of the study's `matched` span, to count each marker with its fate.
    pub fn add_fates(&mut self, study: &dyn Dataset, matched: ChromosomeSpan, fates: &[MarkerFate]) -> Result<()> {
        let name = &study.chromosomes()[matched.chromosome].name;
        let mut fates = fates.iter();
        for records in study.stream(matched.chromosome, matched.span, Detail::Sites) {
            for record in records? {
                let is_counted = self.covers(record.site.pos);
                self.without_alt += usize::from(is_counted && record.site.alts().next().is_none());
                for (alt, &fate) in record.site.alts().zip(&mut fates) {
                    if is_counted {
                        self.add(name, &record.site, alt, fate);
                    }
                }
            }
        }
        Ok(())
    }

    pub(super) fn covers(&self, pos: Position) -> bool {
        self.region.is_none_or(|span| span.contains(pos))
    }

    pub fn add(&mut self, chromosome: &str, site: &Site, alt: &str, fate: MarkerFate) {
        self.markers += 1;
        self.matched += usize::from(fate.is_matched());
        *self.counts.entry(fate).or_default() += 1;
        if fate.meaning().is_some() && self.sites.len() < MAX_LISTED_SITES {
            self.sites.push(ListedSite {
                chrom: chromosome.to_owned(),
                pos: site.pos,
                id: site.id().to_owned(),
                reference: site.reference().to_owned(),
                alt: alt.to_owned(),
                fate,
            });
        }
    }

    pub(super) fn add_frequencies(&mut self, study: f32, panel: f32) {
        let comparison = self.frequencies.get_or_insert_default();
        let cell = |frequency: f32| ((frequency * GRID_CELLS as f32) as usize).min(GRID_CELLS - 1);
        comparison.grid[cell(study)][cell(panel)] += 1;
        comparison.moments.add(study.into(), panel.into());
        comparison.correlation = comparison.moments.correlation();
    }

    /// A phrase such as "1,204 markers on the other strand" for each fate that is matched, or for each that is not.
    fn phrases(&self, matched: bool) -> impl Iterator<Item = String> + '_ {
        let is_used = |fate: MarkerFate| fate.is_matched() || fate == MarkerFate::PartlyMatched;
        let counts = self.counts.iter().filter(move |&(&fate, _)| is_used(fate) == matched);
        counts.filter_map(|(fate, &count)| Some(format!("{} markers {}", commas(count), fate.meaning()?)))
    }

    pub fn repairs(&self) -> Vec<String> {
        let mut repairs = Vec::new();
        if let Some((in_study, in_panel)) = self.renamed.first_key_value() {
            let others = if self.renamed.len() > 1 { ", and likewise the others" } else { "" };
            repairs.push(format!("took the study's chromosome {in_study} for the panel's {in_panel}{others}"));
        }
        repairs.extend(self.phrases(true).map(|phrase| format!("matched {phrase}")));
        repairs
    }

    pub fn warnings(&self) -> Vec<String> {
        self.phrases(false).map(|phrase| format!("not matched to the panel: {phrase}")).collect()
    }
}
