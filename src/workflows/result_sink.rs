//! The last step of every result, which sees the records as they will be written.

use rayon::prelude::*;

use super::bookmark::{Bookmark, BookmarkSink};
use crate::error::Result;
use crate::genome::{FieldChanges, FieldRules, Header, Record, Sink};
use crate::study::PloidyWidening;

/// Gives each call the ploidy that it is written with, and then recomputes the counts in INFO.
pub struct ResultSink<'a> {
    pub sink: &'a mut dyn BookmarkSink,
    pub widening: PloidyWidening<'a>,
    /// The rules of the input's fields, if the records still have its INFO.
    pub rules: Option<FieldRules>,
    /// What was recomputed before the bookmark that this run started from.
    pub recounted_earlier: &'a FieldChanges,
}

impl ResultSink<'_> {
    pub fn recounted(&self) -> FieldChanges {
        recounted(self.rules.as_ref(), self.recounted_earlier)
    }
}

fn recounted(rules: Option<&FieldRules>, earlier: &FieldChanges) -> FieldChanges {
    let mut changes = rules.map(FieldRules::changes).unwrap_or_default();
    changes.extend(earlier);
    changes
}

impl Sink for ResultSink<'_> {
    fn begin(&mut self, header: &Header) -> Result<()> {
        self.sink.begin(header)
    }

    fn write(&mut self, chromosome: &str, mut records: Vec<Record>) -> Result<()> {
        self.widening.restore_ploidy(chromosome, &mut records);
        if let Some(rules) = self.rules.as_ref().filter(|rules| rules.has_counts()) {
            records.par_iter_mut().for_each(|record| rules.recount(record));
        }
        self.sink.write(chromosome, records)
    }
}

impl BookmarkSink for ResultSink<'_> {
    fn mark(&mut self, spent_slots: &[usize], bookmark: &dyn Fn() -> Bookmark) -> Result<()> {
        self.sink.mark(spent_slots, &|| {
            let mut bookmark = bookmark();
            bookmark.tally.recounted = recounted(self.rules.as_ref(), self.recounted_earlier);
            bookmark
        })
    }
}
