//! The command line: turns arguments into calls, and results into text.

mod demo;
mod evaluate;
mod job;
mod phase;
mod progress;
mod sources;

use std::io::Write;
use std::process::ExitCode;

use clap::{Args, Parser, Subcommand};

use crate::error::{Error, Kind, Result};

#[derive(Parser)]
#[command(version, about = "Haplotype phasing and genotype imputation")]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Phase a cohort, and fill its missing genotypes
    Phase(phase::Phase),
    /// Score a phased result against known haplotypes
    Evaluate(evaluate::Evaluate),
    /// Phase real bundled data, and show how well that went
    Demo(demo::Demo),
}

/// Runs the command line of the `haploom` program. The status is 0 when done, 1 on failure and 2 on wrong usage.
pub fn main() -> ExitCode {
    let outcome = match Arguments::parse().command {
        Command::Phase(command) => command.run(),
        Command::Evaluate(command) => command.run(),
        Command::Demo(command) => command.run(),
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

#[derive(Args, Clone, Default)]
struct Threads {
    /// Threads to use [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    threads: Option<u16>,
}

impl Threads {
    fn run<T: Send>(&self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.threads.unwrap_or(0).into()).build();
        pool.map_err(|error| Error::new(Kind::Io, format!("cannot start threads: {error}")))?.install(work)
    }
}
