//! PLINK 2's `.pgen`, with its `.pvar` and `.psam`. Sections are those of the PLINK 2 File Format Specification.
//!
//! A record is a main track, which puts each sample into one of four categories, and then further tracks for rarer ALT
//! alleles, phase and dosages. The header has each record's length, and its type, which says what tracks it has.

mod categories;
mod decode;
mod difflist;
mod encode;
mod encoder;
mod header;
mod layout;
mod pvar;
mod reader;
mod track_bytes;

pub use encoder::PgenEncoder;
pub use header::is_pgen;
pub use pvar::PvarEncoder;
pub use reader::PgenReader;
