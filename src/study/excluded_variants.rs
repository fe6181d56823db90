//! Takes the records that the user has listed out of a study.
//!
//! That is done after the study has been lifted over and has gained its reference calls. So a list matches the names
//! in a report, and `--absent-is-ref` cannot bring an excluded site back as 0/0.

use std::collections::BTreeMap;
use std::sync::Arc;

use bitvec::bitvec;
use bitvec::vec::BitVec;
use hashbrown::HashMap;
use rayon::prelude::*;

use crate::error::{Result, commas};
use crate::genome::{BlockSpan, Chromosome, Dataset, Detail, GeneticMap, Header, Position, Record, Region, Site};
use crate::inputs::{Notes, VariantList};
use crate::qc::{Finding, FindingCode};

/// A list that is being applied. Each of its entries is applied to one dataset at most.
pub struct VariantExclusion<'a> {
    list: &'a VariantList,
    has_matched: BitVec,
    pub removed_records: usize,
    /// Whether an entry could have matched: it has an ID only, or is on a chromosome that the study has.
    expects_match: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum MatchBy {
    Position,
    PositionOrId,
}

/// The numbers of a list's entries, by what a record of one chromosome may have.
struct EntryIndex<'a> {
    list: &'a VariantList,
    by_id: &'a HashMap<&'a str, Vec<usize>>,
    by_pos: BTreeMap<Position, Vec<usize>>,
}

/// What is left of one block.
struct ThinnedBlock {
    /// Its number in the whole dataset.
    number: usize,
    /// This is `None` if no record is left.
    span: Option<BlockSpan>,
    /// The indices of the records that are left out, in order.
    removed: Vec<usize>,
    matched_entries: Vec<usize>,
}

impl<'a> VariantExclusion<'a> {
    pub fn new(list: &'a VariantList) -> Self {
        Self { list, has_matched: bitvec![0; list.variants.len()], removed_records: 0, expects_match: false }
    }

    /// Gives the dataset without the records that the list's remaining entries match.
    pub fn apply(&mut self, whole: Arc<dyn Dataset>, match_by: MatchBy) -> Result<Arc<dyn Dataset>> {
        let list = self.list;
        let mut by_id = HashMap::<&str, Vec<usize>>::new();
        let mut by_pos = vec![BTreeMap::<Position, Vec<usize>>::new(); whole.chromosomes().len()];
        let mut chromosome_numbers = HashMap::new();
        for entry in self.has_matched.iter_zeros() {
            let variant = &list.variants[entry];
            if let Some(id) = variant.id.as_deref().filter(|_| match_by == MatchBy::PositionOrId) {
                by_id.entry(id).or_default().push(entry);
            }
            let Some(position) = &variant.position else {
                self.expects_match = true;
                continue;
            };
            let find = || whole.chromosome_named(&position.chromosome);
            if let Some(chromosome) = *chromosome_numbers.entry(&position.chromosome).or_insert_with(find) {
                by_pos[chromosome].entry(position.pos).or_default().push(entry);
                self.expects_match = true;
            }
        }

        let removed_before = self.removed_records;
        let mut thinned = ThinnedDataset {
            whole: whole.clone(),
            fingerprint: whole.fingerprint().rotate_left(1) ^ list.fingerprint,
            chromosomes: Vec::new(),
            sources: Vec::new(),
        };
        for (chromosome, by_pos) in by_pos.into_iter().enumerate() {
            let index = EntryIndex { list, by_id: &by_id, by_pos };
            let numbers = (0..whole.chromosomes()[chromosome].blocks.len()).into_par_iter();
            let blocks: Vec<ThinnedBlock> =
                numbers.map(|number| index.thin(&*whole, chromosome, number)).collect::<Result<_>>()?;
            for block in &blocks {
                self.removed_records += block.removed.len();
                for &entry in &block.matched_entries {
                    self.has_matched.set(entry, true);
                }
            }
            thinned.add_chromosome(chromosome, blocks);
        }
        Ok(if self.removed_records == removed_before { whole } else { Arc::new(thinned) })
    }

