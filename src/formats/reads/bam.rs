//! BAM (SAM specification, section 4.2). Records are taken from the raw bytes, since most touch no site.

use std::io::{self, BufRead, BufReader, Read};
use std::path::PathBuf;

use noodles_csi::BinningIndex;

use super::header::{Extent, Order, ReadHeader};
use super::{Listed, Visit};
use crate::error::{Error, Result};
use crate::formats::damage::{corrupt, is_passed_on, truncated};
use crate::formats::limits::{HEADER, HEADER_LINES, RECORD};
use crate::formats::location::Seekable;
use crate::formats::{Location, bgzf};
use crate::genome::{Alignment, Operation, Position};

type Reader = noodles_bgzf::io::Reader<BufReader<Box<dyn Seekable>>>;

/// The bytes of a record before its name.
const FIXED: usize = 32;

/// Records in one extent of a file without an index.
const EXTENT_RECORDS: usize = 16_384;

pub struct Bam {
    location: Location,
    index: Index,
}

enum Index {
    /// Read again for each region: the indexes of a thousand whole genomes would fill the memory.
    Bai(PathBuf),
    Csi(PathBuf),
    Own(Vec<Extent>),
}

impl Bam {
    /// A file without an index, or with one that is older than itself, is read through once.
    pub fn open(Listed { location, extents: known, .. }: &Listed) -> Result<(Self, ReadHeader)> {
        let mut reader = reader(location)?;
        let whole = location.ending(bgzf::END.len())?.1 == bgzf::END;
        let header = read_header(&mut reader)?;
        if !whole {
            return Err(truncated("its BGZF end marker is missing"));
        }
        let index = match (location.index("bai"), location.index("csi")) {
            (Some(bai), _) => Index::Bai(bai),
            (_, Some(csi)) => Index::Csi(csi),
            _ => Index::Own(known.clone().map_or_else(|| extents(&mut reader, &header), Ok)?),
        };
        Ok((Self { location: location.clone(), index }, header))
    }

    pub fn extents(&self) -> Option<&[Extent]> {
        if let Index::Own(extents) = &self.index { Some(extents) } else { None }
    }

    pub fn scan(&self, header: &ReadHeader, contig: usize, span: (Position, Position), visit: Visit) -> Result<()> {
        let Some(offset) = self.first_offset(header, contig, span)? else { return Ok(()) };
        let mut reader = reader(&self.location)?;
        let (mut bytes, mut order, mut read) = (Vec::new(), Order::default(), Alignment::default());
        let stale = |_| Error::input("its index does not fit it. Index it again with samtools index");
        reader.seek(offset.into()).map_err(stale)?;
        let mut first = true;
        while let Some(record) = next(&mut reader, &mut bytes).map_err(|e| if first { stale(e.into()) } else { e })? {
            if std::mem::take(&mut first) && record.contig != contig {
                return Err(stale(io::ErrorKind::InvalidData.into()));
            }
            order.see(header, record.contig, record.pos)?;
            if (record.contig, record.pos) > (contig, span.1) {
                break;
            }
            record.read_cigar(&mut read)?;
            if read.flags & Alignment::UNMAPPED == 0 && read.end() > span.0 && record.length > 0 {
                record.read_bases(&mut read)?;
                visit(&read, &|| record.tag(*b"RG").and_then(|value| value.get(1..value.len() - 1)))?;
            }
        }
        Ok(())
    }

    fn first_offset(&self, header: &ReadHeader, contig: usize, span: (Position, Position)) -> Result<Option<u64>> {
        let last = span.1.min(header.contigs[contig].1);
        let position = |pos: Position| noodles_core::Position::new(pos as usize).unwrap_or(noodles_core::Position::MIN);
        let interval = (position(span.0)..=position(last)).into();
        let chunks = match &self.index {
            _ if span.0 > last => return Ok(None),
            Index::Own(extents) => {
                return Ok(extents.iter().find(|own| own.overlaps(contig, span)).map(|own| own.offset));
            }
            Index::Bai(path) => noodles_bam::bai::fs::read(path).and_then(|index| index.query(contig, interval)),
            Index::Csi(path) => noodles_csi::fs::read(path).and_then(|index| index.query(contig, interval)),
        };
        let unreadable =
            |error| Error::input(format!("its index cannot be read ({error}). Delete it, or make it again"));
        Ok(chunks.map_err(unreadable)?.iter().map(|chunk| chunk.start().into()).min())
    }
}

