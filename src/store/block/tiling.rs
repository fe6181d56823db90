//! Cuts a wide dataset into tiles of samples, so that a query for a few reads little, and puts them together again.

use std::borrow::Cow;
use std::ops::Range;

use crate::genome::{Calls, IndexSet, Phased, WORD};
use crate::pbwt::Order;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tiling {
    pub samples: usize,
    /// Samples in each tile but the last: a multiple of [`WORD`].
    pub width: usize,
}

impl Tiling {
    pub const WIDEST: usize = Order::MAX_HAPLOTYPES / 2;

    pub fn tiles(self) -> usize {
        self.samples.div_ceil(self.width)
    }

    pub fn samples_of(self, tile: usize) -> Range<usize> {
        tile * self.width..self.samples.min((tile + 1) * self.width)
    }

    /// A tile's share of a set of samples or of haplotypes.
    pub fn cut(self, set: &IndexSet, tile: usize) -> Cow<'_, IndexSet> {
        if self.tiles() == 1 {
            return Cow::Borrowed(set);
        }
        let (samples, each) = (self.samples_of(tile), set.universe() / self.samples);
        let own = each * samples.start..each * samples.end;
        Cow::Owned(if set.len() > set.universe() / WORD {
            IndexSet::from_words(own.len(), &set.words()[own.start / WORD..own.end.div_ceil(WORD)])
        } else {
            let members = set.iter().filter(|i| own.contains(i)).map(|i| (i - own.start) as u32);
            IndexSet::from_sorted(own.len(), members.collect())
        })
    }
}

/// Puts the calls of some tiles, each by record, side by side.
pub fn join_tiles(mut tiles: Vec<Vec<Option<Calls>>>, records: usize) -> Vec<Option<Calls>> {
    if tiles.len() == 1 {
        return tiles.remove(0);
    }
    let join = |record: usize| {
        let parts: Vec<Calls> = tiles.iter_mut().map(|tile| tile[record].take()).collect::<Option<_>>()?;
        let phased =
            parts.iter().filter_map(|part| if let Phased::Only(set) = &part.phased { Some(set) } else { None });
        let alt = |alt: usize| concatenate(parts.iter().filter_map(|part| part.alts.get(alt)));
        Some(Calls {
            alts: (0..parts.first()?.alts.len()).map(alt).collect(),
            missing: concatenate(parts.iter().map(|part| &part.missing)),
            haploid: concatenate(parts.iter().map(|part| &part.haploid)),
            phased: match &parts[0].phased {
                Phased::Only(_) => Phased::Only(concatenate(phased)),
                alike => alike.clone(),
            },
        })
    };
    (0..records).map(join).collect()
}

fn concatenate<'a>(sets: impl Iterator<Item = &'a IndexSet> + Clone) -> IndexSet {
    let (count, universe) = sets.clone().fold((0, 0), |(count, all), set| (count + set.len(), all + set.universe()));
    let aligned = sets.clone().filter(|set| !set.universe().is_multiple_of(WORD)).count()
        == usize::from(sets.clone().last().is_some_and(|last| !last.universe().is_multiple_of(WORD)));
    if aligned && count > universe / WORD {
        let mut words = Vec::with_capacity(universe.div_ceil(WORD));
        sets.for_each(|set| words.extend_from_slice(&set.words()));
        return IndexSet::from_words(universe, &words);
    }
    let (mut members, mut start) = (Vec::with_capacity(count), 0);
    for set in sets {
        members.extend(set.iter().map(|i| (start + i) as u32));
        start += set.universe();
    }
    IndexSet::from_sorted(universe, members)
}
