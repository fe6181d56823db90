//! Keeps a record's INFO and FORMAT fields true when a job changes the record.
//!
//! `table.rs` says what each change does to each field. [`FieldRules`] looks a header's fields up in it once, makes the
//! changes, and remembers what the user must be told. `docs/fields.md` has the same for users.

mod calls;
mod counts;
mod phase_sets;
mod rules;
mod sites;
mod table;

pub use calls::PhaseChange;
pub use phase_sets::{GivenHeterozygote, PhaseSetColumns};
pub use rules::{FieldChange, FieldChanges, FieldRules};
pub use table::{WhenFilled, WhenPhased};