    /// Tells what was left out. A list may well cover more than one job's chromosome or region, so only one that
    /// matches nothing where it could have draws a warning.
    pub fn finish(self, region: Option<&Region>, notes: &mut Notes) {
        let name = &self.list.name;
        let entries = commas(self.has_matched.len());
        if self.removed_records == 0 && self.expects_match && region.is_none() {
            let message = format!("{name}: none of its {entries} variants is in the study, so none is left out");
            notes.findings.push(Finding::new(FindingCode::UnmatchedList, message));
        } else if !self.has_matched.is_empty() {
            let records = commas(self.removed_records);
            let matched = commas(self.has_matched.count_ones());
            notes.repairs.push(format!("{name}: left out {records} records, for {matched} of its {entries} variants"));
        }
    }
}

impl EntryIndex<'_> {
    fn entries_of<'s>(&'s self, site: &'s Site) -> impl Iterator<Item = usize> + 's {
        let has_alleles = |&&entry: &&usize| {
            self.list.variants[entry].position.as_ref().is_some_and(|position| position.has_alleles_of(site))
        };
        let at_position = self.by_pos.get(&site.pos).into_iter().flatten().filter(has_alleles);
        let with_id = site.id().split(';').filter_map(|id| self.by_id.get(id)).flatten();
        at_position.chain(with_id).copied()
    }

    fn thin(&self, whole: &dyn Dataset, chromosome: usize, number: usize) -> Result<ThinnedBlock> {
        let span = whole.chromosomes()[chromosome].blocks[number];
        let mut block = ThinnedBlock { number, span: Some(span), removed: Vec::new(), matched_entries: Vec::new() };
        if self.by_id.is_empty() && self.by_pos.range(span.first..=span.last).next().is_none() {
            return Ok(block);
        }
        let mut kept_positions = Vec::new();
        for (index, record) in whole.block(chromosome, number, Detail::Sites)?.iter().enumerate() {
            let entries: Vec<usize> = self.entries_of(&record.site).collect();
            if entries.is_empty() {
                kept_positions.push(record.site.pos);
            } else {
                block.removed.push(index);
                block.matched_entries.extend(entries);
            }
        }
        let ends = kept_positions.first().zip(kept_positions.last());
        block.span = ends.map(|(&first, &last)| BlockSpan { first, last, records: kept_positions.len() });
        Ok(block)
    }
}

/// A dataset that drops some records of another as it is read. It has no block or chromosome that is left empty.
struct ThinnedDataset {
    whole: Arc<dyn Dataset>,
    fingerprint: u128,
    chromosomes: Vec<Chromosome>,
    /// There is one for each of `chromosomes`.
    sources: Vec<ThinnedChromosome>,
}

struct ThinnedChromosome {
    /// Its number in the whole dataset.
    number: usize,
    blocks: Vec<ThinnedBlock>,
}

impl ThinnedDataset {
    fn add_chromosome(&mut self, number: usize, mut blocks: Vec<ThinnedBlock>) {
        blocks.retain(|block| block.span.is_some());
        if !blocks.is_empty() {
            let name = self.whole.chromosomes()[number].name.clone();
            self.chromosomes.push(Chromosome { name, blocks: blocks.iter().filter_map(|block| block.span).collect() });
            self.sources.push(ThinnedChromosome { number, blocks });
        }
    }
}

impl Dataset for ThinnedDataset {
    fn name(&self) -> &str {
        self.whole.name()
    }

    fn header(&self) -> &Header {
        self.whole.header()
    }

    fn chromosomes(&self) -> &[Chromosome] {
        &self.chromosomes
    }

    fn fingerprint(&self) -> u128 {
        self.fingerprint
    }

    fn block(&self, chromosome: usize, block: usize, detail: Detail) -> Result<Vec<Record>> {
        let source = &self.sources[chromosome];
        let ThinnedBlock { number, removed, .. } = &source.blocks[block];
        let records = self.whole.block(source.number, *number, detail)?.into_iter().enumerate();
        Ok(records.filter(|(index, _)| removed.binary_search(index).is_err()).map(|(_, record)| record).collect())
    }

    fn map(&self) -> Result<Option<GeneticMap>> {
        self.whole.map()
    }
}
