//! Writes one BCF record (VCF 4.3, section 6.3).

use super::dictionary::{Dictionary, DictionaryEntry, ValueType};
use super::typed::{self, put_descriptor, put_integer, put_integers, put_text};
use crate::error::{Error, Result};
use crate::formats::text::excerpt;
use crate::genome::{Call, Calls, DosageField, Dosages, HeaderSection, PhasedSamples, Record, ShownFields, Site};

// A record's counts have 8, 16 and 24 bits (section 6.3.1).
const MAX_FORMAT_KEYS: usize = 0xff;
const MAX_INFO_ENTRIES: usize = 0xffff;
const MAX_SAMPLES: usize = 0xff_ffff;

/// The bytes of the two lengths with which a record starts.
const LENGTHS_BYTES: usize = 8;

/// With no more ALT alleles than this, every allele's code fits an 8-bit integer.
const MAX_ALTS_IN_A_BYTE: usize = 61;

pub fn encode_record(
    chromosome: &str,
    record: &Record,
    dictionary: &Dictionary,
    samples: usize,
    out: &mut Vec<u8>,
) -> Result<()> {
    let Record { site, calls, fields } = record;
    let mut format_keys = fields.keys().count();
    if calls.is_some() {
        let dosage_keys = fields.dosages.as_ref().map_or(0, |dosages| dosages.shown.fields().count());
        format_keys += 1 + dosage_keys;
    }
    let info_entries = site.info().count();
    if format_keys > MAX_FORMAT_KEYS || info_entries > MAX_INFO_ENTRIES || samples > MAX_SAMPLES {
        return Err(Error::input("the record has more fields or samples than BCF can hold. Write .vcf.gz instead"));
    }
    let qual = site.qual().as_bytes();
    let qual_bits = parse_number(qual, ValueType::Float).ok_or_else(|| not_a_number("QUAL", qual))?;
    let contig = dictionary.find(HeaderSection::Contig, chromosome)?.number;
    let reference_length = site.end() - site.pos + 1;
    let alleles = site.alts().count() + 1;
    let fixed_fields = [
        contig as u32,
        site.pos.wrapping_sub(1),
        reference_length,
        qual_bits as u32,
        (alleles << 16 | info_entries) as u32,
        (format_keys << 24 | samples) as u32,
    ];

    // The two lengths are filled in once they are known.
    let record_start = out.len();
    out.extend_from_slice(&[0; LENGTHS_BYTES]);

    let shared_start = out.len();
    out.extend(fixed_fields.iter().flat_map(|word| word.to_le_bytes()));
    encode_site(site, dictionary, out)?;

    let individual_start = out.len();
    if let Some(calls) = calls {
        put_integer(dictionary.find(HeaderSection::Format, "GT")?.number, out);
        encode_calls(calls, dictionary.first_allele_has_phase, out);
        if let Some(dosages) = &fields.dosages {
            encode_dosages(calls, dosages, dictionary, out)?;
        }
    }
    for key in fields.keys() {
        let cells: Vec<&[u8]> = fields.column(key).into_iter().flatten().take(samples).collect();
        encode_field(HeaderSection::Format, key, &cells, dictionary, out)?;
    }

    let lengths = [individual_start - shared_start, out.len() - individual_start];
    let lengths = lengths.map(|length| (length as u32).to_le_bytes());
    out[record_start..shared_start].copy_from_slice(lengths.as_flattened());
    Ok(())
}

/// Writes ID, the alleles, FILTER and INFO.
fn encode_site(site: &Site, dictionary: &Dictionary, out: &mut Vec<u8>) -> Result<()> {
    put_text(if site.id() == "." { "" } else { site.id() }, out);
    put_text(site.reference(), out);
    for alt in site.alts() {
        put_text(alt, out);
    }
    let mut filters = Vec::new();
    for name in site.filters() {
        filters.push(dictionary.find(HeaderSection::Filter, name)?.number);
    }
    if filters.is_empty() {
        put_descriptor(typed::NO_TYPE, 0, out);
    } else {
        put_integers(&filters, filters.len(), out);
    }
    for (key, value) in site.info() {
        encode_field(HeaderSection::Info, key, value.map(str::as_bytes).as_slice(), dictionary, out)?;
    }
    Ok(())
}

/// Writes a key and one vector for each cell, padded to the longest. A flag has no cell.
fn encode_field(
    section: HeaderSection,
    key: &str,
    cells: &[&[u8]],
    dictionary: &Dictionary,
    out: &mut Vec<u8>,
) -> Result<()> {
    let DictionaryEntry { number, value_type } = dictionary.find(section, key)?;
    put_integer(number, out);
    let is_comma = |byte: &u8| *byte == b',';
    let vector_length =
        |cell: &&[u8]| if value_type == ValueType::Text { cell.len() } else { cell.split(is_comma).count() };
    let Some(length) = cells.iter().map(vector_length).max() else {
        put_descriptor(typed::NO_TYPE, 0, out);
        return Ok(());
    };
    if value_type == ValueType::Text {
        put_descriptor(typed::CHAR, length, out);
        for cell in cells {
            out.extend_from_slice(cell);
            out.resize(out.len() + length - cell.len(), 0);
        }
        return Ok(());
    }

    let padding = if value_type == ValueType::Float { typed::END_OF_VECTOR_FLOAT as i32 } else { typed::END_OF_VECTOR };
    let mut values = vec![padding; length * cells.len()];
    for (cell, vector) in cells.iter().zip(values.chunks_mut(length)) {
        for (text, value) in cell.split(is_comma).zip(vector) {
            *value = parse_number(text, value_type).ok_or_else(|| not_a_number(&format!("{section}/{key}"), text))?;
        }
    }
    if value_type == ValueType::Float {
        put_descriptor(typed::FLOAT, length, out);
        out.extend(values.iter().flat_map(|bits| bits.to_le_bytes()));
    } else {
        put_integers(&values, length, out);
    }
    Ok(())
}

