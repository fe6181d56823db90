//! One row of a VCF or BCF file, without its chromosome.

use std::borrow::Cow;

use super::codec::{Decoder, Encoder};
use super::{Calls, Dosages, Site};
use crate::error::Result;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Record {
    pub site: Site,
    /// The genotypes, unless the record has no GT or they were not asked for.
    pub calls: Option<Calls>,
    pub fields: FormatFields,
}

/// The FORMAT fields other than GT: as text, except for dosages that we made ourselves.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct FormatFields {
    /// The keys as FORMAT has them, such as `AD:DP`. There may be none.
    pub keys: String,
    /// A cell for each sample, separated by tabs. A cell may stop before its last fields, or be empty.
    pub values: Vec<u8>,
    /// Dosages are written after GT, and before the `keys`. A record with them must have calls, and an ALT allele.
    pub dosages: Option<Dosages>,
}

/// One sample's value of one field, as text.
pub type FieldValue<'a> = Cow<'a, [u8]>;

impl FormatFields {
    pub fn keys(&self) -> impl Iterator<Item = &str> + Clone {
        // A list of characters is searched one by one, which suits so short a text.
        self.keys.split([':']).filter(|_| !self.keys.is_empty())
    }

    /// Each sample's cell, then empty ones without end.
    pub fn cells(&self) -> impl Iterator<Item = &[u8]> {
        self.values.split(|&byte| byte == b'\t').chain(std::iter::repeat(&[][..]))
    }

    /// Each sample's value of one field, `.` where it has none, without end.
    pub fn column(&self, key: &str) -> Option<impl Iterator<Item = &[u8]> + use<'_>> {
        let index = self.keys().position(|name| name == key)?;
        Some(self.cells().map(move |cell| cell_values(cell).nth(index).unwrap_or(b".")))
    }

    /// Sets a field for all samples, adding it if it is new. `write` appends one sample's value to the text.
    pub fn set(&mut self, key: &str, samples: usize, mut write: impl FnMut(usize, &mut Vec<u8>)) {
        let mut keys: Vec<&str> = self.keys().collect();
        if !keys.contains(&key) {
            keys.push(key);
        }
        let mut text = Vec::with_capacity(self.values.len() + 4 * samples);
        for (sample, cell) in self.cells().take(samples).enumerate() {
            for (&name, value) in keys.iter().zip(cell_values(cell)) {
                if name == key {
                    write(sample, &mut text)
                } else {
                    text.extend_from_slice(value)
                }
                text.push(b':');
            }
            // A tab takes the place of the cell's last colon.
            text.pop();
            text.push(b'\t');
        }
        text.pop();
        self.keys = keys.join(":");
        self.values = text;
    }

    /// Takes out the fields that `is_removed` chooses. It is asked once for each key.
    pub fn remove(&mut self, is_removed: impl FnMut(&str) -> bool) {
        let removed: Vec<bool> = self.keys().map(is_removed).collect();
        if !removed.contains(&true) {
            return;
        }
        let kept_keys: Vec<&str> =
            self.keys().zip(&removed).filter(|(_, removed)| !**removed).map(|(key, _)| key).collect();
        let mut text = Vec::new();
        if !kept_keys.is_empty() {
            for cell in self.values.split(|&byte| byte == b'\t') {
                for (value, _) in cell_values(cell).zip(&removed).filter(|(_, removed)| !**removed) {
                    text.extend_from_slice(value);
                    text.push(b':');
                }
                text.pop();
                text.push(b'\t');
            }
            text.pop();
        }
        self.keys = kept_keys.join(":");
        self.values = text;
    }

    /// Lets `edit` change the values of some samples, which must come in order. It is given a value for each key. The
    /// other samples' cells are not parsed, and nothing is copied unless a value changes.
    pub fn edit_cells(&mut self, samples: impl Iterator<Item = usize>, mut edit: impl FnMut(usize, &mut [FieldValue])) {
        let keys = self.keys().count();
        let mut cell_ends = memchr::memchr_iter(b'\t', &self.values).chain([self.values.len()]);
        let mut next_sample = 0;
        let mut values = Vec::with_capacity(keys);
        let mut text = Vec::new();
        // The old text up to this offset has its counterpart in the new.
        let mut copied = 0;
        for sample in samples {
            let Some(end) = cell_ends.nth(sample - next_sample) else { break };
            next_sample = sample + 1;
            let start = memchr::memrchr(b'\t', &self.values[..end]).map_or(0, |tab| tab + 1);
            let given = || cell_values(&self.values[start..end]).take(keys);
            values.clear();
            values.extend(given().map(Cow::Borrowed));
            edit(sample, &mut values);
            if given().eq(values.iter().map(|value| &**value)) {
                continue;
            }
            text.reserve(self.values.len() - copied);
            text.extend_from_slice(&self.values[copied..start]);
            for value in &values {
                text.extend_from_slice(value);
                text.push(b':');
            }
            text.pop();
            copied = end;
        }
        if !text.is_empty() {
            text.extend_from_slice(&self.values[copied..]);
            self.values = text;
        }
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        out.bytes(self.keys.as_bytes());
        out.bytes(&self.values);
        // The dosages are a list of one or none.
        out.size(usize::from(self.dosages.is_some()));
        if let Some(dosages) = &self.dosages {
            dosages.encode(out);
        }
    }

    pub fn decode(from: &mut Decoder) -> Result<Self> {
        Ok(Self {
            keys: from.text()?.to_owned(),
            values: from.bytes()?.to_vec(),
            dosages: from.list(Dosages::decode)?.pop(),
        })
    }
}

/// The values in a cell, with `.` for an empty one, and then `.` without end.
pub fn cell_values(cell: &[u8]) -> impl Iterator<Item = &[u8]> {
    let given = cell.split(|&byte| byte == b':').map(|value| if value.is_empty() { b"." } else { value });
    given.chain(std::iter::repeat(&b"."[..]))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn editing_some_cells_is_like_setting_a_field_in_all(
            cells in prop::collection::vec(("([1-9.]{1,3}(:[1-9.]{0,3}){0,2})?", any::<bool>()), 1..12),
        ) {
            let texts: Vec<&str> = cells.iter().map(|(text, _)| text.as_str()).collect();
            let mut edited = FormatFields { keys: "A:B:C".to_owned(), values: texts.join("\t").into(), dosages: None };
            let mut expected = edited.clone();
            let given: Vec<Vec<u8>> = edited.column("B").unwrap().take(cells.len()).map(Vec::from).collect();
            expected.set("B", cells.len(), |sample, out| out.extend(if cells[sample].1 { b"7" } else { &given[sample][..] }));
            edited.edit_cells((0..cells.len()).filter(|&sample| cells[sample].1), |_, values| values[1] = b"7".into());
            edited.remove(|key| key == "A");
            prop_assert_eq!(&edited.keys, "B:C");
            for key in ["B", "C"] {
                prop_assert!(edited.column(key).unwrap().take(20).eq(expected.column(key).unwrap().take(20)));
            }
        }
    }
}
