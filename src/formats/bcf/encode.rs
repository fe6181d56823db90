//! Writes one BCF record (section 6.3).

use super::Dictionary;
use super::dictionary::ValueType;
use super::typed::{self, put_descriptor, put_integers, put_text};
use crate::error::{Error, Result};
use crate::formats::text::excerpt;
use crate::genome::{Call, Calls, DosageField, Dosages, Phased, Record, Section, Site};

pub fn encode_record(
    chromosome: &str,
    record: &Record,
    keys: &Dictionary,
    samples: usize,
    out: &mut Vec<u8>,
) -> Result<()> {
    let Record { site, calls, fields } = record;
    let start = out.len();
    let dosages = calls.as_ref().zip(fields.dosages.as_ref());
    let formats = usize::from(calls.is_some())
        + dosages.map_or(0, |(_, dosages)| dosages.shown.fields().count())
        + fields.keys().count();
    let entries = site.info().count();
    if formats > 0xff || entries > 0xffff || samples > 0xff_ffff {
        return Err(Error::input("the record has more fields or samples than BCF can hold. Write .vcf.gz instead"));
    }
    let qual =
        number(site.qual().as_bytes(), ValueType::Float).ok_or_else(|| misfit("QUAL", site.qual().as_bytes()))?;
    let words = [
        0,
        0,
        keys.find(Section::Contig, chromosome)?.0 as u32,
        site.pos.wrapping_sub(1),
        site.end() - site.pos + 1,
        qual as u32,
        ((site.alts().count() + 1) << 16 | entries) as u32,
        (formats << 24 | samples) as u32,
    ];
    out.extend(words.iter().flat_map(|word| word.to_le_bytes()));
    encode_site(site, keys, out)?;
    let middle = out.len();
    if let Some(calls) = calls {
        put_integers(&[keys.find(Section::Format, "GT")?.0], 1, out);
        encode_calls(calls, keys.marks_first_allele, out);
    }
    if let Some((calls, dosages)) = dosages {
        encode_dosages(calls, dosages, keys, out)?;
    }
    for key in fields.keys() {
        let cells: Vec<&[u8]> = fields.column(key).into_iter().flatten().take(samples).collect();
        encode_field(Section::Format, key, &cells, keys, out)?;
    }
    let lengths = [middle - start - 8, out.len() - middle].map(|length| (length as u32).to_le_bytes());
    out[start..start + 8].copy_from_slice(lengths.as_flattened());
    Ok(())
}

fn encode_site(site: &Site, keys: &Dictionary, out: &mut Vec<u8>) -> Result<()> {
    put_text(if site.id() == "." { "" } else { site.id() }, out);
    [site.reference()].into_iter().chain(site.alts()).for_each(|allele| put_text(allele, out));
    let filters = site.filters().map(|name| Ok(keys.find(Section::Filter, name)?.0)).collect::<Result<Vec<_>>>()?;
    if filters.is_empty() {
        put_descriptor(0, 0, out)
    } else {
        put_integers(&filters, filters.len(), out)
    }
    for (key, value) in site.info() {
        encode_field(Section::Info, key, value.map(str::as_bytes).as_slice(), keys, out)?;
    }
    Ok(())
}

/// A key and one vector for each cell, padded to the longest. A flag has no cell.
fn encode_field(section: Section, key: &str, cells: &[&[u8]], keys: &Dictionary, out: &mut Vec<u8>) -> Result<()> {
    let (index, kind) = keys.find(section, key)?;
    put_integers(&[index], 1, out);
    let length =
        |cell: &&[u8]| if kind == ValueType::Text { cell.len() } else { cell.split(|&byte| byte == b',').count() };
    let Some(count) = cells.iter().map(length).max() else {
        put_descriptor(0, 0, out);
        return Ok(());
    };
    if kind == ValueType::Text {
        put_descriptor(typed::CHAR, count, out);
        cells.iter().for_each(|cell| out.extend(cell.iter().copied().chain(std::iter::repeat(0)).take(count)));
        return Ok(());
    }
    let mut values =
        vec![if kind == ValueType::Float { typed::END_FLOAT as i32 } else { typed::END }; count * cells.len()];
    for (cell, vector) in cells.iter().zip(values.chunks_mut(count)) {
        for (text, value) in cell.split(|&byte| byte == b',').zip(vector) {
            *value = number(text, kind).ok_or_else(|| misfit(&format!("{section}/{key}"), text))?;
        }
    }
    if kind == ValueType::Float {
        put_descriptor(typed::FLOAT, count, out);
        out.extend(values.iter().flat_map(|bits| bits.to_le_bytes()));
    } else {
        put_integers(&values, count, out);
    }
    Ok(())
}

