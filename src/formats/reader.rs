//! Reads a VCF or BCF from start to end, in batches whose records are parsed on all cores.

use std::borrow::Cow;
use std::io::Read;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use super::bcf::{self, Dictionary};
use super::damage::truncated;
use super::input::Input;
use super::limits::{HEADER, RECORD};
use super::source::Source;
use super::text::{self, decode};
use super::unpack::{Bytes, peek};
use super::vcf::{self, HeaderParser};
use crate::error::{At, Error, Result, commas};
use crate::genome::{Call, Header, Position, Record};

/// Bytes read at a time: enough to keep the cores busy, and few enough to stay in cache.
const BATCH: u64 = 4 << 20;

/// No batch of real records has so many. It bounds what records that leave out their cells can be decoded to.
const BATCH_CELLS: usize = 16 << 20;

pub struct VariantReader {
    name: String,
    header: Header,
    /// Present for BCF.
    dictionary: Option<Dictionary>,
    bytes: Bytes,
    buffer: Vec<u8>,
    /// How much of `buffer` is dealt with.
    used: usize,
    /// Set once the input is used up. A failure waits until the records before it are counted.
    ending: Option<Result<()>>,
    /// Lines, or BCF records, dealt with.
    count: usize,
    last: Option<Last>,
    separator: u8,
    /// Lines that a spreadsheet had changed.
    mended: AtomicUsize,
}

/// Of the last record read.
struct Last {
    chromosome: String,
    pos: Position,
    ended_diploid: bool,
}

pub type Batch<'a> = Vec<(Cow<'a, str>, Record)>;

impl VariantReader {
    pub fn new(input: Input) -> Result<Self> {
        let Input { name, bytes, .. } = input;
        let (start, bytes) = peek(bytes, bcf::MAGIC.len() as u64).at(&name)?;
        let binary = bcf::is_bcf(&start).at(&name)?;
        let bytes = if binary { bytes } else { text::normalise(bytes).at(&name)? };
        let (header, buffer) = (Header::default(), Vec::new());
        let mut reader = Self {
            name,
            header,
            dictionary: None,
            bytes,
            buffer,
            used: 0,
            ending: None,
            count: 0,
            last: None,
            separator: b'\t',
            mended: 0.into(),
        };
        if binary {
            reader.header = reader.read_bcf_header().at(&reader.name)?;
            reader.dictionary = Some(Dictionary::new(&reader.header));
        } else {
            reader.header = reader.read_vcf_header()?;
        }
        Ok(reader)
    }

    /// Reads more, and says whether there was any.
    fn fill(&mut self) -> bool {
        if self.ending.is_some() {
            return false;
        }
        self.buffer.drain(..std::mem::take(&mut self.used));
        if self.buffer.len() > RECORD.most {
            self.ending = Some(Err(RECORD.passed()));
            return true;
        }
        let wanted = BATCH.max(self.buffer.len().min(RECORD.most + 1 - self.buffer.len()) as u64);
        match self.bytes.by_ref().take(wanted).read_to_end(&mut self.buffer) {
            Ok(count) if count as u64 == wanted => {}
            Ok(_) => self.ending = Some(Ok(())),
            Err(error) => self.ending = Some(Err(error.into())),
        }
        true
    }

    fn read_bcf_header(&mut self) -> Result<Header> {
        const START: usize = bcf::MAGIC.len() + 4;
        let end = loop {
            let stated =
                self.buffer.get(START - 4..).and_then(<[u8]>::first_chunk).map(|word| u32::from_le_bytes(*word));
            HEADER.check(stated.unwrap_or(0) as usize)?;
            match stated.map(|length| START + length as usize).filter(|&end| end <= self.buffer.len()) {
                Some(end) => break end,
                None if self.fill() => {}
                None => {
                    return Err(self
                        .ending
                        .take()
                        .and_then(Result::err)
                        .unwrap_or(truncated("it ends inside the header")));
                }
            }
        };
        self.used = end;
        let mut parser = HeaderParser::default();
        let header =
            self.buffer[START..end].split(|&byte| byte == b'\n').find_map(|line| parser.push(line).transpose());
        header.unwrap_or_else(|| Err(parser.unfinished()))
    }

    fn read_vcf_header(&mut self) -> Result<Header> {
        let mut parser = HeaderParser::default();
        loop {
            if let Some(line) = self.next_span() {
                self.count += 1;
                let place = format_args!("{}, line {}", self.name, commas(self.count));
                if let Some(header) = parser.push(&self.buffer[line]).at(place)? {
                    self.separator = parser.separator;
                    return Ok(header);
                }
            } else if !self.fill() {
                return Err(self.ending.take().and_then(Result::err).unwrap_or(parser.unfinished()).at(&self.name));
            }
        }
    }

    /// The next whole line or BCF record in the buffer.
    fn next_span(&mut self) -> Option<Range<usize>> {
        let rest = &self.buffer[self.used..];
        let length = if self.dictionary.is_some() {
            let lengths = rest.first_chunk::<8>()?.as_chunks().0;
            let length = 8 + lengths.iter().map(|word| u32::from_le_bytes(*word) as usize).sum::<usize>();
            (length <= rest.len()).then_some(length)?
        } else {
            let unended = (matches!(self.ending, Some(Ok(()))) && !rest.is_empty()).then_some(rest.len());
            memchr::memchr(b'\n', rest).map(|end| end + 1).or(unended)?
        };
        self.used += length;
        Some(self.used - length..self.used)
    }

