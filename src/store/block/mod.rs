//! The coding of a block of records: a part for the sites, one for each tile of samples, and pages of other fields.

mod fields;
mod sites;
mod tile;
mod tiling;

pub use fields::{PageWriter, read_page};
pub use sites::{Sites, encode_sites};
pub use tile::{Follower, Tile, encode_tile};
pub use tiling::{Tiling, join_tiles};

use crate::genome::IndexSet;

/// An allele is rare if at most one haplotype in this many has it, or lacks it. A list of so few takes about the
/// bytes of a PBWT column, and no time to follow. Match search is documented in terms of this number.
const RARE_ONE_IN: usize = 256;

pub fn is_common(carriers: &IndexSet) -> bool {
    carriers.len().min(carriers.universe() - carriers.len()) * RARE_ONE_IN > carriers.universe()
}
