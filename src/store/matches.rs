//! The long segments that a sample shares with others, found in the stored PBWT.

use serde::Serialize;
use utoipa::ToSchema;

use super::View;
use super::block::Follower;
use super::dataset::Block;
use crate::error::{Error, Result, commas};
use crate::genome::{ChromosomeMap, Dataset, GeneticMap, IndexSet, Position};
use crate::pbwt::{Match, Matcher, Order};

/// They are held in memory to be sorted.
const MAX_SEGMENTS: usize = 250_000;

/// A stretch on which two haplotypes agree at every common variant.
#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
pub struct Segment {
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

/// The query sample at the columns of one chromosome's part of the view.
#[derive(Default)]
struct Query {
    positions: Vec<Position>,
    alleles: Vec<[bool; 2]>,
    haploid: bool,
}

impl View {
    /// Every match to the sample's haplotypes of at least `min_cm` within the region, in order of position.
    pub fn matches(&self, sample: &str, min_cm: f64, map: Option<&GeneticMap>) -> Result<Vec<Segment>> {
        self.need_phase()?;
        if !(min_cm.is_finite() && min_cm >= 0.0) {
            return Err(Error::usage(format!("min_cm is {min_cm}, and must be a length from 0 up")));
        }
        let (sample, tiling) = (self.dataset.sample(sample)?, self.dataset.manifest.tiling);
        let (mut segments, uniform) = (Vec::new(), ChromosomeMap::default());
        for chromosome in self.chromosomes.clone() {
            let chrom = &self.dataset.chromosomes()[chromosome].name;
            let map = map.map_or(Ok(&uniform), |map| map.chromosome(chrom))?;
            let query = self.query(chromosome, sample)?;
            let cm: Vec<f64> = query.positions.iter().map(|&pos| map.cm(pos)).collect();
            let mut found = Vec::new();
            for tile in 0..tiling.tiles() {
                let room = MAX_SEGMENTS.saturating_sub(segments.len() + found.len());
                found.extend(self.search((chromosome, tile), &query, &cm, min_cm, room)?);
            }
            found.retain(|(own, other)| other.haplotype != 2 * sample + own);
            found
                .sort_unstable_by_key(|(own, other)| (other.variants.start, other.variants.end, *own, other.haplotype));
            segments.extend(found.into_iter().map(|(own, Match { haplotype, variants })| Segment {
                haplotype: own,
                sample: self.dataset.header().samples[haplotype / 2].clone(),
                sample_haplotype: haplotype % 2,
                chrom: chrom.clone(),
                start: query.positions[variants.start],
                end: query.positions[variants.end - 1],
                cm: ((cm[variants.end - 1] - cm[variants.start]) * 1e6).round() / 1e6,
                variants: variants.len(),
            }));
        }
        Ok(segments)
    }

    /// Calls `visit` with each block that has a POS in the region, and which of its records those are.
    fn each_block(
        &self,
        chromosome: usize,
        mut visit: impl FnMut(Block, &[Position], usize) -> Result<()>,
    ) -> Result<()> {
        let (first, last) = self.span;
        for block in self.dataset.chromosomes()[chromosome].blocks_between(first, last).map(|at| (chromosome, at)) {
            let spans = self.dataset.sites(block).map_err(self.dataset.blame(block))?.spans;
            let positions: Vec<Position> = spans.iter().map(|span| span.0).take_while(|&pos| pos <= last).collect();
            visit(block, &positions, positions.partition_point(|&pos| pos < first))
                .map_err(self.dataset.blame(block))?;
        }
        Ok(())
    }

    fn query(&self, chromosome: usize, sample: usize) -> Result<Query> {
        let (mut query, width) = (Query::default(), self.dataset.manifest.tiling.width);
        self.each_block(chromosome, |block, positions, before| {
            let tile = self.dataset.tile(block, sample / width)?;
            let mut follower = Follower::new(&tile.order()?, &[sample % width]);
            let mut records = tile.records();
            for (record, &pos) in positions.iter().enumerate() {
                let Some(coded) = records.read()? else { continue };
                query.haploid |= record >= before && coded.haploid.contains(sample % width);
                for carriers in coded.columns().map(|column| follower.step(column)).filter(|_| record >= before) {
                    query.positions.push(pos);
                    query.alleles.push([0, 1].map(|own| carriers.contains(own)));
                }
            }
            Ok(())
        })?;
        Ok(query)
    }

    /// One tile's matches, each with the query haplotype that it is to.
    fn search(
        &self,
        (chromosome, tile): (usize, usize),
        query: &Query,
        cm: &[f64],
        min_cm: f64,
        room: usize,
    ) -> Result<Vec<(usize, Match)>> {
        let samples = self.dataset.manifest.tiling.samples_of(tile);
        let ploidy = 2 - usize::from(query.haploid);
        let mut searches: Vec<(Matcher, Vec<Match>)> =
            (0..ploidy).map(|_| (Matcher::new(min_cm), Vec::new())).collect();
        let (mut haploid, mut order) = (IndexSet::empty(samples.len()), None::<Order>);
        let mut variants = query.alleles.iter().zip(cm);
        let mut crowded = false;
        self.each_block(chromosome, |block, positions, before| {
            let tile = self.dataset.tile(block, tile)?;
            let mut records = tile.records();
            for record in 0..positions.len() {
                let Some(coded) = records.read()? else { continue };
                if record >= before && !coded.haploid.is_empty() {
                    haploid = haploid.union(&coded.haploid);
                }
                for column in coded.columns().filter(|_| !crowded) {
                    // The order runs on from block to block, so only the first that has columns need give it.
                    let order = match &mut order {
                        Some(order) => order,
                        none => none.insert(tile.order()?),
                    };
                    if let Some((alleles, &cm)) = (record >= before).then(|| variants.next()).flatten() {
                        for ((matcher, found), &carrier) in searches.iter_mut().zip(alleles) {
                            matcher.step(column, order, carrier, cm, found);
                        }
                    }
                    order.advance(column);
                }
                crowded = searches.iter().map(|(_, found)| found.len()).sum::<usize>() > room;
            }
            Ok(())
        })?;
        if crowded {
            let limit = commas(MAX_SEGMENTS);
            return Err(Error::usage(format!("there are over {limit} matches. Raise min_cm, or narrow the region")));
        }
        let mut all = Vec::new();
        for (own, (matcher, mut found)) in searches.into_iter().enumerate() {
            order.iter().for_each(|order| matcher.finish(order, &mut found));
            found.retain(|other| other.haplotype % 2 == 0 || !haploid.contains(other.haplotype / 2));
            all.extend(
                found.into_iter().map(|other| (own, Match { haplotype: 2 * samples.start + other.haplotype, ..other })),
            );
        }
        Ok(all)
    }
}
