//! Parses the sample columns of a VCF line. A *cell* is one sample's column.

use super::call::parse_call;
use crate::error::{Error, Result, commas};
use crate::formats::text::excerpt;
use crate::genome::{CallsBuilder, FormatFields, Record, Site};

// Four calls of REF and their tabs are sixteen bytes, which are compared as one little-endian number.
const FOUR_UNPHASED: u128 = u128::from_le_bytes(*b"0/0\t0/0\t0/0\t0/0\t");
const FOUR_PHASED: u128 = u128::from_le_bytes(*b"0|0\t0|0\t0|0\t0|0\t");

/// The bits in which the text `1` differs from `0`, at each of the eight alleles of four calls.
const ALLELE_BITS: u128 = 0x0001_0001_0001_0001_0001_0001_0001_0001;

/// What a record's FORMAT lists.
struct FormatKeys {
    count: usize,
    gt_index: Option<usize>,
    /// The keys other than GT, between colons.
    others: String,
}

impl FormatKeys {
    /// No key may stand twice.
    fn new(format: &str) -> Self {
        let keys = || format.split([':']).filter(|_| !matches!(format, "." | ""));
        let others = match format.strip_prefix("GT:") {
            Some(others) => others.to_owned(),
            None => Vec::from_iter(keys().filter(|&key| key != "GT")).join(":"),
        };
        Self { count: keys().count(), gt_index: keys().position(|key| key == "GT"), others }
    }
}

/// Completes a record with its calls and its other fields. `cells` is all of the line after FORMAT.
pub fn parse_samples(site: Site, format: &str, cells: &[u8], samples: &[String]) -> Result<Record> {
    let alts = site.alts().count();
    let FormatKeys { count: key_count, gt_index, others } = FormatKeys::new(format);
    let other_keys = key_count - usize::from(gt_index.is_some());
    let may_be_plain = gt_index == Some(0) && other_keys == 0 && alts > 0;
    let may_start_plainly = gt_index == Some(0) && other_keys > 0 && alts > 0;

    let mut fields = FormatFields { keys: others, ..FormatFields::default() };
    if may_start_plainly {
        // Most cells lose the four bytes of a call and its colon.
        fields.values.reserve(cells.len().saturating_sub(4 * samples.len()) + 1);
    }
    let mut calls = CallsBuilder::new(samples.len(), alts);
    // This becomes `None` after a cell that no tab follows.
    let mut unread = Some(cells);
    let mut sample = 0;
    while sample < samples.len()
        && let Some(mut text) = unread
    {
        if may_be_plain && sample.is_multiple_of(4) {
            text = scan_plain_calls(text, &mut calls, samples.len());
            sample = calls.len();
        } else if may_start_plainly {
            text = scan_plain_cells(text, other_keys, &mut calls, samples.len(), &mut fields.values);
            sample = calls.len();
        }
        let tab = text.iter().position(|&byte| byte == b'\t');
        let cell = text[..tab.unwrap_or(text.len())].trim_ascii();
        unread = tab.map(|tab| &text[tab + 1..]);

        let call = match split_cell(cell, key_count, gt_index, &mut fields.values) {
            Ok(genotype) if gt_index.is_some() => parse_call(genotype, alts).map(Some),
            Ok(_) => Ok(None),
            Err(error) => Err(error),
        };
        match call {
            Ok(Some(call)) => calls.push(call),
            Ok(None) => {}
            // A row cut inside a call is better explained by its length.
            Err(_) if unread.is_none() && sample + 1 < samples.len() => {
                return Err(wrong_cell_count(cells, samples.len()));
            }
            Err(error) => return Err(error.at(format_args!("sample '{}'", samples[sample]))),
        }
        if other_keys > 0 {
            fields.values.push(b'\t');
        }
        sample += 1;
    }
    if sample < samples.len() || unread.is_some() {
        return Err(wrong_cell_count(cells, samples.len()));
    }
    fields.values.pop();
    Ok(Record { site, calls: gt_index.map(|_| calls.finish()), fields })
}

