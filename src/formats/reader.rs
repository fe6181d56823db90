//! Reads a VCF or BCF from start to end. A few megabytes are read at a time, and their records parsed on all cores.

use std::borrow::Cow;
use std::io::Read;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use super::bcf::{self, Dictionary};
use super::damage::truncated;
use super::input::Input;
use super::limits::{HEADER, RECORD};
use super::mvcf::MvcfReader;
use super::source::{ParsedRecords, PlacedRecord, RecordSource};
use super::text::{self, decode};
use super::unpack::{ByteStream, peek};
use super::vcf::{self, HeaderParser};
use crate::error::{At, Error, Result, commas};
use crate::genome::{Call, Header, Position, Record};

/// The bytes read at a time: enough to keep the cores busy, and few enough to stay in cache.
const READ_BYTES: u64 = 4 << 20;

/// A small step takes this many bytes, whose records stay in the cores' caches until they are written.
const SMALL_STEP_BYTES: u64 = 256 << 10;

/// Wide records need a longer step, or it would have too few for all cores. This is some tens of records.
const SMALL_STEP_BYTES_PER_SAMPLE: u64 = 256;

/// The most genotypes that are parsed at a time. Real records never reach it within [`READ_BYTES`]. It bounds what
/// records that leave out their cells can be decoded to.
const MAX_CELLS_AT_ONCE: usize = 16 << 20;

/// A record with few samples or none counts as this many cells.
const MIN_CELLS_PER_RECORD: usize = 32;

/// A message looks for a faulty line's CHROM and POS in this many of its first bytes.
const SITE_SEARCH_BYTES: usize = 200;

/// Ctrl-Z, with which DOS ends a text file.
const DOS_END_OF_FILE: u8 = 0x1a;

/// The reader of VCF and BCF. An *entry* here is a line of a VCF or a record of a BCF, before it is parsed.
pub struct VariantReader {
    name: String,
    header: Header,
    /// Only a BCF has a dictionary.
    dictionary: Option<Dictionary>,
    bytes: ByteStream,
    buffer: Vec<u8>,
    /// The bytes that are read at a time. The header is read in small steps, since the caller may want no larger ones.
    step_bytes: u64,
    /// The number of bytes at the start of `buffer` that have been taken as entries.
    consumed: usize,
    /// How the input ended, once it has. A failure waits here until the entries before it are counted.
    ending: Option<Result<()>>,
    entries_read: usize,
    last_record: Option<LastParsedRecord>,
    /// The separator of a VCF's columns, which is a tab unless a spreadsheet changed it.
    separator: u8,
    /// The number of lines in which a spreadsheet's changes were undone.
    mended_lines: AtomicUsize,
}

/// What is remembered of the last record read, to recognise a truncated file and say where it stops.
struct LastParsedRecord {
    chromosome: String,
    pos: Position,
    last_call_is_diploid: bool,
}

impl VariantReader {
    pub fn new(input: Input) -> Result<Self> {
        let Input { name, bytes, .. } = input;
        let (start, bytes) = peek(bytes, bcf::MAGIC.len() as u64).at(&name)?;
        let is_bcf = bcf::is_bcf(&start).at(&name)?;
        let bytes = if is_bcf { bytes } else { text::normalise(bytes).at(&name)? };
        let mut reader = Self {
            name,
            header: Header::default(),
            dictionary: None,
            bytes,
            buffer: Vec::new(),
            step_bytes: SMALL_STEP_BYTES,
            consumed: 0,
            ending: None,
            entries_read: 0,
            last_record: None,
            separator: b'\t',
            mended_lines: AtomicUsize::new(0),
        };
        if is_bcf {
            reader.header = reader.read_bcf_header().at(&reader.name)?;
            reader.dictionary = Some(Dictionary::new(&reader.header));
        } else {
            reader.header = reader.read_vcf_header()?;
        }
        reader.step_bytes = READ_BYTES;
        Ok(reader)
    }

    fn is_bcf(&self) -> bool {
        self.dictionary.is_some()
    }

    /// Drops what is consumed from the buffer, and reads more. Gives `false` if the input had already ended.
    fn refill(&mut self) -> bool {
        if self.ending.is_some() {
            return false;
        }
        self.buffer.drain(..self.consumed);
        self.consumed = 0;
        let unfinished_bytes = self.buffer.len();
        if unfinished_bytes > RECORD.max {
            self.ending = Some(Err(RECORD.exceeded()));
            return true;
        }
        // The buffer doubles for a long entry, until it is just past the limit.
        let growth = unfinished_bytes.min(RECORD.max + 1 - unfinished_bytes);
        let wanted = self.step_bytes.max(growth as u64);
        self.buffer.reserve(wanted as usize);
        match self.bytes.by_ref().take(wanted).read_to_end(&mut self.buffer) {
            Ok(count) if count as u64 == wanted => {}
            Ok(_) => self.ending = Some(Ok(())),
            Err(error) => self.ending = Some(Err(error.into())),
        }
        true
    }

