//! Narrows a stored dataset to the records and samples of a query. Only the blocks and tiles that they touch are read.

use std::ops::Range;

use super::address::BlockIndex;
use super::chosen_fields::ChosenFields;
use super::chosen_records::ChosenRecords;
use super::chosen_samples::ChosenSamples;
use super::cursor::RecordCursor;
use super::dataset::{StoredDataset, assemble_records};
use super::query::{DatasetQuery, TextList};
use crate::error::{Error, Result};
use crate::genome::{
    ChromosomeSpan, Dataset, Detail, FieldRules, FormatFields, Header, QualityKeys, QueryField, Record, Region, Sink,
    Span,
};

pub struct DatasetView {
    pub dataset: StoredDataset,
    pub(super) bounds: ViewBounds,
    /// The samples that were asked for, or `None` for all of them.
    chosen: Option<ChosenSamples>,
    /// What else a record within the bounds must meet.
    pub(super) records: ChosenRecords,
    fields: ChosenFields,
    /// This is set if samples are chosen, and INFO has counts of all samples.
    recounting: Option<Recounting>,
}

struct Recounting {
    rules: FieldRules,
    is_imputed: bool,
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
        let samples = samples.map(|names| TextList::Joined(names.to_owned()));
        self.query(DatasetQuery { region: region.cloned(), samples, ..DatasetQuery::default() })
    }

    /// Narrows the dataset to what a query chooses. This reads no block, unless the query has IDs or fields.
    pub fn query(self, query: DatasetQuery) -> Result<DatasetView> {
        let bounds = match &query.region {
            Some(region) => self.bounds_of(region)?,
            None => ViewBounds { chromosomes: 0..self.chromosomes().len(), span: Span::WHOLE },
        };
        let chosen = query.samples.map(|list| ChosenSamples::from_list(&self, &list)).transpose()?;
        let rules = chosen.as_ref().map(|_| FieldRules::new(self.header())).filter(FieldRules::has_counts);
        let recounting = rules.map(|rules| Recounting { rules, is_imputed: QualityKeys::of(self.header()).has_r2() });
        let fields = ChosenFields::new(&self, &query.fields)?;
        let records = ChosenRecords::default();
        let mut view = DatasetView { dataset: self, bounds, chosen, records, fields, recounting };
        if let Some(min_r2) = query.min_r2 {
            view.records.require_r2(&view.dataset, min_r2)?;
        }
        if let Some(regions) = &query.regions {
            view.records.require_regions(&view.dataset, regions)?;
        }
        if let Some(genes) = query.genes {
            view.records.require_genes(&view.dataset, genes)?;
        }
        // IDs come last, so that they are looked for only in the blocks that are left.
        if let Some(ids) = &query.ids {
            let blocks: Vec<BlockIndex> = view.touched_blocks(0).collect();
            view.records.require_ids(&view.dataset, &blocks, view.bounds.span, ids)?;
        }
        Ok(view)
    }

    fn bounds_of(&self, region: &Region) -> Result<ViewBounds> {
        if let Some(ChromosomeSpan { chromosome, span }) = region.locate(self.chromosomes()) {
            return Ok(ViewBounds { chromosomes: chromosome..chromosome + 1, span });
        }
        // A contig that the header declares, but that has no records, gives an empty view.
        if self.header().has_contig(&region.chromosome) {
            return Ok(ViewBounds { chromosomes: 0..0, span: Span::new(0, 0) });
        }
        Err(self.no_such_chromosome(&region.chromosome))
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
        let mut header = self.dataset.header().with_samples(samples);
        self.fields.declare(&mut header);
        header
    }

    /// The fields that the query asked for.
    pub fn fields(&self) -> &[QueryField] {
        &self.fields.fields
    }

    /// What the user must be told of the answer, such as that some IDs were not found.
    pub fn warnings(&self) -> Vec<String> {
        self.records.warnings.iter().cloned().chain(self.fields.warning()).collect()
    }

    /// The blocks that may have a record of the view, from a chromosome on.
    pub(super) fn touched_blocks(&self, first_chromosome: usize) -> impl Iterator<Item = BlockIndex> {
        let manifest = &self.dataset.manifest;
        let chromosomes = self.bounds.chromosomes.start.max(first_chromosome)..self.bounds.chromosomes.end;
        let in_bounds = chromosomes.flat_map(|chromosome| manifest.blocks_overlapping(chromosome, self.bounds.span));
        in_bounds.filter(|&block| self.records.may_be_in(block, manifest.covered(block)))
    }

    /// The records from `start` on, a block at a time, and no more than `limit` of them in all.
    pub fn blocks(
        &self,
        start: RecordCursor,
        limit: usize,
        detail: Detail,
    ) -> impl Iterator<Item = Result<ViewedBlock<'_>>> {
        let has_fields = detail == Detail::Calls && self.fields().iter().any(|field| field.is_by_sample());
        let detail = if has_fields { Detail::Everything } else { detail };
        let blocks = self.touched_blocks(start.block.chromosome).filter(move |&block| block >= start.block);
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

    /// Up to `limit` records with their calls and the fields asked for, and the start of the next page if there is one.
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

    /// Reads up to `limit` of a block's records that the view takes, from `first_record` on.
    fn read_block(
        &self,
        block: BlockIndex,
        first_record: usize,
        limit: usize,
        detail: Detail,
    ) -> Result<ViewedBlock<'_>> {
        let sites = self.dataset.read_sites(block)?;
        let mut wanted = Vec::new();
        for record in (first_record..sites.spans.len()).filter(|&record| sites.spans[record].overlaps(self.bounds.span))
        {
            if wanted.len() < limit && self.records.contains(block, &sites, record)? {
                wanted.push(record);
            }
        }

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
        if let Some(Recounting { rules, is_imputed }) = &self.recounting {
            records.iter_mut().for_each(|record| rules.recount_subset(record, *is_imputed));
        }
        let chromosome = &self.dataset.chromosomes()[block.chromosome].name;
        Ok(ViewedBlock { chromosome, records, block, record_indexes: wanted })
    }

    /// Cuts a record's fields down to the view's samples, and adds those that were asked for.
    fn narrow(&self, mut fields: FormatFields) -> FormatFields {
        self.fields.show(&mut fields);
        match &self.chosen {
            Some(chosen) => chosen.in_dataset.fields(&fields),
            None => fields,
        }
    }
}
