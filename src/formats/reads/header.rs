//! The little that is needed of a SAM header. Real headers break the specification too often for a strict reader.

use crate::error::{Error, Result};
use crate::formats::limits::{HEADER, HEADER_LINES};
use crate::formats::text;
use crate::genome::Position;

#[derive(Default)]
pub struct ReadHeader {
    /// Names and lengths.
    pub contigs: Vec<(String, Position)>,
    /// Each read group's ID, and its sample if it names one.
    pub groups: Vec<(String, Option<String>)>,
}

impl ReadHeader {
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        HEADER.check(bytes.len()).and(HEADER_LINES.check(memchr::memchr_iter(b'\n', bytes).count()))?;
        let mut header = Self::default();
        for line in text::decode(bytes).lines().map(|line| line.trim_end_matches('\0')) {
            let tag = |tag: &str| line.split('\t').find_map(|field| field.strip_prefix(tag)).map(str::trim);
            match line.get(..3) {
                Some("@HD") if tag("SO:") == Some("queryname") => return Err(unsorted("its header says SO:queryname")),
                Some("@SQ") => {
                    let length = tag("LN:").and_then(|length| length.parse().ok());
                    header.contigs.push((tag("SN:").unwrap_or_default().to_owned(), length.unwrap_or(0)));
                }
                Some("@RG") => {
                    let sample = tag("SM:").filter(|name| !name.is_empty()).map(str::to_owned);
                    header.groups.push((tag("ID:").unwrap_or_default().to_owned(), sample));
                }
                _ => {}
            }
        }
        Ok(header)
    }
}

pub fn unsorted(sign: impl std::fmt::Display) -> Error {
    Error::input(format!("the file is not sorted by position: {sign}. Sort it with samtools sort"))
}

/// Checks that records come in order of contig and position.
#[derive(Default)]
pub struct Order(Option<(usize, Position)>);

impl Order {
    pub fn see(&mut self, header: &ReadHeader, contig: usize, pos: Position) -> Result<()> {
        match self.0.replace((contig, pos)) {
            Some(last) if last > (contig, pos) => {
                let name = |contig: usize| header.contigs.get(contig).map_or("*", |own| &own.0);
                Err(unsorted(format_args!("{}:{pos} comes after {}:{}", name(contig), name(last.0), last.1)))
            }
            _ => Ok(()),
        }
    }
}

/// A run of a file's records, for finding a region without an index from outside.
#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub struct Extent {
    pub contig: usize,
    pub first: Position,
    /// No read in it covers a later position.
    pub last: Position,
    pub offset: u64,
}

impl Extent {
    pub fn overlaps(&self, contig: usize, span: (Position, Position)) -> bool {
        self.contig == contig && self.first <= span.1 && self.last >= span.0
    }
}
