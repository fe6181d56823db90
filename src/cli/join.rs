//! `haploom join`, which makes the result of a plan from its finished tasks.

use std::path::PathBuf;
use std::time::Instant;

use clap::Args;

use super::flags::ThreadsFlag;
use super::guards::{interrupt_on_signal, refuse_overwriting};
use super::job::result_help;
use super::progress::JobProgressBar;
use super::summary::{REPORT_HELP, conclude, write_reports};
use crate::error::Result;
use crate::formats::{Output, WholeFile};
use crate::genome::Interrupt;
use crate::pipeline::Control;
use crate::schedule::PlanFolder;
use crate::workflows::Report;

#[derive(Args)]
pub struct JoinCommand {
    /// The folder of a plan whose chunks have all been run
    dir: PathBuf,

    #[command(flatten)]
    flags: JoinFlags,
}

// A job that runs through Slurm ends with a join too, and fills these in from its own flags.
#[derive(Args)]
pub struct JoinFlags {
    #[arg(long, short, value_name = "OUT", help = result_help())]
    pub output: PathBuf,

    #[arg(long, value_name = "F", help = REPORT_HELP)]
    pub report: Vec<PathBuf>,

    #[command(flatten)]
    pub threads: ThreadsFlag,

    /// Show only warnings and errors
    #[arg(long, short)]
    pub quiet: bool,
}

impl JoinCommand {
    pub fn run(self) -> Result<()> {
        let folder = PlanFolder::open(&self.dir)?;
        folder.check_output(&self.flags.output)?;
        for report in &self.flags.report {
            refuse_overwriting(report, folder.protected_files())?;
        }
        refuse_overwriting(&self.flags.output, folder.protected_files())?;
        for report in &self.flags.report {
            // This only tries whether the report can be written. A file that is not committed leaves nothing behind.
            WholeFile::create(report)?;
        }
        let interrupt = Interrupt::default();
        interrupt_on_signal(&interrupt)?;
        self.flags.write_result(Instant::now(), interrupt, |control, output| folder.join_into(control, output))
    }
}

impl JoinFlags {
    /// Lets `join` write its records to the output, and then writes the report and tells the outcome.
    pub fn write_result(
        &self,
        started: Instant,
        interrupt: Interrupt,
        join: impl FnOnce(&Control, &mut Output) -> Result<Report> + Send,
    ) -> Result<()> {
        let report = self.threads.run(|| {
            let bar = JobProgressBar::new(self.quiet);
            let mut result = Output::create(&self.output)?;
            let control =
                Control { interrupt, on_progress: Some(&|progress| bar.show(progress)), ..Control::default() };
            let report = join(&control, &mut result)?;
            write_reports(&report, &self.report)?;
            if report.enforce_verdict().is_ok() {
                result.commit()?;
            }
            Ok(report)
        })?;
        conclude(&report, Some(&self.output), started, self.quiet)
    }
}
