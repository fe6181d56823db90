//! Narrows a stored dataset to a region and some samples. Only the blocks and tiles that they touch are read.

use std::ops::Range;

use super::address::BlockIndex;
use super::chosen_samples::ChosenSamples;
use super::cursor::RecordCursor;
use super::dataset::{StoredDataset, assemble_records};
use crate::error::{Error, Result};
use crate::genome::{ChromosomeSpan, Dataset, Detail, FormatFields, Header, Record, Region, Sink, Span};

/// How many of a dataset's chromosomes an error lists.
const MAX_LISTED_CHROMOSOMES: usize = 30;

pub struct DatasetView {
    pub dataset: StoredDataset,
    pub(super) bounds: ViewBounds,
    /// The samples that were asked for, or `None` for all of them.
    chosen: Option<ChosenSamples>,
}

/// The stretch of the genome that a view covers.
pub(super) struct ViewBounds {
    /// The indexes of all the chromosomes, of one, or of none.
    pub chromosomes: Range<usize>,
    /// The span that is covered on each of them.
    pub span: Span,
}

/// A record after the name of its chromosome.
type LocatedRecord<'a> = (&'a str, Record);

/// The records that a view takes from one block.
pub struct ViewedBlock<'a> {
    pub chromosome: &'a str,
    pub records: Vec<Record>,
    block: BlockIndex,
    /// The index in the block of each of the `records`.
    pub(super) record_indexes: Vec<usize>,
}

impl ViewedBlock<'_> {
    /// The cursor of the block's first record, whether or not that is in the view.
    pub fn start(&self) -> RecordCursor {
        RecordCursor { block: self.block, record: 0 }
    }
}

impl StoredDataset {
    /// Narrows the dataset as `bcftools view -r -s` does: a record is in the region if any of its REF is, and the
    /// samples, whose names are separated by commas, keep the order given.
    pub fn view(self, region: Option<&Region>, samples: Option<&str>) -> Result<DatasetView> {
        let bounds = match region {
            Some(region) => self.bounds_of(region)?,
            None => ViewBounds { chromosomes: 0..self.chromosomes().len(), span: Span::WHOLE },
        };
        let chosen = samples.map(|list| ChosenSamples::from_list(&self, list)).transpose()?;
        Ok(DatasetView { dataset: self, bounds, chosen })
    }

    fn bounds_of(&self, region: &Region) -> Result<ViewBounds> {
        if let Some(ChromosomeSpan { chromosome, span }) = region.locate(self.chromosomes()) {
            return Ok(ViewBounds { chromosomes: chromosome..chromosome + 1, span });
        }
        // A contig that the header declares, but that has no records, gives an empty view.
        if self.header().has_contig(&region.chromosome) {
            return Ok(ViewBounds { chromosomes: 0..0, span: Span::new(0, 0) });
        }
        let listed = self.chromosomes().iter().take(MAX_LISTED_CHROMOSOMES);
        let mut names: Vec<&str> = listed.map(|chromosome| chromosome.name.as_str()).collect();
        if self.chromosomes().len() > MAX_LISTED_CHROMOSOMES {
            names.push("…");
        }
        let wanted = region.chromosome.escape_debug();
        Err(Error::usage(format!("{} has no chromosome '{wanted}'; it has {}", self.entry.label, names.join(", "))))
    }
}

impl DatasetView {
    /// The names of the view's samples, in its order.
    pub fn samples(&self) -> Vec<&str> {
        let names = &self.dataset.header().samples;
        match &self.chosen {
            Some(chosen) => chosen.in_dataset.samples().iter().map(|&sample| names[sample].as_str()).collect(),
            None => names.iter().map(String::as_str).collect(),
        }
    }

    pub fn sample_count(&self) -> usize {
        let all = self.dataset.header().samples.len();
        self.chosen.as_ref().map_or(all, |chosen| chosen.in_dataset.samples().len())
    }

    /// The header of the view's file.
    pub fn header(&self) -> Header {
        let samples = self.samples().into_iter().map(str::to_owned).collect();
        self.dataset.header().with_samples(samples)
    }

