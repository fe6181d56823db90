//! The positional Burrows-Wheeler transform, or PBWT (Durbin 2014).
//!
//! A sweep passes the markers one by one, and keeps the haplotypes sorted by the alleles that it has passed, the
//! nearest marker first. A haplotype's place in that order is its *rank*. Haplotypes with a long match then have close
//! ranks, and the match between any two ranks is the shortest of the matches between adjacent ranks from the one to the
//! other.
//!
//! A *boundary* lies between two markers: boundary `k` has markers `0..k` before it. A *point* is a boundary at which
//! matches are looked for.
//!
//! | Type | Finds | For |
//! | --- | --- | --- |
//! | [`Neighbours`] | Several long matches to each haplotype, at each point | The default phasing method |
//! | [`PanelOrder`] | Where a few targets fall in a panel that is sorted only once | The same, beside a large panel |
//! | [`Partners`] | One random long match to each haplotype, in each interval | Progressive phasing |
//! | [`PanelMatches`] | The longest matches in a panel | Imputation |
//! | [`PbwtIndex`] | The longest matches to a haplotype that was not in the sweep | Calling from reads |
//! | [`RankedIndex`] | The longest matches to a haplotype that was | Calling from reads |
//! | [`LongMatchFinder`] | All matches above a length, from the stored [`PbwtColumn`]s | The store |

mod agreement;
mod column;
mod index;
mod long_matches;
mod neighbours;
mod panel_matches;
mod panel_order;
mod partners;
mod prefix_array;
mod ranked_index;
mod sorter;

pub use agreement::{Direction, matching_markers};
pub use column::PbwtColumn;
pub use index::PbwtIndex;
pub use long_matches::{LongMatch, LongMatchFinder};
pub use neighbours::{NeighbourDraw, NeighbourPoints, Neighbours};
pub use panel_matches::PanelMatches;
pub use panel_order::PanelOrder;
pub use partners::Partners;
pub use prefix_array::PrefixArray;
pub use ranked_index::RankedIndex;
