//! Finds a dataset's records by site, when they are asked for in order of position.

use std::collections::VecDeque;

use crate::error::Result;
use crate::genome::{Dataset, Detail, Record, Site, Span};

pub struct RecordLookup<'a> {
    unread_blocks: Box<dyn Iterator<Item = Result<Vec<Record>>> + 'a>,
    /// The records that have been read, and neither taken nor passed.
    ahead: VecDeque<Record>,
}

impl<'a> RecordLookup<'a> {
    /// The lookup finds nothing if there is no dataset, or if the dataset lacks the chromosome.
    pub fn new(dataset: Option<&'a dyn Dataset>, chromosome: &str, span: Span, detail: Detail) -> Self {
        let blocks = dataset.and_then(|dataset| {
            let index = dataset.chromosome_named(chromosome)?;
            Some(dataset.stream(index, span, detail))
        });
        Self { unread_blocks: Box::new(blocks.into_iter().flatten()), ahead: VecDeque::new() }
    }

    /// Takes out the first record with the same position and alleles. One whose only FILTER is `strand` does not count.
    pub fn take(&mut self, wanted: &Site) -> Result<Option<Record>> {
        loop {
            let passed = self.ahead.partition_point(|record| record.site.pos < wanted.pos);
            self.ahead.drain(..passed);
            if self.ahead.back().is_some_and(|last| last.site.pos > wanted.pos) {
                break;
            }
            let Some(records) = self.unread_blocks.next() else { break };
            self.ahead.extend(records?);
        }
        let is_wanted = |Record { site, .. }: &Record| {
            site.reference() == wanted.reference() && site.alts().eq(wanted.alts()) && !site.filters().eq(["strand"])
        };
        let index = self.ahead.iter().take_while(|record| record.site.pos == wanted.pos).position(is_wanted);
        Ok(index.and_then(|index| self.ahead.remove(index)))
    }
}
