//! Checks the batches, and then merges them a chromosome at a time.

use hashbrown::HashSet;
use rayon::prelude::*;

use super::batch::{BatchCursor, BatchTraits, chromosome_key, unsorted};
use super::cells::BatchShare;
use super::header::merged_header;
use super::record::{RecordJoiner, are_one_variant};
use super::refusals::{check_all_or_none_imputed, check_builds, check_panels, check_samples, panel_line};
use super::summary::MergeSummary;
use crate::error::{Result, some_names};
use crate::formats::RecordStream;
use crate::genome::{FieldRules, Header, HeaderSection, Interrupt, Position, Sex, Sink, VarianceKind};

pub struct MergeSettings<'a> {
    /// Whether the user vouches that the batches have one panel, whatever their headers say.
    pub same_panel: bool,
    /// The words of the command, for the header.
    pub command: Vec<String>,
    pub interrupt: &'a Interrupt,
}

/// Writes the samples of all batches, in their order. It runs on the current rayon pool.
pub fn merge(mut batches: Vec<RecordStream>, settings: &MergeSettings, sink: &mut dyn Sink) -> Result<MergeSummary> {
    let traits: Vec<BatchTraits> = batches.iter().map(|batch| BatchTraits::new(&batch.name, &batch.header)).collect();
    check_samples(&batches)?;
    check_all_or_none_imputed(&traits)?;
    let mut summary = MergeSummary::default();
    if !settings.same_panel {
        check_panels(&batches)?;
        summary.warnings.extend(warn_of_unnamed_panels(&batches, &traits));
    }
    check_builds(&batches)?;

    let variance = traits.iter().any(|batch| batch.is_rated).then(|| {
        let all_called = traits.iter().all(|batch| batch.stated_variance == Some(VarianceKind::Genotypes));
        if all_called { VarianceKind::Genotypes } else { VarianceKind::Haplotypes }
    });
    let header = merged_header(&batches, variance, &settings.command);
    sink.begin(&header)?;
    summary.samples = header.samples.len();

    let joiner = RecordJoiner { batches: traits, variance, rules: FieldRules::new(&header) };
    let mut merger = BatchMerger { joiner, sink, summary, interrupt: settings.interrupt };
    let mut finished = HashSet::new();
    while let Some((batch, chromosome)) = next_chromosome(&mut batches)? {
        if !finished.insert(chromosome_key(&chromosome)) {
            return Err(unsorted(&batches[batch].name, format_args!("chromosome {chromosome} comes a second time")));
        }
        merger.merge_chromosome(&mut batches, &declared_spelling(&header, chromosome))?;
    }
    let mut summary = merger.summary;
    for batch in &batches {
        summary.repairs.extend(batch.repairs.iter().map(|repair| format!("{}: {repair}", batch.name)));
    }
    summary.conclude();
    Ok(summary)
}

/// Batches that were all called without a panel have none to name.
fn warn_of_unnamed_panels(batches: &[RecordStream], traits: &[BatchTraits]) -> Option<String> {
    let any_has_panel = batches.iter().any(|batch| panel_line(&batch.header).is_some());
    let is_in_doubt = |(batch, traits): &(&RecordStream, &BatchTraits)| {
        let needs_panel = any_has_panel || traits.stated_variance != Some(VarianceKind::Genotypes);
        traits.is_rated && needs_panel && panel_line(&batch.header).is_none()
    };
    let unnamed: Vec<&String> = batches.iter().zip(traits).filter(is_in_doubt).map(|(batch, _)| &batch.name).collect();
    let names = some_names(&unnamed);
    (!unnamed.is_empty()).then(|| {
        format!("no panel is named in the header of {names}. Make sure that all batches had one, and pass --same-panel")
    })
}

/// The first batch that has records left, and their chromosome.
fn next_chromosome(batches: &mut [RecordStream]) -> Result<Option<(usize, String)>> {
    for (index, batch) in batches.iter_mut().enumerate() {
        if let Some(chromosome) = batch.next_chromosome()? {
            return Ok(Some((index, chromosome.to_owned())));
        }
    }
    Ok(None)
}

fn declared_spelling(header: &Header, chromosome: String) -> String {
    if header.declares(HeaderSection::Contig, &chromosome) {
        return chromosome;
    }
    let key = chromosome_key(&chromosome);
    let declared = header.section(HeaderSection::Contig).find(|contig| chromosome_key(contig.id) == key);
    declared.map_or(chromosome, |contig| contig.id.to_owned())
}

struct BatchMerger<'a> {
    joiner: RecordJoiner,
    sink: &'a mut dyn Sink,
    summary: MergeSummary,
    interrupt: &'a Interrupt,
}

