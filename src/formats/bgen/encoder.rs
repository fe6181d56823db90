//! Encodes a `.bgen` and its index. The header counts the variants, so they are held back.

use std::io::{self, Cursor, Read, Write};

use super::index::{BgenIndexBuilder, IDENTIFYING_BYTES, IndexedVariant};
use super::probabilities::encode_block;
use crate::error::{At, Error, Result};
use crate::formats::encoded_part::EncodedPart;
use crate::formats::format_encoder::{CompanionFiles, FormatEncoder, SidecarFile};
use crate::formats::held_back::HeldBackBytes;
use crate::formats::sample_sheet::{SampleSheetEncoder, SampleSheetKind};
use crate::formats::text::excerpt;
use crate::formats::unpack::{ByteStream, peek};
use crate::formats::variant_ids::VariantIds;
use crate::formats::variant_runs::{EncodedVariant, encode_variants};
use crate::genome::codec::Decoder;
use crate::genome::{Header, Record};

/// The header block has its length, two counts, the magic number and the flags.
const HEADER_BLOCK_BYTES: usize = 20;

/// The header's flags: zlib (bit 0), layout 2 (bits 2 to 5), and a block of sample IDs (bit 31).
const FLAGS: u32 = 1 | 2 << 2 | 1 << 31;

/// Where the count of variants stands in the file.
const VARIANT_COUNT_OFFSET: usize = 8;

pub struct BgenEncoder {
    /// The API sends the index as a file by itself.
    gives_index_alone: bool,
    sample_file: SampleSheetEncoder,
    /// This is there from the start of the file until it is given out.
    body: Option<BgenBody>,
    finished_index: Option<ByteStream>,
}

/// The file so far.
struct BgenBody {
    samples: usize,
    /// All that comes before the first variant.
    header: Vec<u8>,
    variants: HeldBackBytes,
    variant_count: u32,
    length: u64,
    ids: VariantIds,
    index: BgenIndexBuilder,
    /// A part of a file lists its variants here, and not in `index`.
    part_index: Option<Vec<u8>>,
}

impl BgenEncoder {
    pub fn new() -> Self {
        let sample_file = SampleSheetEncoder::new(SampleSheetKind::Oxford);
        Self { gives_index_alone: false, sample_file, body: None, finished_index: None }
    }

    pub fn index_alone() -> Self {
        Self { gives_index_alone: true, ..Self::new() }
    }
}

impl FormatEncoder for BgenEncoder {
    fn begin(&mut self, header: &Header, _out: &mut dyn Write) -> Result<()> {
        self.sample_file.set_samples(header)?;
        self.body = Some(BgenBody::new(&header.samples)?);
        Ok(())
    }

    fn write(&mut self, chromosome: &str, records: &[Record], _out: &mut dyn Write) -> Result<()> {
        let body = self.body.as_mut().expect("records come between the header and the end");
        self.sample_file.note_ploidy(chromosome, records);
        encode_variants(chromosome, records, body.samples, encode_block, |variant| {
            body.push(chromosome, &variant).at(format_args!("{chromosome}:{}", variant.record.site.pos))
        })
    }

    fn begin_part(&mut self, header: &Header) -> Result<()> {
        self.sample_file.set_samples(header)?;
        self.body = Some(BgenBody { part_index: Some(Vec::new()), ..BgenBody::new(&header.samples)? });
        Ok(())
    }

    fn finish_part(self: Box<Self>, out: &mut dyn Write) -> Result<Vec<u8>> {
        let body = self.body.expect("the part has begun");
        io::copy(&mut body.variants.into_reader()?, out)?;
        let mut summary = Vec::new();
        self.sample_file.save_ploidy(&mut summary);
        summary.extend(body.part_index.unwrap_or_default());
        Ok(summary)
    }

    fn append_part(&mut self, mut part: EncodedPart, _out: &mut dyn Write) -> Result<()> {
        let body = self.body.as_mut().expect("the file has begun");
        let mut summary = Decoder(part.summary);
        self.sample_file.add_saved_ploidy(&mut summary)?;
        while !summary.0.is_empty() {
            body.count(&IndexedVariant::decode(&mut summary, body.length)?)?;
        }
        part.copy_to(&mut body.variants).map(drop)
    }

