//! A plan in a folder that many machines share. `docs/scaling.md` describes its files.
//!
//! Each file appears whole or not at all, and no two tasks write the same one, so nothing depends on a lock.

mod archive;
mod checkpoint_files;
mod contents;
mod dataset;
mod disk;
mod file_names;
mod given_inputs;
mod in_place;
mod join;
mod limits;
mod manifest;
mod maps;
mod outline;
mod plan_folder;
mod roster;
mod work;

pub use disk::{read_json, write_json};
pub use file_names::slurm_folder;
pub use limits::TaskLimits;
pub use plan_folder::{FolderRequest, PlanFolder};
pub use work::TaskOutcome;