fn reader(location: &Location) -> Result<Reader> {
    Ok(Reader::new(BufReader::with_capacity(1 << 17, location.open()?)))
}

fn explained(error: io::Error) -> Error {
    match error.kind() {
        _ if is_passed_on(&error) => error.into(),
        io::ErrorKind::UnexpectedEof => truncated("it stops inside a block or a record"),
        _ => corrupt(error),
    }
}

fn read_number(reader: &mut Reader) -> Result<u32> {
    let mut bytes = [0; 4];
    reader.read_exact(&mut bytes).map_err(explained)?;
    Ok(u32::from_le_bytes(bytes))
}

/// A length, then that many bytes. Room is made only for those that are really there.
fn read_run(reader: &mut Reader, bytes: &mut Vec<u8>) -> Result<()> {
    let mut left = read_number(reader)? as usize;
    RECORD.check(left)?;
    bytes.clear();
    while left > 0 {
        let block = reader.fill_buf().map_err(explained)?;
        let count = block.len().min(left);
        if count == 0 {
            return Err(explained(io::ErrorKind::UnexpectedEof.into()));
        }
        bytes.extend_from_slice(&block[..count]);
        reader.consume(count);
        left -= count;
    }
    Ok(())
}

fn read_header(reader: &mut Reader) -> Result<ReadHeader> {
    if read_number(reader)?.to_le_bytes() != *b"BAM\x01" {
        return Err(super::not_reads());
    }
    let mut bytes = Vec::new();
    read_run(reader, &mut bytes)?;
    let mut header = ReadHeader::parse(&bytes)?;
    header.contigs.clear();
    let (contigs, mut length) = (read_number(reader)?, 0);
    HEADER_LINES.check(contigs as usize)?;
    for _ in 0..contigs {
        read_run(reader, &mut bytes)?;
        length += bytes.len();
        HEADER.check(length)?;
        header.contigs.push((String::from_utf8_lossy(&bytes).trim_end_matches('\0').to_owned(), read_number(reader)?));
    }
    Ok(header)
}

fn extents(reader: &mut Reader, header: &ReadHeader) -> Result<Vec<Extent>> {
    let (mut extents, mut count) = (Vec::<Extent>::new(), 0);
    let (mut bytes, mut order, mut read) = (Vec::new(), Order::default(), Alignment::default());
    loop {
        let offset = reader.virtual_position().into();
        let Some(record) = next(reader, &mut bytes)? else { return Ok(extents) };
        order.see(header, record.contig, record.pos)?;
        record.read_cigar(&mut read)?;
        match extents.last_mut().filter(|last| last.contig == record.contig && count % EXTENT_RECORDS != 0) {
            Some(last) => last.last = last.last.max(read.end()),
            None => extents.push(Extent { contig: record.contig, first: record.pos, last: read.end(), offset }),
        }
        count += 1;
    }
}

struct Record<'a> {
    /// Unplaced reads have the highest number, and so sort last.
    contig: usize,
    pos: Position,
    length: usize,
    fixed: &'a [u8],
    name: &'a [u8],
    cigar: &'a [u8],
    bases: &'a [u8],
    qualities: &'a [u8],
    tags: &'a [u8],
}

fn next<'a>(reader: &mut Reader, bytes: &'a mut Vec<u8>) -> Result<Option<Record<'a>>> {
    if reader.fill_buf().map_err(explained)?.is_empty() {
        return Ok(None);
    }
    read_run(reader, bytes)?;
    Record::split(bytes).map(Some).ok_or_else(|| corrupt("a record is shorter than its parts"))
}

