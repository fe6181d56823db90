//! SQLite: datasets as haplotype blocks, jobs with their checkpoints, and tokens. All SQL is here or in `migrations/`.

mod block;
mod catalogue;
mod checkpoints;
mod columns;
mod database;
mod dataset;
mod draft;
mod files;
mod frequencies;
#[cfg(any(test, fuzzing))]
pub mod fuzzing;
mod jobs;
mod log;
mod maintenance;
mod manifest;
mod maps;
mod matches;
mod parts;
mod schema;
#[cfg(test)]
mod tests;
mod tokens;
mod view;
mod writer;

pub use catalogue::{DatasetKind, Entry, Label, Summary};
pub use database::Store;
pub use dataset::StoredDataset;
pub use frequencies::HaplotypeCount;
pub use jobs::{JobId, JobRow, JobState, NewJob, Runner};
pub use matches::Segment;
pub use tokens::Scope;
pub use view::{Cursor, View};
pub use writer::DatasetWriter;
