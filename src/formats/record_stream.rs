//! Reads a dataset's records once, a chromosome at a time, without a copy on disk where its file allows that.

use std::collections::VecDeque;
use std::sync::Arc;

use super::declare::HeaderCompleter;
use super::detect::open_source;
use super::input::Input;
use super::source::RecordSource;
use super::spool::Spool;
use crate::error::Result;
use crate::genome::{Dataset, Detail, Header, Record, Sink};

/// Gives each chromosome's records in the order of the file, which need not be sorted.
pub struct RecordStream {
    pub name: String,
    pub header: Header,
    /// What was put right in reading. The list is complete once all records are read.
    pub repairs: Vec<String>,
    origin: StreamOrigin,
}

enum StreamOrigin {
    File(StreamedFile),
    Blocks(StreamedBlocks),
}

struct StreamedFile {
    /// This is `None` once the file has ended.
    source: Option<Box<dyn RecordSource>>,
    parsed: VecDeque<ChromosomeRun>,
}

/// Consecutive records of one chromosome.
struct ChromosomeRun {
    chromosome: String,
    records: Vec<Record>,
}

struct StreamedBlocks {
    dataset: Arc<dyn Dataset>,
    /// The chromosomes that have blocks left, by their indices. The first is the one that is being read.
    chromosomes: VecDeque<usize>,
    next_block: usize,
}

impl RecordStream {
    /// A folder or an archive is read into a temporary file first.
    pub fn open(input: Input) -> Result<Self> {
        if input.members().is_some() {
            let spool = Spool::read(input)?;
            return Ok(Self { repairs: spool.repairs().to_vec(), ..Self::of_dataset(Arc::new(spool)) });
        }
        let name = input.name.clone();
        let mut source = open_source(input)?;
        source.take_small_steps();
        let header = HeaderCompleter::new(source.header()).finish();
        let origin = StreamOrigin::File(StreamedFile { source: Some(source), parsed: VecDeque::new() });
        Ok(Self { name, header, repairs: Vec::new(), origin })
    }

    pub fn of_dataset(dataset: Arc<dyn Dataset>) -> Self {
        let name = dataset.name().to_owned();
        let header = dataset.header().clone();
        Self { name, header, repairs: Vec::new(), origin: StreamOrigin::Blocks(StreamedBlocks::new(dataset)) }
    }

    /// The chromosome of the next records, unless all have been read.
    pub fn next_chromosome(&mut self) -> Result<Option<&str>> {
        Ok(match &mut self.origin {
            StreamOrigin::File(file) => {
                file.fill(&mut self.repairs)?;
                file.parsed.front().map(|run| run.chromosome.as_str())
            }
            StreamOrigin::Blocks(blocks) => blocks.chromosomes.front().map(|&index| blocks.name_of(index)),
        })
    }

    /// Makes a chromosome the next, if the dataset has one that `is_wanted`. Only a file's end can tell whether it has
    /// one further on, so the rest of the file then goes into a temporary one.
    pub fn skip_to(&mut self, is_wanted: impl Fn(&str) -> bool) -> Result<()> {
        if self.next_chromosome()?.is_none_or(&is_wanted) {
            return Ok(());
        }
        if let StreamOrigin::File(_) = self.origin {
            let mut rest = Spool::new(&self.name, self.header.clone())?;
            while let Some(chromosome) = self.next_chromosome()?.map(str::to_owned) {
                rest.write(&chromosome, self.next_records()?)?;
            }
            self.origin = StreamOrigin::Blocks(StreamedBlocks::new(Arc::new(rest)));
        }
        if let StreamOrigin::Blocks(blocks) = &mut self.origin
            && let Some(place) = blocks.chromosomes.iter().position(|&index| is_wanted(blocks.name_of(index)))
        {
            blocks.chromosomes.make_contiguous()[..=place].rotate_right(1);
        }
        Ok(())
    }

    /// Gives some records of the chromosome that [`Self::next_chromosome`] has just named.
    pub fn next_records(&mut self) -> Result<Vec<Record>> {
        match &mut self.origin {
            StreamOrigin::File(file) => Ok(file.parsed.pop_front().map(|run| run.records).unwrap_or_default()),
            StreamOrigin::Blocks(blocks) => blocks.next_records(),
        }
    }
}

impl StreamedFile {
    /// Parses more records if none are waiting.
    fn fill(&mut self, repairs: &mut Vec<String>) -> Result<()> {
        while self.parsed.is_empty()
            && let Some(source) = &mut self.source
        {
            let Some(records) = source.next_records()? else {
                *repairs = source.repairs();
                self.source = None;
                break;
            };
            let run_lengths: Vec<usize> = records.chunk_by(|left, right| left.0 == right.0).map(<[_]>::len).collect();
            let mut records = records.into_iter();
            for length in run_lengths {
                let chromosome = records.as_slice()[0].0.to_string();
                let records = records.by_ref().take(length).map(|(_, record)| record).collect();
                self.parsed.push_back(ChromosomeRun { chromosome, records });
            }
        }
        Ok(())
    }
}

impl StreamedBlocks {
    fn new(dataset: Arc<dyn Dataset>) -> Self {
        let all = dataset.chromosomes();
        let chromosomes = (0..all.len()).filter(|&index| !all[index].blocks.is_empty()).collect();
        Self { dataset, chromosomes, next_block: 0 }
    }

    fn name_of(&self, chromosome: usize) -> &str {
        &self.dataset.chromosomes()[chromosome].name
    }

    fn next_records(&mut self) -> Result<Vec<Record>> {
        let Some(&chromosome) = self.chromosomes.front() else { return Ok(Vec::new()) };
        let records = self.dataset.block(chromosome, self.next_block, Detail::Everything)?;
        self.next_block += 1;
        if self.next_block == self.dataset.chromosomes()[chromosome].blocks.len() {
            self.chromosomes.pop_front();
            self.next_block = 0;
        }
        Ok(records)
    }
}
