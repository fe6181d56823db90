//! `haploom phase`, `impute`, `call` and `qc`, whose job runs in this process, on a server or through Slurm.

use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::Args;

use super::console::{say, warn};
use super::job::{JobOptions, PlanOutcome, PlanRequest, result_help};
use super::job_command::{JobCommand, JobFlags};
use super::join::JoinFlags;
use super::remote::{RemoteFlags, run_on_server};
use super::summary::{conclude, write_reports};
use crate::error::{Error, Kind, Result};
use crate::formats::OutputFormat;
use crate::genome::Interrupt;
use crate::schedule::{Executor, Slurm, SlurmOptions};
use crate::workflows::JobKind;

#[derive(Args)]
pub struct ExecutionFlags {
    // It is required of the kinds of job that write records, as `command_for` sees to.
    #[arg(long, short, value_name = "OUT", help = result_help())]
    output: Option<PathBuf>,

    #[command(flatten)]
    remote: RemoteFlags,

    /// What runs the chunks
    #[arg(long, value_enum, default_value_t, value_name = "NAME", help_heading = "Cluster")]
    executor: Executor,

    /// For Slurm: a folder for the plan, which the nodes see too [default: OUT.plan, removed at the end]
    #[arg(long, value_name = "D", help_heading = "Cluster")]
    dir: Option<PathBuf>,

    /// For Slurm: leave indexed inputs where they are, for the chunks to read
    #[arg(long, help_heading = "Cluster")]
    in_place: bool,

    #[command(flatten)]
    slurm: SlurmOptions,
}

impl JobFlags for ExecutionFlags {
    fn about(kind: &JobKind) -> String {
        kind.about.to_owned()
    }
}

impl JobCommand<ExecutionFlags> {
    pub fn run(self) -> Result<()> {
        let ExecutionFlags { output, remote, executor, dir, in_place, .. } = &self.flags;
        let output = output.as_deref();
        if !self.kind.writes_records && (output.is_some() || matches!(executor, Executor::Slurm)) {
            let name = self.kind.name;
            return Err(Error::usage(format!(
                "'{name}' writes no records, and so takes no --output or --executor. Use --report for its findings"
            )));
        }
        match (executor, &remote.server) {
            (Executor::Local, _) if dir.is_some() => {
                Err(Error::usage("--dir is for --executor slurm, and for 'haploom plan'"))
            }
            (Executor::Local, _) if *in_place => {
                Err(Error::usage("--in-place is for --executor slurm, and for 'haploom plan'"))
            }
            (Executor::Local, None) => self.options.run(self.kind, &self.inputs(), output).map(drop),
            (Executor::Local, Some(url)) => {
                run_on_server(url, remote, &self.options, self.kind, &self.inputs(), output)
            }
            (Executor::Slurm, None) => self.run_through_slurm(),
            (Executor::Slurm, Some(_)) => {
                Err(Error::usage("a server has its own executor, so --executor does not go with --server"))
            }
        }
    }

    /// Plans the job into a folder, has Slurm run its tasks, and joins them.
    fn run_through_slurm(self) -> Result<()> {
        let names = self.inputs();
        let Self { kind, flags, options, .. } = self;
        let ExecutionFlags { output, dir, in_place, slurm, .. } = flags;
        let output = output.ok_or_else(|| Error::usage("the job needs --output"))?;
        let plan_dir = match &dir {
            Some(dir) => dir.clone(),
            None if output == Path::new("-") => {
                return Err(Error::usage("with standard output, --executor slurm needs --dir"));
            }
            None => output.with_added_extension("plan"),
        };
        let started = Instant::now();
        let mut slurm = slurm.or(SlurmOptions::default())?;
        warn(&slurm.warnings());
        slurm.max_memory = options.max_memory;
        let job = options.checked_job(kind, &names, Some(&output))?;
        let interrupt = Interrupt::default();
        let request = PlanRequest { dir: &plan_dir, format: OutputFormat::for_output_path(&output), in_place };
        let folder = match options.plan(job, &names, request, |_| slurm.task_limits(), &interrupt)? {
            PlanOutcome::Planned { folder, .. } | PlanOutcome::LeftToTasks(folder) => folder,
            PlanOutcome::Stopped(report) => {
                write_reports(&report, &options.report)?;
                return conclude(&report, Some(&output), started, options.quiet);
            }
        };

        let JobOptions { report, threads, quiet, .. } = options;
        let tell = |message| {
            if !quiet {
                say(message)
            }
        };
        let join_flags = JoinFlags { output, report, threads, quiet };
        let outcome = join_flags.write_result(started, interrupt, |control, result| {
            slurm.run(&folder, control, &tell, |control| folder.join_into(control, result))
        });
        match outcome {
            Err(error) if error.kind == Kind::Interrupted => {
                Slurm::withdraw(&plan_dir)?;
                let advice = "interrupted, and its chunks cancelled. Run the same command again to resume";
                Err(Error::new(error.kind, advice))
            }
            // A folder that the user named is theirs to keep.
            Ok(()) if dir.is_none() => Slurm::remove(&plan_dir),
            outcome => outcome,
        }
    }
}
