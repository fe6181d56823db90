//! A region's haplotypes in PBWT order, reduced to the pixels of a screen, so that the reply does not grow with the
//! cohort.

use std::ops::Range;

use base64::prelude::{BASE64_STANDARD, Engine};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::genome::{BitMatrix, Calls, Dataset, Detail, IndexSet, Position, Record, Region, Site};
use crate::server::haplotypes::Variant;
use crate::store::{Cursor, View};

const MAX_COLUMNS: usize = 2000;
const MAX_BANDS: usize = 1200;

/// A picture ends early where it would read more than either of these, which bounds its time and memory.
const MAX_RECORDS: usize = 100_000;
const MAX_ALLELES: usize = 400_000_000;

/// As in a job's report.
const DOUBTFUL: f32 = 0.9;

/// What is to be drawn.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Frame {
    pub region: Region,
    /// The haplotypes are in their PBWT order at this position.
    at: Position,
    columns: usize,
    bands: usize,
    /// The ranks in that order that are shown.
    #[serde(default)]
    from: usize,
    to: Option<usize>,
    /// In the whole dataset.
    #[serde(default)]
    min_maf: f64,
    /// Names between tabs, which no name holds. The default is all.
    samples: Option<String>,
    /// A sample whose ranks are wanted.
    sample: Option<String>,
}

#[derive(Serialize)]
pub struct Picture {
    /// The position after which the region was not read, if it was too large.
    cut: Option<Position>,
    /// How many were read, and how many of those are frequent enough.
    records: usize,
    frequent: usize,
    /// Of each column's frequent variants, the one with the highest minor allele frequency.
    variants: Vec<Variant>,
    /// Of their ALT alleles together.
    frequencies: Vec<f64>,
    /// How many are ranked.
    haplotypes: usize,
    from: usize,
    to: usize,
    bands: usize,
    /// In base64, for each variant and then each band, a byte: the shares that have ALT (4 bits, the lowest), that are
    /// of doubtful phase (2) and that are missing (2).
    cells: String,
    /// Each band's sample and which of its haplotypes; empty unless a band is one haplotype.
    names: Vec<(String, usize)>,
    /// The ranks of `sample`.
    ranks: Vec<usize>,
}

struct Column {
    record: Record,
    /// Haplotypes with any ALT allele.
    carriers: IndexSet,
    frequency: f64,
}

#[derive(Default)]
struct Survey {
    columns: Vec<Column>,
    cut: Option<Position>,
    records: usize,
    frequent: usize,
    /// Samples with two alleles at some record.
    diploid: Option<IndexSet>,
}

impl Picture {
    pub fn draw(view: &View, frame: &Frame) -> Result<Self> {
        let samples = &view.dataset.header().samples;
        let Survey { columns, cut, records, frequent, diploid } = Survey::new(view, frame)?;
        let wanted = frame.samples.iter().flat_map(|list| list.split('\t'));
        let mut chosen = wanted.map(|name| view.dataset.sample(name)).collect::<Result<Vec<_>>>()?;
        chosen.sort_unstable();
        chosen.dedup();
        chosen.extend((0..samples.len()).filter(|_| frame.samples.is_none()));
        let exists = |haplotype: &usize| {
            haplotype.is_multiple_of(2) || diploid.as_ref().is_none_or(|own| own.contains(haplotype / 2))
        };
        let mut order: Vec<usize> = chosen.iter().flat_map(|own| [2 * own, 2 * own + 1]).filter(exists).collect();
        let before = columns.partition_point(|column| column.record.site.pos <= frame.at);
        let carriers: Vec<&IndexSet> = columns.iter().map(|column| &column.carriers).collect();
        sort(&mut order, &carriers, before, 2 * samples.len());

        let to = frame.to.unwrap_or(usize::MAX).clamp(1, order.len());
        let shown = &order[frame.from.min(to - 1)..to];
        let bands = frame.bands.clamp(1, MAX_BANDS).min(shown.len());
        let painter = Painter::new(shown, bands, 2 * samples.len());
        let cells: Vec<u8> = columns.par_iter().flat_map_iter(|column| painter.paint(column)).collect();
        let named = shown.iter().filter(|_| bands == shown.len());
        let focus = frame.sample.as_deref().map(|name| view.dataset.sample(name)).transpose()?;
        let rank = |haplotype| order.iter().position(|&own| own == haplotype);
        let sites = || columns.iter().map(|column| &column.record.site);
        Ok(Self {
            cut,
            records,
            frequent,
            variants: sites().map(|site: &Site| Variant::new(&frame.region.chromosome, site)).collect(),
            frequencies: columns.iter().map(|column| column.frequency).collect(),
            haplotypes: order.len(),
            from: to - shown.len(),
            to,
            bands,
            cells: BASE64_STANDARD.encode(cells),
            names: named.map(|haplotype| (samples[haplotype / 2].clone(), haplotype % 2)).collect(),
            ranks: focus.iter().flat_map(|own| [2 * own, 2 * own + 1]).filter_map(rank).collect(),
        })
    }
}

