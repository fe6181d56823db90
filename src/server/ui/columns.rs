//! Chooses the variants that a picture shows: all of them if they fit, and otherwise one for each column of pixels.

use super::order::SortAlleles;
use crate::error::Result;
use crate::genome::{Calls, Dataset, Detail, FormatFields, IndexSet, Position, Record, Region, Site};
use crate::store::{DatasetView, RecordCursor};

const MAX_COLUMNS: usize = 2000;

/// A variant may be drawn so many pixels from its position, to make room for its neighbours.
const MAX_SHIFT: u64 = 16;

/// A picture ends early where it would read more than either of these, which bounds its time and memory.
const MAX_RECORDS: usize = 100_000;
const MAX_ALLELES: usize = 400_000_000;

/// A record that a picture shows. It has genotypes and an ALT allele.
pub struct PictureColumn {
    pub site: Site,
    pub calls: Calls,
    pub fields: FormatFields,
    minor_frequency: f64,
}

impl PictureColumn {
    fn new(Record { site, calls, fields }: Record) -> Option<Self> {
        let calls = calls.filter(|calls| !calls.alts.is_empty())?;
        Some(Self { site, minor_frequency: calls.minor_allele_frequency(), calls, fields })
    }

    /// Each ALT allele's share of the called haplotypes.
    pub fn alt_frequencies(&self) -> Vec<f64> {
        let called = self.calls.called_haplotypes().max(1) as f64;
        self.calls.alts.iter().map(|carriers| carriers.len() as f64 / called).collect()
    }
}

/// Which of a region's records are wanted.
pub struct ColumnChoice<'a> {
    pub region: &'a Region,
    /// The columns of pixels that the region is spread over.
    pub width: usize,
    pub min_maf: f64,
    /// The records at this position are shown however rare or crowded they are.
    pub marked: Option<Position>,
    pub sort_position: Position,
    pub with_dosages: bool,
}

impl ColumnChoice<'_> {
    fn width(&self) -> usize {
        self.width.clamp(1, MAX_COLUMNS)
    }

    fn pixel(&self, pos: Position) -> u64 {
        let Region { first, last, .. } = *self.region;
        u64::from(pos.saturating_sub(first)) * self.width() as u64 / (u64::from(last - first) + 1)
    }
}

/// What one pass over a region's records finds. Only `columns` depends on the picture's width.
#[derive(Default)]
pub struct ColumnSurvey {
    pub columns: Vec<PictureColumn>,
    pub sort_alleles: SortAlleles,
    /// The position after which the region was not read, if it was too large.
    pub cut_after: Option<Position>,
    pub records_read: usize,
    /// How many of the records reach the minor allele frequency that was asked for, or are marked.
    pub wanted_records: usize,
    /// The samples that have two alleles at some record. It is `None` until a record has genotypes.
    diploid_samples: Option<IndexSet>,
}

impl ColumnSurvey {
    pub fn read(view: &DatasetView, choice: &ColumnChoice) -> Result<Self> {
        let header = view.dataset.header();
        let needs_fields = choice.with_dosages || header.has_phase_confidence();
        let detail = if needs_fields { Detail::Everything } else { Detail::Calls };
        let max_records = (MAX_ALLELES / (2 * header.samples.len())).clamp(1, MAX_RECORDS);

        let mut survey = Self::default();
        let mut position_reached = choice.region.first;
        for block in view.blocks(RecordCursor::default(), max_records + 1, detail) {
            for record in block?.records {
                if survey.records_read == max_records {
                    survey.cut_after = Some(position_reached);
                    break;
                }
                position_reached = record.site.pos.max(choice.region.first);
                survey.add(record, choice);
                // Thinning on the way keeps the memory to that of two pictures.
                if survey.columns.len() > 2 * choice.width() {
                    survey.thin(choice);
                }
            }
        }
        if survey.wanted_records > choice.width() || survey.is_crowded(choice) {
            survey.thin(choice);
        }
        Ok(survey)
    }

    fn add(&mut self, record: Record, choice: &ColumnChoice) {
        self.records_read += 1;
        let Some(calls) = &record.calls else { return };
        self.note_diploid_samples(calls);
        let Some(column) = PictureColumn::new(record) else { return };
        let is_frequent = column.minor_frequency >= choice.min_maf;
        if is_frequent {
            self.sort_alleles.add(&column.calls.alts, column.site.pos <= choice.sort_position);
        }
        if is_frequent || choice.marked == Some(column.site.pos) {
            self.wanted_records += 1;
            self.columns.push(column);
        }
    }

    /// Whether some position would have to be drawn too far from its place, if each had a pixel of its own.
    fn is_crowded(&self, choice: &ColumnChoice) -> bool {
        let mut free_pixel = 0;
        self.columns.chunk_by(|column, next| column.site.pos == next.site.pos).any(|at_position| {
            let wanted = choice.pixel(at_position[0].site.pos);
            let given = wanted.max(free_pixel);
            free_pixel = given + 1;
            given - wanted > MAX_SHIFT
        })
    }

    /// Keeps, of the records in each column of pixels, the one with the highest minor allele frequency.
    fn thin(&mut self, choice: &ColumnChoice) {
        self.columns.dedup_by(|later, kept| {
            let is_either_marked = [Some(later.site.pos), Some(kept.site.pos)].contains(&choice.marked);
            let is_hidden = !is_either_marked && choice.pixel(later.site.pos) == choice.pixel(kept.site.pos);
            if is_hidden && later.minor_frequency > kept.minor_frequency {
                std::mem::swap(later, kept);
            }
            is_hidden
        });
    }

    /// A sample that is haploid throughout the region has no second haplotype to show.
    pub fn has_second_haplotype(&self, sample: usize) -> bool {
        self.diploid_samples.as_ref().is_none_or(|diploid| diploid.contains(sample))
    }

    fn note_diploid_samples(&mut self, calls: &Calls) {
        match &mut self.diploid_samples {
            None => self.diploid_samples = Some(calls.haploid.complement()),
            Some(diploid) if diploid.len() < calls.samples() => *diploid = diploid.union(&calls.haploid.complement()),
            Some(_) => {}
        }
    }
}
