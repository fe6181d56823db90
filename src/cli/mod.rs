//! The command line: turns arguments into calls, and results into text.
//!
//! Each command is a struct of its arguments with a method `run`. The doc comments on the fields and variants that clap
//! derives from are the program's help. The structs have plain comments only, because clap would take a doc comment on
//! a flattened struct for the description of the whole command.

mod compound_hets;
mod console;
mod datasets;
mod demo;
mod diplotypes;
mod evaluate;
mod execution;
mod export;
mod flags;
mod gene_table;
mod guards;
mod inspect;
mod job;
mod job_command;
mod join;
mod manual;
mod merge;
mod plan;
mod progress;
mod remote;
mod serve;
mod summary;
mod tokens;
mod upkeep;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use self::console::say;
use self::job_command::JobCommand;
use crate::error::Kind;
use crate::genome::Interrupt;

/// The status that a shell gives a program that SIGPIPE has ended, which is how other tools end before `head`.
const CLOSED_PIPE_STATUS: u8 = 141;

#[derive(Parser)]
#[command(name = "haploom", version, about = "Haplotype phasing and genotype imputation")]
struct CommandLine {
    #[command(subcommand)]
    command: ProgramCommand,
}

#[derive(Subcommand)]
enum ProgramCommand {
    #[command(flatten)]
    Job(JobCommand<execution::ExecutionFlags>),
    /// Cut a job into chunks that separate machines can run, in a shared folder
    #[command(subcommand)]
    Plan(JobCommand<plan::PlanFlags>),
    /// Run one chunk of a plan, or go on with it
    Chunk(plan::ChunkCommand),
    /// Join a plan's finished chunks into its result
    Join(join::JoinCommand),
    /// Join batches of samples that were imputed apart, and pool their AF and R2
    Merge(merge::MergeCommand),
    /// List each sample's pairs of rare heterozygotes in genes, as cis or trans
    CompoundHets(compound_hets::CompoundHetsCommand),
    /// Rank each sample's haplotype pairs over one gene against a panel
    Diplotypes(diplotypes::DiplotypesCommand),
    /// Say what a file of genotypes holds, and what would be repaired in it
    Inspect(inspect::InspectCommand),
    /// Score a result against known haplotypes, or a job against genotypes that are hidden from it
    Evaluate(evaluate::EvaluateCommand),
    /// Phase real bundled data, show how well that went, and serve the result
    Demo(demo::DemoCommand),
    /// Serve the store, and run jobs, over HTTP
    Serve(serve::ServeCommand),
    /// Put a panel, a cohort or another input of jobs into the store
    Import(datasets::ImportCommand),
    /// Write a stored dataset, or some of its records and samples, to a file
    Export(export::ExportCommand),
    /// List the store's datasets and unfinished jobs
    List(datasets::ListCommand),
    /// Remove a dataset or a job from the store
    Delete(datasets::DeleteCommand),
    /// Keep the API from giving out a panel's haplotypes
    Restrict(datasets::RestrictCommand),
    /// Let every project use a panel, a map or other reference data
    Share(datasets::ShareCommand),
    /// Copy the store, even while it is being served
    Backup(upkeep::BackupCommand),
    /// Verify the store and every block in it
    Check(upkeep::CheckCommand),
    /// Show how much of the disk each project takes
    Usage(upkeep::UsageCommand),
    /// Make, list, rotate and revoke the server's access tokens
    Token(tokens::TokenCommand),
    /// Print a script that completes these commands in a shell
    Completions(manual::CompletionsCommand),
    /// Print the man page
    Man(manual::ManCommand),
}

/// The definition of the whole command line, from which the parser, the completions and the man pages are made.
fn program() -> clap::Command {
    CommandLine::command().mut_subcommands(|command| {
        if command.get_name() == "evaluate" { evaluate::hide_irrelevant_options(command) } else { command }
    })
}

/// Runs one command line, whose first word is the program's name. The status is 0 when done, 1 on failure and 2 on
/// wrong usage. It is 141, without a message, if the reader of standard output stops before the end.
///
/// It acts as the program does: it uses the standard streams and the `HAPLOOM_` variables, and a job or a server takes
/// over SIGINT and SIGTERM for the rest of the process. Give `--slurm-program` with `--executor slurm`.
pub fn run(arguments: impl IntoIterator<Item = impl Into<OsString>>) -> ExitCode {
    let matches = program().try_get_matches_from(arguments.into_iter().map(Into::into));
    let command = match matches.and_then(|matches| CommandLine::from_arg_matches(&matches)) {
        Ok(command_line) => command_line.command,
        Err(message) => {
            // `--help` and `--version` also arrive here, and are the messages that go to standard output.
            let _ = message.print();
            return ExitCode::from(if message.use_stderr() { 2 } else { 0 });
        }
    };
    // With SIGXFSZ caught, a write past `ulimit -f` fails with its cause and does not kill the process.
    let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Interrupt::default().flag().clone());
    let outcome = match command {
        ProgramCommand::Job(command) => command.run(),
        ProgramCommand::Plan(command) => command.run(),
        ProgramCommand::Chunk(command) => command.run(),
        ProgramCommand::Join(command) => command.run(),
        ProgramCommand::Merge(command) => command.run(),
        ProgramCommand::CompoundHets(command) => command.run(),
        ProgramCommand::Diplotypes(command) => command.run(),
        ProgramCommand::Inspect(command) => command.run(),
        ProgramCommand::Evaluate(command) => command.run(),
        ProgramCommand::Demo(command) => command.run(),
        ProgramCommand::Serve(command) => command.run(),
        ProgramCommand::Import(command) => command.run(),
        ProgramCommand::Export(command) => command.run(),
        ProgramCommand::List(command) => command.run(),
        ProgramCommand::Delete(command) => command.run(),
        ProgramCommand::Restrict(command) => command.run(),
        ProgramCommand::Share(command) => command.run(),
        ProgramCommand::Backup(command) => command.run(),
        ProgramCommand::Check(command) => command.run(),
        ProgramCommand::Usage(command) => command.run(),
        ProgramCommand::Token(command) => command.run(),
        ProgramCommand::Completions(command) => command.run(program()),
        ProgramCommand::Man(command) => command.run(program()),
    };
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    if error.kind == Kind::ClosedPipe {
        return ExitCode::from(CLOSED_PIPE_STATUS);
    }
    say(format_args!("error: {error}"));
    ExitCode::from(if error.kind == Kind::Usage { 2 } else { 1 })
}
