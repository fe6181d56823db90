//! Encodes records as VCF, BGZF-compressed VCF or BCF, and indexes the compressed ones on the way.
//!
//! The records are cut into runs. Each core formats and compresses a run by itself, and the runs are written in order.

use std::io::{self, Write};

use rayon::prelude::*;

use super::bcf::{self, Dictionary};
use super::encoded_part::EncodedPart;
use super::format_encoder::{CompanionFiles, FormatEncoder};
use super::index::IndexBuilder;
use super::part_index::PartIndex;
use super::{bgzf, vcf};
use crate::error::{At, Result};
use crate::genome::{FormatFields, Header, HeaderSection, Record, ShownFields, Span};

/// The bytes that a run should come to. So few are still in the core's cache when it compresses them.
const RUN_BYTES: usize = 512 << 10;

/// The most records in a run, so that narrow records keep all cores busy too.
const MAX_RUN_RECORDS: usize = 1024;

/// The runs that each thread encodes before any is written, which bounds the bytes that wait in memory.
const RUNS_PER_THREAD: usize = 16;

/// About how many bytes a genotype or a dosage takes in VCF, with its separator.
const BYTES_PER_VALUE: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
enum VcfFlavour {
    Plain,
    Compressed,
    Bcf,
}

pub struct VcfFamilyEncoder {
    flavour: VcfFlavour,
    bytes_written: u64,
    samples: usize,
    /// The numbers by which a BCF refers to its header's lines. A VCF has none.
    dictionary: Option<Dictionary>,
    index: Option<IndexBuilder>,
    /// A part of a file has this in place of `index`.
    part_index: Option<PartIndex>,
}

enum EncodedRun {
    Plain(Vec<u8>),
    Compressed { blocks: bgzf::BgzfBlocks, records: Vec<EncodedRecord> },
}

/// What the index needs to know of one record of a run.
struct EncodedRecord {
    /// The offset in the run at which the record ends, before compression.
    end_offset: usize,
    span: Span,
}

impl VcfFamilyEncoder {
    pub fn plain_vcf() -> Self {
        Self::new(VcfFlavour::Plain)
    }

    pub fn compressed_vcf() -> Self {
        Self::new(VcfFlavour::Compressed)
    }

    pub fn bcf() -> Self {
        Self::new(VcfFlavour::Bcf)
    }

    fn new(flavour: VcfFlavour) -> Self {
        Self { flavour, bytes_written: 0, samples: 0, dictionary: None, index: None, part_index: None }
    }

    /// How many records make a run, if all are about as long as this one.
    fn records_per_run(&self, record: &Record) -> usize {
        let dosage_fields = record.fields.dosages.as_ref().map_or(0, |dosages| dosages.shown.fields().count());
        let bytes_per_sample = BYTES_PER_VALUE * (1 + dosage_fields);
        let record_bytes = record.site.text().len() + bytes_per_sample * self.samples + record.fields.values.len();
        RUN_BYTES.div_ceil(record_bytes).min(MAX_RUN_RECORDS)
    }

    fn encode_run(&self, chromosome: &str, records: &[Record]) -> Result<EncodedRun> {
        let mut bytes = Vec::with_capacity(2 * RUN_BYTES);
        let mut encoded = Vec::with_capacity(records.len());
        for record in records {
            match &self.dictionary {
                Some(dictionary) => bcf::encode_record(chromosome, record, dictionary, self.samples, &mut bytes)
                    .at(format_args!("{chromosome}:{}", record.site.pos))?,
                None => vcf::print_record(chromosome, record, self.samples, &mut bytes),
            }
            encoded
                .push(EncodedRecord { end_offset: bytes.len(), span: Span::new(record.site.pos, record.site.end()) });
        }
        if self.flavour == VcfFlavour::Plain {
            return Ok(EncodedRun::Plain(bytes));
        }
        let blocks = match self.reference_cell_bytes(records) {
            Some(cell_bytes) => bgzf::compress_rows(&bytes, cell_bytes),
            None => bgzf::compress(&bytes),
        };
        Ok(EncodedRun::Compressed { blocks, records: encoded })
    }

    /// The width of a sample that surely has REF, if most of the records have dosages and no other field. Such samples
    /// then come in runs.
    fn reference_cell_bytes(&self, records: &[Record]) -> Option<usize> {
        let shown = records.iter().filter_map(|record| lone_dosage_fields(&record.fields)).nth(records.len() / 2)?;
        Some(if self.flavour == VcfFlavour::Bcf { bcf::run_period(shown) } else { vcf::certain_cell_bytes(shown) })
    }