    /// Gives the failure that ended the input, if one did.
    fn take_failure(&mut self) -> Option<Error> {
        self.ending.take()?.err()
    }

    /// After the magic bytes, a BCF has a length and then the text of a VCF header (VCF 4.3, section 6.2).
    fn read_bcf_header(&mut self) -> Result<Header> {
        const TEXT_START: usize = bcf::MAGIC.len() + size_of::<u32>();
        let text_end = loop {
            if let Some(length) = self.buffer.get(bcf::MAGIC.len()..).and_then(<[u8]>::first_chunk) {
                let length = u32::from_le_bytes(*length) as usize;
                HEADER.check(length)?;
                if TEXT_START + length <= self.buffer.len() {
                    break TEXT_START + length;
                }
            }
            if !self.refill() {
                return Err(self.take_failure().unwrap_or_else(|| truncated("it ends inside the header")));
            }
        };
        self.consumed = text_end;
        let mut parser = HeaderParser::default();
        for line in self.buffer[TEXT_START..text_end].split(|&byte| byte == b'\n') {
            if let Some(header) = parser.push(line)? {
                return Ok(header);
            }
        }
        Err(parser.unfinished())
    }

    fn read_vcf_header(&mut self) -> Result<Header> {
        let mut parser = HeaderParser::default();
        loop {
            if let Some(line) = self.next_entry() {
                self.entries_read += 1;
                let place = format_args!("{}, line {}", self.name, commas(self.entries_read));
                if let Some(header) = parser.push(&self.buffer[line]).at(place)? {
                    self.separator = parser.separator;
                    return Ok(header);
                }
            } else if !self.refill() {
                let error = self.take_failure().unwrap_or_else(|| parser.unfinished());
                return Err(error.at(&self.name));
            }
        }
    }

    /// Takes the next whole entry in the buffer, and gives its place there.
    fn next_entry(&mut self) -> Option<Range<usize>> {
        let start = self.consumed;
        let rest = &self.buffer[start..];
        let length = if self.is_bcf() {
            bcf::record_length(rest).filter(|&length| length <= rest.len())?
        } else if let Some(line_end) = memchr::memchr(b'\n', rest) {
            line_end + 1
        } else if matches!(self.ending, Some(Ok(()))) && !rest.is_empty() {
            // The last line of a file may lack its line end.
            rest.len()
        } else {
            return None;
        };
        self.consumed += length;
        Some(start..self.consumed)
    }

    /// Takes the entries that are to be parsed together. There are none at the end of the input.
    fn next_entries(&mut self) -> Vec<Range<usize>> {
        let cells_per_record = self.header.samples.len().max(MIN_CELLS_PER_RECORD);
        let max_entries = (MAX_CELLS_AT_ONCE / cells_per_record).max(1);
        loop {
            let entries: Vec<_> = std::iter::from_fn(|| self.next_entry()).take(max_entries).collect();
            if !entries.is_empty() || !self.refill() {
                return entries;
            }
        }
    }

    /// Checks that the input ended without a failure, and not inside a record.
    fn check_ending(&self) -> Result<()> {
        let error = match &self.ending {
            Some(Err(error)) => error.clone(),
            _ if self.consumed < self.buffer.len() => truncated("it stops inside a record"),
            _ => return Ok(()),
        };
        let unit = if self.is_bcf() { "record" } else { "line" };
        let site = match &self.last_record {
            Some(last) => format!(" ({}:{})", last.chromosome, last.pos),
            None => String::new(),
        };
        Err(error.at(format_args!("{}, after {unit} {}{site}", self.name, commas(self.entries_read))))
    }
}

