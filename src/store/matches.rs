//! Finds the long segments that one sample shares with the others, straight from the stored PBWT (Durbin 2014).
//!
//! Each tile of samples has a PBWT of its own, and all of them have a column for each common allele. The search first
//! reads the query sample's alleles at those columns from its own tile. It then goes through each tile's columns with a
//! [`Matcher`] for each of the sample's haplotypes. Rare alleles are not columns, so they do not end a match.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::address::BlockIndex;
use super::block::{RankFollower, Tile};
use super::view::DatasetView;
use crate::error::{Error, Result, commas};
use crate::genome::{ChromosomeMap, Dataset, GeneticMap, IndexSet, Position};
use crate::pbwt::{LongMatch, LongMatchFinder, PrefixArray};

/// The most segments that a search may find, since all are held in memory to be sorted.
const MAX_SEGMENTS: usize = 250_000;

/// A stretch on which two haplotypes agree at every common variant.
#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
#[schema(as = Segment)]
pub struct SharedSegment {
    /// Which haplotype of the sample that was asked about: 0 or 1.
    pub haplotype: usize,
    /// The sample that shares it. It may be the same one, in a run of homozygosity.
    pub sample: String,
    pub sample_haplotype: usize,
    pub chrom: String,
    /// The position of the first common variant shared.
    #[schema(value_type = u32)]
    pub start: Position,
    /// The position of the last.
    #[schema(value_type = u32)]
    pub end: Position,
    pub cm: f64,
    /// How many common alleles were compared.
    pub variants: usize,
}

/// The order in which segments are listed.
#[derive(Clone, Copy, Default, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum SegmentOrder {
    #[default]
    Position,
    /// The longest in centimorgans first, and those of one length by position.
    Length,
}

impl SegmentOrder {
    /// Takes segments that are in order of position.
    pub fn sort(self, segments: &mut [SharedSegment]) {
        if let Self::Length = self {
            segments.sort_by(|left, right| right.cm.total_cmp(&left.cm));
        }
    }
}

/// The sample that was asked about, on one chromosome of the view.
#[derive(Default)]
struct QuerySample {
    columns: Vec<QueryColumn>,
    /// Whether the sample is haploid at any record of the region. If so, only its first haplotype is searched for.
    haploid: bool,
}

/// One common allele in the region.
struct QueryColumn {
    pos: Position,
    cm: f64,
    /// Whether each of the query sample's haplotypes carries the allele.
    carries: [bool; 2],
}

/// A match to one of the query sample's haplotypes.
struct QueryMatch {
    /// Which of the query sample's haplotypes is matched: 0 or 1.
    query_haplotype: usize,
    /// The other haplotype, numbered through the whole dataset, and the range of query columns that it shares.
    shared: LongMatch,
}

/// The records of a block, up to the end of the region.
struct BlockPositions {
    block: BlockIndex,
    positions: Vec<Position>,
    /// The first record that is in the region. The PBWT must be followed through those before it all the same.
    first_in_region: usize,
}

impl DatasetView {
    /// Every match to the sample's haplotypes of at least `min_cm` within the region, in order of position.
    pub fn matches(&self, sample: &str, min_cm: f64, map: Option<&GeneticMap>) -> Result<Vec<SharedSegment>> {
        self.check_phased()?;
        if !(min_cm.is_finite() && min_cm >= 0.0) {
            return Err(Error::usage(format!("min_cm is {min_cm}, and must be a length from 0 up")));
        }
        let sample = self.dataset.sample_index(sample)?;
        let uniform_map = ChromosomeMap::default();
        let mut segments = Vec::new();
        for chromosome in self.bounds.chromosomes.clone() {
            let name = &self.dataset.chromosomes()[chromosome].name;
            let chromosome_map = match map {
                Some(map) => map.chromosome(name)?,
                None => &uniform_map,
            };
            let query = self.read_query(chromosome, sample, chromosome_map)?;
            let mut matches = Vec::new();
            for tile in 0..self.dataset.manifest.tiling.tile_count() {
                let max_matches = MAX_SEGMENTS.saturating_sub(segments.len() + matches.len());
                matches.extend(self.search_tile(chromosome, tile, &query, min_cm, max_matches)?);
            }
            // Each haplotype matches itself from end to end.
            matches.retain(|found| found.shared.haplotype != 2 * sample + found.query_haplotype);
            matches.sort_unstable_by_key(|QueryMatch { query_haplotype, shared }| {
                (shared.markers.start, shared.markers.end, *query_haplotype, shared.haplotype)
            });
            segments.extend(matches.into_iter().map(|found| self.describe_match(found, name, &query)));
        }
        Ok(segments)
    }

