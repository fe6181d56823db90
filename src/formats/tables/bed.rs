//! Reads PLINK's `.bed`, with its `.bim` and `.fam`. A2 is taken for REF, as PLINK takes it.
//!
//! After three magic bytes, a `.bed` has a row for each variant. A row has two bits for each sample, starting at the
//! low end of each byte, and is padded to whole bytes.

use std::io::{BufReader, ErrorKind, Read};

use super::plink::{PlinkVariant, add_centimorgans, read_variants};
use super::psam::read_psam;
use super::records::{make_record, records_at_once};
use crate::error::{At, Error, Result, commas};
use crate::formats::input::Input;
use crate::formats::map::CentimorganColumn;
use crate::formats::source::{ParsedRecords, RecordSource};
use crate::formats::unpack::ByteStream;
use crate::genome::{Calls, Header, IndexSet, PhasedSamples, Position, Record, WORD};

const MAGIC_BYTES: usize = 3;
const SAMPLES_PER_BYTE: usize = 4;

/// The lower of each sample's two bits, through a whole word.
const LOW_BITS: u32 = 0x5555_5555;

pub struct PlinkBedReader {
    file_name: String,
    header: Header,
    variants: Vec<PlinkVariant>,
    next_variant: usize,
    bytes: BufReader<ByteStream>,
    repairs: Vec<String>,
}

impl PlinkBedReader {
    /// Opens a file whose magic bytes the caller has checked.
    pub fn new(input: Input) -> Result<Self> {
        let fam = input.companion("fam")?;
        let mut repairs = Vec::new();
        let variants = read_variants(input.companion("bim")?, 2, &mut repairs)?;
        let header = read_psam(fam)?;
        let mut bytes = BufReader::new(input.bytes);
        bytes.read_exact(&mut [0; MAGIC_BYTES])?;
        Ok(Self { file_name: input.name, header, variants, next_variant: 0, bytes, repairs })
    }

    /// The error for a `.bed` that is too "long" or too "short".
    fn wrong_length(&self, long_or_short: &str) -> Error {
        let variants = commas(self.variants.len());
        let samples = commas(self.header.samples.len());
        let cause = format!(
            "it is too {long_or_short} for the {variants} variants and {samples} samples of its .bim and .fam: it is truncated, or they belong to another"
        );
        Error::input(cause).at(&self.file_name)
    }
}

impl RecordSource for PlinkBedReader {
    fn format(&self) -> &'static str {
        "PLINK .bed"
    }

    fn header(&self) -> &Header {
        &self.header
    }

    fn next_records(&mut self) -> Result<Option<ParsedRecords<'_>>> {
        if self.next_variant == self.variants.len() {
            let has_more_bytes = self.bytes.read(&mut [0]).at(&self.file_name)? > 0;
            return if has_more_bytes { Err(self.wrong_length("long")) } else { Ok(None) };
        }
        let sample_count = self.header.samples.len();
        let start = self.next_variant;
        let end = self.variants.len().min(start + records_at_once(sample_count));
        self.next_variant = end;

        let row_bytes = sample_count.div_ceil(SAMPLES_PER_BYTE);
        // The buffer is padded further, so that the row can be decoded in whole words.
        let mut row = vec![0; row_bytes.next_multiple_of(size_of::<u32>())];
        let mut records = Vec::new();
        for variant in &self.variants[start..end] {
            match self.bytes.read_exact(&mut row[..row_bytes]) {
                Err(error) if error.kind() == ErrorKind::UnexpectedEof => return Err(self.wrong_length("short")),
                outcome => outcome.at(&self.file_name)?,
            }
            if let Some(pos) = variant.pos {
                let record = decode_record(&row, sample_count, variant, pos).at(&self.file_name)?;
                records.push((variant.chromosome.as_str().into(), record));
            }
        }
        Ok(Some(records))
    }

    fn repairs(&self) -> Vec<String> {
        self.repairs.clone()
    }

    fn add_centimorgans(&self, column: &mut CentimorganColumn) {
        add_centimorgans(&self.variants, column);
    }
}

/// The haplotypes of one row, by what they hold. Those in neither set carry A2.
struct BedRow {
    a1_carriers: IndexSet,
    missing: IndexSet,
}

/// Decodes a row 16 samples at a time. A sample has two bits both in the row and in a set of haplotypes, so each word
/// of the row gives one word of each set. Here are four samples, with the first at the right:
///
/// ```text
///                A2/A2  A2/A1  missing  A1/A1
/// codes            11     10     01       00
/// low              01     00     01       00    the low bit of each code
/// high             01     01     00       00    the high bit, moved down
/// two_a1           00     00     00       01    neither bit is set
/// any_a1           00     01     00       01    the low bit is clear
/// a1_carriers      00     10     00       11    two_a1 | any_a1 << 1
/// missing          00     00     11       00    (low & !high) * 3 copies a bit to both haplotypes
/// ```
///
/// A heterozygote thus has A1 on its second haplotype, and is written `0/1`.
fn decode_row(row: &[u8], sample_count: usize) -> BedRow {
    let haplotype_count = 2 * sample_count;
    let mut a1_words = Vec::new();
    let mut missing_words = Vec::new();
    let (words, _) = row.as_chunks();
    for (index, bytes) in words.iter().enumerate() {
        let codes = u32::from_le_bytes(*bytes);
        // The padding after the last sample would otherwise read as A1/A1.
        let used_bits = WORD.min(haplotype_count - index * WORD);
        let used = u32::MAX >> (WORD - used_bits);
        let low = codes & LOW_BITS;
        let high = (codes >> 1) & LOW_BITS;
        let two_a1 = !low & !high & LOW_BITS;
        let any_a1 = !low & LOW_BITS;
        a1_words.push((two_a1 | any_a1 << 1) & used);
        missing_words.push(((low & !high) * 3) & used);
    }
    BedRow {
        a1_carriers: IndexSet::from_words(haplotype_count, &a1_words),
        missing: IndexSet::from_words(haplotype_count, &missing_words),
    }
}

fn decode_record(row: &[u8], sample_count: usize, variant: &PlinkVariant, pos: Position) -> Result<Record> {
    let BedRow { a1_carriers, missing } = decode_row(row, sample_count);
    let a2_carriers = a1_carriers.union(&missing).complement();
    let a1 = variant.alleles[0].as_str();
    let a2 = variant.alleles[1].as_str();
    let mut alleles = Vec::new();
    let mut alts = Vec::new();
    for (allele, carriers) in [(a2, a2_carriers), (a1, a1_carriers)] {
        // PLINK writes 0 for an allele that no sample has.
        if matches!(allele, "0" | ".") {
            if !carriers.is_empty() {
                let id = &variant.id;
                return Err(Error::input(format!("variant {id} has calls of an allele that the .bim does not name")));
            }
            continue;
        }
        // The first allele that has a name is REF, whose carriers are not listed.
        if !alleles.is_empty() {
            alts.push(carriers);
        }
        alleles.push(allele);
    }
    let calls = Calls { alts, missing, haploid: IndexSet::empty(sample_count), phased: PhasedSamples::None };
    make_record(pos, &variant.id, &alleles, calls)
}