impl RecordSource for VariantReader {
    fn format(&self) -> &'static str {
        if self.is_bcf() { "BCF" } else { "VCF" }
    }

    fn header(&self) -> &Header {
        &self.header
    }

    fn take_small_steps(&mut self) {
        let by_width = SMALL_STEP_BYTES_PER_SAMPLE * self.header.samples.len() as u64;
        self.step_bytes = by_width.clamp(SMALL_STEP_BYTES, READ_BYTES);
    }

    fn repairs(&self) -> Vec<String> {
        match self.mended_lines.load(Ordering::Relaxed) {
            0 => Vec::new(),
            count => vec![format!("undid a spreadsheet's separators, quotes or dates in {} records", commas(count))],
        }
    }

    fn next_records(&mut self) -> Result<Option<ParsedRecords<'_>>> {
        let entries = self.next_entries();
        let Some(last_entry) = entries.last() else {
            self.check_ending()?;
            return Ok(None);
        };
        let Self { name, header, dictionary, buffer, entries_read, last_record, separator, mended_lines, .. } = self;
        let is_mvcf = MvcfReader::fits(header);
        let parse_entry = |(index, entry): (usize, &Range<usize>)| {
            let bytes = &buffer[entry.clone()];
            let number = *entries_read + index + 1;
            if let Some(dictionary) = &*dictionary {
                let decoded = bcf::decode_record(bytes, dictionary, &header.samples);
                Some(decoded.map_err(|error| error.at(format_args!("{name}, record {}", commas(number)))))
            } else {
                let samples = if is_mvcf && !MvcfReader::has_cells(bytes) { &[] } else { &header.samples[..] };
                let parsed = parse_line(bytes, samples, *separator, mended_lines)?;
                Some(parsed.map_err(|error| at_line(error, name, number, bytes)))
            }
        };
        // All results are collected first, so that the error reported is the earliest on any number of threads.
        let results: Vec<Option<Result<_>>> = entries.par_iter().enumerate().map(parse_entry).collect();
        let mut records = ParsedRecords::with_capacity(results.len());
        for result in results.into_iter().flatten() {
            records.push(result?);
        }
        *entries_read += entries.len();

        let Some(((chromosome, record), earlier)) = records.split_last() else { return Ok(Some(records)) };
        if let Some((chromosome, record)) = earlier.last() {
            *last_record = Some(LastParsedRecord::new(chromosome, record));
        }
        // A VCF that is cut inside its very last genotype still parses, as `0/1` becomes the haploid `0`. The signs
        // are that the line has no end, and that the sample was diploid in the record before.
        let last_line = &buffer[last_entry.clone()];
        let lacks_line_end = dictionary.is_none() && !last_line.ends_with(b"\n");
        let was_diploid =
            last_record.as_ref().is_some_and(|last| last.last_call_is_diploid && last.chromosome == *chromosome);
        if lacks_line_end && was_diploid && matches!(last_call(record), Some(Call::Haploid(Some(_)))) {
            return Err(at_line(truncated("it stops inside the last genotype"), name, *entries_read, last_line));
        }
        *last_record = Some(LastParsedRecord::new(chromosome, record));
        Ok(Some(records))
    }
}

impl LastParsedRecord {
    fn new(chromosome: &str, record: &Record) -> Self {
        let last_call_is_diploid = matches!(last_call(record), Some(Call::Diploid { .. }));
        Self { chromosome: chromosome.to_owned(), pos: record.site.pos, last_call_is_diploid }
    }
}

fn last_call(record: &Record) -> Option<Call> {
    record.calls.as_ref().map(|calls| calls.get(calls.samples() - 1))
}

/// Gives `None` for a line that holds no record.
pub(super) fn parse_line<'a>(
    line: &'a [u8],
    samples: &[String],
    separator: u8,
    mended_lines: &AtomicUsize,
) -> Option<Result<PlacedRecord<'a>>> {
    let text = line.trim_ascii_end();
    if text.iter().all(|&byte| byte == separator || byte == DOS_END_OF_FILE) {
        return None;
    }
    if text.starts_with(b"#CHROM") {
        return Some(Err(Error::input("a header line among the records. Join VCFs with 'bcftools concat', not 'cat'")));
    }
    if text.starts_with(b"#") {
        return None;
    }
    match parse_or_mend(text, samples, separator, mended_lines) {
        Err(error) if !line.ends_with(b"\n") => Some(Err(truncated(&format!("its last line is incomplete ({error})")))),
        parsed => Some(parsed),
    }
}

/// Parses a line as it stands, or failing that, as it was before a spreadsheet changed it.
fn parse_or_mend<'a>(
    text: &'a [u8],
    samples: &[String],
    separator: u8,
    mended_lines: &AtomicUsize,
) -> Result<PlacedRecord<'a>> {
    if separator == b'\t'
        && let Ok((chromosome, record)) = vcf::parse_record(text, samples)
        && !has_quoted_column(&chromosome, &record)
    {
        return Ok((chromosome, record));
    }
    let mended = vcf::mend_line(text, separator)?;
    let (chromosome, record) = vcf::parse_record(mended.as_bytes(), samples)?;
    mended_lines.fetch_add(1, Ordering::Relaxed);
    Ok((Cow::Owned(chromosome.into_owned()), record))
}

/// Whether one of the columns up to INFO starts with a quote. Such a line parses, but a spreadsheet has changed it.
fn has_quoted_column(chromosome: &str, record: &Record) -> bool {
    let site = record.site.text().as_bytes();
    chromosome.starts_with('"') || memchr::memchr_iter(b'"', site).any(|quote| quote == 0 || site[quote - 1] == b'\t')
}

/// Adds to an error the line's number, and its CHROM and POS if it has them.
fn at_line(error: Error, file_name: &str, line_number: usize, line: &[u8]) -> Error {
    let start = decode(&line[..line.len().min(SITE_SEARCH_BYTES)]);
    let columns: Vec<&str> = start.split('\t').collect();
    let site = match columns[..] {
        [chromosome, pos, _, ..] => format!(" ({}:{})", chromosome.escape_debug(), pos.escape_debug()),
        _ => String::new(),
    };
    error.at(format_args!("{file_name}, line {}{site}", commas(line_number)))
}
