//! Against a panel, a large cohort is called in batches of samples, which do not depend on each other.

use std::ops::Range;

use super::chunk::{CalledChunk, Summary, call_batch};
use crate::call::{CalledMarker, Posterior};
use crate::error::Result;
use crate::genome::{IndexSet, PhasedMarker};
use crate::jobs::control::Tracker;
use crate::jobs::{Control, Job, Plan};

/// A batch holds all its reads' alleles, and its samples still copy from each other where the panel is small.
const BATCH: usize = 1024;

/// The samples of each, in equal numbers.
pub fn batches(job: &Job) -> Vec<Range<usize>> {
    let samples = job.input.samples();
    let count = if job.panel.is_some() { samples.div_ceil(job.settings.batch.unwrap_or(BATCH)) } else { 1 };
    (0..count).map(|batch| samples * batch / count..samples * (batch + 1) / count).collect()
}

pub fn call_chunk(job: &Job, plan: &Plan, index: usize, control: &Control, tracker: &Tracker) -> Result<CalledChunk> {
    let count = batches(job).len();
    let call = |batch| {
        call_batch(job, plan, index, batch, control, |step, steps| {
            tracker.report(index, batch * steps + step, count * steps)
        })
    };
    let mut called: Vec<CalledChunk> = (0..count).map(call).collect::<Result<_>>()?;
    Ok(if count == 1 { called.remove(0) } else { merge(called) })
}

fn merge(batches: Vec<CalledChunk>) -> CalledChunk {
    let (rates, markers) = (batches[0].summary.rates, batches[0].markers.len());
    let mut summary = Summary { resumed_steps: 0, rates, typed: vec![false; markers], samples: Vec::new() };
    let mut columns = Vec::new();
    for CalledChunk { markers, counts, summary: own } in batches {
        columns.push((summary.samples.len() as u32, markers.into_iter().zip(counts)));
        summary.resumed_steps += own.resumed_steps;
        summary.typed.iter_mut().zip(own.typed).for_each(|(any, own)| *any |= own);
        summary.samples.extend(own.samples);
    }
    let marker = |_| {
        let (mut carriers, mut confidence, mut posteriors, mut counts) = (vec![], vec![], vec![], vec![]);
        for (first, (own, reads)) in columns.iter_mut().filter_map(|(first, rest)| Some((*first, rest.next()?))) {
            carriers.extend(own.phased.alt.iter().map(|haplotype| 2 * first + haplotype as u32));
            confidence.extend(own.phased.confidence);
            posteriors.extend(own.posteriors.iter().map(|own| Posterior { sample: first + own.sample, ..*own }));
            counts.extend(reads);
        }
        let alt = IndexSet::from_sorted(2 * summary.samples.len(), carriers);
        (CalledMarker { phased: PhasedMarker { alt, confidence }, posteriors }, counts)
    };
    let (markers, counts) = (0..markers).map(marker).unzip();
    CalledChunk { markers, counts, summary }
}
