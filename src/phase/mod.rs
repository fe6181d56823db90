//! The phasing methods. Each is a state machine over one window, and sees no file, SQL, HTTP or clock.
//!
//! A job names its methods in a [`MethodSet`], which starts them as one [`Method`]. A window then goes through these
//! stages:
//!
//! 1. `family` turns the phase that relatives' calls imply into constraints.
//! 2. `lookahead`, `progressive`, `cluster`, `hapiur` or `coalescent` phases the `scaffold` of common markers. If there
//!    are several runs, a `vote` combines them. In place of `lookahead`, `short_window` phases a window of a few
//!    markers.
//! 3. `rare` places the other markers on the phased scaffold.
//! 4. If not everyone has every marker, stages 2 and 3 are taken for each of several `subsets`, which are then merged.
//! 5. `family` makes the relatives' haplotypes agree, and `draws` samples further phasings if any are wanted.
//!
//! All of them write a phased genotype as a *choice*, which `alleles` defines.

mod alleles;
pub mod cluster;
pub mod coalescent;
mod constraints;
mod copying;
mod donors;
mod draws;
mod family;
mod fill_dosages;
pub mod hapiur;
mod inbred_fill;
mod inbreeding;
pub mod large_panel;
mod lookahead;
mod method;
mod method_set;
mod parts;
mod phased_call;
mod phased_scaffold;
mod points;
pub mod progressive;
mod rare;
mod resample;
mod scaffold;
mod short_window;
mod state_selector;
mod subsets;
mod sweep;
mod switches;
mod vote;
mod voter;
mod weights;

pub use family::Families;
pub use lookahead::LookaheadParameters;
pub use method::{Context, Diagnostics, Method};
pub use method_set::{MethodSet, PhasingOutcome};
pub use scaffold::least_copies;
pub use voter::Voter;
