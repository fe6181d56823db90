//! The records that a query chooses by regions, genes, IDs and r².
//!
//! The manifest tells which blocks a region touches. There is no index of IDs: they are found in one pass over the
//! sites, which are a small part of a dataset. Either way, genotypes are read only from blocks with a chosen record.

use std::collections::BTreeMap;

use hashbrown::{HashMap, HashSet};
use rayon::prelude::*;

use super::address::BlockIndex;
use super::block::BlockSites;
use super::dataset::StoredDataset;
use super::query::NamedGenes;
use crate::error::{Error, Result, commas, some_names};
use crate::genome::{Dataset, Gene, Position, QualityKeys, Region, Span};

/// Looking for a chromosome under other spellings takes a pass over the header, so a list may need only this many.
const MAX_OTHER_SPELLINGS: usize = 2000;

/// A warning quotes at most this many characters of a name.
const MAX_QUOTED_CHARS: usize = 60;

#[derive(Default)]
pub struct ChosenRecords {
    /// A record must overlap a span of each list.
    span_lists: Vec<SpanList>,
    /// The records that have one of the IDs, in rising order. Blocks without any are not listed.
    with_ids: Option<BTreeMap<BlockIndex, Vec<usize>>>,
    min_r2: Option<f64>,
    quality_keys: QualityKeys,
    /// What was asked for and is not there.
    pub warnings: Vec<String>,
}

/// Sorted spans that do not overlap, by the index of their chromosome.
struct SpanList(HashMap<usize, Vec<Span>>);

impl SpanList {
    /// The spans that overlap one on a chromosome.
    fn overlapping(&self, chromosome: usize, span: Span) -> &[Span] {
        let spans = self.0.get(&chromosome).map_or(&[][..], Vec::as_slice);
        let from_first = &spans[spans.partition_point(|listed| listed.last < span.first)..];
        &from_first[..from_first.partition_point(|listed| listed.first <= span.last)]
    }
}

impl ChosenRecords {
    /// Regions on chromosomes that the dataset does not know draw a warning, or an error if there are no others.
    pub fn require_regions(&mut self, dataset: &StoredDataset, regions: &[Region]) -> Result<()> {
        let first_region = regions.first().ok_or_else(|| Error::usage("the list of regions is empty"))?;
        let names = dataset.chromosomes().iter().map(|chromosome| chromosome.name.as_str());
        let mut indexes: HashMap<&str, Option<usize>> = names.zip((0..).map(Some)).collect();
        let mut unknown = Vec::new();
        let mut spans: HashMap<usize, Vec<Span>> = HashMap::new();
        for region in regions {
            let name = region.chromosome.as_str();
            if !indexes.contains_key(name) {
                if indexes.len() >= dataset.chromosomes().len() + MAX_OTHER_SPELLINGS {
                    let cause = format!("over {} chromosomes of the regions", commas(MAX_OTHER_SPELLINGS));
                    return Err(Error::usage(format!("{cause} are not in {}", dataset.entry.label)));
                }
                let index = dataset.chromosome_index(name);
                indexes.insert(name, index);
                if index.is_none() && !dataset.header().has_contig(name) {
                    unknown.push(name);
                }
            }
            if let Some(chromosome) = indexes[name] {
                spans.entry(chromosome).or_default().push(Span::new(region.first, region.last));
            }
        }
        if !unknown.is_empty() {
            let is_unknown: HashSet<&str> = unknown.iter().copied().collect();
            if regions.iter().all(|region| is_unknown.contains(region.chromosome.as_str())) {
                return Err(dataset.no_such_chromosome(&first_region.chromosome));
            }
            let label = &dataset.entry.label;
            self.warnings.push(format!("{label} lacks these chromosomes, which are left out: {}", quoted(&unknown)));
        }
        let merged = spans.into_iter().map(|(chromosome, spans)| (chromosome, Span::merged(spans)));
        self.span_lists.push(SpanList(merged.collect()));
        Ok(())
    }

