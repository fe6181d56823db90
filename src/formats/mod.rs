//! Reading and writing each file format. Only this folder names noodles.

mod bcf;
mod bed;
mod bgzf;
mod cells;
mod chain;
mod declare;
mod fasta;
mod file_set;
mod haps;
mod index;
mod input;
mod location;
mod map;
mod output;
mod pedigree;
mod reader;
mod reads;
mod samples;
mod shelf;
mod sort;
mod source;
mod spool;
mod table;
mod tables;
#[cfg(test)]
pub mod testing;
#[cfg(test)]
mod tests;
mod text;
mod vcf;
mod writer;

pub use bed::read_genes;
pub use bgzf::END as BGZF_END;
pub use chain::read_chain;
pub use fasta::{Bases, Fasta};
pub use index::IndexFile;
pub use input::Input;
pub use location::Location;
pub use map::{print_map, read_map};
pub use output::{Output, WholeFile};
pub use pedigree::read_pedigree;
pub use reads::{Extent, Listed, ReadFile, Reads, read_list};
pub use samples::read_samples;
pub use shelf::{Shelf, Shelved};
pub use spool::{Spool, decode_block, encode_block};
pub use table::{TableWriter, write_row};
pub use text::read_text;
pub use writer::{Format, VariantWriter};