/// Takes calls of alleles 0 and 1, four at a time, for as long as they last, and gives the rest of the text. The last
/// sample is always left, since no tab follows it.
///
/// With its [`ALLELE_BITS`] cleared, `0|1 0|0 1|1 0|0` reads `0|0 0|0 0|0 0|0`, so one comparison checks all sixteen
/// bytes. The cleared bits are the alleles, which are gathered into 0b0011_0010, with the first in the lowest bit.
fn scan_plain_calls<'a>(mut text: &'a [u8], calls: &mut CallsBuilder, samples: usize) -> &'a [u8] {
    // The multiplication moves bits 0, 16, 32 and 48 to bits 48, 49, 50 and 51.
    let gather = |two_calls: u64| (two_calls.wrapping_mul(0x0001_0002_0004_0008) >> 48) as u8;
    while calls.len() + 4 < samples
        && let Some((four_calls, rest)) = text.split_first_chunk()
    {
        let four_calls = u128::from_le_bytes(*four_calls);
        let without_alleles = four_calls & !ALLELE_BITS;
        if without_alleles != FOUR_UNPHASED && without_alleles != FOUR_PHASED {
            break;
        }
        let alleles = four_calls & ALLELE_BITS;
        let gathered = gather(alleles as u64) | gather((alleles >> 64) as u64) << 4;
        calls.push_four(gathered, without_alleles == FOUR_PHASED);
        text = rest;
    }
    text
}

/// Takes cells that start with a call of alleles 0 and 1 and go on with other values, for as long as they last, and gives
/// the rest of the text. The values go to `other_values`, each cell's with its tab. The last sample is always left.
fn scan_plain_cells<'a>(
    mut text: &'a [u8],
    other_keys: usize,
    calls: &mut CallsBuilder,
    samples: usize,
    other_values: &mut Vec<u8>,
) -> &'a [u8] {
    while calls.len() + 1 < samples
        && let [first @ (b'0' | b'1'), separator @ (b'|' | b'/'), second @ (b'0' | b'1'), b':', ref rest @ ..] = *text
    {
        if calls.len().is_multiple_of(4)
            && calls.len() + 4 < samples
            && let Some(after) = text.strip_prefix(b"0|0:0\t0|0:0\t0|0:0\t0|0:0\t")
        {
            calls.push_four(0, true);
            other_values.extend_from_slice(b"0\t0\t0\t0\t");
            text = after;
            continue;
        }
        // In an imputed record, most cells have one digit for DS and no more.
        if let [digit @ b'0'..=b'9', b'\t', ref after @ ..] = *rest {
            other_values.extend_from_slice(&[digit, b'\t']);
            text = after;
        } else {
            let mut colons = 0;
            let end = rest.iter().position(|&byte| {
                colons += usize::from(byte == b':');
                byte <= b' '
            });
            let Some(end) = end.filter(|&end| rest[end] == b'\t' && colons < other_keys) else { break };
            other_values.extend_from_slice(&rest[..=end]);
            text = &rest[end + 1..];
        }
        calls.push_biallelic([first == b'1', second == b'1'], separator == b'|');
    }
    text
}

/// Gives the cell's GT, which is `.` if the cell stops before it, and appends its other values to `other_values`.
fn split_cell<'a>(
    cell: &'a [u8],
    key_count: usize,
    gt_index: Option<usize>,
    other_values: &mut Vec<u8>,
) -> Result<&'a [u8]> {
    let mut genotype = &b"."[..];
    let mut needs_colon = false;
    for (index, value) in cell.split(|&byte| byte == b':').enumerate() {
        if Some(index) == gt_index {
            genotype = value;
        } else if index < key_count {
            if needs_colon {
                other_values.push(b':');
            }
            other_values.extend_from_slice(value);
            needs_colon = true;
        } else if cell != b"." {
            return Err(Error::input(format!("{} has more values than FORMAT has keys", excerpt(cell))));
        }
    }
    Ok(genotype)
}

pub fn wrong_cell_count(cells: &[u8], samples: usize) -> Error {
    let found = if cells.is_empty() { 0 } else { memchr::memchr_iter(b'\t', cells).count() + 1 };
    wrong_genotype_count(found, samples)
}

pub fn wrong_genotype_count(found: usize, samples: usize) -> Error {
    Error::input(format!("{} genotypes, but the header names {} samples", commas(found), commas(samples)))
}
