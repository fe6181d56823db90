//! Chooses what to read, so that a job on a region gives the records that it would with the whole file.
//!
//! | The region is on | Read beside it | Because |
//! | --- | --- | --- |
//! | An autosome | Nothing | |
//! | X, Y or MT | These three, and the largest autosome | They tell the samples' sexes |
//! | X, Y, MT or a loose scaffold | The last record of each chromosome | The ends tell the species and the build |

use std::cmp::Reverse;

use hashbrown::{HashMap, HashSet};

use super::indexed_file::{IndexedContig, IndexedFile};
use crate::error::Result;
use crate::genome::{
    Dataset, Detail, Span, find_chromosome, is_unplaced_contig, may_differ_by_sex, speaks_of_other_alleles,
};

/// The last records of at most so many contigs are read. The rest of a draft assembly's scaffolds tell nothing more.
const MAX_CONTIG_ENDS: usize = 100;

/// What is wanted of one dataset.
#[derive(Clone, Debug)]
pub struct RegionRequest {
    pub chromosome: String,
    pub span: Span,
    pub sex_evidence: SexEvidence,
    pub widening: Widening,
}

/// What, if the span shows it, makes the job look at records any distance away. The whole chromosome is then read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Widening {
    Never,
    /// A reference block may have begun long before the span.
    IfGvcf,
    /// A panel's missing alleles are filled from a fixed number of records on each side.
    IfMissingCalls,
}

impl RegionRequest {
    /// Whether a dataset that has just the requested records is all that the job needs.
    pub fn is_met_by(&self, dataset: &dyn Dataset) -> Result<bool> {
        let has_chromosome = find_chromosome(dataset.ends().map(|(name, _)| name), &self.chromosome).is_some();
        Ok(has_chromosome && !self.widening.applies_to(dataset)?)
    }
}

impl Widening {
    pub(super) fn applies_to(self, dataset: &dyn Dataset) -> Result<bool> {
        match self {
            Self::Never => Ok(false),
            Self::IfGvcf => speaks_of_other_alleles(dataset),
            Self::IfMissingCalls => has_missing_calls(dataset),
        }
    }
}

fn has_missing_calls(dataset: &dyn Dataset) -> Result<bool> {
    for chromosome in 0..dataset.chromosomes().len() {
        for records in dataset.stream(chromosome, Span::WHOLE, Detail::Calls) {
            if records?.iter().filter_map(|record| record.calls.as_ref()).any(|calls| !calls.missing.is_empty()) {
                return Ok(true);
            }
        }
    }
    Ok(false)
}

/// What the job takes from a dataset to find the samples' sexes, if the region is not on an autosome.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SexEvidence {
    None,
    /// The sites of X, Y and MT.
    Sites,
    /// The calls on those, and the heterozygosity on an autosome.
    Calls,
}

pub struct ContigSelection<'a> {
    request: &'a RegionRequest,
    /// The names of all contigs, with the largest first.
    contigs: Vec<&'a str>,
    whole: HashSet<&'a str>,
    with_last_record: HashSet<&'a str>,
}

impl<'a> ContigSelection<'a> {
    pub fn new(request: &'a RegionRequest, files: &'a [IndexedFile]) -> Self {
        let records = count_records(files);
        let mut contigs: Vec<&str> = records.keys().copied().collect();
        contigs.sort_unstable_by_key(|&name| (Reverse(records[name]), name));

        let needs_sexes = may_differ_by_sex(&request.chromosome);
        let mut whole = HashSet::new();
        let (by_sex, autosomes): (Vec<&str>, Vec<&str>) = contigs.iter().partition(|name| may_differ_by_sex(name));
        if needs_sexes && request.sex_evidence != SexEvidence::None {
            whole.extend(by_sex);
        }
        if needs_sexes && request.sex_evidence == SexEvidence::Calls {
            let most_records = autosomes.first().and_then(|&largest| records[largest]);
            whole
                .extend(autosomes.into_iter().filter(|&name| records[name].is_none() || records[name] == most_records));
        }
        let selection = Self { request, contigs, whole, with_last_record: HashSet::new() };
        if needs_sexes || is_unplaced_contig(&request.chromosome) { selection.with_last_records() } else { selection }
    }

    pub fn with_last_records(mut self) -> Self {
        let largest = self.contigs.iter().take(MAX_CONTIG_ENDS);
        let special = self.contigs.iter().filter(|name| may_differ_by_sex(name) || self.is_in_region(name));
        self.with_last_record = largest.chain(special).copied().collect();
        self
    }

    /// Whether any index has the region's chromosome.
    pub fn has_region(&self) -> bool {
        self.contigs.iter().any(|name| self.is_in_region(name))
    }

    /// The pseudo-autosomal regions may have names of their own, so on X the span holds for all such contigs.
    fn is_in_region(&self, contig: &str) -> bool {
        let wanted = &self.request.chromosome;
        find_chromosome([contig].into_iter(), wanted).is_some()
            || (may_differ_by_sex(wanted) && may_differ_by_sex(contig))
    }

    /// The spans to read of one file, in its order.
    pub fn spans_of<'f>(&self, file: &'f IndexedFile) -> Result<Vec<(&'f IndexedContig, Span)>> {
        let mut spans = Vec::new();
        for contig in &file.contigs {
            let name = contig.name.as_str();
            if self.whole.contains(name) {
                spans.push((contig, Span::WHOLE));
                continue;
            }
            let mut of_contig = Vec::from_iter(self.is_in_region(name).then_some(self.request.span));
            if self.with_last_record.contains(name) {
                let last = file.last_position(contig)?;
                if !of_contig.iter().any(|span| span.contains(last)) {
                    of_contig.push(Span::new(last, last));
                }
            }
            of_contig.sort_unstable();
            spans.extend(of_contig.into_iter().map(|span| (contig, span)));
        }
        Ok(spans)
    }
}

/// The records of each contig in all files, where every index counts them.
fn count_records(files: &[IndexedFile]) -> HashMap<&str, Option<u64>> {
    let mut records = HashMap::new();
    for contig in files.iter().flat_map(|file| &file.contigs) {
        let total = records.entry(contig.name.as_str()).or_insert(Some(0_u64));
        *total = total.zip(contig.offsets.records).map(|(total, more)| total.saturating_add(more));
    }
    records
}
