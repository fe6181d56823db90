//! Puts a planned job into an archive with the parts of its inputs that it needs, and takes it out in another process.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use hashbrown::HashSet;
use serde::{Deserialize, Serialize};

use super::archive::{ArchiveAddress, ArchiveReader, ArchiveWriter};
use super::dataset::ArchivedDatasetIndex;
use super::file_names::READ_COPIES;
use super::maps::ArchivedChromosomeMap;
use crate::error::Result;
use crate::genome::{
    ChromosomeMap, ChromosomeSpan, Dataset, Detail, GeneticMap, Interrupt, Pedigree, Position, Span, find_chromosome,
};
use crate::inputs::{JobInputs, UnopenedReads};
use crate::qc::{Matching, with_panel_flanks};
use crate::study::{EvidenceDataset, EvidenceInput, StudyPlan, listing_span};
use crate::workflows::{Job, PlannedJob, SavedJob};

#[derive(Serialize, Deserialize)]
struct ArchivedJob {
    job: SavedJob,
    /// Where the [`StudyPlan`] lies.
    plan: ArchiveAddress,
    inputs: ArchivedInputs,
    chromosomes: Vec<ArchivedChromosome>,
    /// How many chromosomes the input has, with windows or without.
    chromosome_count: usize,
}

/// The archive's counterpart of [`JobInputs`].
#[derive(Default, Serialize, Deserialize)]
struct ArchivedInputs {
    cohort: Option<ArchivedDatasetIndex>,
    reads: Option<UnopenedReads>,
    panel: Option<ArchivedDatasetIndex>,
    sites: Option<ArchivedDatasetIndex>,
    pedigree: Option<Pedigree>,
}

/// A chromosome's map and matching lie apart, since the tasks of the other chromosomes do not load them.
#[derive(Serialize, Deserialize)]
struct ArchivedChromosome {
    number: usize,
    name: String,
    map: ArchivedChromosomeMap,
    matching: ArchiveAddress,
}

/// The datasets that the folder has `archived` already are not copied again. Gives the address for [`read_job`].
pub fn write_job(
    archive: &mut ArchiveWriter,
    folder: &Path,
    planned: &PlannedJob,
    archived: &[ArchivedDatasetIndex],
    interrupt: &Interrupt,
) -> Result<ArchiveAddress> {
    let PlannedJob { study, plan, .. } = planned;
    let mut chromosomes = Vec::new();
    for ChromosomeSpan { chromosome, .. } in plan.spans() {
        chromosomes.push(ArchivedChromosome {
            number: chromosome,
            name: study.chromosome_name(chromosome).to_owned(),
            map: ArchivedChromosomeMap::write(archive, study.chromosome_map(chromosome)?)?,
            matching: archive.write_value(&plan.matchings[chromosome])?,
        });
    }
    let job = ArchivedJob {
        job: planned.save(),
        plan: archive.write_value(plan)?,
        inputs: write_inputs(archive, folder, planned, archived, interrupt)?,
        chromosomes,
        chromosome_count: plan.matchings.len(),
    };
    archive.write_value(&job)
}

