//! What the readers of all formats of genotypes have in common.

use std::borrow::Cow;

use super::map::CentimorganColumn;
use crate::error::Result;
use crate::genome::{Header, Record};

/// A record, after the name of its chromosome.
pub type PlacedRecord<'a> = (Cow<'a, str>, Record);

/// Consecutive records of a file, which were parsed together.
pub type ParsedRecords<'a> = Vec<PlacedRecord<'a>>;

/// A reader that gives records in the order of its file.
pub trait RecordSource {
    /// The name by which people know the format.
    fn format(&self) -> &'static str;

    fn header(&self) -> &Header;

    /// Gives `None` at the end of a whole file, and an error at the end of a truncated one.
    fn next_records(&mut self) -> Result<Option<ParsedRecords<'_>>>;

    /// Makes it give fewer records at a time, for a caller that has many files open and uses each record at once.
    fn take_small_steps(&mut self) {}

    /// Says what was put right in reading. The list is complete once all records are read.
    fn repairs(&self) -> Vec<String> {
        Vec::new()
    }

    /// Adds the variants' genetic positions to `column`, if the format has them.
    fn add_centimorgans(&self, _column: &mut CentimorganColumn) {}
}
