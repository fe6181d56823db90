//! Cuts a wide dataset into tiles of consecutive samples, so that a query for a few samples reads little, and puts the
//! tiles together again.

use std::borrow::Cow;
use std::ops::Range;

use crate::genome::{Calls, IndexSet, PhasedSamples, WORD};
use crate::pbwt::PrefixArray;

/// How a dataset's samples are divided into tiles.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tiling {
    pub sample_count: usize,
    /// The number of samples in each tile but the last. It is a multiple of [`WORD`], so that a bitmap can be cut into
    /// tiles without shifting any bits.
    pub width: usize,
}

impl Tiling {
    /// The most samples whose haplotypes one PBWT order can hold.
    pub const MAX_WIDTH: usize = PrefixArray::MAX_HAPLOTYPES / 2;

    pub fn tile_count(self) -> usize {
        self.sample_count.div_ceil(self.width)
    }

    pub fn samples_of(self, tile: usize) -> Range<usize> {
        tile * self.width..self.sample_count.min((tile + 1) * self.width)
    }

    /// A tile's share of a set of samples or of haplotypes, numbered from the start of the tile.
    pub fn cut(self, set: &IndexSet, tile: usize) -> Cow<'_, IndexSet> {
        if self.tile_count() == 1 {
            return Cow::Borrowed(set);
        }
        let samples = self.samples_of(tile);
        // This is 1 for a set of samples, and 2 for a set of haplotypes.
        let indexes_per_sample = set.universe() / self.sample_count;
        let share = indexes_per_sample * samples.start..indexes_per_sample * samples.end;
        if is_dense(set.len(), set.universe()) {
            let word_range = share.start / WORD..share.end.div_ceil(WORD);
            return Cow::Owned(IndexSet::from_words(share.len(), &set.words()[word_range]));
        }
        let members = set.iter().filter(|member| share.contains(member));
        let renumbered = members.map(|member| (member - share.start) as u32);
        Cow::Owned(IndexSet::from_sorted(share.len(), renumbered.collect()))
    }
}

/// Whether a set has more members than its bitmap has words, so that it is quicker to copy by words.
fn is_dense(member_count: usize, universe: usize) -> bool {
    member_count > universe / WORD
}

/// Puts the calls of some tiles side by side. Each tile has an element for each of `record_count` records.
pub fn join_tiles(mut calls_by_tile: Vec<Vec<Option<Calls>>>, record_count: usize) -> Vec<Option<Calls>> {
    if calls_by_tile.len() == 1 {
        return calls_by_tile.remove(0);
    }
    let join_record = |record: usize| {
        let tiles: Option<Vec<Calls>> = calls_by_tile.iter_mut().map(|calls| calls[record].take()).collect();
        join_calls(&tiles?)
    };
    (0..record_count).map(join_record).collect()
}

/// Joins the tiles' calls at one record. The record has the same shape in every tile, so the first speaks for all.
fn join_calls(tiles: &[Calls]) -> Option<Calls> {
    let first_tile = tiles.first()?;
    let join_alt = |alt: usize| IndexSet::concatenate(tiles.iter().filter_map(|calls| calls.alts.get(alt)));
    let phased_samples = tiles.iter().filter_map(|calls| match &calls.phased {
        PhasedSamples::Only(samples) => Some(samples),
        PhasedSamples::All | PhasedSamples::None => None,
    });
    Some(Calls {
        alts: (0..first_tile.alts.len()).map(join_alt).collect(),
        missing: IndexSet::concatenate(tiles.iter().map(|calls| &calls.missing)),
        haploid: IndexSet::concatenate(tiles.iter().map(|calls| &calls.haploid)),
        phased: match &first_tile.phased {
            PhasedSamples::Only(_) => PhasedSamples::Only(IndexSet::concatenate(phased_samples)),
            all_or_none => all_or_none.clone(),
        },
    })
}
