//! The positional Burrows-Wheeler transform (Durbin 2014): haplotypes sorted by their alleles, nearest marker first.

mod agreement;
mod neighbours;
mod order;

pub use agreement::{Direction, matching_markers};
pub use neighbours::Neighbours;
