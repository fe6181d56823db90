//! CRAM 3, decoded by noodles. Its reference comes from the user's FASTA or from the file itself, and nowhere else.

use std::io::{self, BufReader, Read, SeekFrom};
use std::num::NonZero;
use std::panic::{AssertUnwindSafe, catch_unwind};

use noodles_cram::crai;
use noodles_cram::io::reader::Container;
use noodles_fasta::Repository;
use noodles_fasta::repository::Adapter;
use noodles_sam::alignment::RecordBuf;
use noodles_sam::alignment::record::cigar::op::Kind;
use noodles_sam::alignment::record::data::field::Tag;
use noodles_sam::alignment::record_buf::data::field::Value;
use noodles_sam::header::record::value::Map;
use noodles_sam::header::record::value::map::ReferenceSequence;

use super::cram_containers::{SEVERAL_CONTIGS, explain, find_extents};
use super::errors::unreadable_index;
use super::header::SamHeader;
use super::list::ListedReadFile;
use super::scan::{ReadCoordinate, ReadExtent, ReadOrderCheck, ReadVisitor};
use crate::error::{Error, Result};
use crate::formats::damage::truncated;
use crate::formats::fasta::{Fasta, PAST_THE_END};
use crate::formats::limits::{HEADER, RECORD};
use crate::formats::location::{FileLocation, Seekable};
use crate::genome::{Alignment, CigarOperation, Position, Span};

type CramReader = noodles_cram::io::Reader<BufReader<Box<dyn Seekable>>>;

/// The size of the container that ends a whole file, and how it starts (CRAM specification, section 9).
const END_CONTAINER_BYTES: usize = 38;
const END_CONTAINER_START: &[u8] = &[0x0f, 0, 0, 0, 0xff, 0xff, 0xff, 0xff];

pub struct CramFile {
    location: FileLocation,
    /// The extent of each container, if the file has no index.
    extents: Option<Vec<ReadExtent>>,
}

impl CramFile {
    pub fn open(listed: &ListedReadFile) -> Result<(Self, SamHeader)> {
        let location = &listed.location;
        let mut reader = CramReader::new(BufReader::new(location.open()?));
        let version = reader.read_file_definition().map_err(explain)?.version().major();
        if version != 3 {
            return Err(Error::input(format!("it is CRAM {version}. Convert it to CRAM 3 with samtools view")));
        }
        let (length, last_bytes) = location.length_and_tail(END_CONTAINER_BYTES)?;
        if !last_bytes.starts_with(END_CONTAINER_START) {
            return Err(truncated("its last container is missing"));
        }
        let header = SamHeader::parse(&read_header_text(&mut reader).map_err(explain)?)?;
        let extents = if location.index("crai").is_some() {
            None
        } else if let Some(extents) = &listed.extents {
            Some(extents.clone())
        } else {
            Some(find_extents(reader.get_mut(), length - END_CONTAINER_BYTES as u64)?)
        };
        Ok((Self { location: location.clone(), extents }, header))
    }

    pub fn extents(&self) -> Option<&[ReadExtent]> {
        self.extents.as_deref()
    }

    pub fn scan(
        &self,
        header: &SamHeader,
        fasta: Option<&Fasta>,
        contig: usize,
        span: Span,
        visit: ReadVisitor,
    ) -> Result<()> {
        let repository = fasta.map_or_else(|| Repository::new(NoFasta), |fasta| fasta.repository.clone());
        let noodles_header = to_noodles_header(header);
        let mut reader = CramReader::new(BufReader::new(self.location.open()?));
        let mut container = Container::default();
        let mut order = ReadOrderCheck::default();
        let mut read = Alignment::default();
        for offset in self.container_offsets(contig, span)? {
            reader.seek(SeekFrom::Start(offset)).map_err(explain)?;
            reader.read_container(&mut container).map_err(explain)?;
            // noodles panics on some kinds of damage.
            let decode = AssertUnwindSafe(|| decode_container(&container, &noodles_header, &repository));
            let Ok(decoded) = catch_unwind(decode) else {
                return Err(Error::input("a container cannot be decoded. Convert the file to BAM with samtools view"));
            };
            let records = decoded.map_err(|error| explain_decoding(error, fasta, header.contig_name(contig)))?;
            for record in records {
                let Some(start) = start_coordinate(&record) else { continue };
                order.advance(header, start)?;
                convert(&record, start.pos, &mut read);
                let overlaps_span = start.contig == contig && read.start <= span.last && read.end() > span.first;
                if overlaps_span && read.flags & Alignment::UNMAPPED == 0 && read.is_consistent() {
                    visit(&read, &|| read_group(&record))?;
                }
            }
        }
        Ok(())
    }

    /// Finds the containers that may hold reads in the span.
    fn container_offsets(&self, contig: usize, span: Span) -> Result<Vec<u64>> {
        let may_overlap = |extent: &ReadExtent| extent.contig == SEVERAL_CONTIGS || extent.overlaps(contig, span);
        if let Some(extents) = &self.extents {
            return Ok(extents.iter().copied().filter(may_overlap).map(|extent| extent.offset).collect());
        }
        let index = crai::fs::read(self.location.index("crai").unwrap_or_default()).map_err(unreadable_index)?;
        let extents = index.iter().filter_map(slice_extent);
        let mut offsets: Vec<u64> = extents.filter(may_overlap).map(|extent| extent.offset).collect();
        // The index has an entry for each slice, and a container may have several.
        offsets.sort_unstable();
        offsets.dedup();
        Ok(offsets)
    }
}

