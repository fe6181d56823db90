//! The panel's sites around a position that only moves forwards.

use std::collections::VecDeque;

use super::change::Change;
use crate::error::Result;
use crate::genome::{Dataset, Detail, Position, Record, Site};
use crate::qc::panel::Address;

/// Two spellings of one indel are looked for this many bases apart.
pub const REACH: Position = 100;

pub struct Nearby<'a> {
    blocks: Box<dyn Iterator<Item = Result<Vec<Record>>> + 'a>,
    sites: VecDeque<(Address, Site)>,
    next: Address,
    /// Of every marker read so far.
    positions: Vec<Position>,
}

/// The panel's marker for a change.
#[derive(Clone, Copy)]
pub struct Found {
    pub address: Address,
    pub spelt_alike: bool,
    /// Of the record that it is in.
    pub alts: usize,
}

impl<'a> Nearby<'a> {
    pub fn new(panel: &'a dyn Dataset, chromosome: usize, span: (Position, Position)) -> Self {
        let blocks = Box::new(panel.stream(chromosome, span, Detail::Sites));
        Self { blocks, sites: VecDeque::new(), next: Address::default(), positions: Vec::new() }
    }

    pub fn advance_to(&mut self, pos: Position) -> Result<()> {
        loop {
            self.sites.drain(..self.sites.partition_point(|(_, site)| site.pos < pos.saturating_sub(REACH)));
            let more = self.sites.back().is_none_or(|(_, last)| last.pos <= pos.saturating_add(REACH));
            let Some(records) = more.then(|| self.blocks.next()).flatten() else { return Ok(()) };
            for Record { site, .. } in records? {
                let first = self.next.pass(&site);
                self.positions.extend((first.index..self.next.index).map(|_| site.pos));
                self.sites.push_back((first, site));
            }
        }
    }

    pub fn at(&self, pos: Position) -> impl Iterator<Item = &Site> {
        self.sites
            .iter()
            .map(|(_, site)| site)
            .take_while(move |site| site.pos <= pos)
            .filter(move |site| site.pos == pos)
    }

    /// A marker that is spelt alike comes before one that only means the same.
    pub fn find(&self, wanted: Change) -> Option<Found> {
        let last = wanted.pos.saturating_add(wanted.from.len() as u32);
        let mut found = None;
        for (first, site) in self.sites.iter().take_while(|(_, site)| site.pos <= last) {
            if site.pos.saturating_add(site.reference().len() as u32) < wanted.pos {
                continue;
            }
            for (alt, to) in site.alts().enumerate() {
                let own = Change { pos: site.pos, from: site.reference(), to };
                let answer =
                    |spelt_alike| Some(Found { address: first.plus(alt), spelt_alike, alts: site.alts().count() });
                if own.is_spelt_as(wanted) {
                    return answer(true);
                }
                if found.is_none() && own.equals(wanted) {
                    found = answer(false);
                }
            }
        }
        found
    }

    /// The position of every marker in the span.
    pub fn finish(mut self) -> Result<Vec<Position>> {
        self.advance_to(Position::MAX)?;
        Ok(self.positions)
    }
}
