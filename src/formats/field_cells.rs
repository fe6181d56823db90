//! One FORMAT field of a record, as the text that a VCF would have for each sample.

use super::vcf::print_dosage_values;
use crate::genome::{QueryField, Record};

pub struct FieldCells {
    text: Vec<u8>,
    /// Where each sample's text ends. It is empty if the record lacks the field.
    ends: Vec<u32>,
}

impl FieldCells {
    pub fn of(record: &Record, field: QueryField, samples: usize) -> Self {
        let mut text = Vec::new();
        let mut ends = Vec::new();
        if let Some(column) = record.fields.column(field.key()) {
            for value in column.take(samples) {
                text.push(b':');
                text.extend_from_slice(value);
                ends.push(text.len() as u32);
            }
        } else if let (Some(calls), Some(dosages)) = (&record.calls, &record.fields.dosages)
            && let Some(shown) = dosages.shown.fields().find(|shown| shown.key() == field.key())
        {
            let percents = dosages.percents(calls);
            for sample in 0..samples {
                let (first, second) = percents.of_sample(sample);
                print_dosage_values(shown, first, second, &mut text);
                ends.push(text.len() as u32);
            }
        }
        Self { text, ends }
    }

    /// A sample's values between commas, or `.` if it has none.
    pub fn of_sample(&self, sample: usize) -> &str {
        let Some(&end) = self.ends.get(sample) else { return "." };
        let start = sample.checked_sub(1).map_or(0, |before| self.ends[before]);
        // Each sample's text starts with a colon, as in a VCF.
        let values = self.text.get(start as usize + 1..end as usize).unwrap_or(b".");
        str::from_utf8(values).unwrap_or(".")
    }
}
