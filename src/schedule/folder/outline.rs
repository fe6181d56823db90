//! Counts the tasks of a job before any record has been read, from its map and its inputs' indexes.
//!
//! Nothing depends on the counts being right. Where they are not, a task gets several windows, or none.

use std::iter::repeat_n;

use super::roster::TaskKind;
use crate::error::Result;
use crate::formats::ContigOutline;
use crate::genome::{ChromosomeMap, Span, find_chromosome};
use crate::inputs::{InputRole, JobInputs, JobRegion};
use crate::workflows::Job;

/// A contig with fewer records than this is one window, and shares a task with others until they have so many.
const FEW_RECORDS: usize = 200;
const RECORDS_OF_SHARED_TASK: usize = 10_000;

pub struct JobOutline {
    pub samples: usize,
    pub windows: usize,
    /// The records of all datasets, and their genotypes.
    pub records: usize,
    pub genotypes: f64,
    /// The kind of each task after the one that plans.
    pub later_tasks: Vec<TaskKind>,
}

impl JobOutline {
    pub fn new(job: &Job, inputs: &JobInputs, writes_parts: bool) -> Result<Self> {
        let samples_of = |role| match inputs.in_place.get(&role) {
            Some(outline) => Some(outline.input.samples.len()),
            None => inputs.dataset(role).map(|dataset| dataset.samples()),
        };
        let samples = samples_of(InputRole::Cohort).or(inputs.reads.as_ref().map(|reads| reads.samples.len()));
        let samples = samples.unwrap_or(0).max(1);
        let expected = job.expected_tasks(samples, samples_of(InputRole::Panel))?;

        let region = job.region();
        let mut records = 0;
        let mut genotypes = 0.0;
        let mut cut_contigs = Vec::new();
        for role in InputRole::DATASETS {
            let Some(samples) = samples_of(role) else { continue };
            let contigs = contigs_of(inputs, role, region.as_ref());
            let of_role: usize = contigs.iter().map(|contig| contig.records).sum();
            records += of_role;
            genotypes += of_role as f64 * samples as f64;
            if role == InputRole::Cohort || expected.cuts_given_sites {
                cut_contigs = contigs;
            }
        }

        let uniform = ChromosomeMap::default();
        let mut windows = 0;
        let mut turned_contigs = 0;
        let mut shared_records = 0;
        for ContigOutline { name, span, records } in cut_contigs {
            if records < FEW_RECORDS {
                shared_records += records;
                continue;
            }
            let map = inputs.map.as_ref().and_then(|map| map.chromosome(&name).ok()).unwrap_or(&uniform);
            let of_contig = expected.window_size.expected_windows(map.cm(span.last) - map.cm(span.first), records);
            windows += of_contig;
            turned_contigs += usize::from(of_contig > 1);
        }
        let windows = (windows + shared_records.div_ceil(RECORDS_OF_SHARED_TASK)).max(1);

        let mut later_tasks = vec![TaskKind::Solve; if expected.solves_windows { windows } else { 0 }];
        later_tasks.extend(repeat_n(TaskKind::Batch, windows * expected.batch_tasks));
        if writes_parts {
            later_tasks.extend(repeat_n(TaskKind::Turn, turned_contigs.max(1)));
            later_tasks.extend(repeat_n(TaskKind::Write, windows));
        }
        Ok(Self { samples, windows, records, genotypes, later_tasks })
    }
}

/// The contigs of one dataset, as far as they are in the region.
fn contigs_of(inputs: &JobInputs, role: InputRole, region: Option<&JobRegion>) -> Vec<ContigOutline> {
    let mut contigs = inputs.in_place.get(&role).map(|outline| outline.contigs.clone()).unwrap_or_default();
    for chromosome in inputs.dataset(role).iter().flat_map(|dataset| dataset.chromosomes()) {
        let span = Span::new(chromosome.blocks.first().map_or(0, |block| block.first), chromosome.last_pos());
        contigs.push(ContigOutline { name: chromosome.name.clone(), span, records: chromosome.records() });
    }
    let Some(JobRegion { region, reach }) = region else { return contigs };
    contigs.retain(|contig| find_chromosome([contig.name.as_str()].into_iter(), &region.chromosome).is_some());
    for contig in &mut contigs {
        let length = |span: Span| f64::from(span.last.saturating_sub(span.first)) + 1.0;
        let first = contig.span.first.max(region.first.saturating_sub(reach.flank));
        let last = contig.span.last.min(region.last.saturating_add(reach.flank));
        let inside = Span::new(first, last.max(first));
        contig.records = (contig.records as f64 * length(inside) / length(contig.span)) as usize;
        contig.span = inside;
    }
    contigs
}
