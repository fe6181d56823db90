//! The kinds of job. Each is a folder with one implementation of [`workflow::Workflow`], and a line in `kinds.rs`.

mod bookmark;
pub mod call;
#[cfg(any(test, fuzzing))]
pub mod fuzzing;
pub mod impute;
mod job;
mod kept_plan;
mod key;
mod kinds;
mod marker_stats;
mod options;
pub mod phase;
mod phase_tally;
mod phased_children;
mod provenance;
mod qc;
mod read_settings;
mod report;
mod result_fields;
mod result_parts;
mod result_sink;
mod settings;
mod standing_memory;
#[cfg(test)]
mod tests;
mod workflow;

pub use bookmark::{Bookmark, BookmarkSink, ResultTally};
pub use job::{Job, PlannedJob, SavedJob};
pub use kept_plan::KeptPlan;
pub use key::SHARED_VERSION;
pub use kinds::KINDS;
pub use options::{PARTICULAR_OPTIONS, no_effect};
pub use phased_children::ChildWithParents;
pub use provenance::{command_lines, sign, was_made_with_panel};
pub use report::Report;
pub use result_parts::turn_slots;
pub use settings::{CHECKS, Field, MethodName, Preset, Settings, TUNING, within};
pub use workflow::{JobKind, MainInput, MethodVersions, Reading};
