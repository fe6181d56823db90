//! The lists by which a job leaves out samples and variants.

use xxhash_rust::xxh3::xxh3_128;

use crate::error::Result;
use crate::formats::{Input, ListedVariant, read_list_text, read_variants};

/// A list as it was given. One of samples cannot be parsed before the samples are known.
#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub struct ListText {
    pub name: String,
    pub text: String,
}

#[derive(serde::Serialize, serde::Deserialize)]
pub struct VariantList {
    pub name: String,
    pub fingerprint: u128,
    pub variants: Vec<ListedVariant>,
}

impl ListText {
    pub(super) fn read(input: Input) -> Result<Self> {
        Ok(Self { name: input.name.clone(), text: read_list_text(input)? })
    }

    pub fn fingerprint(&self) -> u128 {
        xxh3_128(self.text.as_bytes())
    }
}

impl VariantList {
    pub(super) fn parse(list: ListText) -> Result<Self> {
        let variants = read_variants(&list.text, &list.name)?;
        Ok(Self { fingerprint: list.fingerprint(), name: list.name, variants })
    }
}
