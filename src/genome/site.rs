//! A record's columns from POS to INFO, kept as the text that they came as.

use super::codec::{Decoder, Encoder, damaged};
use crate::error::Result;

/// A 1-based position on a chromosome. 0 is a telomere (VCF 4.3, section 1.6.1).
pub type Position = u32;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Site {
    pub pos: Position,
    /// ID, REF, ALT, QUAL, FILTER and INFO, separated by tabs.
    text: Box<str>,
    /// The offsets of the tabs in `text`.
    tabs: [u32; 5],
}

/// What becomes of one entry of INFO.
#[derive(PartialEq, Eq)]
pub enum InfoEdit {
    Keep,
    Drop,
    /// It gets another value.
    Value(String),
    /// Its value gets another key.
    Key(&'static str),
}

impl Site {
    // These are the indices of the columns, as `with_column` takes them.
    pub const ID: usize = 0;
    const REF: usize = 1;
    const ALT: usize = 2;
    pub const QUAL: usize = 3;
    pub const FILTER: usize = 4;
    pub const INFO: usize = 5;

    /// Returns `None` unless `text` has exactly the six columns from ID to INFO.
    pub fn new(pos: Position, text: impl Into<Box<str>>) -> Option<Self> {
        let text = text.into();
        let mut offsets = text.bytes().zip(0..).filter(|&(byte, _)| byte == b'\t').map(|(_, offset)| offset);
        let tabs = [offsets.next()?, offsets.next()?, offsets.next()?, offsets.next()?, offsets.next()?];
        let info = &text.as_bytes()[tabs[4] as usize + 1..];
        memchr::memchr(b'\t', info).is_none().then_some(Self { pos, text, tabs })
    }

    /// The columns from ID to INFO.
    pub fn text(&self) -> &str {
        &self.text
    }

    #[inline]
    fn column(&self, index: usize) -> &str {
        let start = index.checked_sub(1).map_or(0, |before| self.tabs[before] as usize + 1);
        let end = self.tabs.get(index).map_or(self.text.len(), |&tab| tab as usize);
        &self.text[start..end]
    }

    pub fn id(&self) -> &str {
        self.column(Self::ID)
    }

    pub fn reference(&self) -> &str {
        self.column(Self::REF)
    }

    #[inline]
    pub fn alts(&self) -> impl Iterator<Item = &str> + Clone {
        split_list(self.column(Self::ALT), b',')
    }

    pub fn qual(&self) -> &str {
        self.column(Self::QUAL)
    }

    pub fn filters(&self) -> impl Iterator<Item = &str> + Clone {
        split_list(self.column(Self::FILTER), b';').filter(|filter| !filter.is_empty())
    }

    /// Each INFO key, with its value unless it is a flag.
    pub fn info(&self) -> impl Iterator<Item = (&str, Option<&str>)> + Clone {
        split_list(self.column(Self::INFO), b';').filter(|entry| !entry.is_empty()).map(|entry| split_once(entry, b'='))
    }

    /// The value of an INFO key, unless the key is absent or a flag.
    pub fn info_value(&self, wanted: &str) -> Option<&str> {
        // Most sites lack the key, which is far quicker to see without parsing.
        if !self.column(Self::INFO).contains(wanted) {
            return None;
        }
        let (_, value) = self.info().find(|(key, _)| *key == wanted)?;
        value
    }

    /// The last position that the record covers: by INFO/END if it has one, as htslib reckons it. From VCF 4.4 on, a
    /// structural variant may have only SVLEN.
    pub fn end(&self) -> Position {
        let stated = self.info_value("END").and_then(|end| end.parse().ok());
        let ref_end = self.pos.saturating_add(self.reference().len().max(1) as u32 - 1);
        let end = stated.filter(|&end| end >= self.pos).unwrap_or_else(|| ref_end.max(self.structural_end()));
        // BCF holds a position in a signed 32-bit number.
        end.min(i32::MAX as Position).max(self.pos)
    }

    /// The end by INFO/SVLEN. An insertion covers no more of the reference, however long it is.
    fn structural_end(&self) -> Position {
        if !self.column(Self::ALT).contains('<') {
            return self.pos;
        }
        let lengths = self.info_value("SVLEN").unwrap_or_default();
        let covers = |alt: &str| ["<DEL", "<DUP", "<INV", "<CNV"].iter().any(|kind| alt.starts_with(kind));
        let covering = self.alts().zip(split_list(lengths, b',')).filter(|(alt, _)| covers(alt));
        let longest = covering.filter_map(|(_, length)| length.trim_start_matches('-').parse().ok()).max();
        self.pos.saturating_add(longest.unwrap_or(0))
    }