    /// Indexes a run that is about to be written. Only now is it known where in the file its blocks lie.
    fn index_run(&mut self, chromosome: &str, blocks: &bgzf::BgzfBlocks, records: &[EncodedRecord]) -> Result<()> {
        if let Some(index) = &mut self.part_index {
            for record in records {
                index.add(chromosome, record.span, blocks.virtual_offset(self.bytes_written, record.end_offset));
            }
        }
        let Some(index) = &mut self.index else { return Ok(()) };
        let mut start = blocks.virtual_offset(self.bytes_written, 0);
        for record in records {
            let end = blocks.virtual_offset(self.bytes_written, record.end_offset);
            index.add(chromosome, record.span, (start, end))?;
            start = end;
        }
        Ok(())
    }

    fn write_bytes(&mut self, bytes: &[u8], out: &mut dyn Write) -> Result<()> {
        self.bytes_written += bytes.len() as u64;
        Ok(out.write_all(bytes)?)
    }
}

/// The fields of a record that has dosages and no other field, whether it holds them as numbers or as text.
fn lone_dosage_fields(fields: &FormatFields) -> Option<ShownFields> {
    match (&fields.dosages, fields.keys.as_str()) {
        (Some(dosages), "") => Some(dosages.shown),
        (None, "DS") => Some(ShownFields::default()),
        (None, "DS:HDS") => Some(ShownFields { hds: true, gp: false }),
        _ => None,
    }
}

impl FormatEncoder for VcfFamilyEncoder {
    fn begin(&mut self, header: &Header, out: &mut dyn Write) -> Result<()> {
        self.samples = header.samples.len();
        match self.flavour {
            VcfFlavour::Plain => self.write_bytes(&vcf::print_header(header), out),
            VcfFlavour::Compressed => {
                self.index = Some(IndexBuilder::for_vcf());
                self.write_bytes(&bgzf::compress(&vcf::print_header(header)).bytes, out)
            }
            VcfFlavour::Bcf => {
                let contigs = header.section(HeaderSection::Contig).map(|line| line.id.to_owned()).collect();
                self.index = Some(IndexBuilder::for_bcf(contigs));
                let dictionary = self.dictionary.insert(Dictionary::new(header));
                let text = vcf::print_header(&dictionary.numbered(header));
                // The header's text ends with a NUL, which its length counts.
                let length = (text.len() as u32 + 1).to_le_bytes();
                let bytes = [bcf::MAGIC, &length, &text, &[0]].concat();
                self.write_bytes(&bgzf::compress(&bytes).bytes, out)
            }
        }
    }

    fn write(&mut self, chromosome: &str, records: &[Record], out: &mut dyn Write) -> Result<()> {
        let Some(first) = records.first() else { return Ok(()) };
        let run_length = self.records_per_run(first);
        for wave in records.chunks(run_length * RUNS_PER_THREAD * rayon::current_num_threads()) {
            let runs: Vec<_> = wave.par_chunks(run_length).map(|run| self.encode_run(chromosome, run)).collect();
            for run in runs {
                match run? {
                    EncodedRun::Plain(bytes) => self.write_bytes(&bytes, out)?,
                    EncodedRun::Compressed { blocks, records } => {
                        self.index_run(chromosome, &blocks, &records)?;
                        self.write_bytes(&blocks.bytes, out)?;
                    }
                }
            }
        }
        Ok(())
    }

    fn begin_part(&mut self, header: &Header) -> Result<()> {
        self.begin(header, &mut io::sink())?;
        self.bytes_written = 0;
        self.part_index = self.index.take().map(|_| PartIndex::default());
        Ok(())
    }

    fn finish_part(self: Box<Self>, _out: &mut dyn Write) -> Result<Vec<u8>> {
        Ok(self.part_index.map(|index| index.encode()).unwrap_or_default())
    }

    fn append_part(&mut self, mut part: EncodedPart, out: &mut dyn Write) -> Result<()> {
        if let Some(index) = &mut self.index {
            PartIndex::merge_into(part.summary, self.bytes_written, index)?;
        }
        self.bytes_written += part.copy_to(out)?;
        Ok(())
    }

    fn stop_indexing(&mut self) {
        self.index = None;
    }

    fn finish(self: Box<Self>, out: &mut dyn Write) -> Result<CompanionFiles> {
        if self.flavour != VcfFlavour::Plain {
            out.write_all(&bgzf::END)?;
        }
        let index = self.index.map(IndexBuilder::finish).transpose()?;
        Ok(CompanionFiles { index, sidecars: Vec::new() })
    }
}
