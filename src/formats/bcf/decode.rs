//! Reads one BCF record (section 6.3).

use std::borrow::Cow;

use super::Dictionary;
use super::typed::{CHAR, Cursor, FLOAT, INT8, MISSING, Values, print_float};
use crate::error::{Error, Result, commas};
use crate::formats::damage::corrupt;
use crate::formats::limits::RECORD;
use crate::formats::text::decode;
use crate::formats::vcf::{no_such_allele, polyploid};
use crate::genome::{Call, Calls, CallsBuilder, Fields, Record, Section, Site};

/// Gives the chromosome and the record. `bytes` start at the record's two lengths.
pub fn decode_record<'a>(bytes: &[u8], keys: &'a Dictionary, samples: &[String]) -> Result<(Cow<'a, str>, Record)> {
    let mut lengths = Cursor(bytes);
    let (shared, _) = (lengths.word()?, lengths.word()?);
    let (shared, individual) = lengths.0.split_at(shared as usize);
    let mut shared = Cursor(shared);
    let chromosome = keys.name(Section::Contig, shared.word()? as i32)?;
    let pos = shared.word()?.wrapping_add(1);
    let mut rest = || {
        let (_length, qual, counts, columns) = (shared.word()?, shared.word()?, shared.word()?, shared.word()?);
        let site = decode_site(&mut shared, pos, qual, counts, keys)?;
        let found = (columns & 0xff_ffff) as usize;
        if found != samples.len() && columns >> 24 > 0 {
            return Err(Error::input(format!(
                "{} genotypes, but the header names {} samples",
                commas(found),
                commas(samples.len())
            )));
        }
        let formats = if samples.is_empty() { 0 } else { columns >> 24 };
        let (calls, fields) = decode_samples(Cursor(individual), formats, site.alts().count(), keys, samples)?;
        Ok(Record { site, calls, fields })
    };
    Ok((chromosome.into(), rest().map_err(|error| error.at(format_args!("{chromosome}:{pos}")))?))
}

fn decode_site(from: &mut Cursor, pos: u32, qual: u32, counts: u32, keys: &Dictionary) -> Result<Site> {
    let (alleles, entries) = (counts >> 16, counts & 0xffff);
    let mut text = Vec::new();
    from.values(1)?.print(None, &mut text)?;
    for allele in 0..alleles.max(2) {
        text.push(if allele < 2 { b'\t' } else { b',' });
        if allele < alleles { from.values(1)?.print(Some(b','), &mut text)? } else { text.push(b'.') }
    }
    text.push(b'\t');
    print_float(qual, &mut text);
    let filters = from.values(1)?.integers().map(|number| keys.name(Section::Filter, number));
    let filters = filters.collect::<Result<Vec<_>>>()?.join(";");
    text.extend(["\t", if filters.is_empty() { "." } else { &filters }, "\t"].iter().flat_map(|part| part.bytes()));
    for entry in 0..entries {
        text.extend((entry > 0).then_some(b';'));
        text.extend(keys.name(Section::Info, from.integer()?)?.bytes());
        let values = from.values(1)?;
        if !values.bytes.is_empty() {
            text.push(b'=');
            values.print(Some(b';'), &mut text)?;
        }
    }
    text.extend((entries == 0).then_some(b'.'));
    let site = Site::new(pos, decode(&text)).filter(|_| i32::try_from(pos).is_ok());
    let site = site.filter(|site| site.alts().count() == alleles.max(1) as usize - 1 || site.alts().count() == 0);
    site.ok_or_else(|| corrupt("a BCF record's site is malformed"))
}

fn decode_samples(
    mut from: Cursor,
    formats: u32,
    alts: usize,
    keys: &Dictionary,
    samples: &[String],
) -> Result<(Option<Calls>, Fields)> {
    let (mut calls, mut names, mut columns) = (None, Vec::new(), Vec::new());
    for _ in 0..formats {
        match (keys.name(Section::Format, from.integer()?)?, from.values(samples.len())?) {
            (name, _) if names.contains(&name) || name == "GT" && calls.is_some() => {
                return Err(Error::input(format!("FORMAT has the key '{name}' twice")));
            }
            ("GT", values) => calls = Some(decode_calls(values, alts, samples)?),
            (name, values) => {
                names.push(name);
                columns.push(values);
            }
        }
    }
    let mut text = Vec::new();
    for sample in (0..samples.len()).take_while(|_| !columns.is_empty()) {
        for (index, column) in columns.iter().enumerate() {
            column.of(sample, samples.len()).print(Some(b':'), &mut text)?;
            text.push(if index + 1 < columns.len() { b':' } else { b'\t' });
        }
        RECORD.check(text.len())?;
    }
    text.pop();
    Ok((calls, Fields { keys: names.join(":"), values: text, dosages: None }))
}

fn decode_calls(values: Values, alts: usize, samples: &[String]) -> Result<Calls> {
    if matches!(values.kind, FLOAT | CHAR) {
        return Err(corrupt("GT is not stored as integers"));
    }
    let plain = values.kind == INT8 && values.bytes.len() == 2 * samples.len() && alts > 0;
    let mut calls = CallsBuilder::new(samples.len(), alts);
    while calls.len() < samples.len() {
        let sample = calls.len();
        let four =
            values.bytes.get(2 * sample..).and_then(<[u8]>::first_chunk).filter(|_| plain && sample.is_multiple_of(4));
        match four.and_then(|four| plain_calls(u64::from_le_bytes(*four))) {
            Some((alleles, phased)) => calls.push_four(alleles, phased),
            None => {
                let call = decode_call(values.of(sample, samples.len()), alts);
                calls.push(call.map_err(|error| error.at(format_args!("sample '{}'", samples[sample])))?);
            }
        }
    }
    Ok(calls.finish())
}

/// The alleles of four diploid calls, if all are 0 or 1 (bytes 2 and 4, plus 1 if phased) and phased alike.
fn plain_calls(four: u64) -> Option<(u8, bool)> {
    const LOW_BITS: u64 = 0x0101_0101_0101_0101;
    const SECOND_ALLELES: u64 = 0x0100_0100_0100_0100;
    let (alt, marks) = (four >> 2 & LOW_BITS, four & SECOND_ALLELES);
    let plain = four & !LOW_BITS == 2 * (LOW_BITS + alt) && (marks == 0 || marks == SECOND_ALLELES);
    plain.then_some(((alt.wrapping_mul(0x0102_0408_1020_4080) >> 56) as u8, marks != 0))
}

fn decode_call(values: Values, alts: usize) -> Result<Call> {
    let allele = |code: i32| match (code >> 1) - 1 {
        _ if code == MISSING => Ok(None),
        -1 => Ok(None),
        allele if (0..=alts as i32).contains(&allele) => Ok(Some(allele as u16)),
        allele => Err(no_such_allele(allele.unsigned_abs() as usize, alts)),
    };
    let mut codes = values.integers();
    match (codes.next(), codes.next(), codes.count()) {
        (Some(first), Some(second), 0) => {
            Ok(Call::Diploid { alleles: [allele(first)?, allele(second)?], phased: second & 1 == 1 })
        }
        (first, None, _) => Ok(Call::Haploid(allele(first.unwrap_or(MISSING))?)),
        (_, _, more) => Err(polyploid(more + 2)),
    }
}
