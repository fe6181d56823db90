//! Writes records as VCF, BGZF-compressed VCF or BCF. Each core formats and compresses its own run of them.

use std::io::Write;
use std::path::Path;

use rayon::prelude::*;

use super::bcf::{self, Dictionary};
use super::index::{IndexBuilder, IndexFile};
use super::{bgzf, vcf};
use crate::error::{At, Result};
use crate::genome::{Header, Position, Record, Section, Sink};

/// Bytes that one task formats: they are still in its cache when it compresses them.
const RUN_BYTES: usize = 512 << 10;
/// So that narrow records keep all cores busy too.
const RUN_RECORDS: usize = 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Vcf,
    VcfGz,
    Bcf,
}

impl Format {
    /// By its ending. `-`, standard output, is plain VCF.
    pub fn of_path(path: &Path) -> Option<Self> {
        let name = path.to_string_lossy().to_ascii_lowercase();
        let endings = [(".vcf", Self::Vcf), (".vcf.gz", Self::VcfGz), (".vcf.bgz", Self::VcfGz), (".bcf", Self::Bcf)];
        let named = endings.into_iter().find(|(ending, _)| name.ends_with(ending));
        named.map(|(_, format)| format).or((name == "-").then_some(Self::Vcf))
    }

    pub fn extension(self) -> &'static str {
        match self {
            Self::Vcf => "vcf",
            Self::VcfGz => "vcf.gz",
            Self::Bcf => "bcf",
        }
    }
}

pub struct VariantWriter<W> {
    out: W,
    format: Format,
    written: u64,
    samples: usize,
    dictionary: Option<Dictionary>,
    index: Option<IndexBuilder>,
}

enum Run {
    Text(Vec<u8>),
    /// With where each record ends before compression, and the positions that it covers.
    Compressed(bgzf::Blocks, Vec<(usize, (Position, Position))>),
}

impl<W: Write> VariantWriter<W> {
    pub fn new(out: W, format: Format) -> Self {
        Self { out, format, written: 0, samples: 0, dictionary: None, index: None }
    }

    /// Ends the file, and gives its index if the format has one.
    pub fn finish(mut self) -> Result<(W, Option<IndexFile>)> {
        if self.format != Format::Vcf {
            self.put(&bgzf::END)?;
        }
        self.out.flush()?;
        Ok((self.out, self.index.map(IndexBuilder::finish).transpose()?))
    }

    fn put(&mut self, bytes: &[u8]) -> Result<()> {
        self.written += bytes.len() as u64;
        Ok(self.out.write_all(bytes)?)
    }
}

fn render(
    chromosome: &str,
    records: &[Record],
    samples: usize,
    keys: Option<&Dictionary>,
    format: Format,
) -> Result<Run> {
    let (mut bytes, mut ends) = (Vec::with_capacity(RUN_BYTES), Vec::with_capacity(records.len()));
    for record in records {
        match keys {
            Some(keys) => bcf::encode_record(chromosome, record, keys, samples, &mut bytes)
                .at(format_args!("{chromosome}:{}", record.site.pos))?,
            None => vcf::print_record(chromosome, record, samples, &mut bytes),
        }
        ends.push((bytes.len(), (record.site.pos, record.site.end())));
    }
    Ok(if format == Format::Vcf { Run::Text(bytes) } else { Run::Compressed(bgzf::compress(&bytes), ends) })
}

impl<W: Write + Send> Sink for VariantWriter<W> {
    fn begin(&mut self, header: &Header) -> Result<()> {
        self.samples = header.samples.len();
        let text = vcf::print_header(header);
        match self.format {
            Format::Vcf => self.put(&text),
            Format::VcfGz => {
                self.index = Some(IndexBuilder::for_vcf());
                self.put(&bgzf::compress(&text).bytes)
            }
            Format::Bcf => {
                let contigs = header.section(Section::Contig);
                self.index = Some(IndexBuilder::for_bcf(contigs.map(|line| line.id.to_owned()).collect()));
                self.dictionary = Some(Dictionary::new(header));
                let length = (text.len() as u32 + 1).to_le_bytes();
                self.put(&bgzf::compress(&[bcf::MAGIC, &length, &text, &[0]].concat()).bytes)
            }
        }
    }

    fn write(&mut self, chromosome: &str, records: Vec<Record>) -> Result<()> {
        let Some(first) = records.first() else { return Ok(()) };
        let cell = 4 + first.fields.dosages.as_ref().map_or(0, |dosages| 4 * dosages.shown.fields().count());
        let per_run = RUN_BYTES.div_ceil(first.site.text().len() + cell * self.samples + first.fields.values.len());
        let per_run = per_run.min(RUN_RECORDS);
        for wave in records.chunks(per_run * 16 * rayon::current_num_threads()) {
            let (samples, keys, format) = (self.samples, self.dictionary.as_ref(), self.format);
            let runs: Vec<_> =
                wave.par_chunks(per_run).map(|run| render(chromosome, run, samples, keys, format)).collect();
            for run in runs {
                match run? {
                    Run::Text(bytes) => self.put(&bytes)?,
                    Run::Compressed(blocks, ends) => {
                        let mut start = blocks.virtual_offset(self.written, 0);
                        for (end, span) in ends {
                            let end = blocks.virtual_offset(self.written, end);
                            let offsets = (std::mem::replace(&mut start, end), end);
                            self.index.iter_mut().try_for_each(|index| index.add(chromosome, span, offsets))?;
                        }
                        self.put(&blocks.bytes)?;
                    }
                }
            }
        }
        Ok(())
    }
}
