//! Keeps a job's inputs as they were given, for the task that will plan it. That task may not open a store.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::archive::{ArchiveReader, ArchiveWriter};
use super::dataset::ArchivedDatasetIndex;
use super::file_names::READ_COPIES;
use super::maps::ArchivedMap;
use crate::error::Result;
use crate::genome::{
    ChromosomeSpan, Dataset, Detail, Interrupt, LiftoverChain, Pedigree, Span, find_chromosome, may_differ_by_sex,
};
use crate::inputs::{InputRole, JobInputs, ListText, NamedInputs, Notes, UnopenedFasta, UnopenedReads, VariantList};
use crate::workflows::Job;

/// The archive's counterpart of [`JobInputs`], without the inputs that stay in place.
#[derive(Serialize, Deserialize)]
pub struct GivenInputs {
    datasets: BTreeMap<InputRole, ArchivedDatasetIndex>,
    reads: Option<UnopenedReads>,
    genome: Option<UnopenedFasta>,
    map: Option<ArchivedMap>,
    chain: Option<Arc<LiftoverChain>>,
    pedigree: Option<Arc<Pedigree>>,
    sample_list: Option<ListText>,
    excluded_samples: Option<ListText>,
    excluded_variants: Option<Arc<VariantList>>,
    names: NamedInputs,
    notes: Notes,
    /// The number of records in the whole panel, of which the archive may have only some chromosomes.
    pub panel_records: Option<usize>,
}

impl GivenInputs {
    pub fn write(
        archive: &mut ArchiveWriter,
        folder: &Path,
        inputs: &JobInputs,
        job: &Job,
        interrupt: &Interrupt,
    ) -> Result<Self> {
        let studied = studied_chromosomes(job, inputs)?;
        let mut datasets = BTreeMap::new();
        for role in InputRole::DATASETS {
            let Some(dataset) = inputs.dataset(role) else { continue };
            let is_cohort = role == InputRole::Cohort;
            let spans = spans_to_copy(&**dataset, studied.as_deref().filter(|_| !is_cohort));
            let detail = if is_cohort { Detail::Everything } else { Detail::Calls };
            datasets.insert(role, ArchivedDatasetIndex::write(archive, &**dataset, &spans, detail, interrupt)?);
        }
        let copies = folder.join(READ_COPIES);
        Ok(Self {
            datasets,
            reads: inputs.reads.as_ref().map(|reads| UnopenedReads::new(reads, &copies)).transpose()?,
            genome: inputs.genome.as_ref().map(|genome| UnopenedFasta::new(genome, &copies)).transpose()?,
            map: inputs.map.as_ref().map(|map| ArchivedMap::write(archive, map)).transpose()?,
            chain: inputs.chain.clone(),
            pedigree: inputs.pedigree.clone(),
            sample_list: inputs.sample_list.clone(),
            excluded_samples: inputs.excluded_samples.clone(),
            excluded_variants: inputs.excluded_variants.clone(),
            names: inputs.names.clone(),
            notes: inputs.notes.clone(),
            panel_records: inputs.panel.as_ref().map(|panel| panel.records()),
        })
    }

    /// Gives the inputs, and the indexes of those that are datasets.
    pub fn open(self, archive: &ArchiveReader, folder: &Path) -> Result<(JobInputs, Vec<ArchivedDatasetIndex>)> {
        let mut inputs = JobInputs {
            reads: self.reads.map(|reads| reads.open(&(0..reads.samples.len()))).transpose()?,
            genome: self.genome.map(|genome| genome.open()).transpose()?.map(Arc::new),
            map: self.map.map(|map| map.read(archive)).transpose()?.map(Arc::new),
            chain: self.chain,
            pedigree: self.pedigree,
            sample_list: self.sample_list,
            excluded_samples: self.excluded_samples,
            excluded_variants: self.excluded_variants,
            names: self.names,
            notes: self.notes,
            ..JobInputs::default()
        };
        for (&role, index) in &self.datasets {
            inputs.set_dataset(role, index.clone().open(folder));
        }
        Ok((inputs, self.datasets.into_values().collect()))
    }
}

/// The names of the only chromosomes on which a panel or sites can be needed, if that can be told without planning.
fn studied_chromosomes<'a>(job: &'a Job, inputs: &'a JobInputs) -> Result<Option<Vec<&'a str>>> {
    let follows_cohort = !job.expected_tasks(1, None)?.cuts_given_sites;
    let names: Vec<&str> = match (&job.settings.region, inputs.in_place.get(&InputRole::Cohort), &inputs.cohort) {
        (Some(region), ..) => vec![&region.chromosome],
        (None, Some(outline), _) if follows_cohort => outline.contigs.iter().map(|contig| &*contig.name).collect(),
        (None, None, Some(cohort)) if follows_cohort => cohort.ends().map(|(name, _)| name).collect(),
        _ => return Ok(None),
    };
    // Sexes are told from other chromosomes too.
    Ok((!names.iter().any(|name| may_differ_by_sex(name))).then_some(names))
}

/// Of a chromosome that is not studied only the end is copied, which tells the species and the build.
fn spans_to_copy(dataset: &dyn Dataset, studied: Option<&[&str]>) -> Vec<ChromosomeSpan> {
    let is_studied =
        |name: &str| studied.is_none_or(|studied| find_chromosome(studied.iter().copied(), name).is_some());
    let span_of = |(chromosome, (name, last))| {
        let span = if is_studied(name) { Span::WHOLE } else { Span::new(last, last) };
        ChromosomeSpan { chromosome, span }
    };
    dataset.ends().enumerate().map(span_of).collect()
}
