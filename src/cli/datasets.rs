//! `haploom import`, `list`, `delete`, `restrict` and `share`, which manage the store's datasets.

use std::path::{Path, PathBuf};

use clap::Args;

use super::console::{columns, format_size, print, print_json, say, tell_repairs, warn};
use super::flags::{StoreFlag, ThreadsFlag};
use crate::error::{Error, Kind, Result, commas};
use crate::formats::{Input, ReadList, read_list};
use crate::genome::Interrupt;
use crate::inputs::{self, NewDataset, Opener};
use crate::schedule::discard_job;
use crate::store::{AccessChange, DatasetEntry, DatasetKind, DatasetLabel, JobId, JobRunner, JobState};

#[derive(Args)]
pub struct ImportCommand {
    /// What the file holds
    kind: DatasetKind,

    /// The file or folder, or several that make one dataset; '-' is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,

    /// What jobs and queries will call it
    #[arg(long)]
    name: String,

    /// Let jobs use the panel, but keep the API from giving out its haplotypes
    #[arg(long)]
    restricted: bool,

    /// A genetic map, or a folder of them, to keep with the panel. Jobs with the panel use it unless given another
    #[arg(long, value_name = "M")]
    map: Option<PathBuf>,

    #[command(flatten)]
    db: StoreFlag,

    #[command(flatten)]
    threads: ThreadsFlag,
}

impl ImportCommand {
    pub fn run(self) -> Result<()> {
        let DatasetEntry { label, summary, .. } = self.threads.run(|| self.import())?;
        tell_repairs(&summary.repairs);
        warn(&summary.warnings);
        let counts = match summary.samples {
            _ if label.kind == DatasetKind::Genes => format!("{} genes, ", commas(summary.variants)),
            0 => String::new(),
            samples if label.kind == DatasetKind::Reads => format!("{} samples, ", commas(samples)),
            samples => format!("{} samples, {} variants, ", commas(samples), commas(summary.variants)),
        };
        say(format_args!("Stored {label}: {counts}{}.", format_size(summary.bytes as u64)));
        Ok(())
    }

    fn import(&self) -> Result<DatasetEntry> {
        let label = DatasetLabel { name: self.name.clone(), kind: self.kind, restricted: self.restricted };
        let interrupt = Interrupt::default();
        if !DatasetKind::FILES.contains(&self.kind) || self.map.is_some() {
            let input = Input::open_all(&self.files)?;
            let store = self.db.open_or_create()?;
            let mut opener = Opener::for_command(Some(store.clone()));
            let map = self.map.as_deref().map(|name| opener.map(name)).transpose()?;
            warn(&opener.notes.warnings());
            return inputs::import(&store, NewDataset { label, map }, input, &interrupt);
        }
        let mut all = ReadList::default();
        for path in &self.files {
            match self.kind {
                DatasetKind::Reads => {
                    let list = read_list(path, &Path::is_file)?;
                    all.files.extend(list.files);
                    all.warnings.extend(list.warnings);
                }
                _ if all.files.is_empty() => all = ReadList::of_one_file(path),
                _ => return Err(Error::usage("a genome is one FASTA file")),
            }
        }
        let store = self.db.open_or_create()?;
        inputs::import_files(&store, label, all, inputs::KeptAs::Paths, &interrupt)
    }
}

#[derive(Args)]
pub struct ListCommand {
    /// Only the datasets whose names contain this, in either case
    #[arg(long, value_name = "TEXT")]
    search: Option<String>,

    /// Print the datasets as JSON, as the API does
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    db: StoreFlag,
}

impl ListCommand {
    pub fn run(self) -> Result<()> {
        let store = self.db.open()?;
        let entries = store.search_entries(None, &self.search.unwrap_or_default(), "", u32::MAX)?;
        if self.json {
            return print_json(&entries);
        }
        print(columns(["NAME", "KIND", "SAMPLES", "VARIANTS", "SIZE", "NOTES"], entries.iter().map(dataset_row)))?;
        let jobs = store.unfinished_jobs()?;
        if jobs.is_empty() {
            return Ok(());
        }
        let rows = jobs.iter().map(|job| {
            let requested = |key: &str| job.request[key].as_str().unwrap_or("-").to_owned();
            let state = if job.runner == JobRunner::Server { job.state.to_string() } else { "command line".to_owned() };
            [job.id.to_string(), requested("kind"), requested("cohort"), state, job.created.to_string()]
        });
        print(format_args!("\n{}", columns(["UNFINISHED JOB", "KIND", "INPUT", "STATE", "CREATED"], rows)))
    }
}

fn dataset_row(DatasetEntry { label, summary, shared, .. }: &DatasetEntry) -> [String; 6] {
    let mut notes = Vec::new();
    if summary.phased {
        notes.push("phased");
    }
    if summary.map.is_some() {
        notes.push("with a map");
    }
    if label.restricted {
        notes.push("restricted");
    }
    if *shared {
        notes.push("shared");
    }
    [
        label.name.clone(),
        label.kind.to_string(),
        commas(summary.samples),
        commas(summary.variants),
        format_size(summary.bytes as u64),
        notes.join(", "),
    ]
}

#[derive(Args)]
pub struct DeleteCommand {
    /// The dataset, by its name in the store
    #[arg(required_unless_present = "job")]
    name: Option<String>,

    /// Delete a job and its checkpoints instead, by the number that 'haploom list' gives
    #[arg(long, value_name = "ID", conflicts_with = "name")]
    job: Option<JobId>,

    #[command(flatten)]
    db: StoreFlag,
}

impl DeleteCommand {
    pub fn run(self) -> Result<()> {
        let store = self.db.open()?;
        let Some(id) = self.job else {
            let entry = store.entry(&self.name.unwrap_or_default(), &[])?;
            return store.delete(&entry);
        };
        let job = store.job(id)?;
        let server_may_run_it =
            job.runner == JobRunner::Server && matches!(job.state, JobState::Queued | JobState::Running);
        let conflict = |_| Error::new(Kind::Conflict, format!("a server has job {id} in hand. Cancel it there"));
        // The claim is held during the deletion, so that no server starts the job meanwhile.
        let _claim = if server_may_run_it { Some(store.claim_queue().map_err(conflict)?) } else { None };
        discard_job(&store, &job)
    }
}

#[derive(Args)]
pub struct RestrictCommand {
    /// The panel, by its name in the store
    panel: String,

    /// Let the API give out the panel's haplotypes again
    #[arg(long)]
    lift: bool,

    #[command(flatten)]
    db: StoreFlag,
}

impl RestrictCommand {
    pub fn run(self) -> Result<()> {
        let store = self.db.open()?;
        let panel = store.entry(&self.panel, &[DatasetKind::Panel])?;
        store.change_access(&panel, AccessChange { restricted: Some(!self.lift), shared: None })
    }
}

#[derive(Args)]
pub struct ShareCommand {
    /// The panel, map or other reference data, by its name in the store
    name: String,

    /// Take it back. Jobs that have it as an input already go on
    #[arg(long)]
    lift: bool,

    #[command(flatten)]
    db: StoreFlag,
}

impl ShareCommand {
    pub fn run(self) -> Result<()> {
        let store = self.db.open()?;
        let entry = store.entry(&self.name, &[])?;
        store.change_access(&entry, AccessChange { restricted: None, shared: Some(!self.lift) })
    }
}
