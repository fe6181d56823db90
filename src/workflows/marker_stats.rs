//! Measures a window for the cost models, by looking at a few of its blocks.

use crate::error::Result;
use crate::genome::{Dataset, Detail, IndexSet, Span};
use crate::phase::least_copies;
use crate::pipeline::WindowBounds;
use crate::study::{Study, StudyPlan};

pub const BITS_PER_BYTE: f64 = 8.0;

/// One block in this many is looked at, but no fewer and no more than these.
const ONE_BLOCK_IN: usize = 16;
const FEWEST_BLOCKS: usize = 8;
const MOST_BLOCKS: usize = 64;

/// Imputation keeps a panel's marker as bits if more than one haplotype in this many carries it.
const COMMON_ONE_IN: usize = 128;

pub struct WindowStats {
    pub samples: f64,
    pub panel_haplotypes: f64,
    pub markers: f64,
    pub study: MarkerStats,
    pub panel: MarkerStats,
    /// Whether there is a panel that lacks some of the study's markers.
    pub panel_lacks_markers: bool,
    /// The genetic position of each of the study's records.
    record_cm: Vec<f64>,
}

/// What the average marker of a dataset is like.
#[derive(Clone, Copy, Debug, Default)]
pub struct MarkerStats {
    /// The bytes of its sets of carriers and of missing alleles.
    pub bytes: f64,
    /// The bytes of its FORMAT fields other than GT.
    pub field_bytes: f64,
    /// Its heterozygous and missing calls.
    pub unknown_calls: f64,
    /// The share of markers that are phased by iteration, which have a minor allele frequency of about 0.1% or more.
    pub scaffold_share: f64,
    /// The share of markers that imputation keeps as bits.
    pub common_share: f64,
    /// The carriers of the markers that it keeps as lists, divided by all markers.
    pub rare_carriers: f64,
    /// The most markers in any block. This one is no average.
    pub block_markers: f64,
}

impl WindowStats {
    pub fn measure(study: &Study, plan: &StudyPlan, window: &WindowBounds) -> Result<Self> {
        let matching = plan.matchings[window.chromosome].as_ref();
        let panel_chromosome = matching.map_or(window.chromosome, |matching| matching.chromosome);
        let panel = match &study.panel {
            Some(panel) => MarkerStats::measure(&**panel, panel_chromosome, window.span)?,
            None => MarkerStats::default(),
        };
        let map = study.chromosome_map(window.chromosome)?;
        let mut record_cm = Vec::new();
        for records in study.input.stream(window.chromosome, window.span, Detail::Sites) {
            record_cm.extend(records?.iter().map(|record| map.cm(record.site.pos)));
        }
        Ok(Self {
            samples: study.samples() as f64,
            panel_haplotypes: study.panel_haplotypes() as f64,
            markers: window.markers.len() as f64,
            study: MarkerStats::measure(&*study.input, window.chromosome, window.span)?,
            panel,
            panel_lacks_markers: matching.is_some_and(|matching| {
                let fates = &matching.fates[window.markers.clone()];
                !matching.matches.is_empty() && !fates.iter().all(|fate| fate.is_matched())
            }),
            record_cm,
        })
    }

    pub fn all_haplotypes(&self) -> f64 {
        2.0 * self.samples + self.panel_haplotypes
    }

    /// The study's heterozygous and missing calls in the window.
    pub fn unknown_calls(&self) -> f64 {
        self.markers * self.study.unknown_calls
    }

    /// Counts the places at which PBWT neighbours are looked up, among `markers` that lie as the records do. A new
    /// place comes after `spacing_cm` or after `spacing_markers`, whichever is sooner.
    pub fn selection_points(&self, markers: f64, spacing_cm: f64, spacing_markers: f64) -> f64 {
        let markers = markers as usize;
        let mut points = 0.0;
        let mut point_cm = f64::NEG_INFINITY;
        let mut markers_since_point = 0.0;
        for marker in 0..markers {
            let cm = self.record_cm[marker * self.record_cm.len() / markers];
            if cm - point_cm >= spacing_cm || markers_since_point >= spacing_markers {
                points += 1.0;
                point_cm = cm;
                markers_since_point = 0.0;
            }
            markers_since_point += 1.0;
        }
        points
    }
}

impl MarkerStats {
    fn measure(dataset: &dyn Dataset, chromosome: usize, span: Span) -> Result<Self> {
        let blocks = dataset.chromosomes()[chromosome].blocks_between(span.first, span.last);
        let looked_at = (blocks.len() / ONE_BLOCK_IN).clamp(FEWEST_BLOCKS, MOST_BLOCKS).min(blocks.len());
        let scaffold_copies = least_copies(2 * dataset.samples());
        let mut stats = Self::default();
        let mut markers = 0.0;
        for part in 0..looked_at {
            // This is the middle block of each of so many equal parts.
            let block = blocks.start + (2 * part + 1) * blocks.len() / (2 * looked_at);
            let markers_before = markers;
            // The other fields cost the most to read and vary the least, so one block tells their size.
            let detail = if part == 0 { Detail::Everything } else { Detail::Calls };
            let mut field_bytes = 0.0;
            for record in dataset.block(chromosome, block, detail)? {
                field_bytes += record.fields.values.len() as f64;
                let Some(calls) = record.calls else { continue };
                for carriers in &calls.alts {
                    markers += 1.0;
                    stats.add(carriers, &calls.missing, scaffold_copies);
                }
            }
            if part == 0 {
                stats.field_bytes = field_bytes / f64::max(markers, 1.0);
            }
            stats.block_markers = stats.block_markers.max(markers - markers_before);
        }
        let Self { bytes, unknown_calls, scaffold_share, common_share, rare_carriers, .. } = &mut stats;
        for sum in [bytes, unknown_calls, scaffold_share, common_share, rare_carriers] {
            *sum /= f64::max(markers, 1.0);
        }
        Ok(stats)
    }

    fn add(&mut self, carriers: &IndexSet, missing: &IndexSet, scaffold_copies: usize) {
        let minor_copies = carriers.len().min(carriers.universe() - carriers.len());
        self.bytes += (carriers.bytes() + missing.bytes()) as f64;
        self.unknown_calls += (carriers.count_heterozygotes() + missing.len() / 2) as f64;
        self.scaffold_share += f64::from(minor_copies >= scaffold_copies);
        if carriers.len() > carriers.universe() / COMMON_ONE_IN {
            self.common_share += 1.0;
        } else {
            self.rare_carriers += carriers.len() as f64;
        }
    }
}