/// Gives an integer, or the bits of a float.
fn parse_number(text: &[u8], value_type: ValueType) -> Option<i32> {
    match (str::from_utf8(text).ok()?, value_type) {
        ("." | "", ValueType::Float) => Some(typed::MISSING_FLOAT as i32),
        ("." | "", _) => Some(typed::MISSING),
        (text, ValueType::Float) => text.parse::<f32>().ok().map(|value| value.to_bits() as i32),
        (text, _) => text.parse().ok().filter(|&value| value >= typed::LOWEST_INTEGER),
    }
}

fn not_a_number(field: &str, value: &[u8]) -> Error {
    Error::input(format!(
        "{field} is {}, which BCF cannot store as the header's type of number. Correct the header, or write .vcf.gz",
        excerpt(value)
    ))
}

/// The bytes after which every field of a run of samples with REF repeats itself. Only `GP` has floats that differ.
pub fn run_period(shown: ShownFields) -> usize {
    size_of::<f32>() * if shown.gp { 3 } else { 1 }
}

/// Writes DS, and HDS and GP if they are shown, as vectors of floats. Those of samples that surely have REF are laid
/// down for all, and the others' are then patched.
fn encode_dosages(calls: &Calls, dosages: &Dosages, dictionary: &Dictionary, out: &mut Vec<u8>) -> Result<()> {
    let percents = dosages.percents(calls);
    let blank_haplotype = vec![0; calls.alts.len()];
    let has_diploids = calls.haploid.len() < calls.samples();
    let float = |value: u16| (f32::from(value) / f32::from(DosageField::ONE)).to_le_bytes();
    for field in dosages.shown.fields() {
        let mut blank = Vec::new();
        field.values(&blank_haplotype, has_diploids.then_some(&blank_haplotype[..]), |value| blank.push(float(value)));
        put_integer(dictionary.find(HeaderSection::Format, field.key())?.number, out);
        put_descriptor(typed::FLOAT, blank.len(), out);

        let start = out.len();
        out.extend_from_slice(blank.repeat(calls.samples()).as_flattened());
        let (floats, _) = out[start..].as_chunks_mut();
        let carriers = calls.alts.iter().flat_map(|carriers| carriers.iter());
        let in_doubt = dosages.alts.iter().flatten().map(|dosage| dosage.haplotype as usize);
        carriers.chain(in_doubt).map(|haplotype| haplotype / 2).chain(calls.haploid.iter()).for_each(|sample| {
            let vector = &mut floats[sample * blank.len()..][..blank.len()];
            let (first, second) = percents.of_sample(sample);
            let mut unwritten = vector.iter_mut();
            field.values(first, second, |value| {
                if let Some(bytes) = unwritten.next() {
                    *bytes = float(value);
                }
            });
            unwritten.for_each(|bytes| *bytes = typed::END_OF_VECTOR_FLOAT.to_le_bytes());
        });
    }
    Ok(())
}

/// Gives an allele's code in GT (section 6.3.3). A missing allele is 0, REF is 2 and the first ALT is 4, and each is
/// one more if it is phased.
fn allele_code(allele: Option<u16>, phased: bool) -> i32 {
    allele.map_or(0, |allele| (i32::from(allele) + 1) << 1) | i32::from(phased)
}

fn encode_calls(calls: &Calls, first_allele_has_phase: bool, out: &mut Vec<u8>) {
    let phased_alike = !matches!(calls.phased, PhasedSamples::Only(_));
    if phased_alike && calls.haploid.is_empty() && calls.alts.len() <= MAX_ALTS_IN_A_BYTE {
        return encode_plain_calls(calls, first_allele_has_phase, out);
    }
    let call_codes = |call: Call| match call {
        Call::Haploid(allele) => {
            [allele_code(allele, first_allele_has_phase && allele.is_some()), typed::END_OF_VECTOR]
        }
        Call::Diploid { alleles: [first, second], phased } => {
            [allele_code(first, phased && first_allele_has_phase), allele_code(second, phased)]
        }
    };
    let codes: Vec<i32> = calls.iter().flat_map(call_codes).collect();
    put_integers(&codes, 2, out);
}

/// Every haplotype is one byte, so a row of REF calls is laid down and then patched.
fn encode_plain_calls(calls: &Calls, first_allele_has_phase: bool, out: &mut Vec<u8>) {
    const PHASE_BIT: u8 = 1;
    const MISSING_CODE: u8 = 0;
    const FIRST_ALT_CODE: u8 = 4;
    put_descriptor(typed::INT8, 2, out);
    let start = out.len();
    out.resize(start + 2 * calls.samples(), 0);
    let row = &mut out[start..];
    let phased = calls.phased == PhasedSamples::All;
    let reference_call = [phased && first_allele_has_phase, phased].map(|phased| allele_code(Some(0), phased) as u8);
    row.as_chunks_mut().0.fill(reference_call);
    let alts = calls.alts.iter().zip((FIRST_ALT_CODE..).step_by(2));
    for (haplotypes, code) in alts.chain([(&calls.missing, MISSING_CODE)]) {
        haplotypes.iter().for_each(|haplotype| row[haplotype] = code | (row[haplotype] & PHASE_BIT));
    }
}
