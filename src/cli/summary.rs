//! What a command says and writes when its job has ended.

use std::path::{Path, PathBuf};
use std::time::Instant;

use super::console::{say, tell_repairs, warn};
use crate::error::{At, Result, commas};
use crate::formats::WholeFile;
use crate::qc::Severity;
use crate::server::ReportFormat;
use crate::workflows::{KINDS, Report};

pub const REPORT_HELP: &str = "Write a report: a page if the name ends in .html, a table if it ends in samples.tsv or \
    variants.tsv, and else JSON. It may be given several times";

/// Writes the report to each path, in the format that its name asks for.
pub fn write_reports(report: &Report, paths: &[PathBuf]) -> Result<()> {
    for path in paths {
        let json = serde_json::to_string_pretty(report).map_err(std::io::Error::from).at("cannot write the report")?;
        WholeFile::create(path)?.write_and_commit(&ReportFormat::for_path(path).render(json)?)?;
    }
    Ok(())
}

/// Tells the warnings, and unless the command is `quiet` also the findings that are only notes, and the repairs.
pub fn tell_notes(report: &Report, quiet: bool) {
    warn(&report.warnings);
    if !quiet {
        for finding in report.findings.iter().filter(|finding| finding.severity == Severity::Note) {
            say(format_args!("note: {}", finding.message));
        }
        tell_repairs(&report.repairs);
    }
}

/// Tells which checks found something and which were skipped, by the codes that `docs/qc.md` explains, and last of all
/// the verdict.
pub fn tell_verdict(report: &Report, quiet: bool) {
    if quiet {
        return;
    }
    let codes = [report.codes(Severity::Fail), report.codes(Severity::Warn)].concat();
    if !codes.is_empty() {
        say(format_args!("Findings: {}.", codes.join(", ")));
    }
    if !report.skipped_checks.is_empty() {
        say(format_args!("Checks that were skipped: {}. The report says why.", report.skipped_checks.len()));
    }
    say(format_args!("Verdict: {}", report.verdict));
}

/// Tells the notes, and unless the command is `quiet` also what the job did. Fails if its verdict has stopped it.
pub fn conclude(report: &Report, output: Option<&Path>, started: Instant, quiet: bool) -> Result<()> {
    tell_notes(report, quiet);
    let outcome = report.enforce_verdict();
    if !quiet && (outcome.is_ok() || output.is_none()) {
        tell_work(report, output, started);
    }
    tell_verdict(report, quiet);
    outcome
}

fn tell_work(report: &Report, output: Option<&Path>, started: Instant) {
    if report.resumed_steps > 0 {
        say(format_args!("Resumed: checkpoints held {} steps.", commas(report.resumed_steps)));
    }
    let kind = KINDS.iter().find(|kind| kind.name == report.kind);
    let records = if output.is_some() { format!(" at {} records", commas(report.records)) } else { String::new() };
    say(format_args!(
        "{} {} samples{records} in {:.1} s ({} threads, {}).",
        kind.map_or("Finished", |kind| kind.done),
        commas(report.samples.len()),
        started.elapsed().as_secs_f64(),
        report.timing.threads,
        report.timing.instruction_set
    ));
    if let Some(line) = kind.and_then(|kind| (kind.summary)(report)) {
        say(line);
    }
    match report.inputs.iter().find(|input| input.role == "map") {
        Some(map) => say(format_args!("Genetic map: {}", map.name)),
        None if output.is_none() => {}
        None => say("There was no genetic map, so 1 cM per Mb was assumed. One given with --map usually does better."),
    }
    if let Some(pedigree) = &report.pedigree {
        let trios = commas(pedigree.trios);
        let duos = commas(pedigree.duos);
        let errors = commas(pedigree.mendel_errors);
        say(format_args!("{trios} trios and {duos} duos; {errors} Mendel errors were left out of the model."));
    }
    if let Some(output) = output.filter(|output| *output != Path::new("-")) {
        say(format_args!("Wrote {}", output.display()));
    }
}
