//! Reads what some samples' reads or likelihoods say in one window, for calling and for the checks.

use std::ops::Range;

use crate::call::{CallWindow, PileupLocus};
use crate::error::Result;
use crate::genome::Detail;
use crate::inputs::Notes;
use crate::pipeline::WindowBounds;
use crate::qc::visit_panel;
use crate::study::{ReadChecks, ReadTally, Study, TalliedWindow, check_reads, check_snps, tally_window};
use crate::workflows::report::Report;
use crate::workflows::workflow::RunningJob;

pub struct WindowEvidence {
    pub input: CallWindow,
    /// What the checks need of each sample's reads. It is empty for likelihoods.
    pub tallies: Vec<ReadTally>,
}

pub fn read_evidence(job: &RunningJob, bounds: &WindowBounds, samples: Range<usize>) -> Result<WindowEvidence> {
    let WindowBounds { chromosome, span, .. } = *bounds;
    let mut sites = Vec::new();
    let mut panel_carriers = Vec::new();
    if let Some(panel) = job.study.panel.as_deref() {
        visit_panel(panel, chromosome, span, |site, _, carriers| {
            sites.push(site);
            panel_carriers.extend(carriers);
            Ok(())
        })?;
    } else {
        for records in job.study.input.stream(chromosome, span, Detail::Sites) {
            sites.extend(records?.into_iter().map(|record| record.site));
        }
    }
    let map = job.study.chromosome_map(chromosome)?;
    let cm =
        sites.iter().flat_map(|site| site.alts().map(|_| (map.cm(site.pos) - map.cm(span.first)) as f32)).collect();

    let source = job.study.evidence()?;
    let snps = if source.has_reads() { check_snps(&sites, &panel_carriers, bounds.core) } else { Vec::new() };
    let snps: Vec<&PileupLocus> = snps.iter().collect();
    let checked = source.checked_evidence(chromosome, &sites, &snps, samples.clone(), &job.control.interrupt)?;
    let window = TalliedWindow {
        sites: sites.len(),
        snps: &snps,
        mode: job.study.input.inheritance_mode(chromosome),
        has_panel: job.study.panel.is_some(),
        windows: job.plan.windows.len(),
    };
    let tallies = tally_window(&window, checked.sample_reads, samples.start);

    let mut evidence = checked.evidence;
    // No window reaches across a pseudo-autosomal boundary, so its first position tells the ploidy of all of it.
    if let Some(copies) = job.plan.sexes.copies(chromosome).filter(|copies| copies.covers(bounds.core.first)) {
        for (evidence, sample) in evidence.iter_mut().zip(samples) {
            evidence.haploid |= copies.single.contains(sample);
        }
    }
    Ok(WindowEvidence { input: CallWindow { cm, panel: panel_carriers, evidence }, tallies })
}

/// Makes the findings about reads, from each sample's tally over all windows.
pub fn report_reads(study: &Study, tallies: &[ReadTally], report: &mut Report) {
    let names: Vec<&str> = study.input.header().samples.iter().map(String::as_str).collect();
    let mut notes = Notes::default();
    check_reads(&ReadChecks { names: &names, tallies, are_called: true }, &mut notes);
    for finding in notes.findings {
        report.add_finding(finding);
    }
    report.skipped_checks.extend(notes.skipped);
}
