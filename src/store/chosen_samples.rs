//! The samples that a query asks for, and how to gather their calls from the tiles that hold them.

use super::address::BlockIndex;
use super::block::{Tiling, join_tiles};
use super::dataset::StoredDataset;
use super::query::TextList;
use crate::error::{Error, Result};
use crate::genome::{Calls, Dataset, SampleSelection};

/// A name is looked for up to this many commas on, so that one mistake in a long list is refused at once.
const MAX_COMMAS_IN_NAME: usize = 32;

/// Some of a dataset's samples, in the order in which they were asked for.
pub struct ChosenSamples {
    /// The samples, numbered through the whole dataset.
    pub in_dataset: SampleSelection,
    /// The tiles that hold any of the samples, in rising order.
    tiles: Vec<TileSamples>,
    /// The tiles give the samples in the dataset's order, and this puts them in the order that was asked for. It is
    /// `None` if the two are the same.
    reordering: Option<SampleSelection>,
}

/// The chosen samples that lie in one tile.
struct TileSamples {
    tile: usize,
    /// The samples in rising order, numbered within the tile.
    in_tile: SampleSelection,
}

impl ChosenSamples {
    pub fn from_list(dataset: &StoredDataset, list: &TextList) -> Result<Self> {
        let samples = match list {
            TextList::Joined(names) => parse_list(dataset, names)?,
            TextList::Apart(names) => names.iter().map(|name| dataset.sample_index(name)).collect::<Result<_>>()?,
        };
        if samples.is_empty() {
            return Err(Error::usage("the list of samples is empty"));
        }
        let mut sorted = samples.clone();
        sorted.sort_unstable();
        if let Some(repeat) = sorted.windows(2).find(|pair| pair[0] == pair[1]) {
            let name = &dataset.header().samples[repeat[0]];
            return Err(Error::usage(format!("sample '{name}' is asked for twice")));
        }
        let reordering = (samples != sorted).then(|| {
            let sorted_index = |&sample: &usize| sorted.partition_point(|&other| other < sample);
            SampleSelection::new(samples.iter().map(sorted_index).collect(), sorted.len())
        });
        let tiling = dataset.manifest.tiling;
        let tiles = group_by_tile(&sorted, tiling);
        Ok(Self { in_dataset: SampleSelection::new(samples, tiling.sample_count), tiles, reordering })
    }

    /// The samples' calls at the `wanted` records of a block, which are given in rising order.
    pub fn read_calls(
        &self,
        dataset: &StoredDataset,
        block: BlockIndex,
        wanted: &[usize],
    ) -> Result<Vec<Option<Calls>>> {
        let mut calls_by_tile = Vec::new();
        for TileSamples { tile, in_tile } in &self.tiles {
            calls_by_tile.push(dataset.read_tile(block, *tile)?.calls_of(in_tile, wanted)?);
        }
        let mut calls_by_record = join_tiles(calls_by_tile, wanted.len());
        if let Some(reordering) = &self.reordering {
            for calls in calls_by_record.iter_mut().flatten() {
                *calls = reordering.calls(calls);
            }
        }
        Ok(calls_by_record)
    }
}

fn parse_list(dataset: &StoredDataset, list: &str) -> Result<Vec<usize>> {
    let mut samples = Vec::new();
    let mut rest = Some(list);
    while let Some(text) = rest {
        let name = first_name(dataset, text);
        samples.push(dataset.sample_index(name)?);
        rest = text[name.len()..].strip_prefix(',');
    }
    Ok(samples)
}

/// The first name of a list. A name may hold commas itself, so in `Doe, J,S0` this tries `Doe`, then `Doe, J`, and then
/// the whole, until one is a sample. If none is, it gives `Doe`, for the error to name.
fn first_name<'a>(dataset: &StoredDataset, list: &'a str) -> &'a str {
    let before_commas = list.match_indices(',').map(|(comma, _)| &list[..comma]);
    let shortest = before_commas.clone().next().unwrap_or(list);
    let mut candidates = before_commas.take(MAX_COMMAS_IN_NAME + 1).chain([list]);
    candidates.find(|name| dataset.manifest.find_sample(name).is_some()).unwrap_or(shortest)
}

fn group_by_tile(sorted_samples: &[usize], tiling: Tiling) -> Vec<TileSamples> {
    let mut tiles = Vec::new();
    for samples in sorted_samples.chunk_by(|left, right| left / tiling.width == right / tiling.width) {
        let tile = samples[0] / tiling.width;
        let indexes = samples.iter().map(|sample| sample % tiling.width).collect();
        tiles.push(TileSamples { tile, in_tile: SampleSelection::new(indexes, tiling.samples_of(tile).len()) });
    }
    tiles
}