    fn take_held_back(&mut self) -> Result<Option<ByteStream>> {
        let Some(BgenBody { mut header, variants, variant_count, length, index, .. }) = self.body.take() else {
            return Ok(None);
        };
        header[VARIANT_COUNT_OFFSET..][..size_of::<u32>()].copy_from_slice(&variant_count.to_le_bytes());
        let file = Box::new(Cursor::new(header).chain(variants.into_reader()?));
        let (first_bytes, file) = peek(file, IDENTIFYING_BYTES)?;
        let index = index.finish(length, &first_bytes)?;
        if self.gives_index_alone {
            return Ok(Some(index));
        }
        self.finished_index = Some(index);
        Ok(Some(file))
    }

    fn finish(self: Box<Self>, _out: &mut dyn Write) -> Result<CompanionFiles> {
        let Some(bytes) = self.finished_index else { return Ok(CompanionFiles::default()) };
        let sidecars = vec![self.sample_file.sidecar(), SidecarFile { extension: "bgen.bgi", bytes }];
        Ok(CompanionFiles { index: None, sidecars })
    }
}

impl BgenBody {
    fn new(samples: &[String]) -> Result<Self> {
        let mut names = Vec::new();
        for name in samples {
            put_short_text(name, &mut names)?;
        }
        let sample_block_bytes = 2 * size_of::<u32>() + names.len();
        let mut header = Vec::new();
        // The first number is the offset of the first variant, counted from the number's end.
        for number in [HEADER_BLOCK_BYTES + sample_block_bytes, HEADER_BLOCK_BYTES, 0, samples.len()] {
            header.extend((number as u32).to_le_bytes());
        }
        header.extend(b"bgen");
        for number in [FLAGS, sample_block_bytes as u32, samples.len() as u32] {
            header.extend(number.to_le_bytes());
        }
        header.extend(names);
        Ok(Self {
            samples: samples.len(),
            length: header.len() as u64,
            header,
            variants: HeldBackBytes::new()?,
            variant_count: 0,
            ids: VariantIds::default(),
            index: BgenIndexBuilder::new()?,
            part_index: None,
        })
    }

    /// Writes what identifies a variant, and then its probabilities.
    fn push(&mut self, chromosome: &str, variant: &EncodedVariant<()>) -> Result<()> {
        let site = &variant.record.site;
        let id = &*self.ids.next(chromosome, site, variant.allele);
        let alleles = [site.reference(), variant.allele];
        let mut identity = Vec::new();
        // Some programs go by the variant's ID, and others by its rsid.
        for text in [id, id, chromosome] {
            put_short_text(text, &mut identity)?;
        }
        identity.extend(site.pos.to_le_bytes());
        identity.extend((alleles.len() as u16).to_le_bytes());
        for allele in alleles {
            identity.extend((allele.len() as u32).to_le_bytes());
            identity.extend_from_slice(allele.as_bytes());
        }
        self.variants.write_all(&identity)?;
        self.variants.write_all(variant.bytes)?;

        let length = identity.len() + variant.bytes.len();
        self.count(&IndexedVariant { chromosome, pos: site.pos, id, alleles, offset: self.length, length })
    }

    fn count(&mut self, variant: &IndexedVariant) -> Result<()> {
        match &mut self.part_index {
            Some(listed) => variant.encode(listed),
            None => self.index.add(variant)?,
        }
        self.length += variant.length as u64;
        self.variant_count += 1;
        Ok(())
    }
}

/// Writes a text after its length in two bytes.
fn put_short_text(text: &str, out: &mut Vec<u8>) -> Result<()> {
    let Ok(length) = u16::try_from(text.len()) else {
        let start = excerpt(text.as_bytes());
        return Err(Error::input(format!("the name {start} is too long for BGEN. Shorten it, or write .vcf.gz")));
    };
    out.extend(length.to_le_bytes());
    out.extend_from_slice(text.as_bytes());
    Ok(())
}