/// Gives `None` for a slice of unplaced reads.
fn slice_extent(slice: &crai::Record) -> Option<ReadExtent> {
    let first = slice.alignment_start()?.get() as Position;
    let last = first.saturating_add(slice.alignment_span() as Position);
    Some(ReadExtent { contig: slice.reference_sequence_id()?, first, last, offset: slice.offset() })
}

/// Stands in for a FASTA that was not given. It fails only if a container needs the reference.
struct NoFasta;

impl Adapter for NoFasta {
    fn get(&mut self, _: &[u8]) -> Option<io::Result<noodles_fasta::Record>> {
        Some(Err(Error::input("CRAM needs the FASTA that the reads were aligned to. Give it with --fasta").into()))
    }
}

fn explain_decoding(error: io::Error, fasta: Option<&Fasta>, chromosome: &str) -> Error {
    match fasta {
        Some(fasta) if error.to_string().starts_with("reference sequence checksum") => Error::input(format!(
            "it was compressed against other bases than {} has on chromosome {chromosome}. Give the FASTA that the \
             reads were aligned to",
            fasta.name
        )),
        _ => explain(error),
    }
}

fn read_header_text(reader: &mut CramReader) -> io::Result<Vec<u8>> {
    let mut header_reader = reader.header_reader();
    let mut container = header_reader.container_reader()?;
    let mut text = Vec::new();
    {
        let mut text_reader = container.raw_sam_header_reader()?;
        text_reader.by_ref().take(HEADER.max as u64 + 1).read_to_end(&mut text)?;
        HEADER.check(text.len())?;
        text_reader.discard_to_end()?;
    }
    container.discard_to_end()?;
    Ok(text)
}

/// Makes the least header that noodles needs to decode records: the contigs and the read groups.
fn to_noodles_header(header: &SamHeader) -> noodles_sam::Header {
    let mut converted = noodles_sam::Header::default();
    for (name, length) in &header.contigs {
        let length = NonZero::new(*length as usize).unwrap_or(NonZero::<usize>::MIN);
        converted.reference_sequences_mut().insert(name.as_str().into(), Map::<ReferenceSequence>::new(length));
    }
    for group in &header.read_groups {
        converted.read_groups_mut().insert(group.id.as_str().into(), Map::default());
    }
    converted
}

fn decode_container(
    container: &Container,
    header: &noodles_sam::Header,
    repository: &Repository,
) -> io::Result<Vec<RecordBuf>> {
    let compression = container.compression_header()?;
    let mut records = Vec::new();
    for slice in container.slices() {
        let slice = slice?;
        let (core, external) = slice.decode_blocks()?;
        let mut padded;
        let mut of_slice = slice.records(repository.clone(), header, &compression, &core, &external)?;
        let overhang = of_slice.iter().filter_map(|record| overhang(record, header)).max().unwrap_or(0);
        if overhang > 0 {
            // A reference that the slice embeds must reach as far as its reads. noodles does not say which block that
            // is, and bytes after the end of the others do no harm.
            RECORD.check(overhang.saturating_mul(external.len()))?;
            padded = external.clone();
            for (_, block) in &mut padded {
                block.to_mut().extend(std::iter::repeat_n(PAST_THE_END, overhang));
            }
            of_slice = slice.records(repository.clone(), header, &compression, &core, &padded)?;
        }
        for record in of_slice {
            records.push(RecordBuf::try_from_alignment_record(header, &record)?);
        }
    }
    Ok(records)
}

/// The number of bases by which a read runs past the end of its contig.
fn overhang(record: &impl noodles_sam::alignment::Record, header: &noodles_sam::Header) -> Option<usize> {
    let (_, contig) = record.reference_sequence(header)?.ok()?;
    record.alignment_end()?.ok()?.get().checked_sub(contig.length().get())
}

/// Gives `None` for an unplaced read.
fn start_coordinate(record: &RecordBuf) -> Option<ReadCoordinate> {
    Some(ReadCoordinate { contig: record.reference_sequence_id()?, pos: record.alignment_start()?.get() as Position })
}

fn read_group(record: &RecordBuf) -> Option<&[u8]> {
    match record.data().get(&Tag::READ_GROUP) {
        Some(Value::String(id)) => Some(&id[..]),
        _ => None,
    }
}

/// Overwrites `read` with the record, so that its buffers are used again.
fn convert(record: &RecordBuf, start: Position, read: &mut Alignment) {
    read.template = xxhash_rust::xxh3::xxh3_64(record.name().map_or(&[], |name| name));
    read.flags = record.flags().bits();
    read.start = start;
    read.mate_start = record.mate_alignment_start().map_or(0, |start| start.get() as Position);
    read.mapping_quality = record.mapping_quality().map_or(u8::MAX, |quality| quality.get());
    read.cigar.clear();
    for operation in record.cigar().as_ref() {
        let length = operation.len() as u32;
        read.cigar.push(match operation.kind() {
            Kind::Match | Kind::SequenceMatch | Kind::SequenceMismatch => CigarOperation::Match(length),
            Kind::Insertion => CigarOperation::Insertion(length),
            Kind::Deletion => CigarOperation::Deletion(length),
            Kind::Skip => CigarOperation::Skip(length),
            Kind::SoftClip => CigarOperation::Clip(length),
            Kind::HardClip | Kind::Pad => continue,
        });
    }
    read.bases.clear();
    let letter = |&base: &u8| if base == PAST_THE_END { b'N' } else { base.to_ascii_uppercase() };
    read.bases.extend(record.sequence().as_ref().iter().map(letter));
    let qualities: &[u8] = record.quality_scores().as_ref();
    let has_qualities = qualities.len() == read.bases.len() && qualities.first() != Some(&u8::MAX);
    read.qualities.clear();
    if has_qualities {
        read.qualities.extend_from_slice(qualities);
    }
}
