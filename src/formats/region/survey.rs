//! Reads the pieces of an input that stays in place, and makes one dataset's table of contents from all of them.

use std::ops::Range;
use std::sync::atomic::AtomicUsize;

use hashbrown::HashSet;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::entries::mismatch;
use super::in_place::{InPlaceInput, RecordRange};
use crate::error::{At, Kind, Result};
use crate::formats::bcf::{self, Dictionary};
use crate::formats::bgzf::BgzfRange;
use crate::formats::block_codec::PlainBlock;
use crate::formats::declare::HeaderCompleter;
use crate::formats::limits::RECORD;
use crate::formats::reader::parse_line;
use crate::formats::records_hash::RecordsHash;
use crate::formats::source::PlacedRecord;
use crate::formats::spool::{BLOCK_RECORDS, passed_over_repair};
use crate::genome::{BlockSpan, Chromosome, FormatFields, Header, Interrupt, Record, Span};

/// The bytes that are inflated at a time.
const READ_BYTES: usize = 4 << 20;

/// A block with fields beside GT ends with the record that takes it to this many bytes of the file. A window reads whole
/// blocks of those again, so they are short. The fewest records keep the table of a wide file's blocks small.
const FIELD_BLOCK_BYTES: usize = 512 << 10;
const MIN_BLOCK_RECORDS: usize = 8;

/// A block of genotypes alone is never read again, and this only bounds the memory.
const CALL_BLOCK_BYTES: usize = 4 << 20;

/// What the first reading found of some consecutive records.
#[derive(Serialize, Deserialize)]
pub struct SurveyedBlock {
    contig: String,
    span: BlockSpan,
    hash: RecordsHash,
    /// Whether a record uses a key or a contig that its file's header lacks.
    declares: bool,
    pub has_fields: bool,
    pub place: BlockPlace,
}

/// Where a block's records lie in the input.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct BlockPlace {
    file: usize,
    /// The virtual offset of the first record.
    offset: u64,
    /// The number of the records' inflated bytes, and their hash.
    length: usize,
    hash: u64,
}

/// All that a dataset has beside its records.
pub struct SurveyedContents {
    pub header: Header,
    pub chromosomes: Vec<Chromosome>,
    pub fingerprint: u128,
    pub repairs: Vec<String>,
}

/// Parses the entries of an input's files: the lines of a VCF, or the records of a BCF.
pub struct InPlaceReader {
    input: InPlaceInput,
    /// Only a BCF has one.
    dictionaries: Vec<Option<Dictionary>>,
}

/// Takes a block with its encoded sites and calls.
pub type BlockKeeper<'a> = dyn FnMut(SurveyedBlock, [&[u8]; 2]) -> Result<()> + 'a;

/// The inflated bytes of a range that have not been parsed yet.
struct UnparsedBytes {
    source: BgzfRange,
    bytes: Vec<u8>,
    /// How many of the range's bytes came before these.
    passed: u64,
    /// For each BGZF block, the bytes of the range before it, and the virtual offset of its first byte.
    block_starts: Vec<[u64; 2]>,
}

impl UnparsedBytes {
    /// Says whether there was more.
    fn read_more(&mut self) -> Result<bool> {
        let mut start = self.passed + self.bytes.len() as u64;
        let blocks = self.source.inflate(READ_BYTES, &mut self.bytes)?;
        for block in &blocks {
            self.block_starts.push([start, block.offset]);
            start += block.length as u64;
        }
        Ok(!blocks.is_empty())
    }

    fn virtual_offset(&self, byte: usize) -> u64 {
        let in_range = self.passed + byte as u64;
        let [start, offset] = self.block_starts[self.block_starts.partition_point(|&[start, _]| start <= in_range) - 1];
        offset + in_range - start
    }

    fn consume(&mut self, bytes: usize) {
        self.bytes.drain(..bytes);
        self.passed += bytes as u64;
    }
}

/// The places of the whole entries at the start of some bytes.
fn whole_entries(bytes: &[u8], is_bcf: bool) -> Vec<Range<usize>> {
    let mut entries = Vec::new();
    let mut start = 0;
    loop {
        let rest = &bytes[start..];
        let length = if is_bcf { bcf::record_length(rest) } else { memchr::memchr(b'\n', rest).map(|end| end + 1) };
        let Some(length) = length.filter(|&length| length <= rest.len()) else { return entries };
        entries.push(start..start + length);
        start += length;
    }
}

