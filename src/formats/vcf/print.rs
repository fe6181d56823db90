//! Writes one line of a VCF's body.

use super::call::print_call;
use super::dosages::print_dosages;
use crate::genome::{Calls, FormatFields, PhasedSamples, Record, WORD};

pub fn print_record(chromosome: &str, record: &Record, samples: usize, out: &mut Vec<u8>) {
    let Record { site, calls, fields } = record;
    for text in [chromosome, "\t", itoa::Buffer::new().format(site.pos), "\t", site.text()] {
        out.extend_from_slice(text.as_bytes());
    }
    if samples > 0 {
        match (calls, &fields.dosages) {
            (Some(calls), Some(dosages)) => print_dosages(calls, dosages, fields, out),
            (Some(calls), None) if fields.keys.is_empty() && has_fixed_width(calls) => print_plain_calls(calls, out),
            (Some(calls), None) => print_calls_and_fields(calls, fields, out),
            (None, _) => print_fields_alone(fields, samples, out),
        }
    }
    out.push(b'\n');
}

/// Whether every call is diploid, with alleles of one digit.
fn has_fixed_width(calls: &Calls) -> bool {
    calls.haploid.is_empty() && calls.alts.len() < 10
}

/// Every cell is four bytes: a tab, an allele, a separator and an allele. So a row of REF calls is laid down and then
/// patched. Sample `s` has its separator at byte `4s + 2`, and haplotype `h` its allele at byte `2h + 1`.
fn print_plain_calls(calls: &Calls, out: &mut Vec<u8>) {
    out.extend_from_slice(b"\tGT");
    let start = out.len();
    out.resize(start + 4 * calls.samples(), 0);
    let row = &mut out[start..];
    let reference_cell = if calls.phased == PhasedSamples::All { *b"\t0|0" } else { *b"\t0/0" };
    row.as_chunks_mut().0.fill(reference_cell);
    if let PhasedSamples::Only(samples) = &calls.phased {
        samples.iter().for_each(|sample| row[4 * sample + 2] = b'|');
    }
    let alts = calls.alts.iter().zip(b'1'..);
    for (haplotypes, symbol) in alts.chain([(&calls.missing, b'.')]) {
        haplotypes.iter().for_each(|haplotype| row[2 * haplotype + 1] = symbol);
    }
}

fn print_calls_and_fields(calls: &Calls, fields: &FormatFields, out: &mut Vec<u8>) {
    out.extend_from_slice(if fields.keys.is_empty() { b"\tGT" } else { b"\tGT:" });
    out.extend_from_slice(fields.keys.as_bytes());
    if let [carriers] = &calls.alts[..]
        && calls.missing.is_empty()
        && calls.haploid.is_empty()
        && !matches!(calls.phased, PhasedSamples::Only(_))
    {
        return print_biallelic_cells(&carriers.words(), calls, &fields.values, out);
    }
    for (call, other_values) in calls.iter().zip(fields.cells()) {
        out.push(b'\t');
        print_call(call, out);
        if !other_values.is_empty() {
            out.push(b':');
            out.extend_from_slice(other_values);
        }
    }
}

/// Prints the cells of a record whose calls are complete, diploid, of one ALT allele and all phased or all unphased.
fn print_biallelic_cells(alt_bits: &[u32], calls: &Calls, mut values: &[u8], out: &mut Vec<u8>) {
    let separator = if calls.phased == PhasedSamples::All { b'|' } else { b'/' };
    out.reserve(5 * calls.samples() + values.len());
    let mut samples = 0..calls.samples();
    while let Some(sample) = samples.next() {
        let alleles = (alt_bits[2 * sample / WORD] >> (2 * sample % WORD)) as u8;
        // From every fourth sample on, `alleles` has those of four.
        if alleles == 0
            && sample.is_multiple_of(4)
            && samples.len() >= 3
            && separator == b'|'
            && let Some(rest) = values.strip_prefix(b"0\t0\t0\t0\t")
        {
            out.extend_from_slice(b"\t0|0:0\t0|0:0\t0|0:0\t0|0:0");
            values = rest;
            samples.nth(2);
            continue;
        }
        let first = b'0' + (alleles & 1);
        let second = b'0' + ((alleles >> 1) & 1);
        // In an imputed record, most cells have one digit for DS and no more.
        if let [digit @ b'0'..=b'9', b'\t', ref rest @ ..] = *values {
            out.extend_from_slice(&[b'\t', first, separator, second, b':', digit]);
            values = rest;
            continue;
        }
        out.extend_from_slice(&[b'\t', first, separator, second]);
        let end = values.iter().position(|&byte| byte == b'\t').unwrap_or(values.len());
        if end > 0 {
            out.push(b':');
            out.extend_from_slice(&values[..end]);
        }
        values = values.get(end + 1..).unwrap_or_default();
    }
}

/// Prints FORMAT and the cells of a record without GT.
fn print_fields_alone(fields: &FormatFields, samples: usize, out: &mut Vec<u8>) {
    let format = fields.keys.as_bytes();
    for column in std::iter::once(format).chain(fields.cells().take(samples)) {
        out.push(b'\t');
        out.extend_from_slice(if column.is_empty() { b"." } else { column });
    }
}
