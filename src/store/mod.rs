//! The store: one SQLite file that holds datasets, jobs with their checkpoints, and access tokens. All SQL is here or
//! in `migrations/`, and `docs/store.md` describes the format.
//!
//! [`Store`] only lends connections. Each of the other files adds the methods for its own subject. A handle
//! is for one `project`, and finds nothing of another.
//!
//! - A panel or cohort goes in through `writer`, which cuts it into blocks. `block` codes each block as a few parts,
//!   `parts` compresses each part into a row, and `draft` hides the dataset until it is whole. A job's
//!   draft outlasts its run, through `job_output`.
//! - It comes out through `dataset`, whose `manifest` says where each block lies. A `view` narrows it to what a
//!   `query` chooses, and `matches` and `frequencies` answer questions about a view.
//! - Other datasets are runs of bytes (`files`, `maps`, `genes`). The `catalogue` finds datasets of every kind by name.

mod address;
mod all_projects;
mod block;
mod catalogue;
mod checkpoints;
mod chosen_fields;
mod chosen_records;
mod chosen_samples;
mod columns;
mod connection;
mod cursor;
mod database;
mod dataset;
mod draft;
mod entry;
mod file_system;
mod files;
mod frequencies;
#[cfg(any(test, fuzzing))]
pub mod fuzzing;
mod genes;
mod job_ids;
mod job_inputs;
mod job_output;
mod job_row;
mod job_search;
mod jobs;
mod log_merger;
mod maintenance;
mod manifest;
mod maps;
mod matches;
mod names;
mod packed_block;
mod pages;
mod parts;
mod project;
mod purge;
mod query;
mod read_only;
mod schema;
#[cfg(test)]
mod tests;
mod times;
mod tokens;
mod usage;
mod view;
mod view_reader;
mod view_size;
mod writer;

pub use all_projects::AllProjects;
pub use catalogue::AccessChange;
pub use cursor::RecordCursor;
pub use database::{Store, free_bytes};
pub use entry::{DatasetEntry, DatasetKind, DatasetLabel, DatasetSummary};
pub use frequencies::HaplotypeCount;
pub use job_row::{JobId, JobRow, JobRunner, JobState, NewJob};
pub use job_search::{JobFilter, WantedLabel};
pub use matches::{SegmentOrder, SharedSegment};
pub use names::check_name;
pub use packed_block::PackedBlockReader;
pub use project::Project;
pub use query::{DatasetQuery, NamedGenes, TextList};
pub use times::{Moment, Period};
pub use tokens::{AccessToken, IssuedToken, TokenScope};
pub use usage::DiskUsage;
pub use view::DatasetView;
pub use view_reader::{RecordBatch, ViewReader};
pub use view_size::ViewSize;
pub use writer::DatasetWriter;
