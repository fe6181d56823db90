//! `haploom backup`, `check` and `usage`, with which an administrator looks after a store.

use std::path::PathBuf;

use clap::Args;

use super::console::{columns, format_size, print, print_json, say};
use super::flags::{StoreFlag, ThreadsFlag, WholeStoreFlag};
use crate::error::{Error, Result, commas};

#[derive(Args)]
pub struct BackupCommand {
    /// A new file, which is a store itself
    #[arg(long, short, value_name = "OUT")]
    output: PathBuf,

    #[command(flatten)]
    db: WholeStoreFlag,
}

impl BackupCommand {
    pub fn run(self) -> Result<()> {
        self.db.open()?.backup(&self.output)?;
        say(format_args!("Wrote {}", self.output.display()));
        Ok(())
    }
}

#[derive(Args)]
pub struct CheckCommand {
    #[command(flatten)]
    db: WholeStoreFlag,

    #[command(flatten)]
    threads: ThreadsFlag,
}

impl CheckCommand {
    pub fn run(self) -> Result<()> {
        let store = self.db.open()?;
        let faults = self.threads.run(|| store.check())?;
        for fault in &faults {
            print(fault)?;
        }
        match faults.len() {
            0 => print(format_args!("{} is sound.", self.db.path.display())),
            count => Err(Error::damaged(format!("{} is damaged: faults found: {count}", self.db.path.display()))),
        }
    }
}

#[derive(Args)]
pub struct UsageCommand {
    /// Print JSON, as the API does
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    db: StoreFlag,
}

impl UsageCommand {
    pub fn run(self) -> Result<()> {
        let store = self.db.open()?;
        let usage = if self.db.project.is_named() { store.disk_usage() } else { store.all_projects().disk_usage() }?;
        if self.json {
            return print_json(&usage);
        }
        let rows = usage.projects.iter().map(|project| {
            [
                project.project.to_string(),
                commas(project.datasets as usize),
                commas(project.jobs as usize),
                format_size(project.bytes),
                format_size(project.checkpoint_bytes),
            ]
        });
        print(columns(["PROJECT", "DATASETS", "JOBS", "SIZE", "IN CHECKPOINTS"], rows))?;
        let Some(whole) = usage.store else { return Ok(()) };
        let [all, log, free, other] =
            [whole.bytes, whole.log_bytes, whole.free_bytes, whole.other_bytes].map(format_size);
        print(format_args!(
            "\nThe store takes {all}, with {log} of log, {free} of free pages and {other} of no project."
        ))
    }
}
