//! The flags that many commands have.

use std::path::PathBuf;

use clap::Args;

use super::console::warn;
use crate::error::Result;
use crate::pipeline::on_threads;
use crate::store::{Project, Store};

#[derive(Args)]
pub struct WholeStoreFlag {
    /// The store
    #[arg(long = "db", value_name = "F", env = "HAPLOOM_DB", default_value = Store::DEFAULT_PATH, global = true)]
    pub path: PathBuf,
}

impl WholeStoreFlag {
    pub fn open(&self) -> Result<Store> {
        Store::open(&self.path).inspect(warn_of_file_system)
    }
}

#[derive(Args, Clone, Default)]
pub struct ProjectFlag {
    /// The project in the store, if several groups share it [default: default]
    #[arg(long, value_name = "P", env = "HAPLOOM_PROJECT", global = true)]
    project: Option<Project>,
}

impl ProjectFlag {
    pub fn is_named(&self) -> bool {
        self.project.is_some()
    }

    pub fn enter(&self, store: Store) -> Store {
        warn_of_file_system(&store);
        store.in_project(&self.project.clone().unwrap_or_default())
    }
}

#[derive(Args)]
pub struct StoreFlag {
    #[command(flatten)]
    file: WholeStoreFlag,

    #[command(flatten)]
    pub project: ProjectFlag,
}

impl StoreFlag {
    pub fn open(&self) -> Result<Store> {
        Ok(self.project.enter(Store::open(&self.file.path)?))
    }

    pub fn open_or_create(&self) -> Result<Store> {
        Ok(self.project.enter(Store::open_or_create(&self.file.path)?))
    }
}

fn warn_of_file_system(store: &Store) {
    warn(store.file_system_warning().as_slice());
}

#[derive(Args, Clone, Default)]
pub struct ThreadsFlag {
    /// Threads to use [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    pub threads: Option<u16>,
}

impl ThreadsFlag {
    /// Runs `work` in a pool of as many threads as were asked for.
    pub fn run<T: Send>(&self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        on_threads(self.threads.unwrap_or(0).into(), work)
    }
}