impl<'a> Record<'a> {
    fn split(mut bytes: &'a [u8]) -> Option<Self> {
        let fixed = bytes.split_off(..FIXED)?;
        let word = |at: usize| u32::from_le_bytes(fixed.as_chunks().0[at]);
        let length = word(4) as usize;
        Some(Self {
            contig: word(0) as usize,
            pos: if word(0) == u32::MAX { 0 } else { word(1).wrapping_add(1) },
            length,
            fixed,
            name: bytes.split_off(..usize::from(fixed[8]))?,
            cigar: bytes.split_off(..4 * (word(3) as usize & 0xffff))?,
            bases: bytes.split_off(..length.div_ceil(2))?,
            qualities: bytes.split_off(..length)?,
            tags: bytes,
        })
    }

    fn read_cigar(&self, read: &mut Alignment) -> Result<()> {
        (read.start, read.mapping_quality) = (self.pos, self.fixed[9]);
        read.flags = u16::from_le_bytes([self.fixed[14], self.fixed[15]]);
        // More than 65,535 operations are kept in a tag, behind a clip and a skip (section 4.2.2).
        let placeholder = self.cigar.len() == 8 && self.cigar[0] & 15 == 4 && self.cigar[4] & 15 == 3;
        let long = placeholder.then(|| self.tag(*b"CG")?.strip_prefix(b"BI")?.get(4..)).flatten();
        read.cigar.clear();
        for word in long.unwrap_or(self.cigar).as_chunks().0.iter().map(|&word| u32::from_le_bytes(word)) {
            read.cigar.push(match word & 15 {
                0 | 7 | 8 => Operation::Match(word >> 4),
                1 => Operation::Insertion(word >> 4),
                2 => Operation::Deletion(word >> 4),
                3 => Operation::Skip(word >> 4),
                4 => Operation::Clip(word >> 4),
                5 | 6 => continue,
                _ => return Err(corrupt("a CIGAR has an unknown operation")),
            });
        }
        Ok(())
    }

    fn read_bases(&self, read: &mut Alignment) -> Result<()> {
        const LETTERS: &[u8; 16] = b"=ACMGRSVTWYHKDBN";
        read.template = xxhash_rust::xxh3::xxh3_64(self.name.strip_suffix(&[0]).unwrap_or(self.name));
        read.bases.resize(2 * self.bases.len(), 0);
        for (pair, &packed) in read.bases.as_chunks_mut().0.iter_mut().zip(self.bases) {
            *pair = [LETTERS[usize::from(packed >> 4)], LETTERS[usize::from(packed & 15)]];
        }
        read.bases.truncate(self.length);
        read.qualities.clear();
        read.qualities.extend_from_slice(if self.qualities[0] == u8::MAX { &[] } else { self.qualities });
        if read.cigar.is_empty() || read.is_consistent() {
            return Ok(());
        }
        Err(corrupt(format_args!("the CIGAR of the read at {} does not fit its bases", self.pos)))
    }

    /// The tag's type and value.
    fn tag(&self, wanted: [u8; 2]) -> Option<&'a [u8]> {
        let width = |kind: u8| match kind {
            b'A' | b'c' | b'C' => Some(1),
            b's' | b'S' => Some(2),
            b'i' | b'I' | b'f' => Some(4),
            _ => None,
        };
        let mut rest = self.tags;
        loop {
            let name = rest.split_off(..2)?;
            let length = match *rest.first()? {
                b'Z' | b'H' => memchr::memchr(0, rest)?,
                b'B' => 5 + width(*rest.get(1)?)? * u32::from_le_bytes(rest.get(2..6)?.try_into().ok()?) as usize,
                kind => width(kind)?,
            };
            let value = rest.split_off(..1 + length)?;
            if name == wanted {
                return Some(value);
            }
        }
    }
}
