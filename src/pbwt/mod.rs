//! The positional Burrows-Wheeler transform (Durbin 2014): haplotypes sorted by their alleles, nearest marker first.

mod agreement;
mod columns;
mod index;
mod lookup;
mod matches;
mod neighbours;
mod order;
mod partners;

pub use agreement::{Direction, matching_markers};
pub use columns::{Column, Order};
pub use index::Index;
pub use lookup::PanelMatches;
pub use matches::{Match, Matcher};
pub use neighbours::{Choice, Neighbours};
pub use partners::Partners;