    pub fn require_genes(&mut self, dataset: &StoredDataset, genes: NamedGenes) -> Result<()> {
        if genes.names.is_empty() {
            return Err(Error::usage("the list of genes is empty"));
        }
        let annotation = genes.annotation.fitted_to(dataset)?;
        let mut found = annotation.find(&genes.names)?;
        // An annotation also has a gene's copies on Y and on alternative contigs, which few datasets have.
        let is_in_dataset = |gene: &Gene| dataset.chromosome_index(&gene.region.chromosome).is_some();
        let present: HashSet<&str> = found.iter().filter(|gene| is_in_dataset(gene)).map(|gene| &*gene.name).collect();
        found.retain(|gene| is_in_dataset(gene) || !present.contains(gene.name.as_str()));
        let regions: Vec<Region> = found.into_iter().flat_map(Gene::part_regions).collect();
        self.require_regions(dataset, &regions)
    }

    pub fn require_r2(&mut self, dataset: &StoredDataset, min_r2: f64) -> Result<()> {
        if !(0.0..=1.0).contains(&min_r2) {
            return Err(Error::usage(format!("min_r2 is {min_r2}, and must be from 0 to 1")));
        }
        self.quality_keys = QualityKeys::of(dataset.header());
        if !self.quality_keys.has_r2() {
            let label = &dataset.entry.label;
            return Err(Error::usage(format!("{label} has no R2 to choose by. Only an imputed or called result has")));
        }
        self.min_r2 = Some(min_r2);
        Ok(())
    }

    /// Looks for the IDs among the records of `blocks` that overlap `span` and the lists so far. Only a few blocks are
    /// searched at once, so that other work gets its share of the threads.
    pub fn require_ids(
        &mut self,
        dataset: &StoredDataset,
        blocks: &[BlockIndex],
        span: Span,
        ids: &[String],
    ) -> Result<()> {
        if ids.is_empty() {
            return Err(Error::usage("the list of IDs is empty"));
        }
        let finder = IdFinder::new(dataset, ids);
        let search = |&block: &BlockIndex| {
            let sites = dataset.read_sites(block)?;
            let mut hits = finder.search(block.chromosome, &sites)?;
            hits.retain(|hit| {
                sites.spans[hit.record].overlaps(span) && self.is_in_lists(block, sites.spans[hit.record])
            });
            Ok(hits)
        };
        let mut with_ids = BTreeMap::new();
        let mut found_ids = HashSet::new();
        for group in blocks.chunks(4 * rayon::current_num_threads()) {
            let hits_by_block: Vec<Result<Vec<IdHit>>> = group.par_iter().map(search).collect();
            for (&block, hits) in group.iter().zip(hits_by_block) {
                let hits = hits.map_err(|error| dataset.locate_error(block, error))?;
                found_ids.extend(hits.iter().map(|hit| hit.id));
                if !hits.is_empty() {
                    with_ids.insert(block, hits.iter().map(|hit| hit.record).collect());
                }
            }
        }
        let mut absent: Vec<&str> = ids.iter().map(String::as_str).collect();
        absent.retain(|id| !id.split(';').any(|single| found_ids.contains(single)));
        if !absent.is_empty() {
            let is_narrowed = blocks.len() < dataset.manifest.blocks().count() || span != Span::WHOLE;
            let place = if is_narrowed || !self.span_lists.is_empty() { "that part of " } else { "" };
            let counts = format!("{} of the {} IDs", commas(absent.len()), commas(ids.len()));
            self.warnings.push(format!("{place}{} lacks {counts}: {}", dataset.entry.label, quoted(&absent)));
        }
        self.with_ids = Some(with_ids);
        Ok(())
    }

    /// Whether a block, whose records cover `covered`, may have a chosen one.
    pub fn may_be_in(&self, block: BlockIndex, covered: Span) -> bool {
        self.is_in_lists(block, covered) && self.with_ids.as_ref().is_none_or(|with_ids| with_ids.contains_key(&block))
    }

    pub fn contains(&self, block: BlockIndex, sites: &BlockSites, record: usize) -> Result<bool> {
        let has_id = |with_ids: &BTreeMap<BlockIndex, Vec<usize>>| {
            with_ids.get(&block).is_some_and(|records| records.binary_search(&record).is_ok())
        };
        if !(self.with_ids.as_ref().is_none_or(has_id) && self.is_in_lists(block, sites.spans[record])) {
            return Ok(false);
        }
        self.min_r2.map_or(Ok(true), |min_r2| Ok(self.quality_keys.reaches(&sites.site(record)?, min_r2)))
    }

