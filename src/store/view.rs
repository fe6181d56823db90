//! A region and some samples of a stored dataset. Only the blocks and tiles that they touch are read.

use std::ops::Range;
use std::{fmt, str::FromStr};

use super::StoredDataset;
use super::block::join_tiles;
use super::dataset::{Block, assemble};
use crate::error::{Error, Result};
use crate::genome::{Calls, Dataset, Detail, Header, Position, Record, Region, Selection, Sink};

pub struct View {
    pub dataset: StoredDataset,
    pub(super) chromosomes: Range<usize>,
    pub(super) span: (Position, Position),
    chosen: Option<Chosen>,
}

struct Chosen {
    of_all: Selection,
    /// The tiles that hold any of the samples, each with its own.
    by_tile: Vec<(usize, Selection)>,
    /// From those tiles' samples side by side, to the order that was asked for. `None` if that is theirs.
    reordering: Option<Selection>,
}

/// A record's place in a dataset.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Cursor {
    block: Block,
    record: usize,
}

/// A record, and its chromosome.
type Located<'a> = (&'a str, Record);

/// Records of one chromosome, with their places in their block.
pub struct Batch<'a> {
    pub chromosome: &'a str,
    pub records: Vec<Record>,
    block: Block,
    places: Vec<usize>,
}

impl Batch<'_> {
    /// The start of its block.
    pub fn start(&self) -> Cursor {
        Cursor { block: self.block, record: 0 }
    }
}

impl StoredDataset {
    /// As with `bcftools view -r -s`, a record is in the region if any of its REF is, and samples keep the order given.
    pub fn view(self, region: Option<&Region>, samples: Option<&str>) -> Result<View> {
        let whole = (0..self.chromosomes().len(), (0, Position::MAX));
        let (chromosomes, span) = region.map_or(Ok(whole), |region| self.locate(region))?;
        let chosen = samples.map(|list| self.choose(list)).transpose()?;
        Ok(View { dataset: self, chromosomes, span, chosen })
    }

    fn locate(&self, region: &Region) -> Result<(Range<usize>, (Position, Position))> {
        if let Some((at, span)) = region.locate(self.chromosomes()) {
            return Ok((at..at + 1, span));
        }
        if self.header().has_contig(&region.chromosome) {
            return Ok((0..0, (0, 0)));
        }
        let mut held: Vec<&str> = self.chromosomes().iter().take(30).map(|own| own.name.as_str()).collect();
        held.extend((self.chromosomes().len() > held.len()).then_some("…"));
        let (label, wanted) = (&self.entry.label, region.chromosome.escape_debug());
        Err(Error::usage(format!("{label} has no chromosome '{wanted}'; it has {}", held.join(", "))))
    }

    pub fn sample(&self, name: &str) -> Result<usize> {
        let unknown = || Error::usage(format!("{} has no sample '{}'", self.entry.label, name.escape_debug()));
        self.manifest.find_sample(name).ok_or_else(unknown)
    }

    /// Reads a list of names between commas. A name may hold commas itself.
    fn choose(&self, list: &str) -> Result<Chosen> {
        let (mut samples, mut rest) = (Vec::new(), Some(list));
        while let Some(text) = rest {
            let mut ends = text.match_indices(',').map(|(at, _)| at).chain([text.len()]);
            let first = ends.clone().next().unwrap_or_default();
            let end = ends.find(|&end| self.manifest.find_sample(&text[..end]).is_some()).unwrap_or(first);
            samples.push(self.sample(&text[..end])?);
            rest = text.get(end + 1..);
        }
        let mut sorted = samples.clone();
        sorted.sort_unstable();
        if let Some(twice) = sorted.windows(2).find(|pair| pair[0] == pair[1]) {
            return Err(Error::usage(format!("sample '{}' is asked for twice", self.header().samples[twice[0]])));
        }
        let tiling = self.manifest.tiling;
        let tile = |own: &[usize]| {
            let tile = own[0] / tiling.width;
            let within = own.iter().map(|sample| sample % tiling.width).collect();
            (tile, Selection::new(within, tiling.samples_of(tile).len()))
        };
        let places = samples.iter().map(|sample| sorted.partition_point(|before| before < sample)).collect();
        Ok(Chosen {
            by_tile: sorted.chunk_by(|a, b| a / tiling.width == b / tiling.width).map(tile).collect(),
            reordering: (samples != sorted).then(|| Selection::new(places, sorted.len())),
            of_all: Selection::new(samples, tiling.samples),
        })
    }
}

impl View {
    pub fn samples(&self) -> Vec<&str> {
        let names = &self.dataset.header().samples;
        match &self.chosen {
            Some(chosen) => chosen.of_all.samples().iter().map(|&sample| names[sample].as_str()).collect(),
            None => names.iter().map(String::as_str).collect(),
        }
    }

