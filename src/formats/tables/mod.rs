//! Reads the formats that are plain tables of alleles: PLINK, Oxford, consumer genotyping files, and lists of sites.

mod bed;
mod consumer;
mod haps_chromosomes;
mod lines;
mod oxford;
mod ped;
mod plink;
mod psam;
mod pvar;
mod records;
mod sample_ids;
mod site_columns;
mod sites;
#[cfg(test)]
mod tests;

pub use bed::PlinkBedReader;
pub use consumer::ConsumerReader;
pub(super) use lines::{TableLines, is_blank_or_comment};
pub use oxford::OxfordReader;
pub use ped::PlinkPedReader;
pub use psam::read_psam;
pub use pvar::PvarReader;
pub use records::{MAX_RECORDS_AT_ONCE, records_at_once};
pub use sites::{SiteTableLayout, SiteTableReader};
