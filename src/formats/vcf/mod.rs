//! VCF text. Genotypes are scanned from raw bytes: a typed parse of each call is too slow for wide files.

mod call;
mod dosages;
mod genotypes;
mod header;
mod parse;
mod print;
mod spreadsheet;

pub use call::{no_such_allele, polyploid};
pub use dosages::{certain_cell_bytes, print_dosage_values};
pub use genotypes::wrong_genotype_count;
pub use header::{HeaderParser, print_header};
pub use parse::parse_record;
pub use print::print_record;
pub use spreadsheet::mend_line;