    fn describe_match(&self, found: QueryMatch, chromosome: &str, query: &QuerySample) -> SharedSegment {
        let LongMatch { haplotype, markers: variants } = found.shared;
        let first = &query.columns[variants.start];
        let last = &query.columns[variants.end - 1];
        SharedSegment {
            haplotype: found.query_haplotype,
            sample: self.dataset.header().samples[haplotype / 2].clone(),
            sample_haplotype: haplotype % 2,
            chrom: chromosome.to_owned(),
            start: first.pos,
            end: last.pos,
            // The length is rounded to six decimals.
            cm: ((last.cm - first.cm) * 1e6).round() / 1e6,
            variants: variants.len(),
        }
    }

    /// Calls `visit` with each block of the chromosome that may have a POS in the region.
    fn for_each_block(&self, chromosome: usize, mut visit: impl FnMut(&BlockPositions) -> Result<()>) -> Result<()> {
        let span = self.bounds.span;
        for block in self.dataset.chromosomes()[chromosome].blocks_between(span.first, span.last) {
            let block = BlockIndex { chromosome, block };
            let locate_error = |error| self.dataset.locate_error(block, error);
            let record_spans = self.dataset.read_sites(block).map_err(locate_error)?.spans;
            let all_positions = record_spans.iter().map(|record_span| record_span.first);
            let positions: Vec<Position> = all_positions.take_while(|&pos| pos <= span.last).collect();
            let first_in_region = positions.partition_point(|&pos| pos < span.first);
            visit(&BlockPositions { block, positions, first_in_region }).map_err(locate_error)?;
        }
        Ok(())
    }

    fn read_query(&self, chromosome: usize, sample: usize, map: &ChromosomeMap) -> Result<QuerySample> {
        let tile_width = self.dataset.manifest.tiling.width;
        let sample_in_tile = sample % tile_width;
        let mut query = QuerySample::default();
        self.for_each_block(chromosome, |records| {
            let tile = self.dataset.read_tile(records.block, sample / tile_width)?;
            let mut follower = RankFollower::new(&tile.starting_order()?, &[sample_in_tile]);
            let mut reader = tile.reader();
            for (record, &pos) in records.positions.iter().enumerate() {
                let Some(calls) = reader.read()? else { continue };
                let is_in_region = record >= records.first_in_region;
                query.haploid |= is_in_region && calls.haploid.contains(sample_in_tile);
                for column in calls.columns() {
                    let carriers = follower.read(column);
                    if is_in_region {
                        let carries = [carriers.contains(0), carriers.contains(1)];
                        query.columns.push(QueryColumn { pos, cm: map.cm(pos), carries });
                    }
                }
            }
            Ok(())
        })?;
        Ok(query)
    }

