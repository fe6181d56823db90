//! Finds a dataset's records by site, asked for in order of position.

use std::collections::VecDeque;

use crate::error::Result;
use crate::genome::{Dataset, Detail, Position, Record, Site, find_chromosome};

pub struct Lookup<'a> {
    blocks: Box<dyn Iterator<Item = Result<Vec<Record>>> + 'a>,
    ahead: VecDeque<Record>,
}

impl<'a> Lookup<'a> {
    /// Finds nothing without a dataset.
    pub fn new(dataset: Option<&'a dyn Dataset>, chromosome: &str, span: (Position, Position), detail: Detail) -> Self {
        let found = dataset.and_then(|own| {
            Some((own, find_chromosome(own.chromosomes().iter().map(|own| own.name.as_str()), chromosome)?))
        });
        let blocks = Box::new(found.into_iter().flat_map(move |(dataset, at)| dataset.stream(at, span, detail)));
        Self { blocks, ahead: VecDeque::new() }
    }

    pub fn take(&mut self, wanted: &Site) -> Result<Option<Record>> {
        loop {
            self.ahead.drain(..self.ahead.partition_point(|record| record.site.pos < wanted.pos));
            let more = self.ahead.back().is_none_or(|last| last.site.pos == wanted.pos);
            let Some(records) = more.then(|| self.blocks.next()).flatten() else { break };
            self.ahead.extend(records?);
        }
        let same = |Record { site, .. }: &Record| {
            site.reference() == wanted.reference() && site.alts().eq(wanted.alts()) && !site.filters().eq(["strand"])
        };
        let found = self.ahead.iter().take_while(|record| record.site.pos == wanted.pos).position(same);
        Ok(found.and_then(|at| self.ahead.remove(at)))
    }
}