    /// The columns ID, REF and ALT.
    pub fn identity(&self) -> &str {
        &self.text[..self.tabs[Self::ALT] as usize]
    }

    /// The site with one column replaced by `value`, which must hold no tab.
    pub fn with_column(&self, index: usize, value: &str) -> Self {
        let columns: [&str; 6] =
            std::array::from_fn(|column| if column == index { value } else { self.column(column) });
        Self::new(self.pos, columns.join("\t")).expect("there are six columns")
    }

    /// The site with the INFO that `write` appends to a text, in about `room` bytes and without a tab.
    pub fn with_info(&self, room: usize, write: impl FnOnce(&mut String)) -> Self {
        let before_info = &self.text[..=self.tabs[Self::FILTER] as usize];
        let mut text = String::with_capacity(before_info.len() + room);
        text.push_str(before_info);
        write(&mut text);
        Self { text: text.into(), ..*self }
    }

    /// Changes each entry of INFO as `edit` says, which is given its key and its value.
    pub fn edit_info(&mut self, mut edit: impl FnMut(&str, Option<&str>) -> InfoEdit) {
        let edits: Vec<InfoEdit> = self.info().map(|(key, value)| edit(key, value)).collect();
        if edits.iter().all(|edit| *edit == InfoEdit::Keep) {
            return;
        }
        let mut info = String::with_capacity(self.column(Self::INFO).len());
        for ((key, value), edit) in self.info().zip(&edits) {
            let (key, value) = match edit {
                InfoEdit::Keep => (key, value),
                InfoEdit::Drop => continue,
                InfoEdit::Value(value) => (key, Some(value.as_str())),
                InfoEdit::Key(key) => (*key, value),
            };
            info.push_str(key);
            if let Some(value) = value {
                info.extend(["=", value]);
            }
            info.push(';');
        }
        *self = self.with_column(Self::INFO, info.strip_suffix(';').unwrap_or("."));
    }

    /// Adds those of some IDs, separated by semicolons, that the site does not have yet.
    pub fn add_ids(&mut self, ids: &str) {
        for id in split_list(ids, b';').filter(|id| !matches!(*id, "" | ".")) {
            if self.id() == "." {
                *self = self.with_column(Self::ID, id);
            } else if split_list(self.id(), b';').all(|known| known != id) {
                *self = self.with_column(Self::ID, &format!("{};{id}", self.id()));
            }
        }
    }

    pub fn with_alleles<'a>(&self, reference: &str, alts: impl IntoIterator<Item = &'a str>) -> Self {
        let alts = Vec::from_iter(alts).join(",");
        self.with_column(Self::REF, reference).with_column(Self::ALT, if alts.is_empty() { "." } else { &alts })
    }

    /// The site with the reverse complement of each allele, unless an allele is not made of bases.
    pub fn on_other_strand(&self) -> Option<Self> {
        let complement = |base: char| "ACGTNacgtn".find(base).map(|index| char::from(b"TGCANtgcan"[index]));
        let reverse_complement = |allele: &str| allele.chars().rev().map(complement).collect::<Option<String>>();
        let alts: Vec<String> = self.alts().map(reverse_complement).collect::<Option<_>>()?;
        let reference = reverse_complement(self.reference())?;
        Some(self.with_alleles(&reference, alts.iter().map(String::as_str)))
    }

    /// A short form for tests, such as `100 A>C,G`.
    #[cfg(test)]
    pub fn label(&self) -> String {
        format!("{} {}>{}", self.pos, self.reference(), self.column(Self::ALT))
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        out.number(self.pos.into());
        out.bytes(self.text.as_bytes());
    }

    pub fn decode(from: &mut Decoder) -> Result<Self> {
        Self::new(from.number_as()?, from.text()?).ok_or_else(damaged)
    }
}

/// The text before the first separator, and that after it if there is one. On such short texts this is quicker than
/// `str::split`, which is made for long ones.
#[inline]
fn split_once(text: &str, separator: u8) -> (&str, Option<&str>) {
    match text.bytes().position(|byte| byte == separator) {
        Some(offset) => (&text[..offset], Some(&text[offset + 1..])),
        None => (text, None),
    }
}

/// The entries of a column. One that is `.` or empty has none.
#[inline]
fn split_list(column: &str, separator: u8) -> impl Iterator<Item = &str> + Clone {
    let mut rest = Some(column).filter(|_| column != "." && !column.is_empty());
    std::iter::from_fn(move || {
        let (entry, after) = split_once(rest?, separator);
        rest = after;
        Some(entry)
    })
}
