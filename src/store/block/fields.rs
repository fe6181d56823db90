//! FORMAT fields other than GT. They can dwarf the haplotypes, so they lie in pages that are read only if needed.

use crate::error::Result;
use crate::genome::Fields;
use crate::genome::codec::Decoder;

/// Enough for zstd to find its matches, and under a millisecond to unpack.
const PAGE_BYTES: usize = 256 << 10;

#[derive(Default)]
pub struct PageWriter {
    /// Each with its number of records.
    pages: Vec<(usize, Vec<u8>)>,
    any: bool,
}

impl PageWriter {
    /// Gives the bytes added.
    pub fn push(&mut self, fields: &Fields) -> usize {
        self.any |= *fields != Fields::default();
        let (records, mut bytes) = self.pages.pop_if(|(_, bytes)| bytes.len() < PAGE_BYTES).unwrap_or_default();
        let before = bytes.len();
        fields.encode(&mut bytes);
        let added = bytes.len() - before;
        self.pages.push((records + 1, bytes));
        added
    }

    /// The records and the bytes of each page.
    pub fn finish(self) -> (Vec<usize>, Vec<Vec<u8>>) {
        self.pages.into_iter().filter(|_| self.any).unzip()
    }
}

pub fn read_page(bytes: &[u8]) -> impl Iterator<Item = Result<Fields>> + '_ {
    let mut from = Decoder(bytes);
    std::iter::repeat_with(move || Fields::decode(&mut from))
}