impl BatchMerger<'_> {
    fn merge_chromosome(&mut self, batches: &mut [RecordStream], chromosome: &str) -> Result<()> {
        let key = chromosome_key(chromosome);
        let mut ploidies = (key == "X").then(|| Vec::from_iter(batches.iter().map(MalePloidy::new)));
        let mut cursors: Vec<BatchCursor> =
            batches.iter_mut().map(|batch| BatchCursor::new(batch, &key)).collect::<Result<_>>()?;
        let Self { joiner, sink, summary, interrupt } = self;
        let mut unwritten = Vec::new();
        while unread_from(&cursors).is_some() {
            interrupt.check()?;
            // One step's records are written while the next step's are read and joined.
            let mut written = Ok(());
            let joined = rayon::in_place_scope(|scope| -> Result<Vec<_>> {
                scope.spawn(|_| written = sink.write(chromosome, std::mem::take(&mut unwritten)));
                read_on(&mut cursors)?;
                let sites = take_whole_positions(&mut cursors, &joiner.batches);
                for (batch, ploidy) in ploidies.iter_mut().flatten().enumerate() {
                    sites.iter().for_each(|shares| ploidy.note(&shares[batch]));
                }
                Ok(sites.into_par_iter().map(|shares| joiner.join(chromosome, shares)).collect())
            });
            written?;
            let joined = joined?;
            unwritten.reserve(joined.len());
            for outcome in joined {
                let (record, remarks) = outcome?;
                summary.add(remarks);
                unwritten.push(record);
            }
        }
        sink.write(chromosome, unwritten)?;
        self.summary.warnings.extend(ploidies.and_then(|ploidies| MalePloidy::warning(&ploidies)));
        Ok(())
    }
}

/// Only the batches that are furthest behind read on, so none is ever far ahead. Each may have to, before a step is whole.
fn read_on(cursors: &mut [BatchCursor]) -> Result<()> {
    for _ in 0..cursors.len() {
        let unended = cursors.iter_mut().filter(|cursor| cursor.unread_from().is_some());
        let Some(behind) = unended.min_by_key(|cursor| cursor.unread_from()) else { break };
        behind.read_more()?;
    }
    Ok(())
}

/// Takes the records at the positions that every batch has passed, and puts those of one variant together.
fn take_whole_positions(cursors: &mut [BatchCursor], batches: &[BatchTraits]) -> Vec<Vec<BatchShare>> {
    let end = unread_from(cursors).unwrap_or(Position::MAX);
    let no_records = || batches.iter().map(|batch| BatchShare { samples: batch.samples, record: None });
    let mut sites: Vec<Vec<BatchShare>> = Vec::new();
    while let Some(pos) = cursors.iter().filter_map(BatchCursor::next_pos).min().filter(|&pos| pos < end) {
        let first_here = sites.len();
        for (batch, cursor) in cursors.iter_mut().enumerate() {
            while let Some(record) = cursor.next_record_at(pos) {
                let is_its_site = |shares: &Vec<BatchShare>| {
                    let earlier = shares.iter().find_map(|share| share.record.as_ref());
                    shares[batch].record.is_none()
                        && earlier.is_some_and(|earlier| are_one_variant(&earlier.site, &record.site))
                };
                let site = (first_here..sites.len()).find(|&site| is_its_site(&sites[site])).unwrap_or_else(|| {
                    sites.push(no_records().collect());
                    sites.len() - 1
                });
                sites[site][batch].record = Some(record);
            }
        }
    }
    sites
}

fn unread_from(cursors: &[BatchCursor]) -> Option<Position> {
    cursors.iter().filter_map(BatchCursor::unread_from).min()
}

/// How one batch writes its males on X.
struct MalePloidy {
    batch: String,
    has_males: bool,
    has_records: bool,
    has_haploid_calls: bool,
}

impl MalePloidy {
    fn new(batch: &RecordStream) -> Self {
        let has_males = batch.header.sample_details().iter().any(|details| details.sex == Some(Sex::Male));
        Self { batch: batch.name.clone(), has_males, has_records: false, has_haploid_calls: false }
    }

    fn note(&mut self, share: &BatchShare) {
        if let Some(calls) = share.record.as_ref().and_then(|record| record.calls.as_ref()) {
            self.has_records = true;
            self.has_haploid_calls |= !calls.haploid.is_empty();
        }
    }

    fn warning(all: &[Self]) -> Option<String> {
        let haploid = &all.iter().find(|ploidy| ploidy.has_haploid_calls)?.batch;
        let diploid =
            &all.iter().find(|ploidy| ploidy.has_males && ploidy.has_records && !ploidy.has_haploid_calls)?.batch;
        Some(format!(
            "males are haploid on X in {haploid} and diploid in {diploid}, so their DS is on two scales in a VCF. \
             Write .pgen or .bgen, which have one scale"
        ))
    }
}
