//! Tells the format of a file of genotypes by its content, and opens the reader for it.

use super::bref3::{self, Bref3Reader};
use super::foreign::ForeignFormat;
use super::input::Input;
use super::mvcf::MvcfReader;
use super::pgen::{PgenReader, is_pgen};
use super::reader::VariantReader;
use super::source::RecordSource;
use super::tables::{ConsumerReader, OxfordReader, PlinkBedReader, PlinkPedReader, SiteTableLayout, SiteTableReader};
use super::unpack::{peek, peek_leniently};
use super::{bcf, text};
use crate::error::{At, Result};

/// A text format is told from this many of its first bytes.
const SNIFFED_BYTES: u64 = 1 << 15;

/// A consumer genotyping file must show a line of genotypes among this many lines of data.
const SNIFFED_LINES: usize = 5;

/// An Oxford file or a `.ped` is told from this many words of its first line of data.
const SNIFFED_WORDS: usize = 40;

/// PLINK's two magic bytes, and the mode of a variant-major `.bed`.
const PLINK_BED_MAGIC: [u8; 3] = [0x6c, 0x1b, 1];

/// Other tables have `##` lines too, but not these.
const VCF_LINE_STARTS: [&str; 5] = ["##fileformat=VCF", "##contig=", "##INFO=", "##FORMAT=", "##FILTER="];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GenotypeFormat {
    VcfOrBcf,
    Bref3,
    PlinkBed,
    Pgen,
    PlinkPed,
    Oxford,
    Consumer,
    SiteTable,
    Foreign(&'static ForeignFormat),
    Unknown,
}

/// A file whose start has been looked at.
pub struct SniffedFile {
    pub format: GenotypeFormat,
    pub input: Input,
    /// The first lines of a text.
    start: String,
}

pub fn open_source(input: Input) -> Result<Box<dyn RecordSource>> {
    SniffedFile::new(input)?.open()
}

impl SniffedFile {
    pub fn new(mut input: Input) -> Result<Self> {
        let (magic, bytes) = peek(input.bytes, bref3::MAGIC.len() as u64).at(&input.name)?;
        let (signature, bytes) = peek_leniently(bytes, ForeignFormat::SIGNATURE_BYTES);
        input.bytes = bytes;
        let format = if magic.starts_with(&PLINK_BED_MAGIC) {
            GenotypeFormat::PlinkBed
        } else if is_pgen(&magic) {
            GenotypeFormat::Pgen
        } else if magic == bref3::MAGIC {
            GenotypeFormat::Bref3
        } else if magic == bcf::MAGIC[..4] || magic == b"BCF\x04" {
            GenotypeFormat::VcfOrBcf
        } else if let Some(foreign) = ForeignFormat::by_signature(&signature) {
            GenotypeFormat::Foreign(foreign)
        } else if signature.starts_with(VCF_LINE_STARTS[0].as_bytes()) {
            GenotypeFormat::VcfOrBcf
        } else {
            return Self::text(input);
        };
        Ok(Self { format, input, start: String::new() })
    }

    fn text(mut input: Input) -> Result<Self> {
        let normalised = text::normalise(input.bytes).at(&input.name)?;
        let (start, bytes) = peek_leniently(normalised, SNIFFED_BYTES);
        input.bytes = bytes;
        let start = text::decode(&start).into_owned();
        Ok(Self { format: text_format(&input, &start), input, start })
    }

    /// A text of no known format goes to the VCF reader, which explains what is wrong with it.
    pub fn open(self) -> Result<Box<dyn RecordSource>> {
        let Self { format, input, start } = self;
        Ok(match format {
            GenotypeFormat::VcfOrBcf | GenotypeFormat::Unknown => {
                let name = input.name.clone();
                let reader = Box::new(VariantReader::new(input)?);
                if MvcfReader::fits(reader.header()) { Box::new(MvcfReader::new(name, reader)) } else { reader }
            }
            GenotypeFormat::Bref3 => Box::new(Bref3Reader::new(input)?),
            GenotypeFormat::PlinkBed => Box::new(PlinkBedReader::new(input)?),
            GenotypeFormat::Pgen => Box::new(PgenReader::new(input)?),
            GenotypeFormat::PlinkPed => Box::new(PlinkPedReader::new(input)?),
            GenotypeFormat::Oxford => Box::new(OxfordReader::new(input, &first_words(&start))?),
            GenotypeFormat::Consumer => Box::new(ConsumerReader::new(input, &start)?),
            GenotypeFormat::SiteTable => {
                let layout = SiteTableLayout::detect(&start).expect("the format was told from the same lines");
                Box::new(SiteTableReader::new(input, layout)?)
            }
            GenotypeFormat::Foreign(foreign) => return Err(foreign.refusal().at(input.name)),
        })
    }
}

fn text_format(input: &Input, start: &str) -> GenotypeFormat {
    if SiteTableLayout::detect(start).is_some() {
        return GenotypeFormat::SiteTable;
    }
    if start.lines().any(shows_vcf) {
        return GenotypeFormat::VcfOrBcf;
    }
    let words = first_words(start);
    let format = if start.starts_with("##") || start.lines().any(is_vcf_column_line) {
        GenotypeFormat::Unknown
    } else if data_lines(start).take(SNIFFED_LINES).any(ConsumerReader::fits) {
        GenotypeFormat::Consumer
    } else if OxfordReader::fits(&words) && (!PlinkPedReader::fits(&words) || !input.has_companion("map")) {
        GenotypeFormat::Oxford
    } else if PlinkPedReader::fits(&words) {
        GenotypeFormat::PlinkPed
    } else {
        GenotypeFormat::Unknown
    };
    // The name counts only where the content leaves room. A `.tped` can pass for a `.ped`, and a `.gen` for a `.haps`.
    let is_in_doubt = || match format {
        GenotypeFormat::PlinkPed => !input.has_companion("map"),
        GenotypeFormat::Oxford => may_be_probabilities(&words),
        _ => format == GenotypeFormat::Unknown,
    };
    ForeignFormat::by_name(&input.name).filter(|_| is_in_doubt()).map_or(format, GenotypeFormat::Foreign)
}

/// A `.gen` has five words for the site, and then three probabilities for each sample, of which at most one is 1.
fn may_be_probabilities(words: &[&str]) -> bool {
    let cells = words.get(5..).unwrap_or_default();
    cells.chunks(3).all(|sample| sample.iter().filter(|&&cell| cell == "1").count() <= 1)
}

fn shows_vcf(line: &str) -> bool {
    let is_header_line = VCF_LINE_STARTS.iter().any(|start| line.trim_start_matches('"').starts_with(start));
    is_header_line || (is_vcf_column_line(line) && line.to_ascii_uppercase().contains("FILTER"))
}

fn is_vcf_column_line(line: &str) -> bool {
    text::starts_with_ignoring_case(line.trim_start_matches('"'), "#CHROM")
}

fn data_lines(text: &str) -> impl Iterator<Item = &str> {
    text.lines().filter(|line| !line.trim().is_empty() && !line.trim_start_matches('"').starts_with('#'))
}

fn first_words(text: &str) -> Vec<&str> {
    data_lines(text).next().unwrap_or_default().split_whitespace().take(SNIFFED_WORDS).collect()
}