/// An integer, or the bits of a float.
fn number(text: &[u8], kind: ValueType) -> Option<i32> {
    match (str::from_utf8(text).ok()?, kind) {
        ("." | "", ValueType::Float) => Some(typed::MISSING_FLOAT as i32),
        ("." | "", _) => Some(typed::MISSING),
        (text, ValueType::Float) => text.parse::<f32>().ok().map(|value| value.to_bits() as i32),
        (text, _) => text.parse().ok().filter(|&value| value >= typed::LOWEST),
    }
}

fn misfit(field: &str, value: &[u8]) -> Error {
    Error::input(format!(
        "{field} is {}, which BCF cannot store as the header's type of number. Correct the header, or write .vcf.gz",
        excerpt(value)
    ))
}

fn encode_dosages(calls: &Calls, dosages: &Dosages, keys: &Dictionary, out: &mut Vec<u8>) -> Result<()> {
    let (percents, none) = (dosages.percents(calls), vec![0; calls.alts.len()]);
    for field in dosages.shown.fields() {
        let mut count = 0;
        field.values(&none, Some(&none[..]).filter(|_| calls.haploid.len() < calls.samples()), |_| count += 1);
        put_integers(&[keys.find(Section::Format, field.key())?.0], 1, out);
        put_descriptor(typed::FLOAT, count, out);
        let start = out.len();
        out.resize(start + 4 * count * calls.samples(), 0);
        for (sample, vector) in out[start..].as_chunks_mut().0.chunks_exact_mut(count).enumerate() {
            let ((first, second), mut slots) = (percents.of(sample), vector.iter_mut());
            field.values(first, second, |value| {
                if let Some(slot) = slots.next() {
                    *slot = (f32::from(value) / f32::from(DosageField::ONE)).to_le_bytes();
                }
            });
            slots.for_each(|slot| *slot = typed::END_FLOAT.to_le_bytes());
        }
    }
    Ok(())
}

fn encode_calls(calls: &Calls, marks_first: bool, out: &mut Vec<u8>) {
    let uniform = !matches!(calls.phased, Phased::Only(_));
    if uniform && calls.haploid.is_empty() && calls.alts.len() < 62 {
        put_descriptor(typed::INT8, 2, out);
        let (start, mark) = (out.len(), u8::from(calls.phased == Phased::All));
        out.resize(start + 2 * calls.samples(), 0);
        let row = &mut out[start..];
        row.as_chunks_mut().0.fill([2 | (mark & u8::from(marks_first)), 2 | mark]);
        for (haplotypes, code) in calls.alts.iter().zip((4..).step_by(2)).chain([(&calls.missing, 0)]) {
            haplotypes.iter().for_each(|haplotype| row[haplotype] = code | (row[haplotype] & 1));
        }
        return;
    }
    let code =
        |allele: Option<u16>, mark: bool| allele.map_or(0, |allele| (i32::from(allele) + 1) << 1) | i32::from(mark);
    let codes: Vec<i32> = calls
        .iter()
        .flat_map(|call| match call {
            Call::Haploid(allele) => [code(allele, marks_first && allele.is_some()), typed::END],
            Call::Diploid { alleles, phased } => [code(alleles[0], phased && marks_first), code(alleles[1], phased)],
        })
        .collect();
    put_integers(&codes, 2, out);
}
