//! Reads a `.pgen` with its `.pvar` and `.psam`, or with a `.bim` and a `.fam` in their places.

use std::io::{BufReader, Read};

use super::decode::PgenDecoder;
use super::header::{PgenHeader, RecordEntry, read_bytes};
use super::layout::DOSAGE_TRACK_BITS;
use crate::error::{At, Error, Result, commas};
use crate::formats::input::Input;
use crate::formats::limits::RECORD;
use crate::formats::map::CentimorganColumn;
use crate::formats::source::{ParsedRecords, RecordSource};
use crate::formats::tables::{MAX_RECORDS_AT_ONCE, PvarReader, read_psam, records_at_once};
use crate::formats::unpack::ByteStream;
use crate::genome::{Calls, FormatFields, Header, Record, Site};

pub struct PgenReader {
    file_name: String,
    header: Header,
    pgen_header: PgenHeader,
    bytes: BufReader<ByteStream>,
    pvar: PvarReader,
    decoder: PgenDecoder,
    variants_read: usize,
    variants_with_dosages: usize,
}

impl PgenReader {
    pub fn new(input: Input) -> Result<Self> {
        let companion = |ending: &str, in_plink_1: &str| {
            let is_of_plink_1 = !input.has_companion(ending) && input.has_companion(in_plink_1);
            input.companion(if is_of_plink_1 { in_plink_1 } else { ending })
        };
        let mut header = read_psam(companion("psam", "fam")?)?;
        let open_pvar = || companion("pvar", "bim");
        let pvar = PvarReader::new(open_pvar()?, open_pvar()?)?;
        let Input { name: file_name, bytes, .. } = input;
        let mut bytes = BufReader::new(bytes);
        let pgen_header = PgenHeader::read(&mut bytes).at(&file_name)?;
        if pgen_header.samples != header.samples.len() {
            let in_pgen = commas(pgen_header.samples);
            let in_psam = commas(header.samples.len());
            let cause = format!("it has {in_pgen} samples and its .psam has {in_psam}: that belongs to another file");
            return Err(Error::input(cause).at(file_name));
        }
        if !pgen_header.has_provisional_references {
            header.lines.retain(|line| line != Header::OBSERVED_ALLELES);
        }
        header.lines.splice(..0, pvar.meta_lines.iter().filter(|line| *line != Header::OBSERVED_ALLELES).cloned());
        let decoder = PgenDecoder::new(pgen_header.samples, pgen_header.has_phase());
        Ok(Self { file_name, header, pgen_header, bytes, pvar, decoder, variants_read: 0, variants_with_dosages: 0 })
    }

    /// The error for a `.pvar` that has "more" or "fewer" variants.
    fn other_variant_count(&self, more_or_fewer: &str) -> Error {
        let variants = commas(self.pgen_header.variants);
        let cause = format!(
            "it has {variants} variants and its .pvar has {more_or_fewer}: that is truncated, or belongs to another file"
        );
        Error::input(cause).at(&self.file_name)
    }

    fn read_calls(&mut self, site: &Site) -> Result<Calls> {
        let RecordEntry { record_type, length } = self.pgen_header.entry(self.variants_read);
        RECORD.check(length as usize)?;
        let bytes = read_bytes(&mut self.bytes, length as usize)?;
        self.variants_with_dosages += usize::from(record_type & DOSAGE_TRACK_BITS != 0);
        let alts = site.alts().count();
        let mut calls = self.decoder.decode(record_type, &bytes, alts.max(1))?;
        if alts == 0 && calls.alts.pop().is_some_and(|carriers| !carriers.is_empty()) {
            return Err(Error::input("it has calls of an ALT allele that the .pvar does not name"));
        }
        Ok(calls)
    }

    fn check_ending(&mut self) -> Result<()> {
        if self.pvar.next_variant()?.is_some() {
            return Err(self.other_variant_count("more"));
        }
        if self.bytes.read(&mut [0]).at(&self.file_name)? > 0 && !self.pgen_header.may_have_footer {
            return Err(
                Error::input("it is longer than its header says. Copy or download it again").at(&self.file_name)
            );
        }
        Ok(())
    }
}

impl RecordSource for PgenReader {
    fn format(&self) -> &'static str {
        "PLINK 2 .pgen"
    }

    fn header(&self) -> &Header {
        &self.header
    }

    fn next_records(&mut self) -> Result<Option<ParsedRecords<'_>>> {
        let variants_left = self.pgen_header.variants - self.variants_read;
        if variants_left == 0 {
            return self.check_ending().map(|()| None);
        }
        let mut records = Vec::new();
        for _ in 0..variants_left.min(records_at_once(self.pgen_header.samples)).min(MAX_RECORDS_AT_ONCE) {
            let variant = self.pvar.next_variant()?.ok_or_else(|| self.other_variant_count("fewer"))?;
            let calls = self.read_calls(&variant.site);
            self.variants_read += 1;
            let calls = calls.map_err(|error| {
                let number = commas(self.variants_read);
                error.at(format_args!(
                    "{}, variant {number} ({}:{})",
                    self.file_name, variant.chromosome, variant.site.pos
                ))
            })?;
            if variant.is_placed {
                let record = Record { site: variant.site, calls: Some(calls), fields: FormatFields::default() };
                records.push((variant.chromosome.into(), record));
            }
        }
        Ok(Some(records))
    }

    fn repairs(&self) -> Vec<String> {
        let mut repairs = self.pvar.repairs();
        if self.variants_with_dosages > 0 {
            let count = commas(self.variants_with_dosages);
            repairs.push(format!("took only the hard calls of {count} variants that also have dosages"));
        }
        repairs
    }

    fn add_centimorgans(&self, column: &mut CentimorganColumn) {
        column.append(&self.pvar.centimorgans);
    }
}
