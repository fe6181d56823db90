//! Reads a file into the store. The command line and uploads both come through here.

use crate::error::Result;
use crate::formats::{Input, Spool, read_map};
use crate::genome::Interrupt;
use crate::store::{DatasetKind, Entry, Label, Store};

/// Runs on the current rayon pool. After an error, the store is as it was.
pub fn import(store: &Store, label: Label, input: Input, stop: &Interrupt) -> Result<Entry> {
    store.check_label(&label)?;
    match label.kind {
        DatasetKind::Panel | DatasetKind::Cohort => {
            let spool = Spool::read(input)?;
            store.import(label, &spool, spool.repairs(), stop)
        }
        DatasetKind::Map => {
            let (map, warnings) = read_map(input)?;
            stop.check()?;
            store.import_map(label, &map, warnings)
        }
    }
}
