//! The command line: turns arguments into calls, and results into text.

mod call;
mod chunks;
mod datasets;
mod demo;
mod evaluate;
mod execution;
mod genes;
mod inspect;
mod job;
mod manual;
mod phase;
mod progress;
mod reads;
mod remote;
mod serve;
mod sources;
mod summary;
mod upkeep;

use std::ffi::OsString;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{Args, Parser, Subcommand};

use crate::error::{Error, Kind, Result};
use crate::genome::Interrupt;
use crate::jobs::JobKind;
use crate::store::Store;

#[derive(Parser)]
#[command(name = "haploom", version, about = "Haplotype phasing and genotype imputation")]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Phase a cohort, and fill its missing genotypes
    Phase(phase::Phase),
    /// Match a study to a panel, phase it, and impute all of the panel's variants
    Impute(phase::Phase),
    /// Call phased genotypes from low-coverage reads or likelihoods, with or without a panel
    Call(call::Call),
    /// Cut a job into chunks that separate machines can run, in a shared folder
    #[command(subcommand)]
    Plan(chunks::Plan),
    /// Run one chunk of a plan, or go on with it
    Chunk(chunks::Chunk),
    /// Join a plan's finished chunks into its result
    Join(chunks::Join),
    /// List each sample's pairs of rare heterozygotes in genes, as cis or trans
    CompoundHets(genes::CompoundHets),
    /// Rank each sample's haplotype pairs over one gene against a panel
    Diplotypes(genes::RankPairs),
    /// Say what a file of genotypes holds, and what would be repaired in it
    Inspect(inspect::Inspect),
    /// Score a result against known haplotypes, or a job against genotypes that are hidden from it
    Evaluate(evaluate::Evaluate),
    /// Phase real bundled data, show how well that went, and serve the result
    Demo(demo::Demo),
    /// Serve the store, and run jobs, over HTTP
    Serve(serve::Serve),
    /// Put a panel, a cohort or another input of jobs into the store
    Import(datasets::Import),
    /// Write a stored dataset, or a region and some samples of it, to a file
    Export(datasets::Export),
    /// List the store's datasets and unfinished jobs
    List(datasets::List),
    /// Remove a dataset or a job from the store
    Delete(datasets::Delete),
    /// Keep the API from giving out a panel's haplotypes
    Restrict(datasets::Restrict),
    /// Copy the store, even while it is being served
    Backup(upkeep::Backup),
    /// Verify the store and every block in it
    Check(upkeep::Check),
    /// Make, list and revoke the server's access tokens
    Token(upkeep::Token),
    /// Print a script that completes these commands in a shell
    Completions(manual::Completions),
    /// Print the man page
    Man(manual::Man),
}

/// Runs one command line, whose first word is the program's name. The status is 0 when done, 1 on failure and 2 on
/// wrong usage.
///
/// It acts as the program does: it uses the standard streams and the `HAPLOOM_` variables, and a job or a server takes
/// over SIGINT and SIGTERM for the rest of the process. Give `--slurm-program` with `--executor slurm`.
pub fn run(arguments: impl IntoIterator<Item = impl Into<OsString>>) -> ExitCode {
    let command = match Arguments::try_parse_from(arguments.into_iter().map(Into::into)) {
        Ok(arguments) => arguments.command,
        Err(message) => {
            let _ = message.print();
            return ExitCode::from(if message.use_stderr() { 2 } else { 0 });
        }
    };
    // A write past `ulimit -f` then fails with its cause, and does not kill the process.
    let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Interrupt::default().flag().clone());
    let outcome = match command {
        Command::Phase(command) => command.run(JobKind::Phase),
        Command::Impute(command) => command.run(JobKind::Impute),
        Command::Call(command) => command.run(),
        Command::Plan(command) => command.run(),
        Command::Chunk(command) => command.run(),
        Command::Join(command) => command.run(),
        Command::CompoundHets(command) => command.run(),
        Command::Diplotypes(command) => command.run(),
        Command::Inspect(command) => command.run(),
        Command::Evaluate(command) => command.run(),
        Command::Demo(command) => command.run(),
        Command::Serve(command) => command.run(),
        Command::Import(command) => command.run(),
        Command::Export(command) => command.run(),
        Command::List(command) => command.run(),
        Command::Delete(command) => command.run(),
        Command::Restrict(command) => command.run(),
        Command::Backup(command) => command.run(),
        Command::Check(command) => command.run(),
        Command::Token(command) => command.run(),
        Command::Completions(command) => command.run(),
        Command::Man(command) => command.run(),
    };
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    say(format_args!("error: {error}"));
    ExitCode::from(if error.kind == Kind::Usage { 2 } else { 1 })
}

/// A line on standard error. Unlike `eprintln!`, it does not panic if nobody is listening.
fn say(message: impl std::fmt::Display) {
    let _ = writeln!(std::io::stderr(), "{message}");
}

fn print(text: impl std::fmt::Display) -> Result<()> {
    crate::error::At::at(writeln!(std::io::stdout(), "{text}"), "cannot write to standard output")
}

fn refuse_overwriting(written: &Path, mut read: impl Iterator<Item = impl AsRef<Path>>) -> Result<()> {
    match written.canonicalize() {
        Ok(path) if read.any(|own| own.as_ref().canonicalize().is_ok_and(|own| own == path)) => {
            Err(Error::usage(format!("{} is an input, and would be overwritten. Choose another name", path.display())))
        }
        _ => Ok(()),
    }
}

/// Rows under their titles, in aligned columns.
fn columns<const N: usize>(titles: [&str; N], rows: impl Iterator<Item = [String; N]>) -> String {
    let rows: Vec<[String; N]> = [titles.map(str::to_owned)].into_iter().chain(rows).collect();
    let widths: [usize; N] =
        std::array::from_fn(|at| rows.iter().map(|row| row[at].chars().count()).fold(0, usize::max));
    let line =
        |row: &[String; N]| String::from_iter(row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  ")));
    Vec::from_iter(rows.iter().map(|row| line(row).trim_end().to_owned())).join("\n")
}

/// The first signal lets the work remove its partial files; a second ends it at once.
fn interrupt_on_signal(interrupt: &Interrupt) -> Result<()> {
    for &signal in signal_hook::consts::TERM_SIGNALS {
        signal_hook::flag::register_conditional_default(signal, interrupt.flag().clone())?;
        signal_hook::flag::register(signal, interrupt.flag().clone())?;
    }
    Ok(())
}

#[derive(Args)]
struct Db {
    /// The store
    #[arg(long = "db", value_name = "F", env = "HAPLOOM_DB", default_value = Store::DEFAULT_PATH, global = true)]
    path: PathBuf,
}

impl Db {
    fn open(&self) -> Result<Store> {
        Store::open(&self.path)
    }
}

#[derive(Args, Clone, Default)]
struct Threads {
    /// Threads to use [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    threads: Option<u16>,
}

impl Threads {
    fn run<T: Send>(&self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        crate::jobs::on_threads(self.threads.unwrap_or(0).into(), work)
    }
}
