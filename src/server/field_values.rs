//! The dosages and confidences of a page as JSON. They are kept as text, and become numbers as they are written.

use serde::{Serialize, Serializer};

use crate::formats::FieldCells;
use crate::genome::{QueryField, Record};

/// Values by key, then by sample, and then by variant.
pub struct FieldValues {
    samples: Vec<String>,
    columns: Vec<FieldColumn>,
}

struct FieldColumn {
    field: QueryField,
    by_variant: Vec<FieldCells>,
}

impl FieldValues {
    pub fn new<'a>(
        fields: &[QueryField],
        samples: &[String],
        records: impl Iterator<Item = &'a Record> + Clone,
    ) -> Self {
        let column = |&field: &QueryField| {
            let by_variant = records.clone().map(|record| FieldCells::of(record, field, samples.len())).collect();
            FieldColumn { field, by_variant }
        };
        let columns = fields.iter().filter(|field| field.is_by_sample()).map(column).collect();
        Self { samples: samples.to_vec(), columns }
    }

    pub fn is_empty(&self) -> bool {
        self.columns.is_empty()
    }
}

impl Serialize for FieldValues {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let samples = &self.samples;
        serializer.collect_map(self.columns.iter().map(|column| (column.field.key(), BySample { samples, column })))
    }
}

struct BySample<'a> {
    samples: &'a [String],
    column: &'a FieldColumn,
}

impl Serialize for BySample<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let FieldColumn { field, by_variant } = self.column;
        let is_always_list = field.values_per_sample() > 1;
        let values_of = |sample| -> Vec<Numbers> {
            by_variant.iter().map(|cells| Numbers { text: cells.of_sample(sample), is_always_list }).collect()
        };
        serializer.collect_map(self.samples.iter().zip((0..).map(values_of)))
    }
}

/// A VCF's value: null if it is missing, a number, or a list if there are several.
pub struct Numbers<'a> {
    pub text: &'a str,
    pub is_always_list: bool,
}

impl Serialize for Numbers<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let number = |text: &str| text.parse::<f64>().ok();
        if self.text != "." && (self.is_always_list || self.text.contains(',')) {
            return serializer.collect_seq(self.text.split(',').map(number));
        }
        number(self.text).serialize(serializer)
    }
}
