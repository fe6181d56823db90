//! Encodes a `.pgen` with its `.pvar` and `.psam`. The header lists every record, so the records are held back.

use std::io::{self, Read, Write};

use super::encode::encode_variant;
use super::layout::*;
use super::pvar::PvarEncoder;
use crate::error::Result;
use crate::formats::encoded_part::EncodedPart;
use crate::formats::format_encoder::{CompanionFiles, FormatEncoder, SidecarFile};
use crate::formats::held_back::HeldBackBytes;
use crate::formats::sample_sheet::{SampleSheetEncoder, SampleSheetKind};
use crate::formats::unpack::ByteStream;
use crate::formats::variant_runs::encode_variants;
use crate::genome::codec::{Decoder, Encoder};
use crate::genome::{Header, Record};

/// A record's type and its length in four bytes, as they wait for the header.
const ENTRY_BYTES: usize = 5;

pub struct PgenEncoder {
    pvar: PvarEncoder,
    psam: SampleSheetEncoder,
    // These two are there from the start of the file until they are given out.
    body: Option<PgenBody>,
    pvar_text: Option<HeldBackBytes>,
}

/// The records so far, and what the header must say of them.
struct PgenBody {
    samples: usize,
    has_provisional_references: bool,
    records: HeldBackBytes,
    entries: HeldBackBytes,
    variants: usize,
    length: u64,
    /// Where each block of variants starts among the records.
    block_offsets: Vec<u64>,
    longest_record: usize,
}

impl PgenEncoder {
    pub fn new() -> Self {
        let psam = SampleSheetEncoder::new(SampleSheetKind::Psam);
        Self { pvar: PvarEncoder::default(), psam, body: None, pvar_text: None }
    }
}

impl FormatEncoder for PgenEncoder {
    fn begin(&mut self, header: &Header, _out: &mut dyn Write) -> Result<()> {
        self.psam.set_samples(header)?;
        self.body = Some(PgenBody::new(header)?);
        self.pvar.begin(header, self.pvar_text.insert(HeldBackBytes::new()?))
    }

    fn write(&mut self, chromosome: &str, records: &[Record], _out: &mut dyn Write) -> Result<()> {
        let Self { pvar, psam, body: Some(body), pvar_text: Some(pvar_text) } = self else {
            unreachable!("records come between the header and the end");
        };
        psam.note_ploidy(chromosome, records);
        let samples = body.samples;
        let (sites_written, genotypes_written) = rayon::join(
            || pvar.write(chromosome, records, pvar_text),
            || {
                encode_variants(chromosome, records, samples, encode_variant, |made| {
                    body.push(made.outcome, made.bytes)
                })
            },
        );
        sites_written.and(genotypes_written)
    }

    fn begin_part(&mut self, header: &Header) -> Result<()> {
        self.begin(header, &mut io::sink())?;
        // This drops the header of the `.pvar`.
        self.pvar_text = Some(HeldBackBytes::new()?);
        Ok(())
    }

    fn finish_part(self: Box<Self>, out: &mut dyn Write) -> Result<Vec<u8>> {
        let (body, pvar_text) = self.body.zip(self.pvar_text).expect("the part has begun");
        io::copy(&mut body.records.into_reader()?, out)?;
        let mut summary = Vec::new();
        self.psam.save_ploidy(&mut summary);
        summary.bytes(&pvar_text.into_bytes()?);
        summary.bytes(&body.entries.into_bytes()?);
        Ok(summary)
    }

    fn append_part(&mut self, mut part: EncodedPart, _out: &mut dyn Write) -> Result<()> {
        let (body, pvar_text) = self.body.as_mut().zip(self.pvar_text.as_mut()).expect("the file has begun");
        let mut summary = Decoder(part.summary);
        self.psam.add_saved_ploidy(&mut summary)?;
        pvar_text.write_all(summary.bytes()?)?;
        let (entries, _) = summary.bytes()?.as_chunks::<ENTRY_BYTES>();
        for &[record_type, length @ ..] in entries {
            body.add_entry(record_type, u32::from_le_bytes(length) as usize)?;
        }
        part.copy_to(&mut body.records).map(drop)
    }

    fn take_held_back(&mut self) -> Result<Option<ByteStream>> {
        self.body.take().map(PgenBody::into_file).transpose()
    }

    fn finish(self: Box<Self>, _out: &mut dyn Write) -> Result<CompanionFiles> {
        let mut sidecars = vec![self.psam.sidecar()];
        if let Some(text) = self.pvar_text {
            sidecars.push(SidecarFile { extension: "pvar", bytes: text.into_reader()? });
        }
        Ok(CompanionFiles { index: None, sidecars })
    }
}

impl PgenBody {
    fn new(header: &Header) -> Result<Self> {
        Ok(Self {
            samples: header.samples.len(),
            has_provisional_references: header.lines.iter().any(|line| line == Header::OBSERVED_ALLELES),
            records: HeldBackBytes::new()?,
            entries: HeldBackBytes::new()?,
            variants: 0,
            length: 0,
            block_offsets: Vec::new(),
            longest_record: 0,
        })
    }

    fn push(&mut self, record_type: u8, record: &[u8]) -> Result<()> {
        self.add_entry(record_type, record.len())?;
        Ok(self.records.write_all(record)?)
    }

    fn add_entry(&mut self, record_type: u8, length: usize) -> Result<()> {
        if self.variants.is_multiple_of(BLOCK_VARIANTS) {
            self.block_offsets.push(self.length);
        }
        self.variants += 1;
        self.length += length as u64;
        self.longest_record = self.longest_record.max(length);
        self.entries.write_all(&[record_type])?;
        Ok(self.entries.write_all(&(length as u32).to_le_bytes())?)
    }

    /// Puts the header of section 2.2 before the records.
    fn into_file(self) -> Result<ByteStream> {
        let length_width = bytes_to_hold(self.longest_record);
        let references = if self.has_provisional_references { REFERENCES_PROVISIONAL } else { REFERENCES_TRUSTED };
        let mut header = HeldBackBytes::new()?;
        header.write_all(&MAGIC)?;
        header.write_all(&[VARIABLE_WIDTH_MODE])?;
        header.write_all(&(self.variants as u32).to_le_bytes())?;
        header.write_all(&(self.samples as u32).to_le_bytes())?;
        header.write_all(&[references | EIGHT_BIT_TYPES | (length_width - 1) as u8])?;

        let header_length =
            FIXED_HEADER_BYTES + size_of_val(&self.block_offsets[..]) + self.variants * (1 + length_width);
        for offset in &self.block_offsets {
            header.write_all(&(header_length as u64 + offset).to_le_bytes())?;
        }
        // Each block has all its types, and then all its lengths.
        let mut entries = self.entries.into_reader()?;
        for first in (0..self.variants).step_by(BLOCK_VARIANTS) {
            let mut block = vec![[0; ENTRY_BYTES]; BLOCK_VARIANTS.min(self.variants - first)];
            entries.read_exact(block.as_flattened_mut())?;
            let types = block.iter().map(|entry| entry[0]);
            let lengths = block.iter().flat_map(|entry| &entry[1..=length_width]).copied();
            header.write_all(&Vec::from_iter(types.chain(lengths)))?;
        }
        Ok(Box::new(header.into_reader()?.chain(self.records.into_reader()?)))
    }
}
