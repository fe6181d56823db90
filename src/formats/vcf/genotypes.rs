//! The sample columns of a VCF line.

use super::parse::wrong_count;
use crate::error::{Error, Result};
use crate::formats::text::excerpt;
use crate::genome::{Call, Calls, CallsBuilder, Fields};

/// Four calls of `0/0` and their tabs, as one little-endian number; likewise `0|0`.
const UNPHASED: u128 = u128::from_le_bytes(*b"0/0\t0/0\t0/0\t0/0\t");
const PHASED: u128 = u128::from_le_bytes(*b"0|0\t0|0\t0|0\t0|0\t");
/// The bits in which `1` differs from `0`.
const ALLELE_BITS: u128 = 0x0001_0001_0001_0001_0001_0001_0001_0001;

pub fn parse_samples(format: &str, cells: &[u8], alts: usize, samples: &[String]) -> Result<(Option<Calls>, Fields)> {
    let keys: Vec<&str> = format.split(':').filter(|_| format != "." && !format.is_empty()).collect();
    let genotype = keys.iter().position(|&key| key == "GT");
    let others: Vec<&str> = keys.iter().copied().filter(|&key| key != "GT").collect();
    let mut fields = Fields { keys: others.join(":"), ..Fields::default() };
    let mut calls = CallsBuilder::new(samples.len(), alts);
    let (mut rest, mut sample) = (Some(cells), 0);
    while let Some(mut text) = rest.filter(|_| sample < samples.len()) {
        if keys == ["GT"] && alts > 0 && sample.is_multiple_of(4) {
            text = scan_plain_calls(text, &mut calls, samples.len());
            sample = calls.len();
        }
        let end = text.iter().position(|&byte| byte == b'\t');
        let cell = text[..end.unwrap_or(text.len())].trim_ascii();
        rest = end.map(|end| &text[end + 1..]);
        let call = split_cell(cell, keys.len(), genotype, &mut fields.values)
            .and_then(|call| genotype.map(|_| parse_call(call, alts)).transpose());
        match call {
            Ok(Some(call)) => calls.push(call),
            Ok(None) => {}
            // A row cut inside a call is better explained by its length.
            Err(_) if rest.is_none() && sample + 1 < samples.len() => return Err(wrong_count(cells, samples.len())),
            Err(error) => return Err(error.at(format_args!("sample '{}'", samples[sample]))),
        }
        if !others.is_empty() {
            fields.values.push(b'\t');
        }
        sample += 1;
    }
    if sample < samples.len() || rest.is_some() {
        return Err(wrong_count(cells, samples.len()));
    }
    fields.values.pop();
    Ok((genotype.map(|_| calls.finish()), fields))
}

/// Takes calls of alleles 0 and 1, four at a time, for as long as they last. The last sample is always left.
fn scan_plain_calls<'a>(mut text: &'a [u8], calls: &mut CallsBuilder, samples: usize) -> &'a [u8] {
    while let Some((four, rest)) = text.split_first_chunk().filter(|_| calls.len() + 4 < samples) {
        let four = u128::from_le_bytes(*four);
        let shape = four & !ALLELE_BITS;
        if shape != UNPHASED && shape != PHASED {
            break;
        }
        // The multiplication brings bits 0, 16, 32 and 48 together.
        let gather = |half: u64| (half.wrapping_mul(0x0001_0002_0004_0008) >> 48) as u8;
        let alleles = four & ALLELE_BITS;
        calls.push_four(gather(alleles as u64) | gather((alleles >> 64) as u64) << 4, shape == PHASED);
        text = rest;
    }
    text
}

/// Gives the cell's GT, and appends its other values to `others`.
fn split_cell<'a>(cell: &'a [u8], keys: usize, genotype: Option<usize>, others: &mut Vec<u8>) -> Result<&'a [u8]> {
    let (mut call, mut first) = (&b"."[..], true);
    for (index, value) in cell.split(|&byte| byte == b':').enumerate() {
        if Some(index) == genotype {
            call = value;
        } else if index < keys {
            if !std::mem::take(&mut first) {
                others.push(b':');
            }
            others.extend_from_slice(value);
        } else if cell != b"." {
            return Err(Error::input(format!("{} has more values than FORMAT has keys", excerpt(cell))));
        }
    }
    Ok(call)
}

fn parse_call(text: &[u8], alts: usize) -> Result<Call> {
    let allele = |digits: &[u8]| match digits {
        b"." => Ok(None),
        _ if digits.is_empty() || !digits.iter().all(u8::is_ascii_digit) => {
            Err(Error::input(format!("{} is not a genotype such as 0/1, 1|0 or ./.", excerpt(text))))
        }
        _ => match digits
            .iter()
            .fold(0usize, |sum, digit| sum.saturating_mul(10).saturating_add(usize::from(digit - b'0')))
        {
            allele if allele <= alts => Ok(Some(allele as u16)),
            allele => Err(no_such_allele(allele, alts)),
        },
    };
    let separator = |byte: &u8| matches!(byte, b'/' | b'|');
    // VCF 4.4 allows a phase mark before the first allele.
    let body = if text.first().is_some_and(separator) { &text[1..] } else { text };
    let Some(middle) = body.iter().position(separator) else {
        return Ok(Call::Haploid(allele(body)?));
    };
    match body[middle + 1..].iter().filter(|byte| separator(byte)).count() {
        0 => Ok(Call::Diploid {
            alleles: [allele(&body[..middle])?, allele(&body[middle + 1..])?],
            phased: body[middle] == b'|',
        }),
        more => Err(polyploid(more + 2)),
    }
}

pub fn polyploid(ploidy: usize) -> Error {
    Error::input(format!(
        "the call has ploidy {ploidy}, and only haploid and diploid calls can be read. Remove polyploid samples or contigs"
    ))
}

pub fn no_such_allele(allele: usize, alts: usize) -> Error {
    Error::input(format!("the call has allele {allele}, but ALT lists {alts}"))
}
