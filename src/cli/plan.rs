//! `haploom plan` and `haploom chunk`, which cut a job into tasks and run one of them. Users know a task as a chunk.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use bytesize::ByteSize;
use clap::Args;
use indicatif::HumanDuration;

use super::console::{columns, print, say, warn};
use super::guards::interrupt_on_signal;
use super::job::PlanOutcome;
use super::job_command::{JobCommand, JobFlags};
use super::progress::JobProgressBar;
use super::summary::{tell_notes, tell_verdict};
use crate::error::{Error, Kind, Result};
use crate::genome::Interrupt;
use crate::pipeline::{Control, ResourceEstimate, on_threads};
use crate::schedule::{PlanFolder, TaskLimits};
use crate::workflows::{JobKind, no_effect};

#[derive(Args)]
pub struct PlanFlags {
    /// The folder to make, which every machine that runs a chunk must see
    #[arg(long, value_name = "D")]
    dir: PathBuf,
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
        let task_limits = |threads| TaskLimits { threads, max_memory: options.max_memory };
        let PlanOutcome { folder, report } =
            options.plan(job, &names, &self.flags.dir, task_limits, &Interrupt::default())?;
        tell_notes(&report, options.quiet);
        if let Some(folder) = folder.as_ref().filter(|_| !options.quiet) {
            say(task_table(folder));
            say(format_args!("The estimates are for {} threads.", folder.manifest.threads));
        }
        tell_verdict(&report, options.quiet);
        let Some(folder) = folder else { return report.enforce_verdict() };
        print(folder.manifest.tasks.len())
    }
}

/// A table of what each task covers and is estimated to need. Its last row is the join.
fn task_table(folder: &PlanFolder) -> String {
    let row = |[name, region, samples, after]: [String; 4], ResourceEstimate { memory, seconds, disk }| {
        let memory = ByteSize(memory).display().si().to_string();
        let time = format!("{:#}", HumanDuration(Duration::from_secs(seconds)));
        [name, region, samples, after, memory, time, ByteSize(disk).display().si().to_string()]
    };
    let mut rows = Vec::new();
    for (number, task) in folder.manifest.tasks.iter().enumerate() {
        let [first_sample, last_sample] = task.samples;
        let samples = format!("{first_sample}-{last_sample}");
        let after = task.after.map_or("-".to_owned(), |earlier_task| earlier_task.to_string());
        rows.push(row([number.to_string(), task.region.to_string(), samples, after], task.estimate));
    }
    rows.push(row(["join", "-", "-", "all"].map(str::to_owned), folder.manifest.join));
    columns(["CHUNK", "REGION", "SAMPLES", "AFTER", "MEMORY", "TIME", "DISK"], rows)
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
        let had_work_left = outcome.map_err(|error| match error.kind {
            Kind::Interrupted => Error::new(error.kind, "interrupted. Run the same command again to resume"),
            _ => error,
        })?;
        if self.quiet {
            return Ok(());
        }
        if had_work_left {
            say(format_args!("Finished chunk {number} in {:.1} s.", started.elapsed().as_secs_f64()));
        } else {
            say(format_args!("Chunk {number} was finished already."));
        }
        Ok(())
    }
}