    /// The records from `start` on, a block at a time, and no more than `limit` of them in all.
    pub fn blocks(
        &self,
        start: RecordCursor,
        limit: usize,
        detail: Detail,
    ) -> impl Iterator<Item = Result<ViewedBlock<'_>>> {
        let blocks_of = |chromosome| self.dataset.manifest.blocks_overlapping(chromosome, self.bounds.span);
        let chromosomes = self.bounds.chromosomes.start.max(start.block.chromosome)..self.bounds.chromosomes.end;
        let blocks = chromosomes.flat_map(blocks_of).filter(move |&block| block >= start.block);
        let mut records_left = limit;
        blocks.map_while(move |block| {
            if records_left == 0 {
                return None;
            }
            let first_record = if block == start.block { start.record } else { 0 };
            let viewed = self.read_block(block, first_record, records_left, detail);
            if let Ok(viewed) = &viewed {
                records_left -= viewed.records.len();
            }
            Some(viewed.map_err(|error| self.dataset.locate_error(block, error)))
        })
    }

    /// Up to `limit` records with their calls but no other fields, and the start of the next page if there is one.
    pub fn page(&self, start: RecordCursor, limit: usize) -> Result<(Vec<LocatedRecord<'_>>, Option<RecordCursor>)> {
        let mut records = Vec::new();
        let mut last_read = None;
        // One record too many is read. If it exists, the next page starts with it.
        for viewed in self.blocks(start, limit + 1, Detail::Calls) {
            let viewed = viewed?;
            last_read = viewed.record_indexes.last().map(|&record| RecordCursor { block: viewed.block, record });
            records.extend(viewed.records.into_iter().map(|record| (viewed.chromosome, record)));
        }
        let next_page = if records.len() > limit { last_read } else { None };
        records.truncate(limit);
        Ok((records, next_page))
    }

    pub fn write_to(&self, sink: &mut dyn Sink, detail: Detail) -> Result<()> {
        sink.begin(&self.header())?;
        for viewed in self.blocks(RecordCursor::default(), usize::MAX, detail) {
            let viewed = viewed?;
            sink.write(viewed.chromosome, viewed.records)?;
        }
        Ok(())
    }

    /// Fails unless the dataset is phased, without which its haplotypes mean nothing.
    pub(super) fn check_phased(&self) -> Result<()> {
        let entry = &self.dataset.entry;
        if !entry.summary.phased {
            return Err(Error::input(format!("{} is not phased. Phase it, and query the job's output", entry.label)));
        }
        Ok(())
    }

    /// Reads up to `limit` of a block's records that overlap the view's span, from `first_record` on.
    fn read_block(
        &self,
        block: BlockIndex,
        first_record: usize,
        limit: usize,
        detail: Detail,
    ) -> Result<ViewedBlock<'_>> {
        let sites = self.dataset.read_sites(block)?;
        let span = self.bounds.span;
        let overlaps =
            |&record: &usize| sites.spans[record].first <= span.last && sites.spans[record].last >= span.first;
        let wanted: Vec<usize> = (first_record..sites.spans.len()).filter(overlaps).take(limit).collect();

        let calls = match &self.chosen {
            _ if wanted.is_empty() || detail < Detail::Calls => Vec::new(),
            Some(chosen) => chosen.read_calls(&self.dataset, block, &wanted)?,
            None => self.dataset.read_calls(block, &wanted)?,
        };
        let fields = match detail {
            Detail::Everything => self.dataset.read_fields(block, &sites, &wanted, |fields| self.narrow(fields))?,
            Detail::Sites | Detail::Calls => Vec::new(),
        };
        let mut records = assemble_records(&sites, &wanted, calls, fields)?;
        if self.chosen.is_some() {
            records = records.into_iter().map(recount_alleles).collect();
        }
        let chromosome = &self.dataset.chromosomes()[block.chromosome].name;
        Ok(ViewedBlock { chromosome, records, block, record_indexes: wanted })
    }

    /// Cuts a record's fields down to the view's samples.
    fn narrow(&self, fields: FormatFields) -> FormatFields {
        match &self.chosen {
            Some(chosen) => chosen.in_dataset.fields(&fields),
            None => fields,
        }
    }
}

/// Makes INFO/AC and INFO/AN count the samples that the record has now.
fn recount_alleles(record: Record) -> Record {
    match &record.calls {
        Some(calls) => Record { site: record.site.recounted(calls), ..record },
        None => record,
    }
}
