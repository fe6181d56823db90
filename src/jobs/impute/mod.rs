//! A job of kind `impute`. Each chunk of the study is phased, and then the panel's stretches in it are imputed.

mod genotypes;
mod layout;
mod records;
mod report;
mod stretch;
mod study;
mod write;

use std::ops::Range;
use std::time::Instant;

pub use layout::{GivenPhase, Layout};
pub use report::ImputationReport;

use self::report::StretchReport;
use self::stretch::Imputed;
use self::study::Study;
use self::write::Finished;
use super::checkpoint::Slot;
use super::chunk::phase_chunk;
use super::control::Tracker;
use super::join::Join;
use super::{Control, Job, Plan, Report, Settings};
use crate::error::Result;
use crate::genome::{Region, Sink};
use crate::impute::batch_samples;

/// Roughly the share of a job's time that phasing takes, and the share of the rest that writing takes.
const PHASING: f64 = 0.5;
const WRITING: f64 = 0.4;

pub fn run(job: &Job, plan: &Plan, control: &Control, sink: &mut dyn Sink) -> Result<Report> {
    let phase = plan.layout.phase;
    let settings = settings(job.settings, phase);
    let job = &Job { settings: &settings, ..*job };
    let (mut report, mut found) =
        (Report::new(job, plan, control), ImputationReport::new(phase != GivenPhase::Lacking));
    let mut header = super::phase::header(job);
    records::declare(job, &mut header);
    sink.begin(&header)?;

    let phasing_share = if phase == GivenPhase::Whole { 0.0 } else { PHASING };
    let (tracker, mut join) = (Tracker::new(plan, control).with_phasing_share(phasing_share), Join::new(job, plan));
    let mut written = 0;
    for (index, (chunk, stretches)) in plan.chunks.iter().zip(&plan.layout.stretches).enumerate() {
        let (Some(panel), Some(matching)) = (job.panel, &plan.matchings[chunk.chromosome]) else { continue };
        let (name, started) = (&job.input.chromosomes()[chunk.chromosome].name, Instant::now());
        let phased =
            (phase != GivenPhase::Whole).then(|| phase_chunk(job, plan, index, control, &tracker)).transpose()?;
        let phasing = phased.map(|phased| {
            report.add_chunk(job, chunk, phased.diagnostics, phased.resumed_steps);
            phased.phasing
        });
        let study = Study::new(job, chunk, phasing, Some(&mut join))?;
        let copies = plan.sexes.copies(chunk.chromosome);
        let batches = batch_count(job);
        let mut writing = 0.0;
        for (at, (&stretch, slots)) in stretches.iter().zip(plan.layout.slots(index, batches)).enumerate() {
            let advance = |batch: usize, written: f64| {
                let own = (1.0 - WRITING) * batch as f64 / batches as f64 + WRITING * written;
                let share = phasing_share + (1.0 - phasing_share) * (at as f64 + own) / stretches.len() as f64;
                tracker.report_share(index, share, at * batches + batch, stretches.len() * batches);
            };
            advance(0, 0.0);
            control.interrupt.check()?;
            let (loaded, mut done) = (stretch::load(job, panel, matching, chunk, stretch)?, 0);
            let imputed = Imputed::new(job, &loaded, &study, control, plan.key, slots, || {
                done += 1;
                advance(done, 0.0);
            })?;
            let started = Instant::now();
            let finished =
                Finished { stretch, copies, study: &study, fates: &matching.fates, loaded: &loaded, imputed: &imputed };
            finished.write(job, &mut found, |records, share| {
                control.interrupt.check()?;
                written += records.len();
                sink.write(name, records).map(|()| advance(batches, share))
            })?;
            writing += started.elapsed().as_secs_f64();
            found.stretches.extend(loaded.sites.first().zip(loaded.sites.last()).map(|(first, last)| StretchReport {
                region: Region { chromosome: name.clone(), first: first.pos, last: last.pos },
                markers: stretch.markers,
                typed_markers: loaded.links.len(),
                switch_rate: imputed.rates.switch,
                error_rate: imputed.rates.mismatch,
                resumed_batches: imputed.resumed_batches,
            }));
        }
        report.timing.writing_s += writing;
        report.timing.chunks_s += started.elapsed().as_secs_f64() - writing;
    }
    report.add_samples(job, &join.tallies);
    (report.records, report.imputation) = (written, Some(found));
    Ok(report)
}

/// The samples that are imputed at a time.
pub fn batch_size(job: &Job) -> usize {
    batch_samples(2 * job.panel.map_or(0, |panel| panel.samples()))
}

pub fn batch_count(job: &Job) -> usize {
    job.input.samples().div_ceil(batch_size(job))
}

/// Leaves some batches of each of a chunk's stretches in their checkpoints, and gives how many were there already.
pub fn run_batches(job: &Job, plan: &Plan, index: usize, batches: Range<usize>, control: &Control) -> Result<usize> {
    let (chunk, stretches) = (&plan.chunks[index], &plan.layout.stretches[index]);
    let (Some(panel), Some(matching)) = (job.panel, &plan.matchings[chunk.chromosome]) else { return Ok(0) };
    let unwatched = Control { progress: None, ..control.clone() };
    let phased = (plan.layout.phase != GivenPhase::Whole)
        .then(|| phase_chunk(job, plan, index, control, &Tracker::new(plan, &unwatched)));
    let study = Study::new(job, chunk, phased.transpose()?.map(|phased| phased.phasing), None)?;
    let (all, mut resumed) = (batch_count(job), 0);
    let tracker = Tracker::new(plan, control);
    for (at, (&stretch, slots)) in stretches.iter().zip(plan.layout.slots(index, all)).enumerate() {
        let mut wanted = Vec::new();
        for batch in batches.clone() {
            let slot = Slot { checkpoints: control.checkpoints, key: plan.key, chunk: slots.start + batch };
            if slot.load()?.is_none() {
                wanted.push((batch, slot));
            }
        }
        resumed += batches.len() - wanted.len();
        if !wanted.is_empty() {
            control.interrupt.check()?;
            let loaded = stretch::load(job, panel, matching, chunk, stretch)?;
            stretch::save_batches(job, &loaded, &study, control, &wanted, |batch| {
                tracker.report(index, at * batches.len() + batch + 1 - batches.start, stretches.len() * batches.len());
            })?;
        }
    }
    Ok(resumed)
}

/// Where all phase is given and only gaps are to be filled, there is nothing for more iterations to find.
pub fn settings(given: &Settings, phase: GivenPhase) -> Settings {
    match phase {
        GivenPhase::WithGaps => Settings {
            keep_phase: true,
            burn_in: given.burn_in.or(Some(1)),
            iterations: given.iterations.or(Some(2)),
            ..given.clone()
        },
        _ => given.clone(),
    }
}
