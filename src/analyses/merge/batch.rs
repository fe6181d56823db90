//! One batch while it is being merged: what its header says of it, and the records that have been read ahead.

use std::collections::VecDeque;

use crate::error::{Error, Result};
use crate::formats::RecordStream;
use crate::genome::{Header, HeaderSection, Position, Record, VarianceKind, bare_name};

/// What is needed of a batch to make sense of its records.
pub struct BatchTraits {
    pub name: String,
    pub samples: usize,
    /// Whether its records have an R2, as imputed and called ones do.
    pub is_rated: bool,
    /// The variance that its records state, if that is of its present samples.
    pub stated_variance: Option<VarianceKind>,
}

impl BatchTraits {
    pub fn new(name: &str, header: &Header) -> Self {
        Self {
            name: name.to_owned(),
            samples: header.samples.len(),
            is_rated: header.declares(HeaderSection::Info, "R2"),
            stated_variance: VarianceKind::stated_in(header),
        }
    }
}

/// What all spellings of a chromosome's name have in common.
pub fn chromosome_key(name: &str) -> String {
    bare_name(name).to_ascii_uppercase()
}

/// A batch's records on the chromosome that is being merged.
pub struct BatchCursor<'a> {
    stream: &'a mut RecordStream,
    chromosome_key: &'a str,
    waiting: VecDeque<Record>,
    /// The position of the last record that was read.
    last_pos: Position,
    has_ended: bool,
}

impl<'a> BatchCursor<'a> {
    pub fn new(stream: &'a mut RecordStream, key: &'a str) -> Result<Self> {
        stream.skip_to(|name| chromosome_key(name) == key)?;
        Ok(Self { stream, chromosome_key: key, waiting: VecDeque::new(), last_pos: 0, has_ended: false })
    }

    /// The lowest position at which the batch may have records that are not yet read.
    pub fn unread_from(&self) -> Option<Position> {
        (!self.has_ended).then_some(self.last_pos)
    }

    pub fn read_more(&mut self) -> Result<()> {
        let chromosome = self.stream.next_chromosome()?.filter(|name| chromosome_key(name) == self.chromosome_key);
        let Some(chromosome) = chromosome.map(str::to_owned) else {
            self.has_ended = true;
            return Ok(());
        };
        let records = self.stream.next_records()?;
        for record in &records {
            let pos = record.site.pos;
            if pos < self.last_pos {
                return Err(unsorted(&self.stream.name, format_args!("{chromosome}:{pos} follows {}", self.last_pos)));
            }
            self.last_pos = pos;
        }
        self.waiting.extend(records);
        Ok(())
    }

    pub fn next_pos(&self) -> Option<Position> {
        self.waiting.front().map(|record| record.site.pos)
    }

    pub fn next_record_at(&mut self, pos: Position) -> Option<Record> {
        self.waiting.pop_front_if(|record| record.site.pos == pos)
    }
}

pub fn unsorted(batch: &str, symptom: std::fmt::Arguments) -> Error {
    Error::input(format!("it is not sorted: {symptom}. Sort it with 'bcftools sort', or import it into a store"))
        .at(batch)
}