    fn finish(&self) -> Result<()> {
        let unit = if self.dictionary.is_some() { "record" } else { "line" };
        let site = self.last.as_ref().map(|last| format!(" ({}:{})", last.chromosome, last.pos)).unwrap_or_default();
        let whole = if self.used == self.buffer.len() { Ok(()) } else { Err(truncated("it stops inside a record")) };
        let ending = self.ending.clone().unwrap_or(Ok(())).and(whole);
        ending.at(format_args!("{}, after {unit} {}{site}", self.name, commas(self.count)))
    }
}

impl Source for VariantReader {
    fn format(&self) -> &'static str {
        if self.dictionary.is_some() { "BCF" } else { "VCF" }
    }

    fn header(&self) -> &Header {
        &self.header
    }

    fn repairs(&self) -> Vec<String> {
        let count = self.mended.load(Ordering::Relaxed);
        Vec::from_iter(
            (count > 0)
                .then(|| format!("undid a spreadsheet's separators, quotes or dates in {} records", commas(count))),
        )
    }

    fn next_batch(&mut self) -> Result<Option<Batch<'_>>> {
        let spans = loop {
            let most = (BATCH_CELLS / self.header.samples.len().max(32)).max(1);
            let spans: Vec<_> = std::iter::from_fn(|| self.next_span()).take(most).collect();
            if !spans.is_empty() {
                break spans;
            }
            if !self.fill() {
                return self.finish().map(|()| None);
            }
        };
        let Self { name, header, dictionary, buffer, count, last, separator, mended, .. } = self;
        let parse = |(index, span): (usize, &Range<usize>)| {
            let (bytes, number) = (&buffer[span.clone()], *count + index + 1);
            match &*dictionary {
                Some(keys) => Some(
                    bcf::decode_record(bytes, keys, &header.samples)
                        .map_err(|error| error.at(format_args!("{name}, record {}", commas(number)))),
                ),
                None => parse_line(bytes, &header.samples, *separator, mended)
                    .map(|parsed| parsed.map_err(|error| at_line(error, name, number, bytes))),
            }
        };
        // Collected first so that the error reported is the earliest, on any number of threads.
        let parsed: Vec<Result<_>> = spans.par_iter().enumerate().filter_map(parse).collect();
        let batch: Batch = parsed.into_iter().collect::<Result<_>>()?;
        *count += spans.len();
        let final_span = &buffer[spans[spans.len() - 1].clone()];
        for (index, (chromosome, record)) in batch.iter().enumerate().skip(batch.len().saturating_sub(2)) {
            let final_call = record.calls.as_ref().map(|calls| calls.get(calls.samples() - 1));
            let unended = dictionary.is_none() && index + 1 == batch.len() && !final_span.ends_with(b"\n");
            let was_diploid = last.as_ref().is_some_and(|last| last.ended_diploid && last.chromosome == *chromosome);
            if unended && was_diploid && matches!(final_call, Some(Call::Haploid(Some(_)))) {
                return Err(at_line(truncated("it stops inside the last genotype"), name, *count, final_span));
            }
            let ended_diploid = matches!(final_call, Some(Call::Diploid { .. }));
            *last = Some(Last { chromosome: chromosome.to_string(), pos: record.site.pos, ended_diploid });
        }
        Ok(Some(batch))
    }
}

/// `None` for a line that holds no record.
fn parse_line<'a>(
    line: &'a [u8],
    samples: &[String],
    separator: u8,
    mended: &AtomicUsize,
) -> Option<Result<(Cow<'a, str>, Record)>> {
    let text = line.trim_ascii_end();
    if text.iter().all(|&byte| byte == separator || byte == b'\x1a') {
        return None;
    }
    if text.starts_with(b"#") {
        let error = Error::input("a header line among the records. Join VCFs with 'bcftools concat', not 'cat'");
        return text.starts_with(b"#CHROM").then_some(Err(error));
    }
    let cut_off = |error: Error| truncated(&format!("its last line is incomplete ({error})"));
    let quoted = |(chromosome, record): &(Cow<str>, Record)| {
        let site = record.site.text().as_bytes();
        chromosome.starts_with('"')
            || site.starts_with(b"\"")
            || memchr::memchr_iter(b'"', site).any(|at| site[at - 1] == b'\t')
    };
    let parsed = match (separator == b'\t').then(|| vcf::parse_record(text, samples)) {
        Some(Ok(parsed)) if !quoted(&parsed) => Ok(parsed),
        _ => vcf::mend(text, separator).and_then(|line| {
            let (chromosome, record) = vcf::parse_record(line.as_bytes(), samples)?;
            mended.fetch_add(1, Ordering::Relaxed);
            Ok((Cow::Owned(chromosome.into_owned()), record))
        }),
    };
    Some(parsed.map_err(|error| if line.ends_with(b"\n") { error } else { cut_off(error) }))
}

fn at_line(error: Error, name: &str, number: usize, line: &[u8]) -> Error {
    let start = decode(&line[..line.len().min(200)]);
    let site = match start.split('\t').collect::<Vec<_>>()[..] {
        [chromosome, pos, _, ..] => format!(" ({}:{})", chromosome.escape_debug(), pos.escape_debug()),
        _ => String::new(),
    };
    error.at(format_args!("{name}, line {}{site}", commas(number)))
}
