//! CRAM 3, decoded by noodles. Its reference comes from the user's FASTA or from the file itself, and nowhere else.

use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::num::NonZero;

use noodles_cram::io::reader::Container;
use noodles_fasta::Repository;
use noodles_fasta::repository::Adapter;
use noodles_sam::alignment::RecordBuf;
use noodles_sam::alignment::record::cigar::op::Kind;
use noodles_sam::alignment::record::data::field::Tag;
use noodles_sam::alignment::record_buf::data::field::Value;
use noodles_sam::header::record::value::Map;
use noodles_sam::header::record::value::map::ReferenceSequence;

use super::header::{Extent, Order, ReadHeader, unsorted};
use super::{Listed, Visit};
use crate::error::{Error, Result};
use crate::formats::damage::{corrupt, is_passed_on, truncated};
use crate::formats::limits::HEADER;
use crate::formats::location::Seekable;
use crate::formats::{Fasta, Location};
use crate::genome::{Alignment, Operation, Position};

type Reader = noodles_cram::io::Reader<BufReader<Box<dyn Seekable>>>;

/// How the container that ends a whole file starts, and its length (CRAM specification, section 9).
const END: (&[u8], usize) = (&[0x0f, 0, 0, 0, 0xff, 0xff, 0xff, 0xff], 38);

/// Stands for the contig of a container that holds several.
const SEVERAL: usize = usize::MAX;

pub struct Cram {
    location: Location,
    /// Of the containers, if there is no index.
    pub extents: Option<Vec<Extent>>,
}

impl Cram {
    pub fn open(Listed { location, extents: known, .. }: &Listed) -> Result<(Self, ReadHeader)> {
        let mut reader = Reader::new(BufReader::new(location.open()?));
        let version = reader.read_file_definition().map_err(explained)?.version().major();
        if version != 3 {
            return Err(Error::input(format!("it is CRAM {version}. Convert it to CRAM 3 with samtools view")));
        }
        let (length, ending) = location.ending(END.1)?;
        if !ending.starts_with(END.0) {
            return Err(truncated("its last container is missing"));
        }
        let header = ReadHeader::parse(&header_text(&mut reader).map_err(explained)?)?;
        let own = || known.clone().map_or_else(|| extents(reader.get_mut(), length - END.1 as u64), Ok);
        let extents = location.index("crai").is_none().then(own).transpose()?;
        Ok((Self { location: location.clone(), extents }, header))
    }

    pub fn scan(
        &self,
        header: &ReadHeader,
        fasta: Option<&Fasta>,
        contig: usize,
        span: (Position, Position),
        visit: Visit,
    ) -> Result<()> {
        let repository = fasta.map_or_else(|| Repository::new(NoFasta), |fasta| fasta.repository.clone());
        let (mut reader, mut container) = (Reader::new(BufReader::new(self.location.open()?)), Container::default());
        let (decoder_header, mut order, mut read) = (decoder_header(header), Order::default(), Alignment::default());
        let wrong_reference = |error: io::Error| match fasta {
            Some(fasta) if error.to_string().starts_with("reference sequence checksum") => Error::input(format!(
                "it was compressed against other bases than {} has on chromosome {}. Give the FASTA that the reads \
                 were aligned to",
                fasta.name, header.contigs[contig].0
            )),
            _ => explained(error),
        };
        for offset in self.offsets(contig, span)? {
            reader
                .seek(SeekFrom::Start(offset))
                .and_then(|_| reader.read_container(&mut container))
                .map_err(explained)?;
            // noodles panics where a read runs off the end of its reference.
            let decoding = std::panic::AssertUnwindSafe(|| decode(&container, &decoder_header, &repository));
            let records = std::panic::catch_unwind(decoding).map_err(|_| {
                Error::input("a container cannot be decoded. Convert the file to BAM with samtools view")
            })?;
            for record in records.map_err(wrong_reference)? {
                let (Some(own), Some(start)) = (record.reference_sequence_id(), record.alignment_start()) else {
                    continue;
                };
                order.see(header, own, start.get() as Position)?;
                convert(&record, start.get() as Position, &mut read);
                let inside = own == contig && read.start <= span.1 && read.end() > span.0;
                if inside && read.flags & Alignment::UNMAPPED == 0 && read.is_consistent() {
                    visit(&read, &|| match record.data().get(&Tag::READ_GROUP) {
                        Some(Value::String(group)) => Some(&group[..]),
                        _ => None,
                    })?;
                }
            }
        }
        Ok(())
    }

    /// Of the containers that may hold reads in the span.
    fn offsets(&self, contig: usize, span: (Position, Position)) -> Result<Vec<u64>> {
        let wanted = |extent: &Extent| extent.contig == SEVERAL || extent.overlaps(contig, span);
        if let Some(extents) = &self.extents {
            return Ok(extents.iter().copied().filter(wanted).map(|extent| extent.offset).collect());
        }
        let unreadable =
            |error| Error::input(format!("its index cannot be read ({error}). Delete it, or make it again"));
        let index = noodles_cram::crai::fs::read(self.location.index("crai").unwrap_or_default());
        let extent = |slice: noodles_cram::crai::Record| {
            let first = slice.alignment_start()?.get() as Position;
            let last = first.saturating_add(slice.alignment_span() as Position);
            Some(Extent { contig: slice.reference_sequence_id()?, first, last, offset: slice.offset() })
        };
        let extents = index.map_err(unreadable)?.into_iter().filter_map(extent);
        let mut offsets: Vec<u64> = extents.filter(wanted).map(|extent| extent.offset).collect();
        offsets.sort_unstable();
        offsets.dedup();
        Ok(offsets)
    }
}