impl InPlaceInput {
    /// The positions of the first and the last record in the first few megabytes of a range.
    pub(super) fn first_positions(&self, file: usize, offsets: Range<u64>) -> Result<Span> {
        let file = &self.files[file];
        let mut source = BgzfRange::open(&file.path, offsets)?;
        let mut bytes = Vec::new();
        source.inflate(READ_BYTES, &mut bytes)?;
        let position_at = |start: usize| {
            let entry = &bytes[start..];
            if file.is_bcf {
                // BCF counts positions from 0, in the fourth word of a record.
                return Some(u32::from_le_bytes(*entry.get(12..)?.first_chunk()?).wrapping_add(1));
            }
            str::from_utf8(entry.split(|&byte| byte == b'\t').nth(1)?).ok()?.parse().ok()
        };
        let last_start = whole_entries(&bytes, file.is_bcf).last().map_or(0, |entry| entry.start);
        let (first, last) = position_at(0).zip(position_at(last_start)).ok_or_else(mismatch)?;
        Ok(Span::new(first, last))
    }
}

impl InPlaceReader {
    pub fn new(input: InPlaceInput) -> Self {
        let dictionaries = input.files.iter().map(|file| file.is_bcf.then(|| Dictionary::new(&file.header))).collect();
        Self { input, dictionaries }
    }

    /// Gives each block of a piece to `keep`, and says whether the piece was in order. If not, the blocks are of no use.
    pub fn survey(&self, piece: &[RecordRange], interrupt: &Interrupt, keep: &mut BlockKeeper) -> Result<bool> {
        for ranges in piece.chunk_by(|range, next| range.file == next.file) {
            let file = &self.input.files[ranges[0].file];
            let mut header = HeaderCompleter::new(&file.header);
            for range in ranges {
                match self.survey_range(range, &mut header, interrupt, keep) {
                    Err(error) if error.kind == Kind::Input => return Ok(false),
                    outcome => outcome.at(file.path.display())?,
                }
            }
        }
        Ok(true)
    }

    fn survey_range(
        &self,
        range: &RecordRange,
        header: &mut HeaderCompleter,
        interrupt: &Interrupt,
        keep: &mut BlockKeeper,
    ) -> Result<()> {
        let file = &self.input.files[range.file];
        let source = BgzfRange::open(&file.path, range.offsets.clone())?;
        let mut unparsed = UnparsedBytes { source, bytes: Vec::new(), passed: 0, block_starts: Vec::new() };
        let mut last_pos = None;
        loop {
            interrupt.check()?;
            let is_at_end = !unparsed.read_more()?;
            let entries = whole_entries(&unparsed.bytes, file.is_bcf);
            let parsed_bytes = entries.last().map_or(0, |entry| entry.end);
            RECORD.check(unparsed.bytes.len() - parsed_bytes)?;
            if is_at_end && parsed_bytes < unparsed.bytes.len() {
                return Err(mismatch());
            }
            if entries.len() < MIN_BLOCK_RECORDS && !is_at_end {
                continue;
            }

            let mut records = Vec::with_capacity(entries.len());
            for (contig, record) in self.parse(range.file, &unparsed.bytes, &entries)? {
                let pos = record.site.pos;
                let is_in_order = last_pos.map_or(!range.starts_before || pos < range.span.first, |last| last <= pos);
                if contig != range.contig || !is_in_order {
                    return Err(mismatch());
                }
                last_pos = Some(pos);
                records.push(record);
            }
            let first = records.partition_point(|record| record.site.pos < range.span.first);
            let end = records.partition_point(|record| record.site.pos <= range.span.last);
            keep_blocks(range, &unparsed, &entries[first..end], &records[first..end], header, keep)?;
            if is_at_end || end < records.len() {
                return Ok(());
            }
            unparsed.consume(parsed_bytes);
        }
    }

    /// Fails at anything that the ordinary reader would have to repair or pass over.
    fn parse<'a>(&'a self, file: usize, bytes: &'a [u8], entries: &[Range<usize>]) -> Result<Vec<PlacedRecord<'a>>> {
        let samples = &self.input.samples;
        let mended_lines = AtomicUsize::new(0);
        let parse_entry = |entry: &Range<usize>| match &self.dictionaries[file] {
            Some(dictionary) => bcf::decode_record(&bytes[entry.clone()], dictionary, samples),
            None => parse_line(&bytes[entry.clone()], samples, b'\t', &mended_lines).unwrap_or_else(|| Err(mismatch())),
        };
        let records = entries.par_iter().map(parse_entry).collect::<Result<_>>()?;
        if mended_lines.into_inner() == 0 { Ok(records) } else { Err(mismatch()) }
    }

