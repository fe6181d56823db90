//! A cohort's aligned reads: BAM and CRAM files, with or without an index, whose read groups name the samples.

mod bam;
mod bam_record;
mod cohort;
mod cram;
mod cram_containers;
mod errors;
mod file;
mod header;
mod list;
mod pooling;
mod scan;

pub use cohort::Reads;
pub use file::ReadFile;
pub use list::{ListedReadFile, ReadList, read_list};
pub use scan::ReadExtent;