    /// The records from `start` on, a block at a time, and no more than `limit` of them.
    pub fn batches(&self, start: Cursor, mut limit: usize, detail: Detail) -> impl Iterator<Item = Result<Batch<'_>>> {
        let blocks =
            |chromosome| self.dataset.manifest.overlapping(chromosome, self.span).map(move |at| (chromosome, at));
        self.chromosomes.clone().flat_map(blocks).filter(move |&block| block >= start.block).map_while(move |block| {
            let first = if block == start.block { start.record } else { 0 };
            let batch = (limit > 0).then(|| self.read(block, first, limit, detail))?;
            limit -= batch.as_ref().map_or(0, |batch| batch.records.len());
            Some(batch.map_err(self.dataset.blame(block)))
        })
    }

    /// Up to `limit` records without their other fields, and where the next page starts.
    pub fn page(&self, start: Cursor, limit: usize) -> Result<(Vec<Located<'_>>, Option<Cursor>)> {
        let (mut records, mut last) = (Vec::new(), None);
        for batch in self.batches(start, limit + 1, Detail::Calls) {
            let batch = batch?;
            last = batch.places.last().map(|&record| Cursor { block: batch.block, record });
            records.extend(batch.records.into_iter().map(|record| (batch.chromosome, record)));
        }
        let next = last.filter(|_| records.len() > limit);
        records.truncate(limit);
        Ok((records, next))
    }

    pub fn write_to(&self, sink: &mut dyn Sink, detail: Detail) -> Result<()> {
        let samples = self.samples().into_iter().map(str::to_owned).collect();
        sink.begin(&Header { lines: self.dataset.header().lines.clone(), samples })?;
        self.batches(Cursor::default(), usize::MAX, detail).try_for_each(|batch| {
            let batch = batch?;
            sink.write(batch.chromosome, batch.records)
        })
    }

    fn read(&self, block: Block, first: usize, limit: usize, detail: Detail) -> Result<Batch<'_>> {
        let (dataset, chosen) = (&self.dataset, self.chosen.as_ref());
        let sites = dataset.sites(block)?;
        let inside = |&record: &usize| sites.spans[record].0 <= self.span.1 && sites.spans[record].1 >= self.span.0;
        let places: Vec<usize> = (first..sites.spans.len()).filter(inside).take(limit).collect();
        let calls = match chosen {
            _ if places.is_empty() || detail < Detail::Calls => Vec::new(),
            Some(chosen) => chosen.calls(dataset, block, &places)?,
            None => dataset.calls(block, &places)?,
        };
        let keep = |fields| if let Some(chosen) = chosen { chosen.of_all.fields(&fields) } else { fields };
        let fields =
            if detail == Detail::Everything { dataset.fields(block, &sites, &places, keep)? } else { Vec::new() };
        let recount = |record: Record| match (&record.calls, chosen) {
            (Some(calls), Some(_)) => Record { site: record.site.recounted(calls), ..record },
            _ => record,
        };
        let records = assemble(&sites, &places, calls, fields)?.into_iter().map(recount).collect();
        Ok(Batch { chromosome: &dataset.chromosomes()[block.0].name, records, block, places })
    }

    /// Fails unless haplotypes mean something in the dataset.
    pub(super) fn need_phase(&self) -> Result<()> {
        let entry = &self.dataset.entry;
        let unphased = || Error::input(format!("{} is not phased. Phase it, and query the job's output", entry.label));
        entry.summary.phased.then_some(()).ok_or_else(unphased)
    }
}

impl Chosen {
    fn calls(&self, dataset: &StoredDataset, block: Block, wanted: &[usize]) -> Result<Vec<Option<Calls>>> {
        let tiles = self.by_tile.iter().map(|(tile, own)| dataset.tile(block, *tile)?.calls_of(own, wanted));
        let joined = join_tiles(tiles.collect::<Result<_>>()?, wanted.len());
        let arrange = |calls: Calls| if let Some(order) = &self.reordering { order.calls(&calls) } else { calls };
        Ok(joined.into_iter().map(|calls| calls.map(arrange)).collect())
    }
}

impl fmt::Display for Cursor {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}.{}.{}", self.block.0, self.block.1, self.record)
    }
}

impl FromStr for Cursor {
    type Err = ();

    fn from_str(text: &str) -> Result<Self, ()> {
        match text.split('.').map(str::parse).collect::<Vec<_>>()[..] {
            [Ok(chromosome), Ok(block), Ok(record)] => Ok(Self { block: (chromosome, block), record }),
            _ => Err(()),
        }
    }
}
