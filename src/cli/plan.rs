//! `haploom plan` and `haploom chunk`, which cut a job into tasks and run one of them. Users know a task as a chunk.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use bytesize::ByteSize;
use clap::Args;
use indicatif::HumanDuration;

use super::console::{columns, print, say, warn};
use super::guards::interrupt_on_signal;
use super::job::{PlanOutcome, PlanRequest};
use super::job_command::{JobCommand, JobFlags};
use super::progress::JobProgressBar;
use super::summary::{tell_notes, tell_verdict};
use crate::error::{Error, Kind, Result};
use crate::formats::OutputFormat;
use crate::genome::Interrupt;
use crate::pipeline::{Control, ResourceEstimate, on_threads};
use crate::schedule::{PlanFolder, TaskLimits, TaskOutcome};
use crate::workflows::{JobKind, Report, no_effect};

#[derive(Args)]
pub struct PlanFlags {
    /// The folder to make, which every machine that runs a chunk must see
    #[arg(long, value_name = "D")]
    dir: PathBuf,

    #[arg(long, value_name = "F", value_parser = parse_format, help = format_help())]
    format: Option<OutputFormat>,

    /// Leave indexed inputs where they are. Chunks then read them, check them and cut the windows
    #[arg(long)]
    in_place: bool,
}

fn format_names() -> String {
    OutputFormat::phrase(OutputFormat::command_line_formats(), str::to_owned)
}

fn format_help() -> String {
    format!("The result's format, which chunks then write, so that joining is quick: {}", format_names())
}

/// Takes any ending that `--output` does, with its dot or without.
fn parse_format(name: &str) -> Result<OutputFormat, String> {
    let ending = name.strip_prefix('.').unwrap_or(name).to_ascii_lowercase();
    let is_named = |format: &OutputFormat| format.name == ending || format.other_endings.contains(&ending.as_str());
    OutputFormat::command_line_formats().find(is_named).ok_or_else(|| format!("it must be {}", format_names()))
}

impl JobFlags for PlanFlags {
    const HIDDEN: &[&str] = &["report", "simd"];
    const NEEDS_RECORDS: bool = true;

    fn about(kind: &JobKind) -> String {
        format!("Plan 'haploom {}'", kind.name)
    }
}

impl JobCommand<PlanFlags> {
    /// Makes the plan's folder. Standard output gets only the number of tasks, so that a script can read it.
    pub fn run(self) -> Result<()> {
        let names = self.inputs();
        let options = &self.options;
        if !options.report.is_empty() {
            return Err(Error::usage("a plan has no report. Give --report to 'haploom join'"));
        }
        let job = options.checked_job(self.kind, &names, None)?;
        // The variable is meant for the machines that run the tasks too, so only the flag draws a warning.
        if options.simd.is_some() && std::env::var_os("HAPLOOM_SIMD").is_none() {
            warn(&[no_effect("simd", "plan")]);
        }
        let task_limits = |threads| TaskLimits { threads, max_memory: options.max_memory.map(|memory| memory.0) };
        let PlanFlags { dir, format, in_place } = &self.flags;
        let request = PlanRequest { dir, format: *format, in_place: *in_place };
        match options.plan(job, &names, request, task_limits, &Interrupt::default())? {
            PlanOutcome::Planned { folder, report } => {
                tell_notes(&report, options.quiet);
                tell_tasks(&folder, options.quiet);
                tell_verdict(&report, options.quiet);
                print(folder.manifest.tasks.len())
            }
            PlanOutcome::LeftToTasks(folder) => {
                tell_tasks(&folder, options.quiet);
                print(folder.manifest.tasks.len())
            }
            PlanOutcome::Stopped(report) => {
                tell_findings(&report, options.quiet);
                report.enforce_verdict()
            }
        }
    }
}

fn tell_findings(report: &Report, quiet: bool) {
    tell_notes(report, quiet);
    tell_verdict(report, quiet);
}

fn tell_tasks(folder: &PlanFolder, quiet: bool) {
    if quiet {
        return;
    }
    say(task_table(folder));
    say(format_args!("The estimates are for {} threads.", folder.manifest.threads));
    if let Some(planner) = folder.planner() {
        say(format_args!("Chunk {planner} will tell the findings, and estimate the later chunks anew."));
    }
}

/// A table of what each task covers and is estimated to need. Its last row is the join.
fn task_table(folder: &PlanFolder) -> String {
    let row = |[name, kind, wave, region, samples, after]: [String; 6], ResourceEstimate { memory, seconds, disk }| {
        let memory = ByteSize(memory).display().si().to_string();
        let time = format!("{:#}", HumanDuration(Duration::from_secs(seconds)));
        [name, kind, wave, region, samples, after, memory, time, ByteSize(disk).display().si().to_string()]
    };
    let mut rows = Vec::new();
    for (number, task) in folder.manifest.tasks.iter().enumerate() {
        let [first_sample, last_sample] = task.samples;
        let samples = format!("{first_sample}-{last_sample}");
        let after = task.after.map_or("-".to_owned(), |earlier_task| earlier_task.to_string());
        let region = task.region.as_ref().map_or("-".to_owned(), ToString::to_string);
        let kind = task.kind.name().to_owned();
        rows.push(row([number.to_string(), kind, task.wave.to_string(), region, samples, after], task.estimate));
    }
    rows.push(row(["join", "-", "-", "-", "-", "all"].map(str::to_owned), folder.manifest.join));
    columns(["CHUNK", "KIND", "WAVE", "REGION", "SAMPLES", "AFTER", "MEMORY", "TIME", "DISK"], rows)
}

#[derive(Args)]
pub struct ChunkCommand {
    /// The folder of a plan
    dir: PathBuf,

    /// The chunk, from 0
    #[arg(value_name = "N")]
    number: usize,

    /// Threads to use [default: as many as the plan's estimates are for]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    threads: Option<u16>,

    /// Show only errors
    #[arg(long, short)]
    quiet: bool,
}

impl ChunkCommand {
    pub fn run(self) -> Result<()> {
        let folder = PlanFolder::open(&self.dir)?;
        let started = Instant::now();
        let number = self.number;
        let threads = self.threads.map_or(folder.manifest.threads, usize::from);
        let outcome = on_threads(threads, || {
            let bar = JobProgressBar::new(self.quiet);
            let control = Control {
                on_progress: Some(&|progress| bar.show(progress)),
                on_restart: Some(&|message| bar.note(message)),
                ..Control::default()
            };
            interrupt_on_signal(&control.interrupt)?;
            folder.run_task(number, &control)
        });
        let outcome = outcome.map_err(|error| match error.kind {
            Kind::Interrupted => Error::new(error.kind, "interrupted. Run the same command again to resume"),
            _ => error,
        })?;
        if self.quiet {
            return Ok(());
        }
        if let TaskOutcome::Planned(report) = &outcome {
            tell_findings(report, self.quiet);
        }
        if !matches!(outcome, TaskOutcome::FinishedAlready) {
            say(format_args!("Finished chunk {number} in {:.1} s.", started.elapsed().as_secs_f64()));
        } else {
            say(format_args!("Chunk {number} was finished already."));
        }
        Ok(())
    }
}
