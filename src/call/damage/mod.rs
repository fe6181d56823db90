//! Measures bases that were changed before they were read, and says how far each base can then be trusted.
//!
//! | Cause | Change | Where |
//! | --- | --- | --- |
//! | Bisulfite or enzymatic conversion | C to T | Nearly every C of the strand that was read |
//! | Age | C to T | Mostly at the ends of a molecule |
//! | Formalin | C to T | Anywhere |
//! | Oxidation | G to T | Anywhere |
//!
//! On the other strand these show as G to A, and C to A. Miscalls, true variants and misplaced reads make a change
//! about as often as its reverse, so damage is what a change has in excess of that.

mod context;
mod counter;
mod counts;
mod effect;

pub use context::BaseContext;
pub use counter::ChangeCounter;
pub use counts::{ChangeCounts, DamageKind};
pub use effect::{BaseDamage, DamageEffect};