/// Copies as much of each input as the plan's windows cover.
fn write_inputs(
    archive: &mut ArchiveWriter,
    folder: &Path,
    planned: &PlannedJob,
    archived: &[ArchivedDatasetIndex],
    interrupt: &Interrupt,
) -> Result<ArchivedInputs> {
    let PlannedJob { study, plan, .. } = planned;
    let mut copy = |dataset: &dyn Dataset, spans: &[ChromosomeSpan], detail| match archived
        .iter()
        .find_map(|index| index.reuse_for(dataset, folder))
    {
        Some(index) => Ok(Some(index)),
        None => ArchivedDatasetIndex::write(archive, dataset, spans, detail, interrupt).map(Some),
    };
    let mut inputs = ArchivedInputs { pedigree: study.pedigree.as_deref().cloned(), ..ArchivedInputs::default() };
    let spans = plan.spans();
    let panel_spans = if let Some(evidence) = &study.evidence {
        match &evidence.source {
            EvidenceInput::Reads(reads) => inputs.reads = Some(UnopenedReads::new(reads, &folder.join(READ_COPIES))?),
            EvidenceInput::Unopened(reads) => inputs.reads = Some(reads.clone()),
            EvidenceInput::Likelihoods(likelihoods) => {
                let likelihood_spans = spans_in(&**likelihoods, evidence, &spans);
                inputs.cohort = copy(&**likelihoods, &likelihood_spans, Detail::Everything)?;
            }
        }
        if study.panel.is_none() {
            inputs.sites = copy(&*evidence.sites, &spans, Detail::Sites)?;
        }
        // The sites are the panel's own, if there is one.
        spans
    } else {
        // A sample's ploidy may have to be looked up beyond a region's end.
        let to_chromosome_end = |covered: &ChromosomeSpan| ChromosomeSpan {
            span: Span::new(covered.span.first, Position::MAX),
            ..*covered
        };
        let cohort_spans: Vec<_> = spans.iter().map(to_chromosome_end).collect();
        inputs.cohort = copy(&*study.input, &cohort_spans, Detail::Everything)?;
        plan.matchings.iter().flatten().filter(|matching| !matching.matches.is_empty()).map(span_in_panel).collect()
    };
    if let Some(panel) = &study.panel {
        let flanked = |covered: &ChromosomeSpan| ChromosomeSpan {
            span: with_panel_flanks(&panel.chromosomes()[covered.chromosome], covered.span),
            ..*covered
        };
        inputs.panel = copy(&**panel, &panel_spans.iter().map(flanked).collect::<Vec<_>>(), Detail::Calls)?;
    }
    Ok(inputs)
}

/// Finds the `spans` of the sites in a dataset that may number and name its chromosomes otherwise.
fn spans_in(dataset: &dyn Dataset, sites: &EvidenceDataset, spans: &[ChromosomeSpan]) -> Vec<ChromosomeSpan> {
    let names = dataset.chromosomes().iter().map(|chromosome| chromosome.name.as_str());
    let renumber = |covered: &ChromosomeSpan| {
        let chromosome = find_chromosome(names.clone(), &sites.chromosomes()[covered.chromosome].name)?;
        Some(ChromosomeSpan { chromosome, span: listing_span(&dataset.chromosomes()[chromosome], covered.span) })
    };
    spans.iter().filter_map(renumber).collect()
}

/// Widens a matching's span to all its matches, since a marker of the study may match one of the panel's just outside.
fn span_in_panel(matching: &Matching) -> ChromosomeSpan {
    let mut span = matching.span;
    for marker_match in &matching.matches {
        span.first = span.first.min(marker_match.address.pos);
        span.last = span.last.max(marker_match.address.pos);
    }
    ChromosomeSpan { chromosome: matching.chromosome, span }
}

/// Loads the job, with the maps and the matchings of only those chromosomes that some `windows` lie on.
pub fn read_job(
    archive: &ArchiveReader,
    folder: &Path,
    address: ArchiveAddress,
    job: Job,
    windows: Range<usize>,
) -> Result<PlannedJob> {
    let archived: ArchivedJob = archive.read_value(address)?;
    let mut plan: StudyPlan = archive.read_value(archived.plan)?;
    plan.matchings.resize_with(archived.chromosome_count, || None);
    let mut maps = Vec::new();
    let wanted: HashSet<usize> =
        plan.windows.iter().take(windows.end).skip(windows.start).map(|window| window.chromosome).collect();
    for chromosome in archived.chromosomes {
        if wanted.contains(&chromosome.number) {
            plan.matchings[chromosome.number] = archive.read_value(chromosome.matching)?;
            let chromosome_map = chromosome.map.read(archive)?;
            maps.push(ChromosomeMap { name: Some(chromosome.name), ..chromosome_map });
        }
    }
    let ArchivedInputs { cohort, reads, panel, sites, pedigree } = archived.inputs;
    let open = |index: Option<ArchivedDatasetIndex>| index.map(|index| index.open(folder));
    let inputs = JobInputs {
        cohort: open(cohort),
        unopened_reads: reads,
        panel: open(panel),
        sites: open(sites),
        map: Some(Arc::new(GeneticMap { chromosomes: maps.into(), ..GeneticMap::default() })),
        pedigree: pedigree.map(Arc::new),
        ..JobInputs::default()
    };
    job.restore(archived.job, inputs, plan)
}