    /// Reads a block's records again, with all their fields.
    pub fn block(&self, place: BlockPlace) -> Result<Vec<Record>> {
        let file = &self.input.files[place.file];
        let mut bytes = Vec::new();
        let mut source = BgzfRange::open(&file.path, place.offset..u64::MAX).at(file.path.display())?;
        match source.inflate(place.length, &mut bytes) {
            Err(error) if error.kind == Kind::Input => return Err(file.changed()),
            outcome => outcome.at(file.path.display())?,
        };
        bytes.truncate(place.length);
        if xxh3_64(&bytes) != place.hash {
            return Err(file.changed());
        }
        let records = self.parse(place.file, &bytes, &whole_entries(&bytes, file.is_bcf))?;
        Ok(records.into_iter().map(|(_, record)| record).collect())
    }

    /// Takes the blocks of all pieces in order, and gives what reading the files in one go would have. Gives `None` if
    /// that would have had to sort them.
    pub fn contents<'a>(&self, blocks: impl Iterator<Item = &'a SurveyedBlock>) -> Result<Option<SurveyedContents>> {
        let InPlaceInput { samples, files, passed_over, .. } = &self.input;
        let mut header =
            HeaderCompleter::new(&Header { lines: files[0].header.lines.clone(), samples: samples.clone() });
        let mut hash = RecordsHash::of_samples(samples);
        let mut chromosomes: Vec<Chromosome> = Vec::new();
        let mut names = HashSet::new();
        let mut blocks = blocks.peekable();
        for (number, file) in files.iter().enumerate() {
            header.merge(&file.header).at(file.path.display())?;
            // A file that starts where the one before ends may be a copy of it.
            let mut least_step = 1;
            while let Some(block) = blocks.next_if(|block| block.place.file == number) {
                match chromosomes.last_mut().filter(|last| last.name == block.contig) {
                    Some(last) if block.span.first.checked_sub(last.last_pos()) >= Some(least_step) => {
                        last.blocks.push(block.span);
                    }
                    None if names.insert(&block.contig) => {
                        chromosomes.push(Chromosome { name: block.contig.clone(), blocks: vec![block.span] });
                    }
                    _ => return Ok(None),
                }
                least_step = 0;
                hash.append(block.hash);
                if block.declares {
                    for record in self.block(block.place)? {
                        header.declare_for(&block.contig, &record).at(file.path.display())?;
                    }
                }
            }
        }
        let repairs = header.repair().into_iter().chain(passed_over_repair(passed_over)).collect();
        Ok(Some(SurveyedContents { header: header.finish(), chromosomes, fingerprint: hash.value, repairs }))
    }
}

/// Cuts some records into blocks. `entries` are their places in `unparsed`.
fn keep_blocks(
    range: &RecordRange,
    unparsed: &UnparsedBytes,
    entries: &[Range<usize>],
    records: &[Record],
    header: &mut HeaderCompleter,
    keep: &mut BlockKeeper,
) -> Result<()> {
    let has_fields = |records: &[Record]| records.iter().any(|record| record.fields != FormatFields::default());
    let block_bytes = if has_fields(records) { FIELD_BLOCK_BYTES } else { CALL_BLOCK_BYTES };
    let mut blocks = Vec::new();
    let mut first = 0;
    while first < entries.len() {
        let short = entries[first..].partition_point(|entry| entry.end - entries[first].start < block_bytes);
        let end = entries.len().min(first + (short + 1).clamp(MIN_BLOCK_RECORDS, BLOCK_RECORDS));
        blocks.push(first..end);
        first = end;
    }

    let encode = |block: &Range<usize>| PlainBlock::new(&range.contig, &records[block.clone()]);
    let encoded: Vec<PlainBlock> = blocks.par_iter().map(encode).collect();
    for (block, PlainBlock { parts: [sites, calls, _], hash }) in blocks.into_iter().zip(encoded) {
        let start = entries[block.start].start;
        let bytes = &unparsed.bytes[start..entries[block.end - 1].end];
        let records = &records[block];
        let lines_before = header.line_count();
        for record in records {
            header.declare_for(&range.contig, record)?;
        }
        let offset = unparsed.virtual_offset(start);
        let surveyed = SurveyedBlock {
            contig: range.contig.clone(),
            span: BlockSpan::of(records),
            hash,
            declares: header.line_count() > lines_before,
            has_fields: has_fields(records),
            place: BlockPlace { file: range.file, offset, length: bytes.len(), hash: xxh3_64(bytes) },
        };
        keep(surveyed, [&sites, &calls])?;
    }
    Ok(())
}
