//! A job of kind `phase`.

use std::time::Instant;

use rayon::prelude::*;

use super::chunk::phase_chunk;
use super::control::Tracker;
use super::join::{Draws, Join, SG};
use super::{Control, Field, Job, Plan, Report};
use crate::error::Result;
use crate::genome::{Header, Sink};

pub const PP: &str =
    r#"##FORMAT=<ID=PP,Number=1,Type=Float,Description="Probability that a heterozygote is correctly phased">"#;

pub fn header(job: &Job) -> Header {
    let mut header = job.input.header().clone();
    header.lines.push(format!("##source=haploom {}", env!("CARGO_PKG_VERSION")));
    if job.settings.fields.contains(&Field::Pp) {
        header.declare(PP);
    }
    if job.settings.draws.is_some_and(|draws| draws > 0) {
        header.declare(SG);
    }
    header
}

pub fn run(job: &Job, plan: &Plan, control: &Control, sink: &mut dyn Sink) -> Result<Report> {
    let mut report = Report::new(job, plan, control);
    sink.begin(&header(job))?;

    let (tracker, mut join, mut draws) = (Tracker::new(plan, control), Join::new(job, plan), Draws::default());
    let side_by_side = job.side_by_side(rayon::current_num_threads(), control.most_chunks);
    for first in (0..plan.chunks.len()).step_by(side_by_side) {
        let wave = first..plan.chunks.len().min(first + side_by_side);
        let started = Instant::now();
        let phased: Vec<_> =
            wave.clone().into_par_iter().map(|index| phase_chunk(job, plan, index, control, &tracker)).collect();
        report.timing.chunks_s += started.elapsed().as_secs_f64();
        let started = Instant::now();
        for (chunk, phased) in plan.chunks[wave].iter().zip(phased) {
            let phased = phased?;
            report.add_chunk(job, chunk, phased.diagnostics, phased.resumed_steps);
            draws.add(chunk, phased.draws, job.input.samples(), plan.relatives.kinship(chunk.chromosome));
            join.add(chunk, phased.phasing, &mut |mut records, _| {
                control.interrupt.check()?;
                draws.write(&mut records);
                sink.write(&job.input.chromosomes()[chunk.chromosome].name, records)
            })?;
        }
        report.timing.writing_s += started.elapsed().as_secs_f64();
    }
    report.add_samples(job, &join.tallies);
    Ok(report)
}
