//! Against a panel, a large cohort is called in batches of samples, which do not depend on each other.

use super::batch::{CallSummary, CalledSamples, call_batch};
use super::options::CallOptions;
use crate::call::{CalledMarker, GenotypePosterior};
use crate::error::Result;
use crate::genome::{IndexSet, PhasedMarker};
use crate::pipeline::Completed;
use crate::workflows::workflow::RunningJob;

/// Calls a window's batches one after another, and puts their samples side by side.
pub fn call_window(job: &RunningJob, options: &CallOptions, window: usize) -> Result<Completed<CalledSamples>> {
    let batch_count = options.batches(job.study).len();
    let mut batches = Vec::new();
    let mut resumed_steps = 0;
    let mut total_steps = 0;
    for batch in 0..batch_count {
        let on_step = |step, steps| job.tracker.report(window, 0.0..1.0, batch * steps + step, batch_count * steps);
        let completed = call_batch(job, options, window, batch, &on_step)?;
        resumed_steps += completed.resumed_steps;
        total_steps += completed.total_steps;
        batches.push(completed.result);
    }
    let result = if batch_count == 1 { batches.remove(0) } else { merge(batches) };
    Ok(Completed { result, resumed_steps, total_steps })
}

/// Each batch's markers are consumed as the merged ones are made, so that the window is not held twice.
fn merge(batches: Vec<CalledSamples>) -> CalledSamples {
    let marker_count = batches[0].markers.len();
    let mut merged = CalledSamples {
        markers: Vec::with_capacity(marker_count),
        read_counts: Vec::with_capacity(marker_count),
        typed: batches[0].typed.clone(),
        summary: CallSummary { samples: Vec::new(), tallies: Vec::new(), ..batches[0].summary },
    };
    let mut first_samples = Vec::new();
    let mut unmerged = Vec::new();
    for batch in batches {
        first_samples.push(merged.summary.samples.len() as u32);
        unmerged.push(batch.markers.into_iter().zip(batch.read_counts));
        merged.typed |= &batch.typed;
        merged.summary.samples.extend(batch.summary.samples);
        merged.summary.tallies.extend(batch.summary.tallies);
    }
    for _ in 0..marker_count {
        let mut carriers = Vec::new();
        let mut confidence = Vec::new();
        let mut posteriors = Vec::new();
        let mut read_counts = Vec::new();
        for (&first_sample, markers) in first_samples.iter().zip(&mut unmerged) {
            let Some((marker, counts)) = markers.next() else { continue };
            let renumbered = |posterior: &GenotypePosterior| GenotypePosterior {
                sample: first_sample + posterior.sample,
                ..*posterior
            };
            carriers.extend(marker.phased.alt.iter().map(|haplotype| 2 * first_sample + haplotype as u32));
            confidence.extend(marker.phased.confidence);
            posteriors.extend(marker.posteriors.iter().map(renumbered));
            read_counts.extend(counts);
        }
        let alt = IndexSet::from_sorted(2 * merged.summary.samples.len(), carriers);
        merged.markers.push(CalledMarker { phased: PhasedMarker { alt, confidence }, posteriors });
        merged.read_counts.push(read_counts);
    }
    merged
}
