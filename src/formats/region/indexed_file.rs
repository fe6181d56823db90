//! A VCF or BCF with an index that fits it, from which spans can be taken as a smaller file of the same format.

use std::io::{self, BufRead, Cursor, Read};
use std::path::{Path, PathBuf};

use super::entries::{ContigKey, ContigScan, mismatch, open_at, read_header};
use super::index_file::{ContigOffsets, OffsetTable};
use crate::error::Result;
use crate::formats::bcf::{self, Dictionary};
use crate::formats::bgzf;
use crate::formats::index::IndexFile;
use crate::formats::input::Input;
use crate::formats::location::FileLocation;
use crate::formats::mvcf::MvcfReader;
use crate::formats::reader::VariantReader;
use crate::formats::source::RecordSource;
use crate::formats::unpack::ByteStream;
use crate::genome::{Header, HeaderSection, Position, Span};

pub enum IndexLookup {
    Found(IndexedFile),
    /// There is an index, but it is older than the file, or of another file, or damaged.
    Stale,
    Absent,
}

pub struct IndexedFile {
    pub path: PathBuf,
    /// The contigs that have records, in the file's order.
    pub contigs: Vec<IndexedContig>,
    pub parsed_header: Header,
    /// The file's bytes before its first record, decompressed.
    header: Vec<u8>,
}

pub struct IndexedContig {
    pub name: String,
    pub offsets: ContigOffsets,
    key: ContigKey,
}

impl IndexedFile {
    pub fn open(path: &Path) -> IndexLookup {
        let location = FileLocation::Path(path.to_owned());
        for extension in IndexFile::EXTENSIONS {
            let Some(index) = location.index(extension) else { continue };
            match OffsetTable::read(&index, extension).and_then(|table| Self::new(path, table)) {
                Ok(Some(file)) => return IndexLookup::Found(file),
                Ok(None) => return IndexLookup::Absent,
                Err(_) => {}
            }
        }
        let has_index = IndexFile::EXTENSIONS.iter().any(|extension| path.with_added_extension(extension).exists());
        if has_index { IndexLookup::Stale } else { IndexLookup::Absent }
    }

    /// Fails unless the records start and end where the index says. Gives `None` if they cannot be read in parts.
    fn new(path: &Path, table: OffsetTable) -> Result<Option<Self>> {
        let mut bytes = open_at(path, 0)?;
        let header = read_header(&mut bytes)?;
        let reader = VariantReader::new(Input::new("the header", Cursor::new(header.clone()))?)?;
        if MvcfReader::fits(reader.header()) {
            return Ok(None);
        }
        let dictionary = header.starts_with(bcf::MAGIC).then(|| Dictionary::new(reader.header()));
        let contigs = table.contigs.into_iter().map(|offsets| IndexedContig::new(offsets, dictionary.as_ref()));
        let contigs: Vec<IndexedContig> = contigs.collect::<Result<_>>()?;

        let (Some(first_contig), Some(end)) = (contigs.first(), table.end) else {
            return if bytes.fill_buf()?.is_empty() { Ok(None) } else { Err(mismatch()) };
        };
        let first_entry = |bytes| {
            let mut entry = Vec::new();
            ContigScan::new(bytes, first_contig.key.clone()).next(&mut entry)?.map(|_| entry).ok_or_else(mismatch)
        };
        if first_entry(bytes)? != first_entry(open_at(path, first_contig.offsets.first())?)? || !ends_at(path, end)? {
            return Err(mismatch());
        }
        Ok(Some(Self { path: path.to_owned(), contigs, parsed_header: reader.header().clone(), header }))
    }

    pub fn is_bcf(&self) -> bool {
        self.header.starts_with(bcf::MAGIC)
    }

    pub fn last_position(&self, contig: &IndexedContig) -> Result<Position> {
        let mut scan = ContigScan::new(open_at(&self.path, contig.offsets.last())?, contig.key.clone());
        let mut entry = Vec::new();
        let mut last = None;
        while let Some(pos) = scan.next(&mut entry)? {
            last = Some(pos);
        }
        last.ok_or_else(mismatch)
    }

    /// Gives the header, and then the records whose POS is in each span. Nothing is read until the stream is.
    pub fn extract(&self, spans: &[(&IndexedContig, Span)]) -> ByteStream {
        let locate = |&(contig, span): &(&IndexedContig, Span)| {
            let before = contig.offsets.before(span.first);
            let offset = before.unwrap_or(contig.offsets.first());
            LocatedSpan { contig: contig.key.clone(), span, offset, starts_before: before.is_some() }
        };
        let later_spans = spans.iter().rev().map(locate).collect();
        let entry = Cursor::new(self.header.clone());
        Box::new(SpanReader { path: self.path.clone(), later_spans, current: None, entry })
    }
}

impl IndexedContig {
    /// Only a BCF has a `dictionary`.
    fn new(offsets: ContigOffsets, dictionary: Option<&Dictionary>) -> Result<Self> {
        if let Some(dictionary) = dictionary {
            let name = dictionary.name(HeaderSection::Contig, offsets.number as i32)?.to_owned();
            return Ok(Self { name, key: ContigKey::BcfNumber(offsets.number), offsets });
        }
        let name = offsets.name.clone().ok_or_else(mismatch)?;
        Ok(Self { key: ContigKey::VcfName(name.clone()), name, offsets })
    }
}

/// Whether a file is whole, and has no record after a virtual offset. Nearly any change to a compressed file moves its
/// end, so this shows a stale index even if copying has given it a new date.
fn ends_at(path: &Path, end: u64) -> Result<bool> {
    let (length, tail) = FileLocation::Path(path.to_owned()).length_and_tail(bgzf::END.len())?;
    if tail != bgzf::END {
        return Ok(false);
    }
    // Some programs give the offset after the end marker.
    Ok(end == length << 16 || open_at(path, end)?.fill_buf()?.trim_ascii().is_empty())
}

struct LocatedSpan {
    contig: ContigKey,
    span: Span,
    offset: u64,
    /// Whether the record at `offset` should lie before the span. Otherwise it is the contig's first.
    starts_before: bool,
}

struct SpanReader {
    path: PathBuf,
    /// The spans that have not been started, with the next one last.
    later_spans: Vec<LocatedSpan>,
    current: Option<(ContigScan, Span)>,
    /// The bytes that are being given out.
    entry: Cursor<Vec<u8>>,
}

impl SpanReader {
    /// Finds the next wanted entry, and says whether there was one.
    fn advance(&mut self) -> Result<bool> {
        self.entry.set_position(0);
        let entry = self.entry.get_mut();
        loop {
            let (pos, span) = if let Some((scan, span)) = &mut self.current {
                (scan.next(entry)?, *span)
            } else if let Some(next) = self.later_spans.pop() {
                let mut scan = ContigScan::new(open_at(&self.path, next.offset)?, next.contig);
                let first_pos = scan.next(entry)?.filter(|&pos| !next.starts_before || pos < next.span.first);
                self.current = Some((scan, next.span));
                (Some(first_pos.ok_or_else(mismatch)?), next.span)
            } else {
                entry.clear();
                return Ok(false);
            };
            match pos {
                Some(pos) if pos < span.first => {}
                Some(pos) if pos <= span.last => return Ok(true),
                _ => self.current = None,
            }
        }
    }
}

impl Read for SpanReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.entry.fill_buf()?.is_empty() && !self.advance()? {
            return Ok(0);
        }
        self.entry.read(buffer)
    }
}