impl Survey {
    fn new(view: &View, frame: &Frame) -> Result<Self> {
        let header = view.dataset.header();
        let rated = header.has_phase_confidence();
        let limit = (MAX_ALLELES / (2 * header.samples.len())).clamp(1, MAX_RECORDS);
        let Region { first, last, .. } = frame.region;
        let place = |column: &Column| {
            let offset = u64::from(column.record.site.pos.saturating_sub(first));
            offset * frame.columns.clamp(1, MAX_COLUMNS) as u64 / (u64::from(last - first) + 1)
        };
        let (mut survey, mut reached) = (Self::default(), first);
        for batch in view.batches(Cursor::default(), limit + 1, if rated { Detail::Everything } else { Detail::Calls })
        {
            for record in batch?.records {
                if survey.records == limit {
                    return Ok(Self { cut: Some(reached), ..survey });
                }
                (survey.records, reached) = (survey.records + 1, record.site.pos.max(first));
                let Some(calls) = &record.calls else { continue };
                if survey.diploid.as_ref().is_none_or(|own| own.len() < calls.samples()) {
                    let here = calls.haploid.complement();
                    survey.diploid = Some(survey.diploid.map_or(here.clone(), |own| own.union(&here)));
                }
                let Some(column) = Column::new(record).filter(|own| own.minor() >= frame.min_maf) else { continue };
                survey.frequent += 1;
                match survey.columns.last_mut().filter(|kept| place(kept) == place(&column)) {
                    Some(kept) if kept.minor() < column.minor() => *kept = column,
                    Some(_) => {}
                    None => survey.columns.push(column),
                }
            }
        }
        Ok(survey)
    }
}

impl Column {
    fn new(record: Record) -> Option<Self> {
        let calls = record.calls.as_ref()?;
        let carriers = calls.alts.iter().cloned().reduce(|all, own| all.union(&own))?;
        let called = 2 * calls.samples() - calls.haploid.len() - calls.missing.len();
        Some(Self { frequency: carriers.len() as f64 / called.max(1) as f64, carriers, record })
    }

    fn minor(&self) -> f64 {
        self.frequency.min(1.0 - self.frequency)
    }

    /// Heterozygous samples that are unphased, or have a low PP.
    fn doubtful(&self, calls: &Calls) -> Vec<usize> {
        let mut samples = self.carriers.heterozygotes();
        let (mut values, mut next) = (self.record.fields.column("PP"), 0);
        samples.retain(|&sample| {
            let value = values.as_mut().and_then(|own| own.nth(sample - std::mem::replace(&mut next, sample + 1)));
            let low =
                value.and_then(|own| str::from_utf8(own).ok()?.parse().ok()).is_some_and(|own: f32| own < DOUBTFUL);
            !calls.haploid.contains(sample) && (low || !calls.is_phased(sample))
        });
        samples
    }
}

/// The PBWT's order after the first `before` columns: by the nearest of them first. The other columns break ties.
fn sort(haplotypes: &mut [usize], columns: &[&IndexSet], before: usize, universe: usize) {
    if columns.is_empty() {
        return;
    }
    let by_weight: Vec<IndexSet> =
        columns[..before].iter().rev().chain(&columns[before..]).map(|&own| own.clone()).collect();
    let alleles = BitMatrix::from_columns(universe, columns.len(), &by_weight);
    let key = |haplotype: usize| alleles.row(haplotype).iter().map(|word| word.reverse_bits());
    haplotypes.par_sort_by(|&a, &b| key(a).cmp(key(b)));
}

struct Painter {
    /// By haplotype. Those that are not shown are in a band past the last.
    band: Vec<u16>,
    sizes: Vec<usize>,
}

impl Painter {
    fn new(shown: &[usize], bands: usize, universe: usize) -> Self {
        let ranks = |band: usize| -> Range<usize> { band * shown.len() / bands..(band + 1) * shown.len() / bands };
        let mut band = vec![bands as u16; universe];
        for own in 0..bands {
            shown[ranks(own)].iter().for_each(|&haplotype| band[haplotype] = own as u16);
        }
        Self { band, sizes: (0..bands).map(|own| ranks(own).len()).collect() }
    }

    fn paint(&self, column: &Column) -> Vec<u8> {
        let mut cells = vec![0; self.sizes.len()];
        let Some(calls) = &column.record.calls else { return cells };
        let mut add = |haplotypes: &mut dyn Iterator<Item = usize>, levels: usize, shift: u8| {
            let mut counts = vec![0; cells.len() + 1];
            haplotypes.for_each(|haplotype| counts[usize::from(self.band[haplotype])] += 1);
            for ((cell, count), size) in cells.iter_mut().zip(counts).zip(&self.sizes) {
                // Rounded up, so that one carrier among many still shows.
                *cell |= ((count * levels).div_ceil(*size) as u8) << shift;
            }
        };
        add(&mut column.carriers.iter(), 15, 0);
        add(&mut column.doubtful(calls).into_iter().flat_map(|sample| [2 * sample, 2 * sample + 1]), 3, 4);
        add(&mut calls.missing.iter().chain(calls.haploid.iter().map(|sample| 2 * sample + 1)), 3, 6);
        cells
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        /// Durbin's algorithm 1, from the order that a sweep backwards over the later columns leaves.
        #[test]
        fn the_order_is_that_of_a_pbwt_sweep(rows in prop::collection::vec(any::<u64>(), 1..80), before in 0..=40usize) {
            let has = |haplotype: usize, column: usize| rows[haplotype] >> (column / 4) & rows[haplotype] >> column & 1 == 1;
            let mut swept: Vec<usize> = (0..rows.len()).collect();
            let mut sorted = swept.clone();
            for column in (before..40).rev().chain(0..before) {
                let (ones, zeros): (Vec<usize>, Vec<usize>) = swept.iter().partition(|&&own| has(own, column));
                swept = [zeros, ones].concat();
            }
            let columns: Vec<_> = (0..40).map(|column| IndexSet::from_fn(rows.len(), |own| has(own, column))).collect();
            sort(&mut sorted, &Vec::from_iter(&columns), before, rows.len());
            prop_assert_eq!(sorted, swept);
        }
    }
}
