//! The last step of every result, which sees the records as they will be written.

use rayon::prelude::*;

use super::provenance::sign;
use crate::error::Result;
use crate::genome::{FieldRules, Header, Pedigree, Record, Sex, Sink};

/// Signs the header, describes the samples in it, and recomputes the counts in INFO. Only here has each call the ploidy that it is written with.
pub struct ResultSink<'a> {
    pub sink: &'a mut dyn Sink,
    /// The lines that say how the result was made.
    pub provenance: Vec<String>,
    /// The rules of the input's fields, if the records still have its INFO.
    pub rules: Option<&'a FieldRules>,
    pub pedigree: Option<&'a Pedigree>,
    /// The sexes that the job went by. There are none unless it has X, Y or MT.
    pub sexes: &'a [Option<Sex>],
}

impl Sink for ResultSink<'_> {
    fn begin(&mut self, header: &Header) -> Result<()> {
        let mut header = header.clone();
        header.add_sample_details(self.pedigree, self.sexes);
        // The job has had its chance to use the families, so a later one need not ask for them.
        header.lines.retain(|line| !line.starts_with(Header::SAMPLES_WITH_PARENTS));
        sign(&mut header, &self.provenance);
        self.sink.begin(&header)
    }

    fn write(&mut self, chromosome: &str, mut records: Vec<Record>) -> Result<()> {
        if let Some(rules) = self.rules.filter(|rules| rules.has_counts()) {
            records.par_iter_mut().for_each(|record| rules.recount(record));
        }
        self.sink.write(chromosome, records)
    }
}

/// Stands in for the result of a job that writes no records.
pub struct NoSink;

impl Sink for NoSink {
    fn begin(&mut self, _: &Header) -> Result<()> {
        Ok(())
    }

    fn write(&mut self, _: &str, _: Vec<Record>) -> Result<()> {
        Ok(())
    }
}
