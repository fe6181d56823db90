//! Turns a path, a name in the store or an upload into a checked input, in one way for every caller.

mod import;
mod job_inputs;
mod job_region;
mod lists;
mod notes;
mod opener;
mod roles;
mod stored_reads;
mod unopened_reads;

pub use import::{NewDataset, import};
pub use job_inputs::JobInputs;
pub use job_region::{JobRegion, RegionReach};
pub use lists::{ListText, VariantList};
pub use notes::Notes;
pub use opener::Opener;
pub use roles::{InputRole, NamedInputs};
pub use stored_reads::{KeptAs, import_files};
pub use unopened_reads::{UnopenedFasta, UnopenedReads};