    /// Finds the matches among the haplotypes of one tile, and fails if it meets more than `max_matches`.
    fn search_tile(
        &self,
        chromosome: usize,
        tile: usize,
        query: &QuerySample,
        min_cm: f64,
        max_matches: usize,
    ) -> Result<Vec<QueryMatch>> {
        let samples = self.dataset.manifest.tiling.samples_of(tile);
        let mut search = TileSearch::new(query, samples.len(), min_cm, max_matches);
        self.for_each_block(chromosome, |records| {
            search.scan_block(&self.dataset.read_tile(records.block, tile)?, records)
        })?;
        if search.has_too_many {
            let limit = commas(MAX_SEGMENTS);
            return Err(Error::usage(format!("there are over {limit} matches. Raise min_cm, or narrow the region")));
        }
        Ok(search.finish(2 * samples.start))
    }
}

/// The state of a search through one tile's PBWT, from block to block.
struct TileSearch<'a> {
    /// The query's columns that the search has not reached yet.
    query_columns: std::slice::Iter<'a, QueryColumn>,
    /// There is one search for each haplotype of the query sample.
    searches: Vec<HaplotypeSearch>,
    /// The PBWT order before the next column. It runs on from block to block, so it is read from the first block that
    /// has a column, and is `None` until then.
    order: Option<PrefixArray>,
    /// The samples of the tile that are haploid at any record of the region.
    haploid: IndexSet,
    max_matches: usize,
    has_too_many: bool,
}

/// The search for one haplotype of the query sample.
struct HaplotypeSearch {
    matcher: LongMatchFinder,
    /// The matches that have ended so far, with their haplotypes numbered within the tile.
    matches: Vec<LongMatch>,
}

impl<'a> TileSearch<'a> {
    fn new(query: &'a QuerySample, sample_count: usize, min_cm: f64, max_matches: usize) -> Self {
        let ploidy = if query.haploid { 1 } else { 2 };
        let new_search = |_| HaplotypeSearch { matcher: LongMatchFinder::new(min_cm), matches: Vec::new() };
        Self {
            query_columns: query.columns.iter(),
            searches: (0..ploidy).map(new_search).collect(),
            order: None,
            haploid: IndexSet::empty(sample_count),
            max_matches,
            has_too_many: false,
        }
    }

    fn scan_block(&mut self, tile: &Tile, records: &BlockPositions) -> Result<()> {
        let mut reader = tile.reader();
        for record in 0..records.positions.len() {
            let Some(calls) = reader.read()? else { continue };
            if self.has_too_many {
                continue;
            }
            let is_in_region = record >= records.first_in_region;
            if is_in_region && !calls.haploid.is_empty() {
                self.haploid = self.haploid.union(&calls.haploid);
            }
            for column in calls.columns() {
                let order = match &mut self.order {
                    Some(order) => order,
                    unread => unread.insert(tile.starting_order()?),
                };
                if is_in_region && let Some(query_column) = self.query_columns.next() {
                    for (search, &carries) in self.searches.iter_mut().zip(&query_column.carries) {
                        search.matcher.step(column, order, carries, query_column.cm, &mut search.matches);
                    }
                }
                order.advance(column);
            }
            let match_count: usize = self.searches.iter().map(|search| search.matches.len()).sum();
            self.has_too_many = match_count > self.max_matches;
        }
        Ok(())
    }

    /// Ends the matches that are still under way, and gives all. `first_haplotype` is the tile's first in the dataset.
    fn finish(self, first_haplotype: usize) -> Vec<QueryMatch> {
        let mut all_matches = Vec::new();
        for (query_haplotype, HaplotypeSearch { matcher, mut matches }) in self.searches.into_iter().enumerate() {
            if let Some(order) = &self.order {
                matcher.finish(order, &mut matches);
            }
            for LongMatch { haplotype, markers: variants } in matches {
                // The PBWT has a second haplotype for a haploid sample too, which is not a real one.
                let exists = haplotype % 2 == 0 || !self.haploid.contains(haplotype / 2);
                if exists {
                    let shared = LongMatch { haplotype: first_haplotype + haplotype, markers: variants };
                    all_matches.push(QueryMatch { query_haplotype, shared });
                }
            }
        }
        all_matches
    }
}