struct NoFasta;

impl Adapter for NoFasta {
    fn get(&mut self, _: &[u8]) -> Option<io::Result<noodles_fasta::Record>> {
        Some(Err(Error::input("CRAM needs the FASTA that the reads were aligned to. Give it with --fasta").into()))
    }
}

fn explained(error: io::Error) -> Error {
    if is_passed_on(&error) { error.into() } else { corrupt(error) }
}

fn header_text(reader: &mut Reader) -> io::Result<Vec<u8>> {
    let (mut header, mut text) = (reader.header_reader(), Vec::new());
    let mut container = header.container_reader()?;
    {
        let mut raw = container.raw_sam_header_reader()?;
        HEADER.check(raw.by_ref().take(HEADER.most as u64 + 1).read_to_end(&mut text)?)?;
        raw.discard_to_end()?;
    }
    container.discard_to_end().map(|_| text)
}

fn decoder_header(header: &ReadHeader) -> noodles_sam::Header {
    let mut made = noodles_sam::Header::default();
    for (name, length) in &header.contigs {
        let length = NonZero::new(*length as usize).unwrap_or(NonZero::<usize>::MIN);
        made.reference_sequences_mut().insert(name.as_str().into(), Map::<ReferenceSequence>::new(length));
    }
    for (id, _) in &header.groups {
        made.read_groups_mut().insert(id.as_str().into(), Map::default());
    }
    made
}

/// From the containers' headers alone (section 7), which noodles does not give out.
fn extents(file: &mut BufReader<Box<dyn Seekable>>, end: u64) -> Result<Vec<Extent>> {
    let (mut extents, mut reached) = (Vec::new(), (0, 0));
    while let offset = file.stream_position()?
        && offset < end
    {
        let [contig, first, length] = skip_container(file).map_err(explained)?;
        let extent = Extent { contig: contig as usize, first, last: first.saturating_add(length), offset };
        match contig.cast_signed() {
            -2 => extents.push(Extent { contig: SEVERAL, ..extent }),
            ..0 => {}
            _ if std::mem::replace(&mut reached, (contig, first)) > (contig, first) => {
                return Err(unsorted("its containers are out of order"));
            }
            _ => extents.push(extent),
        }
    }
    Ok(extents)
}

/// Gives the container's contig, its first position and the length that it spans.
fn skip_container(file: &mut BufReader<Box<dyn Seekable>>) -> io::Result<[u32; 3]> {
    let mut file = flate2::CrcReader::new(file);
    let mut byte = || file.by_ref().bytes().next().unwrap_or_else(|| Err(io::ErrorKind::UnexpectedEof.into()));
    let size = u32::from_le_bytes([byte()?, byte()?, byte()?, byte()?]);
    // ITF8 and LTF8: as many bytes follow as the first has leading ones, up to 4 and 8.
    let mut number = |most: u32| {
        let first = byte()?;
        let more = first.leading_ones().min(most);
        let value = (0..more)
            .try_fold(u64::from(first) & 0xff >> more, |value, _| byte().map(|next| value << 8 | u64::from(next)))?;
        Ok::<_, io::Error>(if more == 4 { value >> 8 << 4 | value & 15 } else { value } as u32)
    };
    let place = [number(4)?, number(4)?, number(4)?];
    [4, 8, 8, 4].into_iter().try_for_each(|most| number(most).map(drop))?;
    (0..number(4)?).try_for_each(|_| number(4).map(drop))?;
    let (sum, mut stated) = (file.crc().sum(), [0; 4]);
    file.read_exact(&mut stated)?;
    // With a wrong span, the container's reads would be passed over in silence.
    if sum != u32::from_le_bytes(stated) {
        return Err(io::Error::other("a container's header fails its checksum"));
    }
    file.into_inner().seek_relative(size.into()).map(|()| place)
}

fn decode(container: &Container, header: &noodles_sam::Header, repository: &Repository) -> io::Result<Vec<RecordBuf>> {
    let (compression, mut records) = (container.compression_header()?, Vec::new());
    for slice in container.slices() {
        let slice = slice?;
        let (core, external) = slice.decode_blocks()?;
        for record in slice.records(repository.clone(), header, &compression, &core, &external)? {
            records.push(RecordBuf::try_from_alignment_record(header, &record)?);
        }
    }
    Ok(records)
}

fn convert(record: &RecordBuf, start: Position, read: &mut Alignment) {
    read.template = xxhash_rust::xxh3::xxh3_64(record.name().map_or(&[], |name| name));
    (read.flags, read.start) = (record.flags().bits(), start);
    read.mapping_quality = record.mapping_quality().map_or(u8::MAX, |quality| quality.get());
    read.cigar.clear();
    read.cigar.extend(record.cigar().as_ref().iter().filter_map(|operation| {
        let length = operation.len() as u32;
        match operation.kind() {
            Kind::Match | Kind::SequenceMatch | Kind::SequenceMismatch => Some(Operation::Match(length)),
            Kind::Insertion => Some(Operation::Insertion(length)),
            Kind::Deletion => Some(Operation::Deletion(length)),
            Kind::Skip => Some(Operation::Skip(length)),
            Kind::SoftClip => Some(Operation::Clip(length)),
            Kind::HardClip | Kind::Pad => None,
        }
    }));
    read.bases.clear();
    read.bases.extend(record.sequence().as_ref().iter().map(u8::to_ascii_uppercase));
    let qualities: &[u8] = record.quality_scores().as_ref();
    let present = qualities.len() == read.bases.len() && qualities.first() != Some(&u8::MAX);
    read.qualities.clear();
    read.qualities.extend_from_slice(if present { qualities } else { &[] });
}