    pub fn leaves_any_out(&self) -> bool {
        !self.span_lists.is_empty() || self.with_ids.is_some() || self.min_r2.is_some()
    }

    /// How many records of a block have one of the IDs, if there are IDs.
    pub fn count_with_ids(&self, block: BlockIndex) -> Option<usize> {
        Some(self.with_ids.as_ref()?.get(&block).map_or(0, Vec::len))
    }

    /// For each list, those of its spans that overlap a span of a block.
    pub fn spans_in(&self, block: BlockIndex, span: Span) -> impl Iterator<Item = &[Span]> {
        self.span_lists.iter().map(move |list| list.overlapping(block.chromosome, span))
    }

    fn is_in_lists(&self, block: BlockIndex, span: Span) -> bool {
        self.spans_in(block, span).all(|spans| !spans.is_empty())
    }
}

/// A record that has one of the IDs that were asked for.
struct IdHit<'a> {
    record: usize,
    id: &'a str,
}

/// A record without an ID is found as `CHROM:POS:REF:ALT`, which is what PLINK 2's files and BGEN call it.
struct PlacedId<'a> {
    id: &'a str,
    /// The part of `id` after the position.
    alleles: &'a str,
}

struct IdFinder<'a> {
    ids: HashSet<&'a str>,
    /// The IDs that spell a place, by the index of the chromosome and the position.
    by_place: HashMap<(usize, Position), Vec<PlacedId<'a>>>,
}

impl<'a> IdFinder<'a> {
    fn new(dataset: &StoredDataset, ids: &'a [String]) -> Self {
        let ids: HashSet<&str> =
            ids.iter().flat_map(|id| id.split(';')).filter(|id| !matches!(*id, "" | ".")).collect();
        let names = dataset.chromosomes().iter().map(|chromosome| chromosome.name.as_str());
        let mut indexes: HashMap<&str, Option<usize>> = names.zip((0..).map(Some)).collect();
        let max_spellings = indexes.len() + MAX_OTHER_SPELLINGS;
        let mut by_place: HashMap<_, Vec<PlacedId>> = HashMap::new();
        for &id in &ids {
            let Some((name, rest)) = id.split_once(':') else { continue };
            let Some((pos, alleles)) = rest.split_once(':') else { continue };
            let Ok(pos) = pos.parse() else { continue };
            if !indexes.contains_key(name) && indexes.len() < max_spellings {
                indexes.insert(name, dataset.chromosome_index(name));
            }
            if let Some(&Some(chromosome)) = indexes.get(name) {
                by_place.entry((chromosome, pos)).or_default().push(PlacedId { id, alleles });
            }
        }
        Self { ids, by_place }
    }

    /// The hits in a block's sites, in order of record.
    fn search(&self, chromosome: usize, sites: &BlockSites) -> Result<Vec<IdHit<'a>>> {
        let mut hits = Vec::new();
        for (record, span) in sites.spans.iter().enumerate() {
            let column = sites.id(record)?;
            if column != "." {
                hits.extend(column.split(';').filter_map(|id| self.ids.get(id)).map(|&id| IdHit { record, id }));
            } else if let Some(placed_here) = self.by_place.get(&(chromosome, span.first)) {
                let site = sites.site(record)?;
                let all_alts = Vec::from_iter(site.alts()).join(",");
                let has_alleles = |placed: &&PlacedId| {
                    let Some((reference, alt)) = placed.alleles.split_once(':') else { return false };
                    reference == site.reference() && (alt == all_alts || site.alts().any(|given| given == alt))
                };
                hits.extend(placed_here.iter().filter(has_alleles).map(|placed| IdHit { record, id: placed.id }));
            }
        }
        Ok(hits)
    }
}

/// Lists some of a user's names, each short and on one line.
fn quoted(names: &[&str]) -> String {
    let shorten = |name: &&str| name.escape_debug().take(MAX_QUOTED_CHARS).collect::<String>();
    some_names(&Vec::from_iter(names.iter().map(shorten)))
}
